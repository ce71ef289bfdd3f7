"""The `sim` engine: one host with every node, in this process, under virtual time."""

from collections.abc import Callable

from cachegame.agents.commands import Answer
from cachegame.agents.frames import Call
from cachegame.agents.host import Host
from cachegame.agents.node.minds import Memory
from cachegame.coordinator.engines.engine import Engine
from cachegame.coordinator.engines.parts.plan import Plan, installation_for


class SimEngine(Engine):
    def __init__(self, check_for_halt: Callable[[], None]) -> None:
        self.check_for_halt, self.memory = check_for_halt, Memory()
        self.host: Host | None = None

    def install(self, epoch: int, plan: Plan) -> None:
        self.close()  # first, so that there are never two hosts in memory
        self.host = Host(installation_for(plan, 0), self.memory)
        self.host.on_pause = self.check_for_halt
        self.host.load_kernels()

    def call(self, calls: list[Call], meanwhile: Callable[[], None]) -> Answer:
        assert self.host is not None
        meanwhile()
        return self.host.obey(calls[0].command)

    def unanswered_work(self) -> Answer:
        return self.host.take_work() if self.host else Answer()

    def close(self) -> None:
        self.host = None
