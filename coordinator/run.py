"""The life of one run: start an engine, play, judge, bound and save, whatever signal comes."""

import dataclasses
import functools
import signal
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from cachegame.agents.host import TooNarrow
from cachegame.agents.node.motives import Motives
from cachegame.base.errors import located, quiet
from cachegame.base.process import signals
from cachegame.base.progress import Progress, silent
from cachegame.coordinator.engines.engine import Engine
from cachegame.coordinator.engines.engine_choice import open_engine
from cachegame.coordinator.engines.fleet import Fleet
from cachegame.coordinator.engines.planning import Planner
from cachegame.coordinator.interrupts import Interrupts
from cachegame.coordinator.play import real_time
from cachegame.coordinator.play.loop import RunState
from cachegame.coordinator.play.orders.schedule import unfairness, with_schedule_read
from cachegame.coordinator.play.phases import (
    checked_timeline,
    play_ignoring_congestion,
    play_phases,
)
from cachegame.coordinator.play.recovery import Recovery
from cachegame.coordinator.results.advice import Hopeless, advice_for, congestion_advice
from cachegame.coordinator.results.assembly import Surroundings, result_of
from cachegame.coordinator.results.congestion import Ignoring
from cachegame.coordinator.results.learning import measure_learning
from cachegame.coordinator.results.oscillation import explain
from cachegame.coordinator.results.played import JudgedPhase, Played, PlayedPhase
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Status
from cachegame.coordinator.timing import with_timing
from cachegame.coordinator.verdicts import Judge
from cachegame.coordinator.welfare.bound import efficiency, upper_bound
from cachegame.topologies.building.timeline import Timeline
from cachegame.topologies.game import Game, WorkersFor
from cachegame.topologies.pieces.work import Workers
from cachegame.topologies.profiles import starting_holdings


def run_game(
    game: Game,
    options: RunOptions,
    progress: Progress = silent,
    is_hopeless: Hopeless | None = None,
    out: Path | None = None,
) -> Result:
    """Play the game, and save the result in `out`.

    After Ctrl-C this returns the state so far, with the status `interrupted`. Only a caller that
    shows the advice gives `is_hopeless`; for any other, no work is spent on checking advice.
    """
    started, given, breadth = time.perf_counter(), with_timing(options), 1
    with signals.raising():
        options = with_schedule_read(game, given)
        timeline = checked_timeline(game, options)
    laps = _Laps(game.origin.build_seconds + time.perf_counter() - started)
    while True:
        with suppress(TooNarrow):
            run = _Run(timeline, given, options, progress, is_hopeless, laps)
            return run.carry_out(breadth, out)
        breadth *= 4
        timeline.rewind()


