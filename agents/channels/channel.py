"""One end of a channel, which delivers each frame of bytes once and in order. It does no I/O.

A frame is cut into *segments*, and the sender keeps each until the peer has acknowledged it. Every
segment's header says how many segments its sender has received so far. A channel outlives its
connections: on a new one each end first states that count, and the other goes on from there. So a
reset at any byte loses nothing and repeats nothing, and costs at most the segments in flight.

This is not ZeroMQ, which drops what is in flight at a reset, and whose thread for sockets makes a
round trip three to four times as long. gRPC's streams do not resume either.
"""

import struct
from collections import deque

SEGMENT_BYTES = 2**18
_HEADER = struct.Struct("!BIQ")  # the kind, the length, and the count of segments received
_ACKNOWLEDGEMENT, _PARTIAL, _FINAL = range(3)  # the first is a header alone, and is not counted


class Channel:
    def __init__(self) -> None:
        self.silent_since: float | None = None  # for the owner to set; any byte clears it
        self.owes_acknowledgement = False
        self._kept: deque[tuple[bytes, int]] = deque()  # a frame, and where a segment of it begins
        self._acknowledged = self._received = 0  # segments
        self._arriving: list[bytes] = []  # the segments so far of the next frame
        self.reconnect()

    def reconnect(self) -> None:
        """Forget the half-written and half-read bytes of the last connection."""
        self._output, self._input = bytearray(), bytearray()
        self._written: int | None = None  # segments; unknown until the peer has stated its count
        self.acknowledge()

    @property
    def is_awaiting_peer(self) -> bool:
        return bool(self._kept)

    def undelivered(self) -> list[bytes]:
        """The frames that the peer is not known to have in full."""
        return [frame for frame, start in self._kept if start + SEGMENT_BYTES >= len(frame)]

    def send(self, frame: bytes) -> None:
        for start in range(0, len(frame) or 1, SEGMENT_BYTES):
            self._kept.append((frame, start))

    def acknowledge(self) -> None:
        """Say what has come, without waiting for a segment of our own to carry the count."""
        self._output += _HEADER.pack(_ACKNOWLEDGEMENT, 0, self._received)
        self.owes_acknowledgement = False

    def output(self) -> bytearray:
        """The bytes to write next. The caller deletes from it those that it has written."""
        while self._written is not None and len(self._output) < SEGMENT_BYTES:
            position = self._written - self._acknowledged
            if position == len(self._kept):
                break
            frame, start = self._kept[position]
            segment = memoryview(frame)[start : start + SEGMENT_BYTES]
            kind = _FINAL if start + SEGMENT_BYTES >= len(frame) else _PARTIAL
            self._output += _HEADER.pack(kind, len(segment), self._received)
            self._output += segment
            self._written += 1
            self.owes_acknowledgement = False
        return self._output

    def receive(self, data: bytes | memoryview, frames: list[bytes]) -> None:
        """Take bytes from the connection, and append the frames that they complete."""
        self.silent_since, buffer = None, self._input
        buffer += data
        while len(buffer) >= _HEADER.size:
            kind, length, acknowledged = _HEADER.unpack_from(buffer)
            if acknowledged > self._acknowledged:
                for _ in range(acknowledged - self._acknowledged):
                    self._kept.popleft()
                self._acknowledged = acknowledged
            if self._written is None:
                self._written = acknowledged
            # Part of a segment is acknowledged too, as a sign of life on a slow link.
            self.owes_acknowledgement |= kind != _ACKNOWLEDGEMENT
            if len(buffer) < (end := _HEADER.size + length):
                return
            if kind != _ACKNOWLEDGEMENT:
                self._received += 1
                self._arriving.append(bytes(memoryview(buffer)[_HEADER.size : end]))
            if kind == _FINAL:
                frames.append(b"".join(self._arriving))
                self._arriving.clear()
            del buffer[:end]
