"""Random draws that are functions of the seed, a node and a counter of the node's own.

No draw depends on how many were made before it, so none depends on which host holds which node.
"""

import numpy as np

from cachegame.base.compiled import Record, inner
from cachegame.base.hashing import mixed, uniform

# The chance that a Poisson count with mean 1 is at most 0, 1, 2 ...; the last is 1 in a float.
_AT_MOST = np.append(np.cumsum(np.exp(-1) / np.cumprod([1.0, *range(1, 18)])), 1.0)


@inner
def next_turn(conditions: Record, state: Record, after: float) -> float:
    """The time of a node's first turn after a time. The earlier ones need not be drawn."""
    key = mixed(conditions.timer_key, state.number)
    if conditions.is_periodic:
        return _next_tick(conditions, key, state.speed, after)
    # A Poisson process is, in each unit of its time, a Poisson count of uniform points.
    rate = state.speed * conditions.inertia
    unit, soonest = int(after * rate), np.inf
    while soonest == np.inf and unit <= conditions.last_round * rate:
        points, count = mixed(key, unit), 0
        share = uniform(points, 0)
        while share >= _AT_MOST[count]:
            count += 1
            time = (unit + uniform(points, count)) / rate
            soonest = min(soonest, time if time > after else np.inf)
        unit += 1
    return soonest


@inner
def _next_tick(conditions: Record, key: np.uint64, speed: float, after: float) -> float:
    phase, tick = uniform(key, 0), max(int(after * speed) - 1, 0)
    while tick <= conditions.last_round * speed:
        time = (tick + phase) / speed
        if time > after and uniform(key, tick + 1) < conditions.inertia:
            return time
        tick += 1
    return np.inf
