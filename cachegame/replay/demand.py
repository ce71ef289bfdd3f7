"""Streams of requests, as route entries: drawn from the rates, or read from a trace.

Independent requests are drawn by inverting the cumulative rates. Changing demand draws in the same
way, and then relabels each item by a permutation that drifts or is reshuffled. A stream must depend
on the game and the seed alone, and not on how many requests are taken at a time.
"""

from typing import Protocol

import numpy as np

from cachegame.base.compiled import Array, hot_kernel
from cachegame.base.errors import InputError, note
from cachegame.base.randomness import stream
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import keys_of
from cachegame.topologies.trace import Trace

_MOST_TRADES_A_REQUEST = 10
_MOST_CELLS = 2**25


class Demand(Protocol):
    def take(self, count: int) -> Array:
        """The next requests. How they are split into calls does not change them."""

    def rates(self, count: int) -> Array:
        """The true rates of the next `count` requests, by route entry and up to a factor."""


class IndependentDemand:
    """Each request is drawn in proportion to the rates, but for those of `opening`."""

    def __init__(self, game: Game, seed: int, opening: Array | None = None) -> None:
        self.random, self.rate = stream(seed, "requests"), game.routes.rate
        self.opening = np.zeros(0, np.int64) if opening is None else opening
        self.entries = np.flatnonzero(game.routes.rate > 0)
        self.ends = np.cumsum(game.routes.rate[self.entries])
        self.total, self.ends[-1] = self.ends[-1], np.inf
        # Speed trick: a table says where to start searching, so a draw takes constant time.
        cells = 1 << (len(self.entries).bit_length() - 1)
        starts = np.arange(cells) / cells * self.total
        self.guide = np.searchsorted(self.ends, starts, side="right").astype(np.int32)

    def take(self, count: int) -> Array:
        draws = self.random.random(count)
        found = self.guide.take((draws * len(self.guide)).astype(np.int64))
        draws *= self.total
        short = np.flatnonzero(self.ends.take(found) <= draws)
        _search_onward(self.ends, draws, short, found)
        requests = self.entries.take(found)
        opening, self.opening = self.opening[:count], self.opening[count:]
        requests[: len(opening)] = opening
        return requests

    def rates(self, count: int) -> Array:
        return self.rate


@hot_kernel
def _search_onward(ends: Array, draws: Array, short: Array, found: Array) -> None:
    for number in short:
        while ends[found[number]] <= draws[number]:
            found[number] += 1


