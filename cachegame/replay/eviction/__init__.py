"""Eviction rules: what a cache notes when it is asked, and what goes to make room.

A rule is a module of this folder that has what `EvictionRule` lists, and whose name is in
`EVICTION_RULES` (`policy_names.py`). The replay is compiled for each rule by itself, so a rule pays
nothing for the others. Where a paper counts the items in a queue, their sizes are added up here.
"""

import importlib
from typing import Any, Protocol, cast

from cachegame.replay.caches import Caches
from cachegame.topologies.game import Game


class EvictionRule(Protocol):
    """`lead` is the route entry that stands for the item at this node."""

    KEEPS: int  # how a cache keeps its members: UNORDERED, HEAP, QUEUE or QUEUES of `caches.py`

    def new_state(self, game: Game) -> Any:
        """Whatever the rule remembers beside `Caches`: an array, a named tuple of them, or None."""

    def note_request(self, caches: Caches, state: Any, node: int, lead: int, time: int) -> None:
        """A request has reached the node, which may or may not hold the item."""

    def store(self, caches: Caches, state: Any, node: int, lead: int, size: int) -> None:
        """The item is not held, and fits into the empty cache. The rule may turn it down."""


def eviction_rule(name: str) -> EvictionRule:
    return cast(EvictionRule, importlib.import_module(f"{__name__}.{name.replace('-', '_')}"))
