"""A game in pieces, and work that is done on each piece and gathered.

A *piece* is some of a game's items, as one strip for each tree among them. The pieces depend on the
game alone, so sums over them are the same whoever does the work.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Concatenate, NamedTuple, ParamSpec, Protocol, TypeVar

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.sorting import stable_order
from cachegame.topologies.network import frozen
from cachegame.topologies.pieces import rate_models
from cachegame.topologies.pieces.strips import Forest, Strip, Trees

Arguments = ParamSpec("Arguments")
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
_LEAST_ITEMS = 8  # in a piece; each piece walks its trees again, which so many columns repay


class Units(NamedTuple):
    """Sizes and capacities as whole numbers of one unit, so that 0.2 + 0.4 fits in 0.6."""

    size: Array
    capacity: Array


@dataclass(frozen=True, eq=False)
class Pieces:
    """All that work on a piece needs of its game. Requests that are listed are one piece."""

    requests: Strip | Trees  # listed, or generated
    sizes: Array
    capacities: Array
    units: Units
    kept: dict[Any, Any] = field(default_factory=dict)  # what this process has made of them

    @cached_property
    def items(self) -> list[Array]:
        """Of each piece, by tree. Their number is a power of two, to share evenly among actors."""
        if not isinstance(trees := self.requests, Trees):
            return [np.arange(len(self.sizes))]
        wanted = len(self.capacities) * len(self.sizes) / (2 * rate_models.PIECE_CELLS)
        count = 2
        while count < wanted and 2 * count * _LEAST_ITEMS <= len(self.sizes):
            count *= 2
        return np.array_split(np.argsort(trees.tree_of, kind="stable"), count)

    @cached_property
    def piece_of(self) -> Array:
        """By item."""
        numbers = np.empty(len(self.sizes), np.int32)
        for number, items in enumerate(self.items):
            numbers[items] = number
        return numbers

    @property
    def pieces(self) -> "Pieces":
        """As `Workers` have."""
        return self

    def __len__(self) -> int:
        return len(self.items)

    @property
    def numbers(self) -> range:
        return range(len(self))

    def having(self, items: Array) -> list[int]:
        """The numbers of the pieces that these items are in."""
        return np.flatnonzero(np.bincount(self.piece_of[items])).tolist()

    def strips(self, number: int) -> Iterator[Strip]:
        if not isinstance(trees := self.requests, Trees):
            yield trees
            return
        items = self.items[number]
        for own in np.split(items, np.flatnonzero(np.diff(trees.tree_of[items])) + 1):
            rates = frozen(
                rate_models.distinct_rows(trees.model, len(self.capacities), own), np.float64
            )
            yield Strip(
                self._forest(trees, trees.tree_of[own[0]]), frozen(own, np.int32), rates, None
            )

    def among_strips(self, number: int, items: Array) -> list[Array]:
        """For each strip of a piece, the positions in `items` of those that are its own."""
        if not isinstance(trees := self.requests, Trees):
            return [np.arange(len(items))]
        first, last = trees.tree_of[self.items[number][[0, -1]]]
        own = np.flatnonzero((self.piece_of == number)[items])
        if first == last:
            return [own]
        strip = trees.tree_of[items[own]] - first
        ends = np.cumsum(np.bincount(strip, minlength=last - first + 1))
        return np.split(own[stable_order(strip, last - first + 1)], ends[:-1])

    def holding(self, number: int, keys: Array) -> Iterator[tuple[Strip, Array]]:
        """Each strip of a piece, with a table by row of what a profile holds in it."""
        nodes, items = np.divmod(keys, len(self.sizes))
        for strip, own in zip(self.strips(number), self.among_strips(number, items), strict=True):
            yield strip, strip.flags(nodes[own], items[own])

    def side_by_side(self, number: int, tables: list[Array]) -> Array:
        """A piece's tables by row, one for each strip, as one list by node and then by item."""
        if len(tables) == 1:
            return tables[0].ravel()
        return np.hstack(tables).take(np.argsort(self.items[number]), axis=1).ravel()

    def listing(self, number: int) -> tuple[Array, Array]:
        """For such a list: where each node's part begins, and the item at each position."""
        if not isinstance(self.requests, Trees):
            assert self.requests.routes is not None
            return self.requests.routes.start, self.requests.routes.item
        items, count = np.sort(self.items[number]).astype(np.int32), len(self.capacities)
        return np.arange(count + 1) * len(items), np.tile(items, count)

    def map(
        self,
        job: Callable[Concatenate["Pieces", Task, Arguments], Outcome],
        tasks: Iterable[Task],
        *arguments: Arguments.args,
        **named: Arguments.kwargs,
    ) -> Iterator[Outcome]:
        """As `Workers` do, but in turn, in this process."""
        return (job(self, task, *arguments, **named) for task in tasks)

    def _forest(self, trees: Trees, tree: int) -> Forest:
        if ("forest", tree) not in self.kept:
            self.kept["forest", tree] = trees.forest(tree)
        forest: Forest = self.kept["forest", tree]
        return forest


class Workers(Protocol):
    @property
    def pieces(self) -> Pieces: ...

    def map(
        self,
        job: Callable[Concatenate[Pieces, Task, Arguments], Outcome],
        tasks: Iterable[Task],
        *arguments: Arguments.args,
        **named: Arguments.kwargs,
    ) -> Iterator[Outcome]:
        """The job's outcome for each task, in order. It may find `kept` empty at any time."""
