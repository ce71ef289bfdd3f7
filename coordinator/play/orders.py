"""Turn-taking orders: each is a generator of `Turns`. (`async` has no turns to give.)"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cachegame.agents.node.state import ADD, SWAP
from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, located
from cachegame.coordinator.run_options import RunOptions
from cachegame.topologies.by_name import ByName
from cachegame.topologies.dependence import describe_circle, upstream_first
from cachegame.topologies.game import Game


class PendingMoves(NamedTuple):
    """The nodes that want to move, in node order."""

    nodes: Array
    kinds: Array
    gains: Array


class Turns(NamedTuple):
    """Some turns, after which the coordinator looks for a sink."""

    nodes: Array
    rounds: Fraction = Fraction(1)  # how long they last
    together: bool = False  # the nodes decide at once, on the same state
    is_determined: bool = True  # by the profile alone, so that a repeated profile proves a cycle


class OrderContext(NamedTuple):
    """What an order may look at."""

    node_count: int
    random: np.random.Generator
    pending_moves: Callable[[], PendingMoves]
    round_number: Callable[[], int]


Order = Callable[[OrderContext], Iterator[Turns]]


def _repeating(nodes: Array, *, together: bool = False) -> Order:
    def order(_: OrderContext) -> Iterator[Turns]:
        while True:
            yield Turns(nodes, together=together)

    return order


def _random(context: OrderContext) -> Iterator[Turns]:
    while True:
        yield Turns(context.random.permutation(context.node_count), is_determined=False)


def _max_gain(context: OrderContext) -> Iterator[Turns]:
    while True:
        pending_moves = context.pending_moves()
        best = [pending_moves.gains.argmax()] if len(pending_moves.nodes) else []
        yield Turns(pending_moves.nodes[best], Fraction(1, context.node_count))


def _add_swap(context: OrderContext) -> Iterator[Turns]:
    """Algorithm 1: swaps while there are any, earliest node first; then a random node adds.

    With unequal sizes a node may be left that only a whole new set would help; it goes last.
    """
    turn = Fraction(1, context.node_count)
    while True:
        pending_moves = context.pending_moves()
        swapping, adding = (
            pending_moves.nodes[pending_moves.kinds == pending] for pending in (SWAP, ADD)
        )
        if len(swapping):
            yield Turns(swapping[:1], turn)
        elif len(adding):
            yield Turns(adding[[int(context.random.random() * len(adding))]], turn, False, False)
        else:
            yield Turns(pending_moves.nodes[:1], turn)


def _upstream_first(game: Game) -> Order:
    nodes, circle = upstream_first(game)
    if circle:
        raise InputError(
            "order: upstream-first needs acyclic dependence, but each of these nodes lies on a "
            f"path{' or within reach' if game.reach else ''} of the one before: "
            f"{describe_circle(game.node_ids(circle))}; try --order random"
        )
    return _repeating(nodes)


ORDERS: dict[str, Callable[[Game], Order]] = {
    "random": lambda _: _random,
    "round-robin": lambda game: _repeating(np.arange(len(game.network))),
    "synchronous": lambda game: _repeating(np.arange(len(game.network)), together=True),
    "max-gain": lambda _: _max_gain,
    "upstream-first": _upstream_first,
    "add-swap": lambda _: _add_swap,
}


@dataclass(frozen=True)
class RoundView:
    """What a user's order is shown at the start of each round.

    It returns the round's turns: node ids, or lists of ids for nodes that act at once.
    """

    number: int
    nodes: tuple[str, ...]
    random: np.random.Generator
    _pending_moves: Callable[[], PendingMoves]

    @cached_property
    def gains(self) -> Mapping[str, float]:
        """For each node that wants to move, how much it would gain."""
        nodes, _, gains = self._pending_moves()
        return ByName(zip((self.nodes[node] for node in nodes), gains.tolist(), strict=True))


def _users_own(function: Callable[[RoundView], Iterable[Any]], game: Game) -> Order:
    def numbers(nodes: Iterable[Any]) -> Array:
        return np.array(game.network.numbers(nodes), np.int64)

    def order(context: OrderContext) -> Iterator[Turns]:
        while True:
            view = RoundView(
                context.round_number(), game.nodes, context.random, context.pending_moves
            )
            returned = function(view)
            with located("order"):
                turns = values.sequence(returned)
                groups = [isinstance(turn, list | tuple | set | frozenset) for turn in turns]
                if not any(groups):
                    turns_of_round = [Turns(numbers(turns), is_determined=False)]
                else:
                    share = Fraction(1, len(turns))
                    turns_of_round = [
                        Turns(np.unique(numbers(turn if is_group else [turn])), share, True, False)
                        for turn, is_group in zip(turns, groups, strict=True)
                    ]
            yield from turns_of_round

    return order


def choose_order(game: Game, options: RunOptions) -> Order | None:
    """The order that the options ask for, checked against the game. None for `async`."""
    if options.sequence is not None:
        with located("sequence"):
            if options.order != "async":
                raise InputError("is an order in itself; leave out `order`")
            if not options.sequence:
                raise InputError("names no node")
            return _repeating(np.array(game.network.numbers(options.sequence)))
    if options.rule and options.order in ("max-gain", "add-swap"):
        raise InputError(
            f"order: {options.order} goes by the nodes' responses, so it cannot use a rule"
        )
    if callable(options.order):
        return _users_own(options.order, game)
    if options.order == "add-swap" and callable(options.response):
        raise InputError("order: add-swap has moves of its own, so it cannot use your response")
    return None if options.is_async else ORDERS[options.order](game)
