"""Play on the wall clock. The actors keep their own time; the coordinator only watches."""

from fractions import Fraction
from time import sleep
from time import time as wall_clock

import numpy as np

from cachegame.agents.commands import PlayWindow
from cachegame.agents.network import stopwatch
from cachegame.base.compiled import Array
from cachegame.base.errors import note
from cachegame.coordinator.play.loop import Play
from cachegame.coordinator.results.documents import RealTime
from cachegame.coordinator.status import Ending, Status

_LONGEST_PAUSE_SECONDS = 0.1
# In rounds: later than this, the timing is no longer the one that was asked for.
_TOLERABLE_LATENESS = {"median": 0.1, "p99": 0.5}


class RealTimePlay(Play):
    origin = 0.0  # the time on the wall clock at which round 0 was, or would have been
    installed_at = 0.0  # in rounds
    wave_seconds = 0.0

    @property
    def round_seconds(self) -> float:
        return self.options.real_time or 0.0

    def _now(self) -> float:
        rounds = (wall_clock() - self.origin) / self.round_seconds
        return min(max(self.installed_at, rounds), self.end)

    def _wall_origin(self, time: float) -> float:
        """The clock stands still while the hosts are installed."""
        started = wall_clock()
        self.fleet.command(PlayWindow(-np.inf, then_look=False))
        self.wave_seconds = wall_clock() - started
        begins = wall_clock() + 0.02 + 2 * self.wave_seconds  # so that all are told in time
        self.origin, self.installed_at = begins - time * self.round_seconds, time
        return self.origin

    def _played_until(self) -> float:
        return max(float(self.clock), self.history.log.latest)

    def _wave(self) -> None:
        started = wall_clock()
        self.fleet.wave()
        self.wave_seconds = wall_clock() - started

    def _meet_faults(self) -> None:
        """The hosts have met them by their own clocks."""
        while self.faults_passed < min(report.faults_passed for report in self.fleet.reports):
            self.faults_passed += 1
            self.patience.restart(self.fault_times.popleft())

    def _pass_time(self) -> None:
        # Whatever falls due during a wave is late, so waves may take only a tenth of the time.
        pause = max(self.round_seconds / 2, 10 * self.wave_seconds)
        until_start = self.origin + self.installed_at * self.round_seconds - wall_clock()
        sleep(max(until_start, 0) + min(pause, _LONGEST_PAUSE_SECONDS))
        asked_at = self._now()
        self._wave()
        # The end has come only if the hosts were asked after it, and so have played up to it.
        self.clock = Fraction(now if (now := self._now()) < self.end else asked_at)

    def _ending(self) -> Ending | None:
        ending = super()._ending()
        if ending and ending.status == Status.SINK:
            return ending._replace(rounds=self._now())
        return ending


def measurements(
    round_seconds: float, durations: Array, ending: Ending, last_move: float
) -> RealTime:
    """The result's `real_time`. `durations` are the stopwatch's counts."""

    def seconds(kind: int) -> dict[str, float | None]:
        rounds = (stopwatch.quantile(durations[kind], share) for share in (0.5, 0.99))
        return {
            name: None if time is None else time * round_seconds
            for name, time in zip(_TOLERABLE_LATENESS, rounds, strict=True)
        }

    late = seconds(stopwatch.LATENESS)
    excess = max((late[k] or 0) / round_seconds / most for k, most in _TOLERABLE_LATENESS.items())
    if excess > 1:
        note(
            "the machine could not keep up: turns and messages were handled "
            f"{late['median']:.2g} s late (median; 99th percentile {late['p99']:.2g} s), so "
            "views were staler than asked for; a round of about "
            f"{2 * excess * round_seconds:.2g} s would leave room"
        )
    return {
        "round_seconds": round_seconds,
        "last_move_seconds": last_move * round_seconds,
        "detection_seconds": ending.rounds * round_seconds
        if ending.status == Status.SINK
        else None,
        "latency_seconds": seconds(stopwatch.LATENCY),
        "lateness_seconds": late,
        "kept_up": excess <= 1,
    }
