"""Ioannidis and Yeh's projected gradient ascent on the concave relaxation of welfare.

Each cache keeps a share, from 0 to 1, of each item. A request probes its path for as long as the
shares that it has passed sum to at most 1, and each cache on that stretch adds the stretch's cost
above it to the item's gradient. Once a period, every cache steps along its gradient, projects its
shares back to its capacity, and draws its contents from them.

The steps are those of AdaGrad: divided by the root of the (decaying) sum of the squared gradients
so far. They shrink like the paper's, and do not depend on the scale of costs or rates.
"""

import math
from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, hot_kernel, inner
from cachegame.replay.caches import (
    Caches,
    append,
    empty_caches,
    hold,
    set_size,
    size_of,
    uniform,
)
from cachegame.replay.paths import Paths, look_ahead, nearest_copy
from cachegame.topologies.game import Game

_ROUNDING = 1e-9
_LEAST_PERIODS_REMEMBERED = 100  # with fewer, the steps would stay too large to settle


class _Ascent(NamedTuple):
    """Speed trick: a step visits only a cache's members, the items with a share or a gradient."""

    share: Array  # this and the next are by lead entry
    gradient: Array
    squares: Array  # this and the next are by node
    stride: Array  # the length of the first step
    period: int
    decay: float  # of `squares`, each period


def slots(game: Game) -> Array:
    """About how many items each node holds when it is full."""
    routes, size = game.routes, game.units.size
    return np.minimum(game.units.capacity / size.mean(), np.diff(routes.start))


class GradientCaching:
    def __init__(self, game: Game, period: int, step: float, memory: float, seed: int) -> None:
        self.caches, entries = empty_caches(game, seed), len(game.routes.node)
        self.held = self.caches.held
        self.ascent = _Ascent(
            np.zeros(entries),
            np.zeros(entries),
            np.zeros(len(game.nodes)),
            step * np.sqrt(np.maximum(slots(game), 1) / 2),
            period,
            math.exp(-period / max(memory, _LEAST_PERIODS_REMEMBERED * period)),
        )

    def serve(self, paths: Paths) -> Array:
        served = np.empty(len(paths.item), np.int64)
        _serve(paths, self.caches, self.ascent, served)
        return served


@hot_kernel
def _serve(paths: Paths, caches: Caches, ascent: _Ascent, served: Array) -> None:
    for request in range(len(served)):
        first, server = paths.first[request], paths.first[request + 1] - 1
        look_ahead(paths, request, ascent.share, 1)
        look_ahead(paths, request, ascent.gradient, 1)
        served[request] = nearest_copy(paths, caches.held, request, first)
        end, passed = first, 0.0
        while end < server and passed + ascent.share[paths.lead[end]] <= 1 + _ROUNDING:
            passed += ascent.share[paths.lead[end]]
            end += 1
        cost, size = 0.0, paths.size[request]
        for hop in range(end - 1, first - 1, -1):
            cost += paths.cost[hop]
            node, lead = paths.node[hop], paths.lead[hop]
            if cost > 0 and size <= caches.capacity[node]:
                if ascent.share[lead] == 0 and ascent.gradient[lead] == 0:
                    set_size(caches, lead, size)
                    append(caches, node, lead)
                ascent.gradient[lead] += cost / size
        if (paths.time + request + 1) % ascent.period == 0:
            for node in range(len(caches.length)):
                if caches.length[node]:
                    members = caches.members[caches.start[node] :][: caches.length[node]]
                    _step(caches, ascent, node, members)
                    _project(caches, ascent.share, node, members)
                    _draw(caches, ascent.share, node, members[: caches.length[node]])


@inner
def _step(caches: Caches, ascent: _Ascent, node: int, members: Array) -> None:
    squares = ascent.squares[node] * ascent.decay
    for lead in members:
        squares += ascent.gradient[lead] ** 2
    ascent.squares[node] = squares
    scale = ascent.stride[node] / math.sqrt(squares) if squares else 0.0
    for lead in members:
        ascent.share[lead] += scale * ascent.gradient[lead]
        ascent.gradient[lead], caches.held[lead] = 0, False


@inner
def _project(caches: Caches, share: Array, node: int, members: Array) -> None:
    """Shift all shares alike, clipped to [0, 1], until they fill the cache. Drop those at 0."""
    low, high, whole, capacity = -1.0, 0.0, 0, caches.capacity[node]
    for lead in members:
        high, whole = max(high, share[lead]), whole + size_of(caches, lead)
    shift = low if whole <= capacity else 0.0
    for _ in range(0 if whole <= capacity else 200):  # Newton's method, kept within a bracket
        excess, slope = -float(capacity), 0.0
        for lead in members:
            shifted = share[lead] - shift
            excess += size_of(caches, lead) * min(max(shifted, 0.0), 1.0)
            if 0 < shifted < 1:
                slope += size_of(caches, lead)
        if abs(excess) <= 1e-12 * capacity:
            break
        low, high = (shift, high) if excess > 0 else (low, shift)
        shift += excess / slope
        if not low < shift < high:
            shift = (low + high) / 2
    caches.length[node] = 0
    for lead in members:
        shifted = share[lead] - shift
        share[lead] = 0.0 if shifted < _ROUNDING else 1.0 if shifted > 1 - _ROUNDING else shifted
        if share[lead]:
            append(caches, node, lead)


@inner
def _draw(caches: Caches, share: Array, node: int, members: Array) -> None:
    """Systematic sampling: with equal sizes, each item is held with its share as the chance.

    With unequal sizes, a drawn item may not fit; other items with a share then take the room.
    """
    caches.room[node], mark = caches.capacity[node], uniform(caches)
    for sweep in range(3):  # items with a share of 1, then those drawn, then any that fit
        for lead in members:
            is_wanted = share[lead] == 1 or sweep == 2
            if sweep == 1 and share[lead] < 1:
                mark -= share[lead]
                is_wanted = mark < 0
                mark += is_wanted
            if is_wanted and not caches.held[lead] and size_of(caches, lead) <= caches.room[node]:
                hold(caches, node, lead)
