"""A host among other hosts: frames in, frames out. It has no sockets and no threads.

1. An installation has a step's number, its *epoch*. Frames of earlier steps are void.
2. A call waits until the host has every batch that earlier steps sent it; the call says how many
   those are. Batches of the call's own step wait for the next call. So a host plays the same
   events however fast or slow the real network is.
3. A call for several hosts is relayed by the first of them, which answers for all. The coordinator
   thus deals with a few relays, and not with every actor.
4. A frame that comes twice does no harm.

In real time batches are played as they come, and nothing waits for them.
"""

import itertools
import math
import time
from collections.abc import Callable

from cachegame.agents import frames
from cachegame.agents.commands import Answer
from cachegame.agents.frames import Batch, Call, Reply
from cachegame.agents.host import Host, Installation
from cachegame.agents.node.minds import Memory


class Server:
    def __init__(self, send: Callable[[int, bytes], None]) -> None:
        """`send` takes the number of a host, or `COORDINATOR`, and a frame."""
        self._send, self._memory = send, Memory()
        self._batch_numbers = itertools.count()
        self.uninstall()

    def uninstall(self) -> None:
        """Stop playing, and free the memory."""
        self.host: Host | None = None
        self.step = self._epoch = 0  # `step` is that of the latest call
        self._batches: dict[tuple[int, int, int], Batch] = {}  # by step, sender and number
        self._oldest_batch = 0  # batches of steps before this one have been taken in, or are void
        self._call: Call | None = None  # until it is answered
        self._unanswered: set[int] = set()  # of the call's hosts
        self._answer = Answer()
        self._wire_bytes, self._unreported_seconds = 0, 0.0
        # For the critical path, in processor time from the call's arrival: when each host could
        # start; and for each answer, when it was ready and how long it took to add.
        self._started: dict[int, float] = {}
        self._finished: list[tuple[float, float]] = []

    def install(self, epoch: int, installation: Installation) -> None:
        self.uninstall()
        self.host = Host(installation, self._memory)
        self.host.load_kernels()
        self.step = self._epoch = self._oldest_batch = epoch

    def serve(self, arrived: list[bytes]) -> float:
        """Take these frames and do all that is then possible. Returns the seconds until more is."""
        if (host := self.host) is None:
            return math.inf
        self._mark = time.thread_time()
        for data in arrived:
            self._receive(host, frames.decode(data))
        if (call := self._call) and host.number in self._unanswered:
            self._try_to_obey(host, call)
        if call and not self._unanswered:
            self._reply(host, call)
        if host.wall_origin is None:
            return math.inf
        seconds = host.catch_up()
        self._ship(host)
        self._lap()
        return seconds

    def _lap(self) -> float:
        """The processor time since the last lap, which waiting for a core does not stretch."""
        before, self._mark = self._mark, time.thread_time()
        self._unreported_seconds += self._mark - before
        return self._mark - before

    def _receive(self, host: Host, frame: Batch | Call | Reply) -> None:
        if isinstance(frame, Batch):
            if host.wall_origin is not None and frame.step > self._epoch:
                host.take_in(bytearray().join(frame.records))
            elif frame.step >= self._oldest_batch:
                self._batches[frame.step, frame.sender, frame.number] = frame
            self._lap()  # with a core of its own, a host reads batches while it waits
        elif isinstance(frame, Reply):
            if frame.step == self.step and frame.sender in self._unanswered:
                self._add(frame.sender, frame.answer)
        elif frame.step > self.step:
            self.step, self._call, self._unanswered = frame.step, frame, set(frame.batches_due)
            self._answer, self._finished, seconds = Answer(), [], 0.0
            for other, count in list(frame.batches_due.items())[1:]:
                relayed = Call(frame.step, host.number, frame.command, {other: count})
                self._send(other, frames.encode(relayed))
                self._started[other] = seconds = seconds + self._lap()
            self._started[host.number] = seconds + self._lap()

    def _try_to_obey(self, host: Host, call: Call) -> None:
        due = sorted(key for key in self._batches if key[0] < call.step)
        if len(due) < call.batches_due[host.number]:
            return
        self._take_in(host, due)
        self._oldest_batch = call.step
        answer = host.obey(call.command)
        answer.flips = [chunk for flips in answer.flips for chunk in frames.in_chunks(flips)]
        batches = self._ship(host)
        if host.wall_origin is None:
            answer.batches = batches
        else:
            self._take_in(host, list(self._batches))
        answer.critical_path_seconds = self._lap()
        self._add(host.number, answer)

    def _add(self, number: int, answer: Answer) -> None:
        self._unanswered.remove(number)
        self._answer.add(answer)
        self._finished.append((self._started[number] + answer.critical_path_seconds, self._lap()))

    def _take_in(self, host: Host, keys: list[tuple[int, int, int]]) -> None:
        """Speed trick: all at once, since each call of a kernel has its price."""
        if chunks := [chunk for key in keys for chunk in self._batches.pop(key).records]:
            host.take_in(bytearray().join(chunks))

    def _ship(self, host: Host) -> dict[int, tuple[int, float]]:
        shipped = {}
        for other, (records, arrival) in host.take_batches().items():
            chunks = frames.in_chunks(records)
            data = frames.encode(Batch(self.step, host.number, next(self._batch_numbers), chunks))
            self._wire_bytes += len(data)
            self._send(other, data)
            shipped[other] = 1, arrival
        return shipped

    def _reply(self, host: Host, call: Call) -> None:
        answer, self._call, self._answer = self._answer, None, Answer()
        path = 0.0  # how long the call would have taken with a core for each host
        for ready, adding in sorted(self._finished):
            path = max(path, ready) + adding
        answer.critical_path_seconds = path
        answer.working_seconds[host.number] = self._unreported_seconds
        answer.wire_bytes += self._wire_bytes
        self._wire_bytes, self._unreported_seconds = 0, 0.0
        self._send(call.caller, frames.encode(Reply(call.step, host.number, answer)))
        self._lap()
