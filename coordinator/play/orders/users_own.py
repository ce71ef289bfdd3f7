"""An order that is a Python function of the user's."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.errors import located
from cachegame.coordinator.play.orders.interface import Order, OrderContext, PendingMoves, Turns
from cachegame.topologies.by_name import ByName
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import NamedProfile


@dataclass(frozen=True)
class RoundView:
    """What a user's order is shown at the start of each round.

    It returns the round's turns: node ids, or lists of ids for nodes that act at once.
    """

    number: int
    nodes: tuple[str, ...]
    random: np.random.Generator
    _pending_moves: Callable[[], PendingMoves]
    _profile: Callable[[], NamedProfile]

    @cached_property
    def profile(self) -> Mapping[str, list[str]]:
        """What each node holds."""
        return self._profile()

    @cached_property
    def gains(self) -> Mapping[str, float]:
        """For each node that wants to move, how much it would gain."""
        nodes, _, gains = self._pending_moves()
        return ByName(zip((self.nodes[node] for node in nodes), gains.tolist(), strict=True))


def users_order(function: Callable[[RoundView], Iterable[Any]], game: Game) -> Order:
    def numbers(nodes: Iterable[Any]) -> Array:
        return np.array(game.network.numbers(nodes), np.int64)

    def of_round(returned: Iterable[Any]) -> list[Turns]:
        turns = values.sequence(returned)
        if not any(map(_is_group, turns)):
            return [Turns(numbers(turns), is_determined=False)]
        groups = [np.unique(numbers(turn if _is_group(turn) else [turn])) for turn in turns]
        share = Fraction(1, len(groups))
        return [Turns(nodes, share, together=True, is_determined=False) for nodes in groups]

    def order(context: OrderContext) -> Iterator[Turns]:
        def profile() -> NamedProfile:
            return context.profile().named(game)

        while True:
            view = RoundView(
                context.round_number(), game.nodes, context.random, context.pending_moves, profile
            )
            returned = function(view)
            with located("order"):
                turns = of_round(returned)
            yield from turns

    return order


def _is_group(turn: Any) -> bool:
    return isinstance(turn, list | tuple | set | frozenset)
