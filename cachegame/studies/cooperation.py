"""The cooperative row of a comparison: the best placement that a short search finds.

Proving the optimum can take far longer than finding it. So the solver runs only while it keeps
improving, and a local search then perturbs ("shakes") its placement and repairs it greedily.
"""

import time
from collections.abc import Callable

import numpy as np

from cachegame.analysis.extremes.greedy_placement import greedy_placement
from cachegame.analysis.extremes.optimum import social_optimum
from cachegame.base.compiled import Array
from cachegame.base.randomness import stream
from cachegame.coordinator.welfare.bound import Bound
from cachegame.coordinator.welfare.statistics import statistics
from cachegame.topologies.game import Game
from cachegame.topologies.profiles import filled_in_order
from cachegame.topologies.routes import distances, flows, server_distances

_FIRST_SHARE = 0.05  # of the time limit
_WORTHWHILE = 1e-4  # a smaller improvement does not show in four digits
_PATIENCE = 300  # shakes that find nothing better


def cooperative_placement(
    game: Game, start: Array, bound: Callable[[], Bound], seconds: float
) -> tuple[Array, bool]:
    """The best placement found, never worse than `start`, and whether it is proven optimal.

    The solver gets a little of the time, and twice as much for as long as it finds better ones.
    If it does not finish, shaking the placement finds most of what it would find late.
    """
    routes = game.routes
    caches = game.can_cache[routes.node] & (routes.parent >= 0)
    if game.equal_sizes and (distances(routes, caches) == server_distances(routes))[caches].all():
        return greedy_placement(game, start), True  # no cache bears on another
    best, stint = social_optimum(game, bound(), 0, start), _FIRST_SHARE * seconds
    while best.obstacle == "time" and stint > 0:
        before, best = best, social_optimum(game, bound(), stint, best.held)
        if best.welfare <= before.welfare * (1 + _WORTHWHILE):
            break
        seconds -= stint
        stint = min(2 * stint, seconds)
    if best.obstacle == "time":
        return _shaken(game, best.held, best.welfare, min(2 * stint, seconds)), False
    return best.held, best.is_proven


def _shaken(game: Game, held: Array, welfare: float, seconds: float) -> Array:
    """Refill a quarter of the caches by blurred values, mend that greedily, and keep any gain."""
    routes, random = game.routes, stream(0, "cooperation")
    deadline, failures = time.monotonic() + seconds, 0
    while failures < _PATIENCE and time.monotonic() < deadline:
        density = flows(routes, held) * distances(routes, held) / game.sizes[routes.item]
        refilled = filled_in_order(game, density * random.lognormal(0, 0.4, len(held)))
        is_shaken = random.random(len(game.nodes)) < 0.25
        trial = greedy_placement(game, np.where(is_shaken[routes.node], refilled, held))
        failures += 1
        if (found := statistics(game, trial).welfare) > welfare * (1 + 1e-9):
            held, welfare, failures = trial, found, 0
    return held
