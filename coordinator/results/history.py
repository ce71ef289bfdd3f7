"""Every change to every cache, as the hosts report it. This is the true state, not a view."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cachegame.agents.state import CRASH, MOVE, SAME_MOVE
from cachegame.base.compiled import Array
from cachegame.topologies.game import Game
from cachegame.topologies.routes import Routes, lead_of


class Changes(NamedTuple):
    """One row for each item that entered or left a cache."""

    time: Array
    entry: Array  # the lead route entry of that node and item
    added: Array
    cause: Array

    def take(self, rows: Any) -> "Changes":
        return Changes(*(column[rows] for column in self))


_NO_CHANGES = Changes(np.empty(0), np.empty(0, np.int64), np.empty(0, bool), np.empty(0, np.uint8))


class History:
    """Recording does as little as it can, since every actor waits for it."""

    def __init__(self, routes: Routes, start: Array) -> None:
        self.routes, self.start = routes, start
        self.length = 0
        self.moves = 0
        self.growth = 0  # items cached now, less those cached at the start
        self._chunks = [_NO_CHANGES]
        self._unread: list[tuple[Array, Array]] = []
        self._fingerprint = self._chunks_in_fingerprint = 0

    def record(self, changes: Array, node_at: Array) -> None:
        """`node_at` gives the node at each address."""
        self._unread.append((changes.view(np.uint8).copy().view(changes.dtype), node_at))
        self.length += len(changes)
        self.moves += int(np.count_nonzero(changes["cause"] == MOVE))
        self.growth += 2 * int(np.count_nonzero(changes["added"])) - len(changes)

    def _read(self) -> None:
        for changes, node_at in self._unread:
            entry = self.routes.start[node_at[changes["node"]]] + changes["route"]
            self._chunks.append(Changes(changes["time"], entry, changes["added"], changes["cause"]))
        self._unread.clear()

    @property
    def fingerprint(self) -> int:
        """Of the profile: equal profiles have equal fingerprints."""
        self._read()
        for chunk in self._chunks[self._chunks_in_fingerprint :]:
            bits = (chunk.entry.view(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
            bits = (bits ^ (bits >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
            self._fingerprint ^= int(np.bitwise_xor.reduce(bits))
        self._chunks_in_fingerprint = len(self._chunks)
        return self._fingerprint

    def reported(self) -> Changes:
        """In the order of reporting, which is the order of time for any one node."""
        self._read()
        if len(self._chunks) > 1:
            columns = zip(*self._chunks, strict=True)
            self._chunks = [Changes(*(np.concatenate(column) for column in columns))]
            self._fingerprint = self._chunks_in_fingerprint = 0
        return self._chunks[0]

    def changes(self, since: float = -1.0) -> Changes:
        """Those after a time, in order. Nodes that act at once come in node order."""
        changes = self.reported()
        changes = changes.take(changes.time > since)
        if (np.diff(changes.time)[changes.cause[1:] != SAME_MOVE] > 0).all():
            return changes
        return changes.take(np.lexsort((self.routes.node[changes.entry], changes.time)))

    def profile(self, time: float = np.inf) -> Array:
        """The profile at a time, or now."""
        changes = self.reported()
        flips = np.bincount(changes.entry[changes.time <= time], minlength=len(self.start))
        return (self.start ^ (flips.astype(np.uint8) % 2 == 1))[lead_of(self.routes)]

    def has_returned_to(self, length: int) -> bool:
        """Is the profile what it was after the first `length` changes?"""
        counts = np.unique(self.reported().entry[length:], return_counts=True)[1]
        return not (counts % 2).any()


def move_ends(routes: Routes, changes: Changes) -> Array:
    """The row after the last of each move or crash."""
    node, is_crash = routes.node[changes.entry], changes.cause == CRASH
    differs = (np.diff(node) != 0) | (np.diff(changes.time) != 0) | (is_crash[1:] != is_crash[:-1])
    starts_next = np.append(differs | (changes.cause[1:] == MOVE), True)
    return np.flatnonzero(starts_next[: len(node)]) + 1


def named_moves(game: Game, changes: Changes) -> Iterator[dict[str, Any]]:
    first = 0
    items = game.routes.item[changes.entry].tolist()
    added = changes.added.tolist()
    for end in move_ends(game.routes, changes).tolist():
        move = {
            "time": float(changes.time[first]),
            "node": game.nodes[game.routes.node[changes.entry[first]]],
            "in": [game.items[items[row]] for row in range(first, end) if added[row]],
            "out": [game.items[items[row]] for row in range(first, end) if not added[row]],
        }
        yield {**move, "crash": True} if changes.cause[first] == CRASH else move
        first = end
