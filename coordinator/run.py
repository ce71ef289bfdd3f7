"""One run from start to finish: engine, play, certificate, bound, result."""

import dataclasses
import functools
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cachegame.agents.host import TooNarrow
from cachegame.agents.node.state import MESSAGE
from cachegame.agents.node.user_functions import two_answers
from cachegame.base.compiled import Array
from cachegame.base.declaring import Options
from cachegame.base.errors import RunError, listing, located, quiet
from cachegame.base.process import signals
from cachegame.base.progress import Progress, silent
from cachegame.coordinator.engines.engine import Engine
from cachegame.coordinator.engines.engine_choice import open_engine
from cachegame.coordinator.engines.fleet import Fleet
from cachegame.coordinator.engines.planning import Planner
from cachegame.coordinator.interrupts import Interrupts
from cachegame.coordinator.play import real_time
from cachegame.coordinator.play.loop import RunState
from cachegame.coordinator.play.phases import (
    checked_timeline,
    play_ignoring_congestion,
    play_phases,
)
from cachegame.coordinator.play.recovery import Recovery
from cachegame.coordinator.resolved_options import altruism_of
from cachegame.coordinator.results.advice import Hopeless, advice_for, congestion_advice
from cachegame.coordinator.results.congestion import Ignoring, describe_congestion
from cachegame.coordinator.results.documents import Altruism, Scaling
from cachegame.coordinator.results.oscillation import explain
from cachegame.coordinator.results.played import JudgedPhase, Played, PlayedPhase
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.results.welfare_over_time import mean_welfare
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Ending, Halt, Status
from cachegame.coordinator.timing import with_timing
from cachegame.coordinator.welfare.assessment import Assessment, assess
from cachegame.coordinator.welfare.bound import efficiency, upper_bound
from cachegame.coordinator.welfare.certificate import Certificate, Motives
from cachegame.coordinator.welfare.congested import assess_congested
from cachegame.coordinator.welfare.statistics import Statistics
from cachegame.topologies.building.rerouting import with_stranded_items
from cachegame.topologies.building.timeline import Timeline
from cachegame.topologies.game import Game
from cachegame.topologies.options.changes import IN_MEMORY, games_in_memory
from cachegame.topologies.pieces.work import Workers
from cachegame.topologies.profiles import RESULT_FORMAT, starting_holdings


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
        timeline = checked_timeline(game, given)
    laps = _Laps(game.origin.build_seconds + time.perf_counter() - started)
    while True:
        with suppress(TooNarrow):
            return _Run(timeline, given, progress, is_hopeless, laps).carry_out(breadth, out)
        breadth *= 4
        timeline.rewind()


class _Verdict(NamedTuple):
    """On one phase."""

    ending: Ending
    first: Statistics | None  # if it is one of several
    last: Assessment
    certificate: Certificate
    is_equilibrium: bool | None


