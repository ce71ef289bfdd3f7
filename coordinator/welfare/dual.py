"""The Lagrangian dual of the relaxation L: a bound that scales.

L maximises the saving W(x) over fractional placements x whose space used(x) is at most each cache's
room. Move those rows into the objective, at a price p >= 0 for each cache:

    D(p) = p . room + max over x of (W(x) - p . used(x)).

By weak duality every D(p) is a bound, however p was found, so nothing below can make it invalid.
The inner maximum comes apart by item, and `purchases.py` finds it. D is convex and piecewise
linear, its least value is the maximum of L, and room - used(x) at the inner maximum is a
subgradient. See Fisher, "The Lagrangian Relaxation Method for Solving Integer Programming
Problems", Management Science 27(1), 1981. The search for low D has four parts.

1. Start. At the best prices a cache just fills. So each node starts from a rough value, for a unit
   of space, of the last item that it would have room for.
2. Step. An overfull cache's price rises, and any other's falls. Prices lie orders of magnitude
   apart, so it is their logarithms that move, each by a pace times its recent mean excess over its
   recent root mean square excess. That is Kingma and Ba's Adam (arXiv:1412.6980). The mean cancels
   the zigzag across a kink of D, and the division makes one pace suit every node.
3. Round. Over a round of steps the pace shrinks geometrically. The prices of its last third lie
   around a minimum, so their mean is tried too, and the next round, twice as long, starts there.
4. Stop. Let x be the mean placement of that last third. As W is concave, D(q) is at least the mean
   saving less q . (used(x) - room), for every q. The search ends if that shows that no prices near
   the present ones can do much better; or else by a budget of work, as `_rounds` says.

A price of storage is part of W. So a copy is bought at that price plus p.

Only the game goes in, never a run's profile or a clock, so every engine gets the same bound. An
analysis alone, at its time limit, stops the search early. The constants were found by trial on
games of many kinds; they bear only on speed and closeness.
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from cachegame.agents.node.motives import SELFISH, Motives
from cachegame.base.budget import UNLIMITED, Budget
from cachegame.base.compiled import Array, kernel
from cachegame.base.progress import Progress, silent
from cachegame.coordinator.welfare import purchases
from cachegame.coordinator.welfare.relaxation import Relaxation
from cachegame.coordinator.welfare.shortlist import merged
from cachegame.topologies.game import Game
from cachegame.topologies.network import frozen
from cachegame.topologies.pieces.work import Units, Workers
from cachegame.topologies.routes import lead_entries

WORK = 2e9  # the budget, in cells of the dynamic programme over all steps: about ten seconds
FEWEST_STEPS, USUAL_STEPS, MOST_STEPS = 20, 300, 1500  # that the budget allows
CLOSE, _FAR = 0.0015, 0.02  # "much better" as a share of the bound, within the budget and past it
_NEAR = 0.08  # "near", as a share of each price. That of a cache that never fills may fall to 0
_MARKUP = 2.5  # of the first prices: from above, they fall into place sooner than they rise
_FIRST_ROUND = 30  # steps; enough for most networks with short paths
_FIRST_PACE, _LATER_PACE = 0.7, 0.1  # at which rounds begin. Each ends at 1 / its steps
_MEAN_MEMORY, _SQUARE_MEMORY = 0.5, 0.9  # Adam's two betas
_MOST_EXCESS = 40  # cachefuls. Among near ties a low price buys so many as to swamp Adam
_LEAST_HORIZON = 32  # hops; only longer paths are ever cut short


def dual_bound(
    game: Game,
    workers: Workers | None = None,
    progress: Progress = silent,
    motives: Motives = SELFISH,
    time: Budget = UNLIMITED,
) -> Relaxation:
    """The lowest D that is met.

    Without `workers` it also gives how often each copy was bought in the rounds' last thirds,
    which takes an array as long as the whole game.
    """
    wants_shares, workers = workers is None, workers or game.pieces()
    if not game.routes_by_node.any():
        return Relaxation(0.0, np.zeros(0, np.float32))
    room, (horizon, most_steps) = np.minimum(game.capacities, game.sizes.sum()), _effort(game)
    step_numbers, numbers = itertools.count(1), workers.pieces.numbers

    def at(prices: Array, is_counted: bool = False) -> tuple[float, Array]:
        """D, and by how much each cache is overfull."""
        progress(f"computing the upper bound: step {next(step_numbers):,}")
        bound, excess, is_counted = _dot(prices, room), -room, is_counted and wants_shares
        paid = prices if motives.storage_price is None else prices + motives.storage_price
        for surplus, used in workers.map(purchases.buy, numbers, paid, horizon, is_counted):
            bound += surplus
            excess += used
        return bound, excess

    prices, best, pace = _first_prices(game, room, workers), np.inf, _FIRST_PACE
    adam = _Adam(room, float(game.sizes.max()))
    for steps, enough in _rounds(most_steps):
        late = steps // 3
        saving, mean_prices, overfill = 0.0, 0 * room, 0 * room  # means over the last third
        was_full = room == 0  # at any of those steps
        for step, stride in enumerate(np.geomspace(pace, 1 / steps, steps)):
            bound, excess = at(prices, is_late := step >= steps - late)
            if is_late:
                saving += (bound + _dot(prices, excess)) / late
                mean_prices += prices / late
                overfill += excess / late
                was_full |= excess >= 0
            best, prices = min(best, bound), adam.moved(prices, excess, stride)
            del excess  # before the next is made
            if not time.seconds_left:
                break
        if not time.seconds_left:
            break
        prices, pace, bound = mean_prices, _LATER_PACE, at(mean_prices)[0]
        best, radius = min(best, bound), np.where(was_full, _NEAR, 1)
        if motives.storage_price is not None:  # it leaves many caches with room, which is then free
            best = min(best, at(mean_prices * was_full)[0])
        if saving - _dot(prices, overfill + radius * np.abs(overfill)) >= (1 - enough) * bound:
            break
    return Relaxation(best, _shares(game, workers) if wants_shares else np.zeros(0, np.float32))


def _dot(one: Array, other: Array) -> float:
    """Not by BLAS, whose order of adding depends on the machine."""
    return float((one * other).sum())


def _shares(game: Game, workers: Workers) -> Array:
    bought = np.zeros(len(game.routes.node), np.float32)
    for strips in workers.map(purchases.times_bought, workers.pieces.numbers):
        for items, table in strips:
            rows, columns = np.nonzero(table)
            entries = lead_entries(game.routes, rows, items[columns]) if game.is_in_pieces else rows
            bought[entries] = table[rows, columns]
    return bought / bought.max(initial=1)


def _first_prices(game: Game, room: Array, workers: Workers) -> Array:
    fitting = np.ceil(room / game.sizes.mean()).astype(np.int64).clip(max=len(game.items))
    places = Units(frozen(np.ones(len(game.items)), np.int64), frozen(fitting, np.int64))
    surveys = workers.map(purchases.survey, workers.pieces.numbers, places)
    best = functools.reduce(functools.partial(merged, units=places), surveys)
    prices, has_any = np.zeros(len(room)), np.diff(best.start) > 0
    prices[has_any] = np.minimum.reduceat(best.value, best.start[:-1][has_any])
    return _MARKUP * prices


class _Adam:
    def __init__(self, room: Array, largest_size: float) -> None:
        self.room, self.largest_size, self.steps = room, largest_size, 0
        self.mean, self.square = np.zeros(len(room)), np.zeros(len(room))

    def moved(self, prices: Array, excess: Array, stride: float) -> Array:
        """Both means begin at 0, which the two corrections make up for."""
        self.steps += 1
        corrections = 1 - _MEAN_MEMORY**self.steps, 1 - _SQUARE_MEMORY**self.steps
        means = self.mean, self.square
        moves = _log_moves(*means, excess, self.room, self.largest_size, corrections, stride)
        return np.multiply(np.exp(moves, out=moves), prices, out=moves)


@kernel
def _log_moves(
    mean: Array,
    square: Array,
    excess: Array,
    room: Array,
    largest_size: float,
    corrections: tuple[float, float],
    stride: float,
) -> Array:
    """Renew Adam's means. Returns each price's move, which is from about -stride to stride."""
    moves = np.empty(len(mean))
    for node in range(len(mean)):
        own = min(excess[node], _MOST_EXCESS * max(room[node], largest_size))
        mean[node] = _MEAN_MEMORY * mean[node] + (1 - _MEAN_MEMORY) * own
        square[node] = _SQUARE_MEMORY * square[node] + (1 - _SQUARE_MEMORY) * own**2
        spread = np.sqrt(max(square[node] / corrections[1], 1e-300))
        moves[node] = stride * (mean[node] / corrections[0] / spread)
    return moves


def _rounds(budget: int) -> Iterator[tuple[int, float]]:
    """The steps of each round, and the possible gain at which no other need follow.

    The budget's last round takes all that is left, so that it is never a short one. A tiny game
    takes all its steps, which cost next to nothing. A game full of near ties can still be far off
    when the budget is spent, and then gets as much again.
    """
    steps, left = _FIRST_ROUND, budget
    while left >= 3 * steps:
        yield steps, CLOSE if budget < MOST_STEPS else 0.0
        steps, left = 2 * steps, left - steps
    yield left, _FAR
    yield budget, 1.0


def _effort(game: Game) -> tuple[int, int]:
    """How many hops upstream a step looks, and the most steps.

    An entry takes a cell for each of those hops, and about four more. The horizon is halved until
    five times the fewest steps fit the budget. A small game may take more steps than usual, within
    a twentieth of the budget.
    """
    entries = game.depth_counts[0]

    def cells(horizon: int) -> float:
        return float((np.minimum(np.arange(len(entries)), horizon) * entries).sum())

    horizon = max(len(entries) - 1, 1)
    while horizon > _LEAST_HORIZON and cells(horizon) * 5 * FEWEST_STEPS > WORK:
        horizon //= 2
    affordable = WORK / (cells(horizon) + 4 * entries.sum())
    usual = np.clip(affordable, FEWEST_STEPS, USUAL_STEPS)
    return horizon, int(max(usual, min(affordable / 20, MOST_STEPS)))
