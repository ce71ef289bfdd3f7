"""The `sim` engine: one host with every node, in this process, under virtual time."""

from cachegame.agents.host import Host
from cachegame.coordinator.engines.fleet import Calls, Fleet


def _nobody(host: int, data: bytes) -> None:
    raise AssertionError(f"a simulation has no host {host} to send {len(data)} bytes to")


class SimFleet(Fleet):
    host: Host

    def _spawn(self, hosts: list[int]) -> set[int]:
        (part,) = self._parts(hosts)
        self.host = Host(part, self.settings, 0, 0, _nobody)
        return set()

    def _attempt(self, calls: Calls) -> set[int]:
        for call in calls.values():
            self._absorb(0, call.on(self.host))
        return set()

    def close(self) -> None:
        self.__dict__.pop("host", None)