class _Run:
    def __init__(
        self,
        timeline: Timeline,
        options: RunOptions,
        progress: Progress,
        is_hopeless: Hopeless | None,
        laps: "_Laps",
    ) -> None:
        self.timeline, self.game, self.is_hopeless = timeline, timeline.first, is_hopeless
        self.progress, self.laps, self.interrupts = progress, laps, Interrupts()
        self.given, self.options = options, self.interrupts.guarding(options)
        with located("start"):
            self.start = starting_holdings(self.game, options.start, options.seed)
        self.altruism = altruism_of(self.game, options)
        self.restarts, self.has_started = 0, False
        self.scaling: Scaling | None = None
        self.ignoring: Ignoring | None = None
        self.latest_workers: tuple[Game, Workers] | None = None

    def carry_out(self, breadth: float, out: Path | None) -> Result:
        interrupts = self.interrupts
        self.progress("starting")
        with interrupts.catching_interrupts(), ExitStack() as stack:
            planner = Planner(self.timeline, self.options, self.start, breadth)
            engine, host_count = stack.enter_context(
                open_engine(planner, interrupts.check, self.progress)
            )
            plan, fleet = planner.first_plan(host_count), Fleet(engine, interrupts.check)
            recovery = Recovery(self.game, plan.layout)
            state = RunState.at_start(fleet, self.options, interrupts, recovery)
            state.on_start = self._on_start
            phases = play_phases(state, planner, plan, self.progress)
            if phases[-1].stage.game.is_congested:
                self.ignoring = play_ignoring_congestion(
                    state, planner, plan, phases, self.progress
                )
            self.restarts = recovery.restarts.total()
            del plan, fleet, state, recovery  # the memory is needed for what follows
            planner.close()
            self.scaling, verdicts = engine.scaling(), []
            self.laps.end("solve" if self.has_started else "start")
            interrupts.start_timer(None)
            self.progress("certifying")
            if not self._has_work_for_actors(phases):
                stack.close()
                self.laps.end("stop")
            for phase in phases:
                verdicts.append(self._judge(phase.ending, *self._assess(engine, phase)))
            played = phases[-1].stage.game  # with congestion, what was assessed has fixed prices
            game = played if played.is_congested else verdicts[-1].last.game
            workers = self._workers(engine, game)
            result = self._conclude(engine, host_count, phases, verdicts, game, workers)
            self.laps.end("certify")
            if not (interrupts.is_interrupted or self.options.no_bound or game.is_congested):
                result = self._with_bound(result, game, workers)
                self.laps.end("bound")
            if interrupts.is_interrupted:
                status, reason = Status.INTERRUPTED.value, interrupts.reason
                result = dataclasses.replace(result, status=status, reason=reason)
            if out is not None:
                self._save(result, out, functools.partial(self._workers, engine))
        return result

    def _save(self, result: Result, out: Path, workers_for: Callable[[Game], Workers]) -> None:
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
        has_function = self.options.rule or callable(self.options.response)
        may_be_stuck = has_function and phases[-1].ending.limit == "timeout"
        is_large = any(phase.stage.game.is_in_pieces for phase in phases)
        return is_large and not (may_be_stuck or self.interrupts.is_interrupted)

    def _assess(self, engine: Engine, phase: PlayedPhase) -> tuple[Statistics | None, Assessment]:
        game = phase.stage.game
        if callable(self.options.response) and (phase.stage.happened or game.reach):
            game = with_stranded_items(game, phase.first)  # the response was shown those too
        has_phases = len(self.timeline.foreseen) > 1
        if game.is_congested:
            first = assess_congested(game, phase.first, None).statistics if has_phases else None
            return first, assess_congested(game, phase.history.profile(), self.altruism)
        workers = self._workers(engine, game)
        last = assess(game, phase.history.profile(), self.altruism, workers, self.progress)
        return last.statistics_of(phase.first, workers) if has_phases else None, last

    def _judge(self, ending: Ending, first: Statistics | None, last: Assessment) -> _Verdict:
        options = self.options
        motives = Motives(options.response, self.altruism, options.threshold, not options.rule)
        # A user's response has as long again to confirm a sink, and no longer after a timeout.
        self.interrupts.start_timer(1e-9 if ending.limit == "timeout" else options.timeout)
        try:
            certificate = last.certificate(motives)
            is_equilibrium: bool | None = not len(certificate.deviators)
            if options.rule and not (is_equilibrium or certificate.is_exact):
                is_equilibrium = None
        except Halt as halt:  # the user's response is asked no more; beta does not depend on it
            motives, is_equilibrium = motives._replace(response="approximate"), None
            certificate = last.certificate(motives)
            certificate.improvement[:] = 0
            if ending.status == Status.SINK:
                ending = ending._replace(status=halt.status, reason=halt.reason, limit="timeout")
        self.interrupts.start_timer(None)
        if ending.status == Status.SINK:
            self._require_no_deviator(certificate.deviators)
        return _Verdict(ending, first, last._replace(shortlists=[]), certificate, is_equilibrium)

    def _conclude(
        self,
        engine: Engine,
        host_count: int,
        phases: list[PlayedPhase],
        verdicts: list[_Verdict],
        game: Game,
        workers: Workers,
    ) -> Result:
        ending, _, last, certificate, is_equilibrium = verdicts[-1]
        history, options = phases[-1].history, self.options
        oscillating: list[str] = []
        oscillation = None
        if ending.status != Status.SINK and not options.rule:
            if game.is_congested:
                advice = congestion_advice(self.game, self.given, ending, self._settled_cost)
            else:
                advice = advice_for(self.game, self.given, ending, self.is_hopeless)
            oscillating, oscillation = explain(
                game, history, ending, certificate.deviators, advice, workers
            )
        numbers, histories = last.statistics, [phase.history for phase in phases]
        messages, flow_messages, wire_bytes = map(
            sum, zip(*(h.traffic for h in histories), strict=True)
        )
        last_move, timing = max(history.last_move for history in histories), None
        if options.real_time and self.has_started:
            durations = np.sum([history.durations for history in histories], axis=0)
            timing = real_time.measurements(options.real_time, durations, ending, last_move)
        judged = [
            JudgedPhase(phase._replace(ending=verdict.ending), verdict.first, verdict.last)
            for phase, verdict in zip(phases, verdicts, strict=True)
        ]
        return Result(
            **self.game.heading(RESULT_FORMAT),
            seed=options.seed,
            options=self._options_as_data(),
            status=ending.status.value,
            reason=ending.reason,
            welfare=numbers.welfare,
            cost={"before": numbers.cost_before, "after": numbers.cost_after},
            hit_ratio=numbers.hit_ratio,
            moves=sum(phase.history.moves for phase in phases),
            last_move=last_move,
            beta=certificate.beta,
            is_equilibrium=is_equilibrium,
            mean_welfare=_mean_welfare(phases) if options.rule else None,
            altruism=self._price_of_altruism(flow_messages, certificate),
            congestion=describe_congestion(phases, numbers.link_load, self.ignoring)
            if game.is_congested
            else None,
            real_time=timing,
            scaling=self.scaling,
            oscillating=oscillating,
            oscillation=oscillation,
            rounds=ending.rounds,
            messages=messages,
            bytes=messages * MESSAGE.itemsize,
            wire_bytes=wire_bytes,
            actors=host_count if options.engine == "ray" else 0,
            machines=engine.machines,
            restarts=self.restarts,
            seconds=self.laps.seconds,
            _details=Played(judged, has_games_in_memory=bool(games_in_memory(options.change))),
        )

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

    def _require_no_deviator(self, deviators: Array) -> None:
        if len(deviators):
            who = listing(self.game.node_ids(deviators), 5)
            if callable(self.options.response):
                raise two_answers(who)
            raise RunError(f"internal error: a sink was detected, but {who} would deviate")

    def _price_of_altruism(self, flow_messages: int, certificate: Certificate) -> Altruism | None:
        if (payments := certificate.payments) is None:
            return None
        paid = np.flatnonzero(payments)
        return {
            "messages": flow_messages,
            "payments_are_exact": certificate.is_exact,
            "total_payment": float(payments.sum()),
            "payments": dict(zip(self.game.node_ids(paid), payments[paid].tolist(), strict=True)),
        }

    def _with_bound(self, result: Result, game: Game, workers: Workers) -> Result:
        self.progress("computing the upper bound")
        try:
            with signals.raising():
                bound = upper_bound(game, result.welfare, workers, self.progress)
        except KeyboardInterrupt as interrupt:
            self.interrupts.signal_number = getattr(interrupt, "signal_number", signal.SIGINT)
            return result
        return dataclasses.replace(
            result,
            upper_bound=bound.value,
            bound_method=bound.method,
            efficiency=efficiency(result.welfare, bound.value),
        )

    def _options_as_data(self) -> Options:
        """As they can be given again. A function or a game in memory can only be named."""
        data = dict(vars(self.options))
        for name, value in data.items():
            if callable(value):
                data[name] = f"function {getattr(value, '__qualname__', type(value).__name__)}"
            elif isinstance(value, tuple):
                data[name] = list(value)
        if data["start"] not in ("empty", "random"):  # the file may change, or be this very result
            data["start"] = self.start.holders(self.game)
        data["change"] = [
            change | {"game": IN_MEMORY} if games_in_memory([change]) else change
            for change in data["change"]
        ]
        return data


def _mean_welfare(phases: list[PlayedPhase]) -> float:
    """Over the whole run, in which a rule leaves no gap between phases."""
    means = [mean_welfare(e.stage.game, e.history, e.ending.rounds) for e in phases]
    lengths = [phase.ending.rounds - phase.stage.start for phase in phases]
    return float(np.average(means, weights=lengths)) if any(lengths[1:]) else means[0]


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
