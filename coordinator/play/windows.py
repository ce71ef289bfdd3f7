"""Letting virtual time pass on several hosts, so that they play the run that one host would.

No message between two hosts takes less than the *lookahead*. So nothing that is sent after the
earliest event that could send one can arrive within that long of it, and all hosts may play that
*window* at once. This is conservative parallel simulation. Empty windows are skipped, and only the
hosts that have an event in a window are called.
"""

import math

import numpy as np

from cachegame.agents.commands import PlayWindow
from cachegame.coordinator.engines.fleet import Fleet


class Windows:
    """For the hosts of one installation."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet, plan = fleet, fleet.plan
        self.clock = 0.0  # no host has played beyond this; it stays at 0 while turns wait
        self.turns_wait = True
        self._lookahead = max(plan.settings.lookahead, plan.settings.waiting_latency)
        self._has_exporters = (np.bincount(plan.layout.host_of, plan.may_export) > 0).tolist()

    def start_clock(self, time: float) -> None:
        """From now on turns and messages share one clock, and no turn waits for the network."""
        self.clock, self.turns_wait = time, False
        self._lookahead = self.fleet.plan.settings.lookahead

    def advance(self, until: float) -> None:
        """Play every event up to this time, and at it."""
        self._play_before(math.nextafter(until, math.inf), then_look=False)
        self.clock = max(self.clock, until)

    def drain(self, *, then_look: bool = True) -> None:
        """While turns wait: let the network's time pass until no message is left anywhere."""
        if self.turns_wait:
            self._play_before(math.inf, then_look)

    def is_idle(self) -> bool:
        """Will nothing more happen, unless a fault begins or ends?"""
        is_quiet = min(self._next_times()[0]) == math.inf
        return is_quiet and all(report.is_stable for report in self.fleet.look())

    def _next_times(self) -> tuple[list[float], list[float]]:
        """By host: its next event, and its next that could send something to another host."""
        reports = self.fleet.reports
        events, exports = [r.next_event for r in reports], [r.next_export for r in reports]
        for host, (_, arrival) in self.fleet.batches_due.items():
            if arrival < events[host]:
                events[host] = arrival
            if arrival < exports[host] and self._has_exporters[host]:
                exports[host] = arrival
        return events, exports

    def _play_before(self, end: float, then_look: bool) -> None:
        while True:
            events, exports = self._next_times()
            if (soonest := min(events)) >= end:
                return
            self.fleet.check_for_halt()
            edge = min(max(min(exports) + self._lookahead, math.nextafter(soonest, end)), end)
            due = [host for host, time in enumerate(events) if time < edge]
            if len(due) == 1:  # it stops by itself before an answer to its own messages could come
                exports[due[0]] = math.inf
                edge = max(edge, min(min(exports) + self._lookahead, end))
            if not self.turns_wait:
                self.clock = max(self.clock, math.nextafter(edge, 0))
            self.fleet.command(PlayWindow(edge, then_look), due)
