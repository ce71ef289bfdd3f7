"""The hosts of a run as the coordinator knows them, from the answers to its numbered steps.

A *step* gives commands to some hosts at once. It counts only if all of them answer, so what is
known here is always the state after a whole step, from which play can go on if a host dies.
"""

from collections.abc import Callable, Iterable, Mapping

from cachegame.agents.commands import Answer, Command, Look, Report, add_batches
from cachegame.agents.frames import COORDINATOR, Call
from cachegame.coordinator.engines.engine import Engine
from cachegame.coordinator.engines.parts.plan import Plan
from cachegame.coordinator.results.history import History
from cachegame.coordinator.status import Halt


class Fleet:
    def __init__(self, engine: Engine, check_for_halt: Callable[[], None]) -> None:
        self.engine, self.check_for_halt, self.step = engine, check_for_halt, 0

    def install(self, plan: Plan, history: History) -> None:
        """Build every host anew. What their nodes then do goes into `history`."""
        self.plan, self.hosts, self.history = plan, plan.layout.hosts, history
        self.latest: dict[int, Report] = {}
        # By host: how many batches it has been sent since its last command, and the first arrival.
        self.batches_due: dict[int, tuple[int, float]] = {}
        self.step += 1
        self.engine.install(self.step, plan)

    @property
    def reports(self) -> list[Report]:
        """Every host's latest."""
        return [self.latest[host] for host in self.hosts]

    def command(self, command: Command, hosts: Iterable[int] | None = None) -> None:
        """One command for these hosts, or for all."""
        self._step([(command, self.hosts if hosts is None else hosts)])

    def command_each(self, commands: Mapping[int, Command]) -> None:
        if commands:
            self._step([(command, [host]) for host, command in commands.items()])

    def wave(self) -> list[Report]:
        """A new report from every host."""
        self.command(Look())
        return self.reports

    def look(self) -> list[Report]:
        """Every host's latest report, renewed if it did not say whether the host is stable."""
        if unsure := [report.host for report in self.reports if report.is_stable is None]:
            self.command(Look(), unsure)
        return self.reports

    def _step(self, commands: list[tuple[Command, Iterable[int]]]) -> None:
        self.step, due = self.step + 1, self.batches_due
        calls = [
            Call(self.step, COORDINATOR, command, {h: due.pop(h, (0,))[0] for h in hosts})
            for command, hosts in commands
        ]
        try:
            self._absorb(self.engine.call(calls, self.history.write_log))
        except Halt:
            self._absorb(self.engine.unanswered_work())
            raise

    def _absorb(self, answer: Answer) -> None:
        for report in answer.reports:
            self.latest[report.host] = report
        add_batches(self.batches_due, answer.batches)
        self.history.record(answer)
