"""A run as a list of phases, each with one game. A phase with congestion is left to `repricing`.

At a change every host is installed again, from the new game and what its caches hold. On a path
that stays as it was, a node goes on knowing its distance. On a new one it knows only how far the
server is, until its neighbour's word reaches it. Word of an eviction takes its time too.
"""

from cachegame.base.errors import InputError, located, note, plural
from cachegame.base.progress import Progress
from cachegame.coordinator.compatibility import note_what_is_idle, require_compatible
from cachegame.coordinator.engines.parts.plan import Plan
from cachegame.coordinator.engines.planning import Planner
from cachegame.coordinator.play.evictions import evictions
from cachegame.coordinator.play.loop import Play, RunState
from cachegame.coordinator.play.orders.choice import choose_order
from cachegame.coordinator.play.real_time import RealTimePlay
from cachegame.coordinator.play.repricing import RepricedPhase
from cachegame.coordinator.resolved_options import motives_at
from cachegame.coordinator.results.congestion import Ignoring
from cachegame.coordinator.results.history import History
from cachegame.coordinator.results.played import PlayedPhase
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Status
from cachegame.topologies.building.later_items import with_later_items
from cachegame.topologies.building.timeline import Timeline
from cachegame.topologies.game import Game
from cachegame.topologies.options.changes import SETTLED


def checked_timeline(game: Game, options: RunOptions) -> Timeline:
    require_compatible(game, options, "run")
    for name in ("change", "cut", "partition", "crash"):
        for event in getattr(options, name):
            start = 0 if event["at"] == SETTLED else event["at"]
            if start + (event.get("duration") or 0) >= options.max_rounds:
                raise InputError(f"{name}: must end before max_rounds, {options.max_rounds:,}")
    game = with_later_items(game, options.change)
    timeline = Timeline(game, vars(options))
    choose_order(game, options)
    for stage in timeline.foreseen[1:]:
        with located(f"after {', '.join(stage.happened)}"):
            require_compatible(stage.game, options, "run", motives=motives_at(stage, game, options))
            choose_order(stage.game, options)
    note_what_is_idle([stage.game for stage in timeline.foreseen], options, "run")
    return timeline


def play_phases(
    state: RunState,
    planner: Planner,
    plan: Plan,
    progress: Progress,
    *,
    ignores_congestion: bool = False,
) -> list[PlayedPhase]:
    """From the timeline's first stage, whose plan this is."""
    timeline, phases = planner.timeline, list[PlayedPhase]()
    kind = RealTimePlay if state.options.real_time else Play

    def show(now: float, moves: int) -> None:
        earlier = sum(phase.history.moves for phase in phases)
        progress(f"round {now:,.0f}: {plural(earlier + moves, 'move')}")

    while True:
        stage, held = timeline.stage, plan.holdings
        if stage.game.is_congested and not ignores_congestion:
            repriced = RepricedPhase(kind, state, planner, plan, show)
            phase, faults_passed = repriced.run(), repriced.faults_passed
        else:
            history, motives = History(held, stage.start), plan.settings.motives
            evicted = evictions(stage.game, held, motives) if phases else held.none()
            history.evict(evicted.keys)
            play = kind(state, stage.game, plan, history, timeline.awaits_settling)
            first, ending = held.flipped(evicted.keys), play.run(evicted, show)
            phase = PlayedPhase(stage, motives, first, history, ending)
            faults_passed = play.faults_passed
        phases.append(phase)
        ending = phase.ending
        if timeline.is_over:
            break
        if ending.is_halted or ending.limit == "max_rounds":
            if not ignores_congestion:
                note("the run ended before all its changes had come")
            break
        has_settled = timeline.awaits_settling and ending.status != Status.CUT_SHORT
        time = ending.rounds if has_settled else timeline.deadline
        timeline.advance(time, has_settled=has_settled)
        plan = planner.next_plan(plan, stage.game, phase.history.profile(), faults_passed)
        state.phase_number += 1
    return phases


def play_ignoring_congestion(
    state: RunState,
    planner: Planner,
    first_plan: Plan,
    phases: list[PlayedPhase],
    progress: Progress,
) -> Ignoring | None:
    """Where the run of these phases ends at the plain costs. None if it does not get there.

    In a run from empty caches that nothing disturbs, that was the first play. Any other is played
    again, on the same actors.
    """
    timeline, last = planner.timeline, phases[-1]
    if last.repricings and last.repricings.first_play and not (timeline.events or timeline.faults):
        holdings, ending = last.repricings.first_play
    elif last.ending.is_halted:
        return None
    else:
        timeline.rewind()
        state = RunState.at_start(state.fleet, state.options, state.interrupts, state.recovery)
        again = play_phases(state, planner, first_plan, progress, ignores_congestion=True)[-1]
        game, wanted = again.stage.game, last.stage.game
        if game is not wanted and game.fingerprint != wanted.fingerprint:
            return None
        holdings, ending = again.history.profile(), again.ending
    return None if ending.is_halted else Ignoring(holdings, ending.status)
