"""The requests behind a game's rates, in their order, for those who replay them."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.errors import InputError

Requests = tuple[Array, Array]  # a node and an item for each


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """Unless there is an `obstacle`, counting these requests gives exactly the game's rates."""

    read: Callable[[tuple[str, ...]], Iterator[Requests]]  # the file again, for this catalogue
    items: tuple[str, ...]
    requests_by_node: Array  # 0 at an idle node, whatever the file says
    is_placed_by_seed: bool
    obstacle: str | None = None  # why it cannot be replayed

    @property
    def length(self) -> int:
        return int(self.requests_by_node.sum())

    def chunks(self) -> Iterator[Requests]:
        """The requests in the file's order. An item outside the catalogue is -1."""
        if self.obstacle:
            raise InputError(self.obstacle)
        for node, item in self.read(self.items):
            made = self.requests_by_node[node] > 0
            if made.any():
                yield node[made], item[made]

    def narrowed(self, items: tuple[str, ...], activity: Array) -> "Trace":
        """The trace of a game that keeps these items, and scales each node's rates so."""
        activity = activity[: len(self.requests_by_node)]  # extra nodes come last, and are idle
        counts = np.where(activity > 0, self.requests_by_node, 0)
        obstacle = self.obstacle
        if (activity[counts > 0] != 1).any():
            obstacle = (
                "node_weights scale the trace's counts, so its order no longer fits the rates"
            )
        return dataclasses.replace(self, items=items, requests_by_node=counts, obstacle=obstacle)
