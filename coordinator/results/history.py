"""What happened in one phase, from the hosts' answers: the flips, and counts of moves and messages.

The flips go to disk, so its memory does not grow with the length of the run.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cachegame.agents.commands import Answer
from cachegame.agents.network import stopwatch
from cachegame.agents.node.state import EVICTION, FLIP
from cachegame.base.compiled import Array
from cachegame.base.hashing import mixed
from cachegame.coordinator.results.flip_log import FlipLog
from cachegame.topologies.holdings import NO_KEYS, Holdings, keys_of

_LEAST_FOLD = 2**17


def _digest(keys: Array) -> int:
    with np.errstate(over="ignore"):
        return int(np.bitwise_xor.reduce(mixed(np.uint64(0), keys)))  # type: ignore[arg-type]


class MessageCounts(NamedTuple):
    messages: int = 0
    flow_messages: int = 0  # those among them that only altruists need
    wire_bytes: int = 0


class History:
    def __init__(self, start: Holdings, began: float = 0.0) -> None:
        self.start, self.began = start, began
        self.moves, self.last_move = 0, 0.0
        self.growth = 0  # items cached now, less those cached at the start
        self.traffic = MessageCounts()
        self.durations = np.zeros((2, stopwatch.BUCKETS), np.int64)  # in real time
        self._log, self._unlogged = FlipLog(), list[bytes]()
        self._holdings, self._folded = start, 0  # the profile after that many flips
        self._digest, self._digested = 0, 0  # and the digest after that many

    @property
    def length(self) -> int:
        return self.log.length

    @property
    def log(self) -> FlipLog:
        self.write_log()
        return self._log

    def record(self, answer: Answer) -> None:
        """This does as little as it can, since every actor waits for it."""
        self._unlogged += answer.flips
        self.moves += answer.moves
        self.growth += answer.growth
        self.last_move = max(self.last_move, answer.last_move)
        messages, flow_messages, wire_bytes = self.traffic
        self.traffic = MessageCounts(
            messages + answer.messages,
            flow_messages + answer.flow_messages,
            wire_bytes + answer.wire_bytes,
        )
        for kinds, buckets, counts in (rows.T for rows in answer.durations):
            self.durations[kinds, buckets] += counts

    def write_log(self) -> None:
        """An engine calls this while it waits for its hosts."""
        for data in self._unlogged:
            self._log.append(data)
        self._unlogged.clear()

    def evict(self, keys: Array) -> None:
        """Record the evictions with which the phase begins."""
        flips = np.zeros(len(keys), FLIP)
        flips["time"], flips["cause"] = self.began, EVICTION
        flips["node"], flips["item"] = np.divmod(keys, self.start.item_count)
        self.record(Answer(flips=[flips.tobytes()], growth=-len(keys)))

    def extend(self, later: "History") -> None:
        """With all that happened in a history that began where this one ends."""
        for flips in later.log.from_row(0):
            self.log.append(flips.tobytes())
        self.moves, self.growth = self.moves + later.moves, self.growth + later.growth
        self.last_move = max(self.last_move, later.last_move)
        self.traffic = MessageCounts(*map(sum, zip(self.traffic, later.traffic, strict=True)))
        self.durations += later.durations

    def keys(self, flips: Array) -> Array:
        return keys_of(flips["node"], flips["item"], self.start.item_count)

    def _flipped(self, holdings: Holdings, blocks: Iterable[Array]) -> Holdings:
        keys: list[Array] = []
        for flips in filter(len, blocks):
            keys.append(self.keys(flips))
            if sum(map(len, keys)) > max(_LEAST_FOLD, len(holdings)):
                holdings, keys = holdings.flipped(np.concatenate(keys)), []
        return holdings.flipped(np.concatenate(keys)) if keys else holdings

    @property
    def digest(self) -> int:
        """A hash of the present profile, kept up by XOR as items flip."""
        for flips in self.log.from_row(self._digested):
            self._digest ^= _digest(self.keys(flips))
        self._digested = self.length
        return self._digest

    def profile(self, time: float = np.inf) -> Holdings:
        """The profile at a time, or now. Any time below 0 is before the first move."""
        if time < 0:
            return self.start
        self._holdings = self._flipped(self._holdings, self.log.from_row(self._folded))
        self._folded = self.length
        return self._flipped(self._holdings, self.log.after(time) if time < np.inf else ())

    def has_returned_to(self, length: int) -> bool:
        """Is the profile what it was after the first `length` flips?"""
        return not self._flipped(
            Holdings(NO_KEYS, self.start.item_count), self.log.from_row(length)
        )
