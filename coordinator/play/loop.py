"""The coordinator's loop over one phase: give turns or let time pass, until it ends.

The hosts are installed in one way, whether the phase is a run's first, follows a change, or goes on
after a death: `_install` takes them through the order of calls that `agents/host.py` lays down.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from cachegame.agents.commands import Begin, PassFaults, Retell
from cachegame.agents.network.faults import fault_times
from cachegame.base.errors import InputError, plural
from cachegame.base.randomness import stream
from cachegame.coordinator.compatibility import holds
from cachegame.coordinator.engines.engine import Lost
from cachegame.coordinator.engines.fleet import Fleet
from cachegame.coordinator.engines.parts.plan import Plan
from cachegame.coordinator.interrupts import Interrupts
from cachegame.coordinator.play import sink_detection, turns
from cachegame.coordinator.play.orders.choice import choose_order
from cachegame.coordinator.play.orders.interface import OrderContext, PendingMoves, Turns
from cachegame.coordinator.play.recovery import Recovery
from cachegame.coordinator.play.stopping import CycleFinder, Patience
from cachegame.coordinator.play.windows import Windows
from cachegame.coordinator.results.history import History
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Ending, Halt, Status
from cachegame.coordinator.timing import turns_wait
from cachegame.topologies.dependence import upstream_first
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings


@dataclass
class RunState:
    """What goes on from phase to phase."""

    fleet: Fleet
    options: RunOptions
    interrupts: Interrupts
    recovery: Recovery
    order_random: np.random.Generator
    inertia_random: np.random.Generator
    on_start: Callable[[], None] | None = None  # called once, when the first hosts are built
    phase_number: int = 0  # each repricing counts too

    @classmethod
    def at_start(
        cls, fleet: Fleet, options: RunOptions, interrupts: Interrupts, recovery: Recovery
    ) -> "RunState":
        streams = stream(options.seed, "order"), stream(options.seed, "inertia")
        return cls(fleet, options, interrupts, recovery, *streams)


class Play:
    """One phase, in virtual time."""

    windows: Windows
    order: Iterator[Turns] | None  # None under `async`, where the nodes keep their own timers
    must_reach = -math.inf  # a fault up to this time is waited for, even if it `awaits_settling`

    def __init__(
        self, state: RunState, game: Game, plan: Plan, history: History, awaits_settling: bool
    ) -> None:
        """If it `awaits_settling`, the next change comes once this phase settles or gives up."""
        self.state, self.fleet, self.options = state, state.fleet, state.options
        self.game, self.plan, self.history = game, plan, history
        self.waits, self.awaits_settling = turns_wait(self.options), awaits_settling
        self.start, self.end = history.began, plan.settings.end
        self.clock, self.faults_passed = Fraction(self.start), plan.faults_passed
        self.fault_times = deque(fault_times(plan.settings.outages)[plan.faults_passed :])
        self.cycles, self.may_cycle = CycleFinder(history), self.waits  # until chance plays a part
        self.patience = Patience(history, self.options, float(plan.speeds.min()))
        self.has_begun = False

    def run(self, evicted: Holdings, show: Callable[[float, int], None]) -> Ending:
        """`evicted` is what the plan's caches have no room for. `show` is for progress."""
        plan, time = self.plan, self.start
        while True:
            try:
                self._install(plan, evicted, time)
                return self._play(show)
            except Halt as halt:
                limit = None if halt.status == Status.INTERRUPTED else "timeout"
                return self._gave_up(halt.status, halt.reason, limit)
            except Lost as lost:
                progress = self.state.phase_number, self.history.moves
                self.state.recovery.allow_restart(lost, progress, float(self.clock))
                if self.has_begun:  # otherwise the same installation is tried again
                    plan = self.plan.resumed(self.history.profile(), self.faults_passed)
                    evicted, time = evicted.none(), max(self._played_until(), time)
                    self.cycles.forget()
                    self.may_cycle = False

    def _install(self, plan: Plan, evicted: Holdings, time: float) -> None:
        fleet, state = self.fleet, self.state
        fleet.install(plan, self.history)
        if state.on_start:
            state.on_start()
            state.on_start = None
        # What the first hosts of a run are told is news. Later ones are only reminded.
        is_news, traffic = state.phase_number == 0 and not self.has_begun, self.history.traffic
        self.windows = Windows(fleet)
        try:
            fleet.command(Retell())
            self.windows.drain(then_look=False)
        finally:
            self.history.traffic = self.history.traffic if is_news else traffic
        order = choose_order(self.game, self.options)
        context = OrderContext(
            len(self.game.network),
            state.order_random,
            self._pending_moves,
            self._round,
            self._profile,
        )
        self.order = order(context) if order else None
        nodes, items = evicted.pairs()
        timing = time, self.waits, order is None, self._wall_origin(time)
        fleet.command(Begin(plan.layout.address[nodes], items, *timing))
        self.has_begun = True
        if not self.waits:
            self.windows.start_clock(time)
        self.windows.drain()

    def _wall_origin(self, time: float) -> float | None:
        return None

    def _played_until(self) -> float:
        """The time from which play goes on after a death. No recorded flip is later."""
        return max(self.windows.clock, self.history.log.latest)

    def _play(self, show: Callable[[float, int], None]) -> Ending:
        while True:
            self.fleet.check_for_halt()
            self._meet_faults()
            if ending := self._ending():
                return ending
            self._play_on()
            show(float(self.clock), self.history.moves)

    def _play_on(self) -> None:
        if self.order:
            self._give_turns(next(self.order))
        else:
            self._pass_time()

    def play_until(self, time: float) -> None:
        """For a caller that decides between rounds, in place of `run`. No host may die."""
        if not self.has_begun:
            self._install(self.plan, self.plan.holdings.none(), self.start)
            self._meet_faults()
        while self.clock < time:
            self._play_on()
            self._meet_faults()

    def _round(self) -> int:
        return int(self.clock)

    def _profile(self) -> Holdings:
        held: Holdings = self.state.interrupts.calling(self.history.profile, is_users=False)
        return held

    def _pending_moves(self) -> PendingMoves:
        if self.options.learns:
            raise InputError("order: no learner has a move in mind, so there are no gains")
        interrupts = self.state.interrupts
        moves: PendingMoves = interrupts.calling(turns.pending_moves, self.fleet, is_users=False)
        return moves

    def _move_clock(self, time: Fraction) -> None:
        self.clock = time if time < self.end else Fraction(self.end)

    def _awaits_a_fault(self) -> bool:
        """Is a fault under way? Or is one still to come, in a phase that settling does not end?"""
        if not self.fault_times:
            return False
        coming, outages = self.fault_times[0], self.plan.settings.outages
        is_under_way = any(outage.start < coming <= outage.end for outage in outages)
        is_due = coming < self.end and (coming <= self.must_reach or not self.awaits_settling)
        return is_under_way or is_due

    def _meet_faults(self) -> None:
        is_ahead = self._awaits_a_fault() and self.fault_times[0] > self.clock
        # If nothing can happen before the next fault, skip to its round.
        if is_ahead and not self.options.learns and self.windows.is_idle():
            whole_round = (math.ceil if self.waits else math.floor)(self.fault_times[0])
            self._move_clock(max(self.clock, Fraction(whole_round)))
        self._catch_up()

    def _catch_up(self) -> None:
        """Bring the hosts to the clock. While turns wait, faults fall between them."""
        now = float(self.clock)
        while self.fault_times and self.fault_times[0] <= now and self.fault_times[0] < self.end:
            time = self.fault_times[0]
            if not self.waits:
                self.windows.advance(time)
            count, network_clock = self.faults_passed + 1, self.windows.clock
            self.fleet.command(
                PassFaults(count, now if self.waits else network_clock, network_clock)
            )
            self.faults_passed = count  # only now, since a death undoes the step
            self.fault_times.popleft()
            self.patience.restart(now)
            self.windows.drain()
        if not self.waits:
            self.windows.advance(now)

    def _pass_time(self) -> None:
        self._move_clock(Fraction(int(self.clock) + 1))
        self._catch_up()

    def _give_turns(self, given: Turns) -> None:
        nodes, start = given.nodes, float(self.clock)
        times = np.full(len(nodes), float(self.clock + given.rounds))
        self._move_clock(self.clock + given.rounds)
        if callable(self.options.order):
            self.patience.count_turns(len(nodes), float(given.rounds), len(self.game.network))
        if not given.together:
            times[:-1] = start + float(given.rounds) * np.arange(1, len(nodes)) / len(nodes)
        if self.options.inertia < 1:
            willing = self.state.inertia_random.random(len(nodes)) < self.options.inertia
            nodes, times = nodes[willing], times[willing]
        if len(times) and times[-1] > self.end:
            nodes, times = nodes[times <= self.end], times[times <= self.end]
        if not self.waits:  # messages in flight are state too, so a repeated profile proves nothing
            turns.schedule(self.fleet, nodes, times)
            self._catch_up()
            return
        give = turns.give_together if given.together else turns.give_in_order
        give(self.windows, nodes, times)
        is_pure = self.options.inertia == 1 and not self.plan.settings.motives.function
        self.may_cycle = given.is_determined and is_pure
        if not self.may_cycle:
            self.cycles.forget()
        self.may_cycle &= not given.is_midway

    def _ending(self) -> Ending | None:
        now, most, learns = float(self.clock), self.options.max_rounds, self.options.learns
        may_end = not (learns or self._awaits_a_fault())
        if may_end and sink_detection.finds_sink(self.fleet) and self._has_met_every_fault():
            return Ending(Status.SINK, "no node wants to move and no message is outstanding", now)
        if now >= self.end:
            return Ending(Status.CUT_SHORT, "the next change came first", now)
        # A phase that ends at a set time is played until then, since the next starts from there.
        may_give_up = may_end and (self.end == math.inf or self.awaits_settling)
        if may_give_up and (ending := self._lack_of_progress(now)):
            return ending
        if now < most:
            return None
        if learns:
            return Ending(Status.FINISHED, f"played its {most:,} rounds", now)
        reason = f"reached the limit of {most:,} rounds (--max-rounds)"
        return self._gave_up(Status.UNSETTLED, reason, "max_rounds")

    def _has_met_every_fault(self) -> bool:
        """In real time, one may have begun on a host since we last looked."""
        return all(report.faults_passed == self.faults_passed for report in self.fleet.reports)

    def _lack_of_progress(self, now: float) -> Ending | None:
        if self.may_cycle and (first := self.cycles.visit(now)):
            if first.history_length == self.history.length:
                return self._gave_up(Status.UNSETTLED, "the nodes that want to move get no turn")
            reason = "the profile repeats under a deterministic order"
            return Ending(Status.CYCLE, reason, now, first.time, self.cycles.count - first.number)
        if self.patience.has_run_out(now) and not self._is_worth_waiting(now):
            reason = f"no progress in {plural(round(self.patience.window), 'round')} (--patience)"
            return self._gave_up(Status.UNSETTLED, reason, "patience")
        return None

    def _is_worth_waiting(self, now: float) -> bool:
        """Although patience has run out: nodes are only slow to act, or a sink must come."""
        is_still = now - self.patience.last_move > self.patience.window / 2
        has_news = self.options.is_async or not sink_detection.nothing_outstanding(
            self.fleet.reports
        )
        # A user's order may starve the nodes that want to move, so we wait only while some do.
        is_fair = not (
            callable(self.options.order) or self.options.sequence or self.options.schedule
        )
        return (is_still and has_news) or (self._sink_is_certain and (is_fair or not is_still))

    @cached_property
    def _sink_is_certain(self) -> bool:
        options, motives = self.options, self.plan.settings.motives
        if motives.function:
            return False
        if holds("acyclic dependence", self.game, motives):
            return not upstream_first(self.game)[1]
        # Welfare is then a potential: it rises with every move that is made alone, on a true view.
        are_single = isinstance(options.order, str) and options.order != "synchronous"
        return motives.raises_welfare() and self.waits and are_single and not options.schedule

    def _gave_up(self, status: Status, reason: str, limit: str | None = None) -> Ending:
        now = float(self.clock)
        since = now - min(now - self.start, self.patience.window) / 2
        return Ending(status, reason, now, since, None, limit)
