"""What to try after a run without a sink: only what can help this run, as commands to paste."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from cachegame.agents.node.motives import Motives
from cachegame.coordinator.command_line import command_for
from cachegame.coordinator.compatibility import holds
from cachegame.coordinator.resolved_options import motives_of, stated
from cachegame.coordinator.run_options import MOST_ROUNDS, RunOptions
from cachegame.coordinator.status import Ending, Status
from cachegame.coordinator.uses import taken_by
from cachegame.topologies.dependence import upstream_first
from cachegame.topologies.game import Game

Hopeless = Callable[[Game, RunOptions], bool]  # is it proven that no sink exists?

_OF_THE_ORDER = ("sequence", "schedule", "inertia", "no_wait", "speed", "timer", "real_time")
_GO_ON = "go on from here by giving the saved result as the start of another run"
_THRESHOLDS = (0.05, 0.2)
_MOST_ROUTES_TRIED = 100_000  # in a larger game, trying a threshold would take long


def advice_for(
    game: Game, options: RunOptions, ending: Ending, is_hopeless: Hopeless | None
) -> list[str]:
    if ending.status == Status.INTERRUPTED:
        return [_GO_ON]
    if not (options.change or options.cut) and is_hopeless and is_hopeless(game, options):
        return [f"no order can help, for this game has no equilibrium; {_remedies(game, options)}"]
    return list(_advice(game, options, ending))


def congestion_advice(
    game: Game,
    options: RunOptions,
    ending: Ending,
    settled_cost: Callable[[RunOptions], float | None],
) -> list[str]:
    """A threshold is advised only if `settled_cost` has played this very run with it to a sink."""
    if ending.status == Status.INTERRUPTED:
        return [_GO_ON]
    given = stated(options, game)
    if ending.limit != "max_repricings":
        longer = _longer(options, ending)
        return [f"play for longer: {command_for('run', game, given | longer)}"] if longer else []
    is_repeatable = not (options.real_time or callable(options.order) or callable(options.response))
    if is_repeatable and game.routes_by_node.sum() <= _MOST_ROUTES_TRIED:
        for threshold in (value for value in _THRESHOLDS if value > options.threshold):
            if (cost := settled_cost(replace(options, threshold=threshold))) is not None:
                command = command_for("run", game, given | {"threshold": threshold})
                return [f"use a threshold; this was tried, and settles at cost {cost:g}: {command}"]
    return []


def _advice(game: Game, options: RunOptions, ending: Ending) -> Iterator[str]:
    given = stated(options, game)

    def run(**changes: Any) -> str:
        return command_for("run", game, given | changes)

    def under(order: str) -> str:
        return run(order=order, **dict.fromkeys(_OF_THE_ORDER))

    if options.sequence is not None and len(set(options.sequence)) < len(game.network):
        yield f"the sequence leaves nodes out; give every node a turn: {under('round-robin')}"
    elif callable(options.order):
        yield "check that your order gives every node a turn"
    if longer := _longer(options, ending):
        yield f"play for longer: {run(**longer)}"
    is_fixed = not (options.change or options.cut)  # or what is known of the game does not last
    motives = motives_of(game, options)
    if is_fixed and holds("acyclic dependence", game, motives) and not upstream_first(game)[1]:
        if not callable(options.response) and options.order != "upstream-first":
            yield f"dependence is acyclic, so this is sure to settle: {under('upstream-first')}"
        return
    if ending.period:
        yield f"break the rhythm: {under('random')}"
    elif (
        ending.limit == "patience" and options.order in ("async", "random") and not options.schedule
    ):
        yield f"play the same game under another schedule: {run(seed=options.seed + 1)}"
    if is_fixed and ending.limit in (None, "patience") and _has_remedies(motives):
        if holds("elimination", game, motives):
            exact = command_for("analyze", game, {}, "--exact")
            yield f"find whether the order is at fault, or the game has no equilibrium: {exact}"
        yield _remedies(game, options)


def _has_remedies(motives: Motives) -> bool:
    return not motives.function and motives.stated.keys() <= taken_by("remedies")


def _remedies(game: Game, options: RunOptions) -> str:
    kept = {k: value for k, value in stated(options, game).items() if k in taken_by("remedies")}
    return "find what makes it settle: " + command_for("analyze", game, kept, "--remedies")


def _longer(options: RunOptions, ending: Ending) -> dict[str, int]:
    """The limit that ended the run, raised; with any that would then take its place."""
    if ending.limit is None or getattr(options, ending.limit) >= MOST_ROUNDS:
        return {}
    longer = {ending.limit: min(10 * getattr(options, ending.limit), MOST_ROUNDS)}
    if ending.limit == "patience" and 12 * ending.rounds > options.max_rounds:
        longer["max_rounds"] = min(int(12 * ending.rounds), MOST_ROUNDS)
    return longer
