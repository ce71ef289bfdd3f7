"""A profile, in the one form in which it is kept and passed on, and its two views.

Users see it by name. Loops over routes see a flag for each entry: does its node hold its item?
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cachegame.base.compiled import Array, kernel, light
from cachegame.topologies.by_name import ByName
from cachegame.topologies.game import Game
from cachegame.topologies.routes import Routes, leads

NamedProfile = dict[str, list[str]]  # node ids to item ids
NO_KEYS = np.empty(0, np.int64)


def keys_of(nodes: Array, items: Array, item_count: int) -> Array:
    return nodes.astype(np.int64) * item_count + items


@dataclass(frozen=True, eq=False)
class Holdings:
    """A sorted list of the cached (node, item) pairs, which is no larger than the caches are."""

    keys: Array  # node * item_count + item
    item_count: int

    @staticmethod
    def from_flags(game: Game, held: Array) -> "Holdings":
        routes, count = game.routes, len(game.items)
        entries = np.flatnonzero(held & leads(routes))
        return Holdings(keys_of(routes.node[entries], routes.item[entries], count), count)

    def __len__(self) -> int:
        return len(self.keys)

    def none(self) -> "Holdings":
        """The empty profile of the same game."""
        return Holdings(NO_KEYS, self.item_count)

    def pairs(self) -> tuple[Array, Array]:
        """The nodes, and the items."""
        return np.divmod(self.keys, self.item_count)

    def flipped(self, keys: Array) -> "Holdings":
        """The profile after a flip of each of these keys, which may repeat."""
        span = max(keys.max(initial=0), self.keys.max(initial=0)) + 1
        if span <= 32 * (len(self) + len(keys)):  # speed trick: a table is no larger than a sort
            table = np.zeros(span, np.uint8)
            table[self.keys] = 1
            np.add.at(table, keys, np.uint8(1))
            return Holdings(np.flatnonzero((table & 1).view(bool)), self.item_count)
        distinct, counts = np.unique(np.concatenate([self.keys, keys]), return_counts=True)
        return Holdings(distinct[counts % 2 == 1], self.item_count)

    def flags(self, routes: Routes) -> Array:
        """The routes may be those of only some items."""
        return flags_among(routes.start, routes.item, self.keys, self.item_count)

    def named(self, game: Game) -> NamedProfile:
        nodes, numbers = self.pairs()
        items = np.array(game.items, object)[numbers].tolist()
        bounds = np.searchsorted(nodes, np.arange(len(game.network) + 1)).tolist()
        caches = map(items.__getitem__, map(slice, bounds, bounds[1:]))
        return ByName(zip(game.nodes, caches, strict=True))

    def holders(self, game: Game) -> NamedProfile:
        """By name, without the nodes that hold nothing."""
        nodes, numbers = self.pairs()
        items, firsts = (
            [game.items[k] for k in numbers.tolist()],
            np.unique(nodes, return_index=True),
        )
        bounds = [*firsts[1].tolist(), len(items)]
        caches = (items[first:end] for first, end in pairwise(bounds))
        return dict(zip(game.node_ids(firsts[0].tolist()), caches, strict=True))


@light
@kernel
def flags_among(start: Array, item: Array, keys: Array, item_count: int) -> Array:
    held, node, entry = np.zeros(len(item), np.bool_), 0, start[0]
    for key in keys:
        while key >= (node + 1) * item_count:
            node += 1
            entry = start[node]
        while entry < start[node + 1] and item[entry] <= key - node * item_count:
            held[entry] = item[entry] == key - node * item_count
            entry += 1
    return held
