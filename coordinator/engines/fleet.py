"""The hosts of one run, as the coordinator drives them. An engine supplies the calling."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from cachegame.agents.calls import Call
from cachegame.agents.host import NO_PARTITION, Host, Report, Settings
from cachegame.agents.state import Part
from cachegame.base.compiled import Array
from cachegame.coordinator.engines.layout import Layout
from cachegame.coordinator.play.orders import PendingMoves
from cachegame.coordinator.results.history import History

Calls = dict[int, Call]  # by host

LOST_BATCH_SECONDS = 10.0


class Halt(BaseException):
    """Ends a run early, through the fleet and through a user's `except Exception`.

    Its arguments are a status and a reason.
    """


class Fleet(ABC):
    # Under `async`, the rounds that pass between two waves. Hosts' clocks differ by no more.
    stride = Fraction(1)

    def __init__(
        self,
        layout: Layout,
        settings: Settings,
        history: History,
        check_for_halt: Callable[[], None],
    ) -> None:
        self.layout, self.settings, self.history = layout, settings, history
        self.game, self.check_for_halt = layout.game, check_for_halt
        self.hosts = list(range(layout.host_count))
        self.latest: dict[int, Report] = {}
        self.incarnations = [0] * layout.host_count
        self.generation = 0
        self.partition, self.clock, self.turn_rate = NO_PARTITION, 0.0, 0.0
        self._messages_of_the_dead = self._wire_bytes_of_the_dead = 0

    @abstractmethod
    def _spawn(self, hosts: list[int]) -> set[int]:
        """Start these hosts from `_parts`, in place of any former ones. Return any that died."""

    @abstractmethod
    def _attempt(self, calls: Calls) -> set[int]:
        """Make the calls, and `_absorb` each report. Return the hosts that turned out dead."""

    @abstractmethod
    def close(self) -> None:
        """End the hosts, and free their memory."""

    @property
    def machines(self) -> dict[str, int]:
        """How many actors each machine has."""
        return {}

    @property
    def reports(self) -> list[Report]:
        return [self.latest[host] for host in self.hosts]

    @property
    def messages(self) -> int:
        return self._messages_of_the_dead + sum(r.messages for r in self.latest.values())

    @property
    def wire_bytes(self) -> int:
        return self._wire_bytes_of_the_dead + sum(r.wire_bytes for r in self.latest.values())

    def start(self) -> None:
        if dead := self._spawn(self.hosts):
            self._recover(dead)

    def begin(self, turn_rate: float) -> None:
        """Spread word of the starting profile; then, if nodes have clocks, start them at 0."""
        self._call_all(Call(Host.resume))
        self.drain()
        if turn_rate:
            self.turn_rate, self.clock = turn_rate, 0.0
            self._call_all(Call(Host.start_clocks, turn_rate, 0.0))

    def advance(self, until: float) -> None:
        self._call_all(Call(Host.advance, until))
        self.clock = until

    def set_partition(self, partition: Array, time: float) -> None:
        """In two waves, or a host could retell on a link that its neighbour still takes for cut."""
        old_partition, self.partition = (
            self.partition,
            partition[self.layout.node_at] if len(partition) else partition,
        )
        self._call_all(Call(Host.enter_partition, self.partition))
        self._call_all(Call(Host.leave_partition, old_partition, time))

    def wave(self) -> list[Report]:
        self._call_all(Call(Host.report))
        return self.reports

    def pending_moves(self) -> PendingMoves:
        while stale := [host for host in self.hosts if self.latest[host].pending_moves is None]:
            if not self._call(dict.fromkeys(stale, Call(Host.report, True))):
                self.drain()
        parts = [
            report.pending_moves for report in self.reports if report.pending_moves is not None
        ]
        addresses, kinds, gains = (np.concatenate(column) for column in zip(*parts, strict=True))
        nodes = self.layout.node_at[addresses]
        order = np.argsort(nodes) if len(parts) > 1 else slice(None)
        return PendingMoves(nodes[order], kinds[order], gains[order])

    def give_turns(self, nodes: Array, times: Array, *, together: bool) -> None:
        """Every turn is taken on a quiet network, so the moves do not depend on the layout."""
        addresses, hosts = self.layout.address[nodes], self.layout.host_of[nodes]
        if together:
            calls: Calls = {
                host: Call(Host.take_turns, addresses[own], times[own], True, self.clock)
                for host in np.unique(hosts).tolist()
                if not self.latest[host].is_stable and (own := hosts == host).any()
            }
            if self._call(calls):  # a recovery sends what is waiting anyway
                self._call(dict.fromkeys(calls, Call(Host.advance, self.clock)))
            self.drain()
            return
        piece = max(1024, len(nodes) // 64)  # so that Ctrl-C is noticed within a long round
        at = 0
        for end in [*(np.flatnonzero(np.diff(hosts)) + 1).tolist(), len(nodes)]:
            while at < end and not self.latest[host := int(hosts[at])].is_stable:
                self.check_for_halt()
                own = slice(at, min(end, at + piece))
                call = Call(Host.take_turns, addresses[own], times[own], False, self.clock)
                if self._call({host: call}):
                    at += self.latest[host].turns_taken
                self.drain()
            at = end

    def is_idle(self) -> bool:
        """Will nothing more happen, unless a fault begins or ends?"""

        def seems_idle() -> bool:
            return all(r.is_stable and r.next_event == np.inf for r in self.latest.values())

        if seems_idle():
            self._settle()
        return seems_idle()

    def drain(self) -> None:
        """Let the network's time pass until no message is left anywhere."""
        while True:
            self._settle()
            soonest = min(report.next_event for report in self.latest.values())
            if soonest == np.inf:
                return
            self.check_for_halt()
            # Short of a resend alarm, so that an acknowledgement has its chance to come first.
            self.clock = max(self.clock, soonest + self.settings.resend_after / 4)
            due = [host for host, report in self.latest.items() if report.next_event <= self.clock]
            self._call(dict.fromkeys(due, Call(Host.advance, self.clock)))

    def _settle(self) -> None:
        """Wait until every batch between hosts has arrived, asking only the hosts concerned."""
        waiting_since = time.monotonic()
        waiting_for: dict[int, tuple[int, int]] = {}
        while len(self.hosts) > 1 and (behind := self._behind()):
            self.check_for_halt()
            if behind != waiting_for:
                waiting_since, waiting_for = time.monotonic(), behind
            elif time.monotonic() - waiting_since > LOST_BATCH_SECONDS:
                self._recover(set())
                waiting_for = {}
            self._call(dict.fromkeys(behind, Call(Host.report)))

    def _behind(self) -> dict[int, tuple[int, int]]:
        """The hosts whose count of batches on some channel is lower than the other end's."""
        behind = {}
        for host, report in self.latest.items():
            for other, count in report.posted.items():
                if self.latest[other].received.get(host, 0) < count:
                    behind[other] = host, count
            for other, count in report.received.items():
                if self.latest[other].posted.get(host, 0) < count:
                    behind[other] = host, count
        return behind

    def _call(self, calls: Calls) -> bool:
        """False if a host died. It is back by then, but the call may not have been carried out."""
        if dead := self._attempt(calls):
            self._recover(dead)
        return not dead

    def _call_all(self, call: Call) -> None:
        while not self._call(dict.fromkeys(self.hosts, call)):
            if not self.turn_rate:  # between turns the network must be quiet again
                self.drain()

    def _recover(self, dead: set[int]) -> None:
        """Restart the dead with the caches they last reported, and resynchronise all links."""
        while True:
            for host in dead:
                self.incarnations[host] += 1
                if last := self.latest.pop(host, None):
                    self._messages_of_the_dead += last.messages
                    self._wire_bytes_of_the_dead += last.wire_bytes
            self.generation += 1
            calls = [
                Call(Host.join, self.generation, self.partition, self.clock),
                Call(Host.resume),
            ]
            calls += [Call(Host.start_clocks, self.turn_rate, self.clock)] * (self.turn_rate > 0)
            dead = self._spawn(sorted(dead)) if dead else set()
            for call in calls:
                dead = dead or self._attempt(dict.fromkeys(self.hosts, call))
            if not dead:
                return

    def _parts(self, hosts: list[int]) -> list[Part]:
        held = self.history.profile() if self.history.length else self.history.start
        return self.layout.parts(hosts, held, with_labels=self.settings.custom_response is not None)

    def _absorb(self, host: int, report: Report) -> None:
        self.latest[host] = report
        if len(report.changes):
            self.history.record(report.changes, self.layout.node_at)
