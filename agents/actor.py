"""The Ray actor: a host, and the handles of the actors that hold its nodes' neighbours."""

from typing import Any

from cachegame.agents.calls import Call
from cachegame.agents.host import Host, Report, Settings
from cachegame.agents.state import Part


class CacheActor:
    """A plain class; the engine wraps it in `ray.remote`."""

    host: Host

    def __init__(self) -> None:
        self.peers: dict[int, Any] = {}
        self.failure: Exception | None = None

    def load(self, part: Part, settings: Settings, number: int, incarnation: int) -> None:
        """Not the constructor, whose arguments Ray would keep for as long as the actor lives."""
        self.host = Host(part, settings, number, incarnation, self._post)

    def meet(self, peers: dict[int, Any]) -> None:
        self.peers = peers

    def call(self, call: Call) -> Report:
        """The coordinator's way in."""
        if self.failure:
            raise self.failure
        return call.on(self.host)

    def deliver(self, data: bytes) -> None:
        """The neighbours' way in. Nobody waits for it, so an error is kept for the next call."""
        try:
            self.host.deliver(data)
        except Exception as error:
            self.failure = error

    def _post(self, host: int, data: bytes) -> None:
        self.peers[host].deliver.remote(data)