class ChangingDemand:
    """Independent requests in which items trade their popularity, at all nodes at once.

    Only items that the same nodes request can trade, since no other request has a path.
    """

    def __init__(self, game: Game, seed: int, drift: int | None, reshuffle: int | None) -> None:
        routes, items = game.routes, len(game.items)
        self.base, self.item, self.time = IndependentDemand(game, seed), routes.item, 0
        self.shuffles, self.trades = stream(seed, "reshuffle"), stream(seed, "drift")
        self.drift, self.reshuffle = drift, reshuffle
        own = self.base.entries
        self.by_item = own[np.argsort(routes.item[own], kind="stable")]
        self.first = np.searchsorted(routes.item[self.by_item], np.arange(items + 1))
        self.offset = np.zeros(len(routes.item), np.int32)
        self.offset[self.by_item] = np.arange(len(own)) - self.first[routes.item[self.by_item]]
        self.group = self._groups(game)
        self.grouped = np.argsort(self.group, kind="stable")
        self.group_size = np.bincount(self.group)
        self.group_start = np.cumsum(self.group_size) - self.group_size
        self.stands_for = np.arange(items)  # the item that now has this one's first popularity
        self._check(game)

    def _groups(self, game: Game) -> Array:
        nodes, numbers = game.routes.node[self.by_item], dict[bytes, int]()
        requesters = (part.tobytes() for part in np.split(nodes, self.first[1:-1]))
        return np.array([numbers.setdefault(key, len(numbers)) for key in requesters])

    def _check(self, game: Game) -> None:
        rate = np.bincount(game.routes.item, game.routes.rate, len(game.items))
        stuck = rate[self.group_size[self.group] == 1].sum() / rate.sum()
        rule = "an item trades popularity only with items that the same nodes request"
        if stuck == 1:
            raise InputError(f"this demand cannot change: {rule}, and there are none")
        if stuck > 0:
            note(f"{stuck:.1%} of the demand does not change: {rule}")
        if self.drift and len(game.items) > 2 * _MOST_TRADES_A_REQUEST * self.drift:
            least = -(-len(game.items) // (2 * _MOST_TRADES_A_REQUEST))
            raise InputError(f"drift: must be at least {least:,} for {len(game.items):,} items")

    def take(self, count: int) -> Array:
        parts, end = [], self.time + count
        while self.time < end:
            length = end - self.time
            if self.reshuffle:
                length = min(length, self.reshuffle - self.time % self.reshuffle)
            requests = self.base.take(length)
            item = self.item.take(requests)
            _relabel(item, self.stands_for, *self._trades(length))
            parts.append(self.by_item[self.first[item] + self.offset[requests]])
            self.time += length
            if self.reshuffle and self.time % self.reshuffle == 0:
                order = np.lexsort((self.shuffles.random(len(self.group)), self.group))
                self.stands_for[self.grouped] = order
        return np.concatenate(parts)

    def rates(self, count: int) -> Array:
        """The rates of this moment, however many requests are to follow."""
        own, rate = self.base.entries, np.zeros(len(self.item))
        now = self.first[self.stands_for[self.item[own]]] + self.offset[own]
        rate[self.by_item[now]] = self.base.rate[own]
        return rate

    def _trades(self, length: int) -> tuple[Array, Array, Array]:
        """How many trades are due after each of the next requests, and the pairs that make them."""
        items = len(self.group)
        pace = items / (2 * self.drift) if self.drift else 0.0
        due = (np.arange(self.time, self.time + length + 1) * pace).astype(np.int64)
        draws = self.trades.random((due[-1] - due[0], 2))
        position = (draws[:, 0] * items).astype(np.int64)
        group = self.group[self.grouped[position]]
        start, size = self.group_start[group], self.group_size[group]
        onward = 1 + (draws[:, 1] * (size - 1)).astype(np.int64)
        partner = start + (position - start + onward) % size
        return due[1:] - due[0], self.grouped[position], self.grouped[partner]


@hot_kernel
def _relabel(item: Array, stands_for: Array, due: Array, ones: Array, others: Array) -> None:
    made = 0
    for request in range(len(item)):
        item[request] = stands_for[item[request]]
        while made < due[request]:
            one, other = ones[made], others[made]
            stands_for[one], stands_for[other] = stands_for[other], stands_for[one]
            made += 1


class TraceDemand:
    """The requests of a trace, in the file's order. The game has all its objects."""

    def __init__(self, game: Game, trace: Trace) -> None:
        routes, self.item_count = game.routes, len(game.items)
        self.own, self.entry_count = np.flatnonzero(routes.rate > 0), len(routes.rate)
        self.keys = keys_of(routes.node[self.own], routes.item[self.own], self.item_count)
        self.table = None
        if (cells := len(game.nodes) * self.item_count) <= _MOST_CELLS:  # speed trick: no search
            self.table = np.zeros(cells, np.int32)
            self.table[self.keys] = self.own
        self.chunks, self.left = trace.chunks(), np.zeros(0, np.int64)

    def take(self, count: int) -> Array:
        while len(self.left) < count:
            keys = keys_of(*next(self.chunks), self.item_count)
            more = (
                self.own[self.keys.searchsorted(keys)] if self.table is None else self.table[keys]
            )
            self.left = np.append(self.left, more)
        requests, self.left = self.left[:count], self.left[count:]
        return requests

    def rates(self, count: int) -> Array:
        requests = self.take(count)
        self.left = np.append(requests, self.left)
        return np.bincount(requests, minlength=self.entry_count).astype(float)
