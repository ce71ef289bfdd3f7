"""One phase of a game with congestion, played as routers would: settle, measure, reprice, play on.

Each *play* is of an ordinary game, the phase's own at some prices. Between two plays the hosts are
installed again with the same paths at new costs, so every view is true at the new prices at once.
The prices are those of the mean of the loads measured so far, since the latest alone make play
swing. The phase has a sink once a profile is a sink at the prices of its own loads. Many games have
no such profile, so it gives up once play keeps coming back to earlier profiles, or else after
`max_repricings`.

No prices are advertised while a crash or a partition lasts. After one, the mean and the count start
again, as they do in each phase.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cachegame.agents.network.faults import fault_times
from cachegame.base.compiled import Array
from cachegame.base.errors import plural
from cachegame.coordinator.engines.parts.plan import Plan
from cachegame.coordinator.engines.planning import Planner
from cachegame.coordinator.play.evictions import evictions
from cachegame.coordinator.play.loop import Play, RunState
from cachegame.coordinator.results.history import History
from cachegame.coordinator.results.played import PlayedPhase
from cachegame.coordinator.results.swing import Repricings, Swing
from cachegame.coordinator.status import Ending, Halt, Status
from cachegame.coordinator.welfare.assessment import is_sink
from cachegame.topologies.building.rerouting import with_stranded_items
from cachegame.topologies.congestion import Traffic, at_load, traffic_of
from cachegame.topologies.holdings import Holdings

# A play that finds no sink is only measured, and followed by another. So it is not waited for long.
_SHARE_OF_PATIENCE = 0.1
_FEW_MOVES = 100  # after a play with more, the next prices will hardly leave every node still
_MOST_RETURNS = 4  # to a profile that play had left; few runs that make one go on to settle


class _Measured(NamedTuple):
    """The outcome of one play."""

    ending: Ending
    moves: int
    met_a_fault: bool
    traffic: Traffic

    @property
    def is_at_rest(self) -> bool:
        return self.ending.status == Status.SINK


class RepricedPhase:
    priced_load: Array  # by link: the present prices are those of these loads
    swing: Swing

    def __init__(
        self,
        kind: type[Play],
        state: RunState,
        planner: Planner,
        plan: Plan,
        show: Callable[[float, int], None],
    ) -> None:
        """For the timeline's present stage. `plan` is that of its game at the plain costs."""
        self.kind, self.state, self.planner, self.plan, self.show = kind, state, planner, plan, show
        self.stage, self.options = planner.timeline.stage, state.options
        self.game, self.pieces = self.stage.game, self.stage.game.pieces()
        self.history, self.time = History(plan.holdings, self.stage.start), self.stage.start
        self.faults_passed, self.has_played = plan.faults_passed, False
        self.repricings = -1  # setting the phase's first prices is no repricing
        # Empty caches at a run's start have no loads yet, so its first play ignores congestion.
        self.starts_plainly = state.phase_number == 0 and not plan.holdings
        load = np.zeros(len(self.game.network.cost))
        self.priced_load = load if self.starts_plainly else self._traffic().load
        self.motives = plan.settings.motives
        self.evicted = evictions(at_load(self.game, self.priced_load), plan.holdings, self.motives)
        self.history.evict(self.evicted.keys)
        self.first = self.history.profile()
        self.first_play: tuple[Holdings, Ending] | None = None

    def run(self) -> PlayedPhase:
        while True:
            try:
                ending, is_at_rest = self._reprice()
            except Halt as halt:  # between two plays
                limit = None if halt.status == Status.INTERRUPTED else "timeout"
                ending = Ending(halt.status, halt.reason, self.time, self.time, None, limit)
            if _is_final(ending):
                break
            if (fault := self._next_fault()) is not None:
                if _is_final(passed := self._play(must_reach=fault)):
                    ending = passed
                    break
                self.priced_load = self._traffic().load
                continue
            # A phase that ends at a set time is played until then, since the next starts there.
            if not (is_at_rest or self._may_end_early):
                played_out = self._play(to_the_end=True)
                ending = played_out if _is_final(played_out) else ending._replace(rounds=self.time)
            break
        has_swung = ending.limit == "max_repricings"
        repricings = Repricings(self.repricings, self.first_play, self.swing if has_swung else None)
        return PlayedPhase(self.stage, self.motives, self.first, self.history, ending, repricings)

    @property
    def _may_end_early(self) -> bool:
        return self.planner.timeline.awaits_settling or self.plan.settings.end == math.inf

    def _next_fault(self) -> float | None:
        """The time of one that the phase must wait for."""
        coming = fault_times(self.plan.settings.outages)[self.faults_passed :]
        is_due = coming and coming[0] < self.plan.settings.end
        return coming[0] if is_due and not self.planner.timeline.awaits_settling else None

    def _traffic(self) -> Traffic:
        return traffic_of(self.game, self.history.profile().keys, self.pieces)

    def _reprice(self) -> tuple[Ending, bool]:
        """Play and measure until a sink or a limit. Also whether the last play came to rest."""
        most, latest = self.options.max_repricings, None
        count = 0  # of the measurements in the mean, since the phase began or a fault came
        while True:
            self.repricings += 1
            if latest is None or not self._would_stay(latest):
                latest = self._measured_play()
                if _is_final(latest.ending):
                    return latest.ending, False
                if self._is_sink_at(latest.traffic.load):
                    self.priced_load = latest.traffic.load
                    reason = "no node wants to move at the prices that the profile's own loads give"
                    return Ending(Status.SINK, reason, self.time), True
                if latest.met_a_fault:
                    count = 0
            self.state.fleet.check_for_halt()
            count += 1
            self._take_into_mean(latest.traffic, count)
            if count > most or self.swing.returns == _MOST_RETURNS:
                return self._given_up(count - 1), latest.is_at_rest

    def _measured_play(self) -> _Measured:
        faults_before, moves_before = self.faults_passed, self.history.moves
        ending = self._play()
        moves, met_a_fault = self.history.moves - moves_before, self.faults_passed > faults_before
        return _Measured(ending, moves, met_a_fault, self._traffic())

    def _would_stay(self, latest: _Measured) -> bool:
        """Speed trick: prices at which no node would move need not be sent to the hosts."""
        is_likely = latest.is_at_rest and latest.moves <= _FEW_MOVES
        return is_likely and self._is_sink_at(self.priced_load)

    def _take_into_mean(self, traffic: Traffic, count: int) -> None:
        """`count` includes this measurement. The last one that is allowed sets no prices."""
        most = self.options.max_repricings
        if count == 1:
            self.swing, self.priced_load = Swing(self.game.network, most), traffic.load
        elif count <= most:
            self.priced_load = self.priced_load + (traffic.load - self.priced_load) / count
        self.swing.add(self.time, self.history.digest, traffic)

    def _given_up(self, repricings: int) -> Ending:
        reason = f"in {plural(repricings, 'repricing')} no profile was a sink at its own prices"
        is_circling = self.swing.returns == _MOST_RETURNS
        reason += ", and the same ones keep coming back" if is_circling else " (--max-repricings)"
        return Ending(Status.UNSETTLED, reason, self.time, self.swing.since, limit="max_repricings")

    def _is_sink_at(self, load: Array) -> bool:
        game = self.game
        if callable(self.motives.response) and self.stage.happened:  # it is shown those items too
            game = with_stranded_items(game, self.first)
        return is_sink(at_load(game, load), self.history.profile(), self.motives)

    def _play(self, *, must_reach: float = -math.inf, to_the_end: bool = False) -> Ending:
        """At the present prices, until it settles or gives up, but through any fault under way."""
        held, evicted, is_first = self.history.profile(), self.evicted, not self.has_played
        is_plain, plan = is_first and self.starts_plainly, self.plan
        if not is_plain:
            priced, installed = at_load(self.game, self.priced_load), plan.holdings
            plan = self.planner.repriced(
                plan, priced, installed if is_first else held, self.faults_passed, is_first
            )
        history, earlier_moves = History(held, self.time), self.history.moves
        play = self.kind(self.state, self.game, plan, history, not to_the_end)
        play.must_reach = must_reach
        if not is_plain:
            play.patience.rounds *= _SHARE_OF_PATIENCE
        ending = play.run(evicted, lambda now, moves: self.show(now, earlier_moves + moves))
        self.history.extend(history)
        self.time = max(ending.rounds, history.log.latest)
        self.faults_passed, self.evicted = play.faults_passed, evicted.none()
        self.has_played = True
        self.state.phase_number += 1
        if is_plain:
            self.first_play = self.history.profile(), ending
        return ending._replace(rounds=self.time)


def _is_final(ending: Ending) -> bool:
    """Has the phase no time left for another play?"""
    return ending.is_halted or ending.status == Status.CUT_SHORT or ending.limit == "max_rounds"
