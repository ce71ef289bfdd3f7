"""An explanation for a run that ended without a sink."""

import numpy as np

from cachegame.agents.node.state import CRASH
from cachegame.base.compiled import Array
from cachegame.coordinator.results.documents import Oscillation
from cachegame.coordinator.results.history import History
from cachegame.coordinator.results.trace_text import Names, lines_of, move_ends, moves_in
from cachegame.coordinator.results.welfare_over_time import Spread, welfare_after
from cachegame.coordinator.status import Ending
from cachegame.topologies.dependence import upstream_first
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import NO_KEYS, Holdings
from cachegame.topologies.pieces.work import Workers


def _are_trades(flips: Array) -> Array:
    """The flips of moves that drop something. Filling a cache is no sign of oscillation."""
    ends = move_ends(flips)
    move_of = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
    drops = ~flips["added"] & (flips["cause"] < CRASH)
    return (np.bincount(move_of, drops) > 0)[move_of]


def explain(
    game: Game,
    history: History,
    ending: Ending,
    deviators: Array,
    advice: list[str],
    workers: Workers,
) -> tuple[list[str], Oscillation]:
    """The nodes that were still moving or wanting to, and the result's `oscillation`."""
    spread, traded, moves = Spread(game, history, ending.since, workers), NO_KEYS, []
    for flips, after in welfare_after(game, history, ending.since, spread.welfare, workers):
        spread.add(flips["time"], after)
        traded = np.concatenate([traded, history.keys(flips)[_are_trades(flips)]])
        traded.sort(kind="stable")
        traded = traded[np.diff(traded, prepend=-1) > 0]
        if ending.period:
            moves += moves_in(lines_of(flips, after, Names.of(game)))
    for move in moves:
        del move["welfare"]
    trades = Holdings(traded, len(game.items))
    traders = trades.pairs()[0]
    nodes = np.unique(traders if ending.period else np.append(traders, deviators))
    # Under congestion a node's own move can turn it back, so a circle of dependence is no cause.
    circle = [] if game.is_congested else game.node_ids(upstream_first(game, nodes)[1])
    return game.node_ids(nodes), {
        "since": ending.since,
        "period": ending.period,
        "moves": moves if ending.period else None,
        "items": trades.holders(game),
        "welfare": spread.until(ending.rounds),
        "circle": circle or None,
        "advice": advice,
    }
