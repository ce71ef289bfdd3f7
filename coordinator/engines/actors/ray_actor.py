"""The Ray actor: a server for one host, its channels, and the one thread that works on both.

Ray's calls arrive in threads of Ray's own. They hand their work to that thread and wait for it, so
only the switchboard needs a lock, and `pulse` is answered however busy the actor is.

Speed trick: imports are late, so that Ray starts the actor before it loads anything heavy.
"""

from __future__ import annotations

import gc
import math
import os
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

from cachegame.agents.channels.switchboard import Address, Switchboard

if TYPE_CHECKING:
    from cachegame.agents.host import Installation
    from cachegame.agents.server import Server
    from cachegame.base.compiled import Allowance
    from cachegame.coordinator.engines.parts.plan import Plan
    from cachegame.topologies.pieces.work import Pieces

Outcome = TypeVar("Outcome")
COORDINATOR_NAME = 0  # on the switchboards. It is the lowest, so the coordinator only dials
THREADS = 8  # for Ray's calls: those that wait for the working thread, and a pulse
_LONGEST_INTERPRETED_SECONDS = 2.0  # of one piece of work, before a light actor turns to Numba
_EAGER_SECONDS = 0.005
_POLL_RESOLUTION_SECONDS = 0.001


class EngineActor:
    """A plain class; the engine wraps it in `ray.remote`."""

    server: Server
    allowance: Allowance
    pieces: Pieces

    def __init__(self, secret: bytes, name: int) -> None:
        gc.freeze()  # or importing NumPy would set the collector going over all of Ray's objects
        self.switchboard, self.switchboard_lock = Switchboard(secret, name), threading.RLock()
        self.address: Address | None = None
        self.names: dict[int, int] = {}  # of the peers' actors, by host
        self.handles: dict[int, Any] | None = None  # likewise, once frames travel as Ray calls
        self.is_eager = False  # it has a core of its own, and stays awake between calls
        self.failure: BaseException | None = None
        self.tasks: deque[tuple[Future[Any], Callable[[], Any]]] = deque()
        self.delivered: deque[bytes] = deque()  # frames that came as Ray calls
        self.last_reply: tuple[int, bytes] = 0, b""  # to the coordinator, with its step
        self.has_replied = threading.Condition()
        self.bell, heard = socket.socketpair()
        self.switchboard.wake_on(heard)
        threading.Thread(target=self._work_for_ever, daemon=True).start()

    def pulse(self, now: float | None = None) -> bool:
        """A sign of life, which raises what went wrong.

        During play it is given the coordinator's time, and returns whether a channel has stalled.
        """
        if self.failure:
            raise self.failure
        if self.switchboard_lock.acquire(blocking=False):  # else the working thread is polling
            try:
                self.switchboard.poll(0)  # the peers must hear from a busy actor too
            finally:
                self.switchboard_lock.release()
            self.bell.send(b"!")  # that may have brought frames, or swallowed another's bell
        return now is not None and self.switchboard.has_stalled(now)

    def prepare(self, ip: str, ports: range, is_light: bool) -> tuple[Address | None, bool]:
        """Returns where it listens, and whether it has code to compile."""

        def task() -> tuple[Address | None, bool]:
            from cachegame.agents.network import transport
            from cachegame.base import compiled

            with self.switchboard_lock:
                self.address = self.address or self.switchboard.listen(ip, ports)
            self.allowance.seconds_left = _LONGEST_INTERPRETED_SECONDS if is_light else 0
            return self.address, not is_light and compiled.needs_compiling(transport.advance)

        return self._do(task)

    def install(self, epoch: int, host: int, source: Plan | Installation, is_eager: bool) -> None:
        """From a plan the actor builds its own part."""

        def task() -> None:
            import dataclasses

            from cachegame.agents.host import Installation

            self.server.uninstall()
            self._note_reply(epoch, b"")
            if isinstance(source, Installation):
                installation = source
            else:
                from cachegame.coordinator.engines.parts.plan import installation_for

                installation = installation_for(source, host)
            bounds = installation.settings.bounds.copy()  # or Ray would keep the whole plan for it
            settings = dataclasses.replace(installation.settings, bounds=bounds)
            self.server.install(epoch, installation._replace(settings=settings))
            self.is_eager = is_eager
            if not (is_eager or settings.round_seconds):
                # Speed trick: on a shared core, do not break in on the actor that has woken us.
                with suppress(AttributeError, OSError):
                    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))

        self._do(task)

    def connect(self, peers: dict[int, tuple[int, Address]]) -> list[tuple[Address, OSError]]:
        """`peers` has a name and an address for each host. Returns those that cannot be reached."""

        def task() -> list[tuple[Address, OSError]]:
            self.names = {host: name for host, (name, _) in peers.items()}
            with self.switchboard_lock:
                for name in self.switchboard.channels.keys() - self.names.values():
                    if name != COORDINATOR_NAME:
                        self.switchboard.forget(name)
                self.switchboard.meet(dict(peers.values()))
                return self.switchboard.await_connections()

        return self._do(task)

    def use_ray_calls(self, handles: dict[int, Any]) -> None:
        """From now on frames travel as Ray calls, as do those that wait in the channels."""

        def task() -> None:
            self.handles, names, self.names = handles, self.names, {}
            with self.switchboard_lock:
                for host, name in names.items():
                    if host in handles:
                        for frame in self.switchboard.channels[name].undelivered():
                            self._send(host, frame)
                for name in list(self.switchboard.channels):
                    self.switchboard.forget(name)

        self._do(task)

    def deliver(self, frame: bytes) -> None:
        self.delivered.append(frame)
        self.bell.send(b"!")

    def call(self, frame: bytes, step: int) -> bytes:
        """Deliver the coordinator's frame, and wait for the reply, or for a new installation."""
        self.deliver(frame)
        with self.has_replied:
            self.has_replied.wait_for(lambda: self.last_reply[0] >= step)
            return self.last_reply[1]

    def retire(self, pieces: Pieces) -> None:
        """Its nodes and their views are gone before it is shown the game."""

        def task() -> None:
            self.server.uninstall()
            self.pieces, self.allowance.seconds_left, self.is_eager = pieces, 0, False

        self._do(task)

    def work(self, job: Callable[..., Any], task: Any, arguments: Any) -> Any:
        return self._do(lambda: job(self.pieces, task, *arguments[0], **arguments[1]))

    def _do(self, task: Callable[[], Outcome]) -> Outcome:
        outcome: Future[Outcome] = Future()
        self.tasks.append((outcome, task))
        self.bell.send(b"!")
        return outcome.result()

    def _work_for_ever(self) -> None:
        try:
            self._work()
        except BaseException as error:  # nobody waits for this thread, so `pulse` passes it on
            self.failure = error

    def _work(self) -> None:
        from cachegame.agents.server import Server
        from cachegame.base import compiled

        self.server, self.allowance = Server(self._send), compiled.Allowance(1, math.inf)
        seconds, awake_until = math.inf, 0.0
        with compiled.under(self.allowance):
            while True:
                # Speed trick: a core that has gone to sleep takes a tenth of a window to wake.
                is_awake = self.is_eager and time.monotonic() < awake_until
                arrived = self._next_frames(0 if is_awake else seconds)
                if self.allowance.seconds_left > 0:
                    self.allowance.seconds_left = _LONGEST_INTERPRETED_SECONDS
                if arrived or seconds < math.inf:
                    seconds = self.server.serve(arrived)
                    awake_until = time.monotonic() + _EAGER_SECONDS
                elif is_awake:
                    os.sched_yield()
                while self.tasks:
                    _carry_out(*self.tasks.popleft())

    def _next_frames(self, seconds: float) -> list[bytes]:
        """A poll can wait only whole milliseconds, which is too coarse for short rounds."""
        if 0 < seconds < _POLL_RESOLUTION_SECONDS:
            time.sleep(seconds)
        with self.switchboard_lock:
            is_due = self.tasks or self.delivered
            self.switchboard.poll(0 if is_due else max(seconds - _POLL_RESOLUTION_SECONDS, 0))
            arrived = self.switchboard.take_frames()
        while self.delivered:
            arrived.append(self.delivered.popleft())
        return arrived

    def _send(self, host: int, frame: bytes) -> None:
        is_reply = host < 0  # to the coordinator
        if is_reply:
            self._note_reply(self.server.step, frame)
        if self.handles is None:
            with self.switchboard_lock:
                self.switchboard.send(COORDINATOR_NAME if is_reply else self.names[host], frame)
        elif not is_reply:
            self.handles[host].deliver.remote(frame)

    def _note_reply(self, step: int, frame: bytes) -> None:
        with self.has_replied:
            self.last_reply = step, frame
            self.has_replied.notify_all()


def _carry_out(outcome: Future[Any], task: Callable[[], Any]) -> None:
    try:
        outcome.set_result(task())
    except BaseException as error:
        outcome.set_exception(error)
