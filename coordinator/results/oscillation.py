"""An explanation for a run that ended without a sink."""

from typing import Any

import numpy as np

from cachegame.agents.state import CRASH
from cachegame.base.compiled import Array
from cachegame.coordinator.play.loop import Ending
from cachegame.coordinator.results.history import History, named_moves
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.welfare.marginals import welfare_after
from cachegame.coordinator.welfare.statistics import statistics
from cachegame.topologies.dependence import upstream_first
from cachegame.topologies.game import Game


def explain(
    game: Game, history: History, ending: Ending, deviators: Array, options: RunOptions
) -> tuple[list[str], dict[str, Any]]:
    """The nodes that were still moving or wanting to, and the result's `oscillation`."""
    routes, held, late = game.routes, history.profile(ending.since), history.changes(ending.since)
    traded = np.unique(late.entry[late.cause != CRASH])
    trades: dict[str, list[str]] = {}
    for node, item in zip(routes.node[traded].tolist(), routes.item[traded].tolist(), strict=True):
        trades.setdefault(game.nodes[node], []).append(game.items[item])
    nodes = routes.node[traded] if ending.period else np.append(routes.node[traded], deviators)
    nodes = np.unique(nodes)
    circle = game.node_ids(upstream_first(game, nodes)[1])

    first = statistics(game, held).welfare
    welfare = np.append(first, welfare_after(routes, held, first, late))
    # A state counts for as long as it lasted; one that lies within a move lasted no time.
    end = max(ending.rounds, late.time.max(initial=0))
    lasted = np.diff(np.concatenate([[ending.since], late.time, [end]]))
    seen = np.append(welfare[lasted > 0], welfare[-1])
    least, greatest = float(seen.min()), float(seen.max())
    mean = float(np.average(welfare, weights=lasted)) if lasted.any() else least
    return game.node_ids(nodes), {
        "since": ending.since,
        "period": ending.period,
        "moves": list(named_moves(game, late)) if ending.period else None,
        "items": trades,
        "welfare": {"mean": min(max(mean, least), greatest), "least": least, "greatest": greatest},
        "circle": circle or None,
        "advice": _advice(game, circle, options, ending),
    }


def _advice(game: Game, circle: list[str], options: RunOptions, ending: Ending) -> list[str]:
    if ending.status == "interrupted":
        return ["go on from a saved result with --start"]
    advice = []
    if options.sequence is not None or callable(options.order):
        advice.append("check that the order gives every node a turn")
    if not upstream_first(game)[1]:
        return [*advice, "dependence is acyclic: --order upstream-first is sure to reach a sink"]
    if ending.period:
        advice.append("break the rhythm with --order random or --inertia 0.5")
    else:
        advice.append(
            "wait longer with --patience, --max-rounds or --timeout, or try another --seed"
        )
    if circle:
        advice.append("set the capacity of a node in the circle to 0, which breaks that circle")
    advice.append("try --routing tree, which removes mixed request loops but not every circle")
    advice.append("see whether any equilibrium exists with `cachegame analyze --exact`")
    return advice
