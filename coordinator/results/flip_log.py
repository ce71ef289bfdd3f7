"""Every flip of a phase, kept on disk once there are many, and read back in order of time."""

import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np

from cachegame.agents.node.state import FLIP, SAME_MOVE
from cachegame.base.compiled import Array
from cachegame.base.errors import note

BYTES_IN_MEMORY = 2**21
_NONE = np.empty(0, FLIP)


class _Chunk(NamedTuple):
    first_row: int
    rows: int
    earliest: float
    latest: float
    data: bytes | None  # None if it is in the file, at the place of its first row


def _joined(one: Array, other: Array) -> Array:
    return np.concatenate([one.view(np.uint8), other.view(np.uint8)]).view(FLIP)


class FlipLog:
    def __init__(self) -> None:
        self.length = 0
        self._chunks: list[_Chunk] = []
        self._tail = bytearray()
        self._file: IO[bytes] | None = None
        self._is_disk_full = False

    def append(self, flips: bytes) -> None:
        self.length += len(flips) // FLIP.itemsize
        self._tail += flips
        if len(self._tail) > BYTES_IN_MEMORY:
            chunk = self._tail_as_chunk()
            self._chunks.append(chunk._replace(data=None if self._spill() else bytes(self._tail)))
            self._tail = bytearray()

    @property
    def latest(self) -> float:
        """The time of the last flip."""
        return max(chunk.latest for chunk in (*self._chunks, self._tail_as_chunk()))

    def _tail_as_chunk(self) -> _Chunk:
        times = np.frombuffer(self._tail, FLIP)["time"]
        earliest, latest = times.min(initial=np.inf), times.max(initial=-np.inf)
        return _Chunk(self.length - len(times), len(times), earliest, latest, None)

    def _spill(self) -> bool:
        try:
            if self._file is None and not self._is_disk_full:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            data = memoryview(self._tail)
            while self._file and data and not self._is_disk_full:
                data = data[self._file.write(data) :]
        except OSError as error:
            self._is_disk_full = True
            note(f"{tempfile.gettempdir()}: {error.strerror}; further moves are kept in memory")
        return not self._is_disk_full

    def _all_chunks(self) -> list[_Chunk]:
        return [*self._chunks, self._tail_as_chunk()._replace(data=bytes(self._tail))]

    def _read(self, chunk: _Chunk) -> Array:
        if chunk.data is not None or self._file is None:
            return np.frombuffer(chunk.data or b"", FLIP)
        flips = np.empty(chunk.rows, FLIP)  # speed trick: unlike bytes, this gets huge pages
        os.preadv(self._file.fileno(), [flips.view(np.uint8).data], chunk.first_row * FLIP.itemsize)
        return flips

    def __getstate__(self) -> dict[str, Any]:
        chunks = [chunk._replace(data=self._read(chunk).tobytes()) for chunk in self._chunks]
        return vars(self) | {"_chunks": chunks, "_file": None, "_is_disk_full": True}

    def from_row(self, row: int) -> Iterator[Array]:
        """The flips from this row on, in blocks, in the order in which the hosts reported them."""
        tail_row = self.length - len(self._tail) // FLIP.itemsize
        for chunk in self._chunks if row < tail_row else ():
            if chunk.first_row + chunk.rows > row:
                yield self._read(chunk)[max(0, row - chunk.first_row) :]
        yield np.frombuffer(self._tail[max(0, row - tail_row) * FLIP.itemsize :], FLIP)

    def after(self, time: float) -> Iterator[Array]:
        """The flips after a time, in blocks, in order of time and then of nodes.

        Hosts report stretches of time that overlap. So each chunk is sorted together with what is
        `waiting` from earlier ones, and only what no later chunk can precede is given out.
        """
        chunks, waiting = [chunk for chunk in self._all_chunks() if chunk.latest > time], _NONE
        firsts = np.array([*(chunk.earliest for chunk in chunks[1:]), np.inf])
        for chunk, safe in zip(chunks, np.minimum.accumulate(firsts[::-1])[::-1], strict=False):
            flips = self._read(chunk)
            flips = _joined(waiting, flips.compress(flips["time"] > time))
            flips = flips.take(np.argsort(flips["time"], kind="stable"))
            if (np.diff(flips["node"])[np.diff(flips["time"]) == 0] < 0).any():
                flips = flips.take(np.lexsort((flips["node"], flips["time"])))
            ready = int(np.searchsorted(flips["time"], safe))
            waiting = flips[ready:]
            yield flips[:ready]


def in_blocks(ordered: Iterable[Array], rows: int) -> Iterator[Array]:
    """Blocks of whole moves, each of about `rows`, however the flips were reported."""
    waiting: list[Array] = []
    for flips in ordered:
        waiting.append(flips.view(np.uint8))
        while sum(map(len, waiting)) > rows * FLIP.itemsize:
            joined = np.concatenate(waiting).view(FLIP)
            is_new = (joined["cause"][rows:] != SAME_MOVE) & (
                np.diff(joined["node"][rows - 1 :]) != 0
            )
            if not is_new.any():
                break
            end = rows + int(is_new.argmax())
            waiting = [joined[end:].view(np.uint8).copy()]
            yield joined[:end]
    if sum(map(len, waiting)):
        yield np.concatenate(waiting).view(FLIP)
