"""The Ray actor: a host, and the handles of the actors that hold its nodes' neighbours.

Speed trick: nothing heavy is imported until the actor exists; see its constructor.
"""

from __future__ import annotations

import gc
import threading
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cachegame.agents.calls import Call
    from cachegame.agents.host import Host, Identity, Report
    from cachegame.agents.node.state import Part
    from cachegame.agents.settings import Settings

_LONGEST_SLEEP_SECONDS = 60


class CacheActor:
    """A plain class; the engine wraps it in `ray.remote`.

    In real time a thread of its own keeps the host's timers, so everything takes a lock.
    """

    host: Host

    def __init__(self) -> None:
        gc.freeze()  # or importing NumPy would set the collector going over all of Ray's objects
        self.peers: dict[int, Any] = {}
        self.failure: Exception | None = None
        self.lock = threading.Condition()
        self.timers: threading.Thread | None = None

    def hold(self, part: Part, settings: Settings, identity: Identity) -> None:
        """Not the constructor, whose arguments Ray would keep for as long as the actor lives."""
        from cachegame.agents.host import Host

        self.host = Host(part, settings, identity, self._post)
        self.host.load_kernels()

    def release(self) -> None:
        """Stop playing, and free the memory."""
        with self.lock:
            self.__dict__.pop("host", None)
            self.lock.notify()

    def meet(self, peers: dict[int, Any]) -> None:
        self.peers = peers

    def call(self, call: Call) -> Report:
        """The coordinator's way in."""
        with self.lock:
            if self.failure:
                raise self.failure
            report = call.on(self.host)
            if self.host.epoch is not None and self.timers is None:
                self.timers = threading.Thread(target=self._keep_time, daemon=True)
                self.timers.start()
            self.lock.notify()
            return report

    def deliver(self, data: bytes) -> None:
        """The neighbours' way in. Nobody waits for it, so an error is kept for the next call."""
        with self.lock:
            try:
                self.host.deliver(data)
            except Exception as error:
                self.failure = error
            self.lock.notify()

    def _keep_time(self) -> None:
        with self.lock:
            try:
                while hasattr(self, "host"):
                    # Always a wait, however short: calls and batches must get the lock too.
                    self.lock.wait(min(max(self.host.catch_up(), 1e-4), _LONGEST_SLEEP_SECONDS))
            except Exception as error:
                self.failure = error

    def _post(self, host: int, data: bytes) -> None:
        self.peers[host].deliver.remote(data)
