"""A run as a list of phases, each an ordinary game.

At a change every host is installed again, from the new game and what its caches hold. On a path
that stays as it was, a node goes on knowing its distance. On a new one it knows only how far the
server is, until its neighbour's word reaches it. Word of an eviction takes its time too.
"""

from collections.abc import Callable

from cachegame.base.errors import InputError, located, note, plural
from cachegame.base.progress import Progress
from cachegame.base.randomness import stream
from cachegame.coordinator.engines.fleet import Fleet
from cachegame.coordinator.engines.parts.plan import Plan
from cachegame.coordinator.engines.planning import Planner
from cachegame.coordinator.interrupts import Interrupts
from cachegame.coordinator.play.evictions import evictions
from cachegame.coordinator.play.loop import Play, RunState
from cachegame.coordinator.play.orders.choice import choose_order
from cachegame.coordinator.play.real_time import RealTimePlay
from cachegame.coordinator.play.recovery import Recovery
from cachegame.coordinator.resolved_options import altruism_of
from cachegame.coordinator.results.history import History
from cachegame.coordinator.results.played import PlayedPhase
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Status
from cachegame.topologies.building.later_items import with_later_items
from cachegame.topologies.building.timeline import Timeline
from cachegame.topologies.game import Game
from cachegame.topologies.options.changes import SETTLED


def checked_timeline(game: Game, options: RunOptions) -> Timeline:
    for name in ("change", "cut", "partition", "crash"):
        for event in getattr(options, name):
            if event["at"] == SETTLED and options.rule:
                raise InputError(f"{name}: a rule seeks no sink, so give a round, not {SETTLED}")
            start = 0 if event["at"] == SETTLED else event["at"]
            if start + (event.get("duration") or 0) >= options.max_rounds:
                raise InputError(f"{name}: must end before max_rounds, {options.max_rounds:,}")
    game = with_later_items(game, options.change)
    timeline = Timeline(game, vars(options))
    choose_order(game, options)
    for stage in timeline.foreseen[1:]:
        with located(f"after {', '.join(stage.happened)}"):
            choose_order(stage.game, options)
            altruism_of(stage.game, options)
    return timeline


def play_phases(
    fleet: Fleet,
    planner: Planner,
    plan: Plan,
    interrupts: Interrupts,
    progress: Progress,
    on_start: Callable[[], None],
) -> tuple[list[PlayedPhase], int]:
    """The phases, and the count of restarts. `on_start` is called once hosts are built."""
    timeline, options, phases = planner.timeline, planner.options, list[PlayedPhase]()
    streams = stream(options.seed, "order"), stream(options.seed, "inertia")
    recovery = Recovery(timeline.first, plan.layout)
    state = RunState(fleet, options, interrupts, recovery, *streams, on_start)

    def show(now: float, moves: int) -> None:
        earlier = sum(phase.history.moves for phase in phases)
        progress(f"round {now:,.0f}: {plural(earlier + moves, 'move')}")

    while True:
        stage, held = timeline.stage, plan.holdings
        history = History(held, stage.start)
        evicted = evictions(stage.game, held, plan.altruism) if phases else held.none()
        history.evict(evicted.keys)
        kind = RealTimePlay if options.real_time else Play
        play = kind(state, stage.game, plan, history, timeline.awaits_settling)
        ending = play.run(evicted, show)
        phases.append(PlayedPhase(stage, held.flipped(evicted.keys), history, ending))
        if timeline.is_over:
            break
        if ending.limit in ("timeout", "max_rounds") or ending.status == Status.INTERRUPTED:
            note("the run ended before all its changes had come")
            break
        has_settled = timeline.awaits_settling and ending.status != Status.CUT_SHORT
        time = ending.rounds if has_settled else timeline.deadline
        timeline.advance(time, has_settled=has_settled)
        plan = planner.next_plan(plan, stage.game, history.profile(), play.faults_passed)
        state.phase_number += 1
    return phases, recovery.restarts.total()