class _Run:
    def __init__(
        self,
        timeline: Timeline,
        given: RunOptions,  # for advice, which names a schedule's file
        options: RunOptions,
        progress: Progress,
        is_hopeless: Hopeless | None,
        laps: "_Laps",
    ) -> None:
        self.timeline, self.game, self.is_hopeless = timeline, timeline.first, is_hopeless
        self.progress, self.laps, self.interrupts = progress, laps, Interrupts()
        self.given, self.options = given, self.interrupts.guarding(options)
        with located("start"):
            self.start = starting_holdings(self.game, options.start, options.seed)
        self.has_started = False
        self.latest_workers: tuple[Game, Workers] | None = None

    def carry_out(self, breadth: float, out: Path | None) -> Result:
        interrupts, options = self.interrupts, self.options
        self.progress("starting")
        with interrupts.catching_interrupts(), ExitStack() as stack:
            planner = Planner(self.timeline, options, self.start, breadth)
            engine, host_count = stack.enter_context(
                open_engine(planner, interrupts.check, self.progress)
            )
            phases, ignoring, surroundings = self._play(planner, engine, host_count)
            self.laps.end("solve" if self.has_started else "start")
            interrupts.start_timer(None)
            self.progress("certifying")
            if not self._has_work_for_actors(phases):
                stack.close()
                self.laps.end("stop")

            workers_for = functools.partial(self._workers, engine)
            judge = Judge(options, interrupts, workers_for, self.progress)
            has_phases = len(self.timeline.foreseen) > 1
            judged = [judge.judge(phase, is_one_of_several=has_phases) for phase in phases]
            result = result_of(judged, options, self.start, surroundings, ignoring, workers_for)
            game = phases[-1].stage.game
            if not game.is_congested:
                game = judged[-1].last.game  # the same, with any items that a change has stranded
            if options.learns:
                mean, learning = measure_learning(
                    phases, surroundings.forgotten, workers_for, self.progress
                )
                result = dataclasses.replace(result, mean_welfare=mean, learning=learning)
            elif result.status != Status.SINK:
                result = self._with_oscillation(result, judged[-1], game, workers_for(game))
            self.laps.end("certify")
            if not (interrupts.is_interrupted or options.no_bound or game.is_congested):
                result = self._with_bound(result, game, phases[-1].motives, workers_for(game))
                self.laps.end("bound")
            if interrupts.is_interrupted:
                status, reason = Status.INTERRUPTED.value, interrupts.reason
                result = dataclasses.replace(result, status=status, reason=reason)
            if out is not None:
                self._save(result, out, workers_for)
        return result

    def _play(
        self, planner: Planner, engine: Engine, host_count: int
    ) -> tuple[list[PlayedPhase], Ignoring | None, Surroundings]:
        """The plans, which are large, do not outlive this."""
        plan, options = planner.first_plan(host_count), self.options
        fleet = Fleet(engine, self.interrupts.check)
        recovery = Recovery(self.game, plan.layout, learns=options.learns)
        state = RunState.at_start(fleet, options, self.interrupts, recovery)
        state.on_start = self._on_start
        phases, ignoring, timing = play_phases(state, planner, plan, self.progress), None, None
        if phases[-1].stage.game.is_congested:
            ignoring = play_ignoring_congestion(state, planner, plan, phases, self.progress)
        planner.close()
        if options.real_time and self.has_started:
            durations = np.sum([phase.history.durations for phase in phases], axis=0)
            last_move = max(phase.history.last_move for phase in phases)
            timing = real_time.measurements(
                options.real_time, durations, phases[-1].ending, last_move
            )
        actors, restarts = host_count if options.engine == "ray" else 0, recovery.restarts.total()
        seconds, scaling = self.laps.seconds, engine.scaling()
        return (
            phases,
            ignoring,
            Surroundings(
                actors, engine.machines, restarts, scaling, seconds, timing, recovery.forgotten
            ),
        )

    def _save(self, result: Result, out: Path, workers_for: WorkersFor) -> None:
        details = result._details
        assert isinstance(details, Played)
        details.workers_for = workers_for
        try:
            result._save(out, self.progress)
        finally:
            details.workers_for = Game.pieces

    def _workers(self, engine: Engine, game: Game) -> Workers:
        """Actors work on one game at a time, so only the latest of these may be used."""
        if self.latest_workers is None or self.latest_workers[0] is not game:
            self.latest_workers = game, engine.workers(game) if game.is_in_pieces else game.pieces()
        return self.latest_workers[1]

    def _on_start(self) -> None:
        self.has_started = True
        self.laps.end("start")
        self.interrupts.start_timer(self.options.timeout)

    def _has_work_for_actors(self, phases: list[PlayedPhase]) -> bool:
        """They work on games in pieces, unless they were stopped or may be stuck."""
        has_function = callable(self.options.rule) or callable(self.options.response)
        may_be_stuck = has_function and phases[-1].ending.limit == "timeout"
        is_large = any(phase.stage.game.is_in_pieces for phase in phases)
        return is_large and not (may_be_stuck or self.interrupts.is_interrupted)

    def _with_oscillation(
        self, result: Result, final: JudgedPhase, game: Game, workers: Workers
    ) -> Result:
        history, ending = final.played.history, final.played.ending
        if game.is_congested:
            advice = congestion_advice(self.game, self.given, ending, self._settled_cost)
        else:
            advice = advice_for(self.game, self.given, ending, self.is_hopeless)
        advice = [*unfairness(self.game, self.options), *advice]
        nodes, account = explain(
            game, history, ending, final.certificate.deviators, advice, workers
        )
        return dataclasses.replace(result, oscillating=nodes, oscillation=account)

    def _settled_cost(self, options: RunOptions) -> float | None:
        """That of the sink of this run under other options. None without one, or if not tried."""
        if self.is_hopeless is None or self.interrupts.is_interrupted:
            return None
        self.progress("trying a threshold")
        options = dataclasses.replace(options, engine="sim", actors=None, address=None, ports=None)
        try:
            with quiet(), signals.raising():
                result = run_game(self.game, options)
        except KeyboardInterrupt as interrupt:
            self.interrupts.signal_number = getattr(interrupt, "signal_number", signal.SIGINT)
            return None
        return result.cost["after"] if result.status == Status.SINK else None

    def _with_bound(self, result: Result, game: Game, motives: Motives, workers: Workers) -> Result:
        self.progress("computing the upper bound")
        achieved = result.welfare - (result.storage_cost or 0.0)
        try:
            with signals.raising():
                bound = upper_bound(game, motives, achieved, workers, self.progress)
        except KeyboardInterrupt as interrupt:
            self.interrupts.signal_number = getattr(interrupt, "signal_number", signal.SIGINT)
            return result
        return dataclasses.replace(
            result,
            upper_bound=bound.value,
            bound_method=bound.method,
            efficiency=efficiency(achieved, bound.value),
        )


class _Laps:
    def __init__(self, build_seconds: float) -> None:
        self.seconds = dict.fromkeys(("build", "start", "solve", "stop", "certify", "bound"), 0.0)
        self.seconds |= {"build": build_seconds, "total": build_seconds}
        self.last = time.perf_counter()

    def end(self, phase: str) -> None:
        now = time.perf_counter()
        self.seconds[phase] += now - self.last
        self.seconds["total"] += now - self.last
        self.last = now
