"""Intervals for policies under independent requests.

Batch means measure the noise that a replay saw. They say nothing of what it never saw, so an
interval is also widened by all that rare requests could change.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.intervals import estimate
from cachegame.replay.compare_options import BATCHES
from cachegame.replay.paths import PathFinder
from cachegame.replay.scoring import REQUESTS, VOLUMES, Measures, expected_tally, measures
from cachegame.topologies.routes import distances, leads, server_distances

DRIFTING, FILLING, RARE = "still drifting", "still filling", "rare requests"
REMEDIES = {
    DRIFTING: "the gain was still drifting while it was measured; raise --warm-up",
    FILLING: "caches still had room for items that they had not yet seen; raise --warm-up",
    RARE: "some costly requests are too rare to be measured; raise --requests",
}
_COSTLY = 10  # times the mean over requests
_NEGLIGIBLE = 5e-3  # a doubt below this share of a figure widens its interval without remark


class Estimates(NamedTuple):
    """Each array has the `METRICS`."""

    mean: Array
    low: Array
    high: Array
    caveat: str | None  # a key of `REMEDIES`


class RareRequests:
    """The requests that are expected less than once a batch."""

    def __init__(self, finder: PathFinder, requests: int) -> None:
        self.game = game = finder.game
        self.real = finder.real
        routes, self.lead = game.routes, finder.lead
        self.total_rate = float(routes.rate.sum())
        self.size = game.units.size[routes.item]
        self.can_hold = (self.size <= game.units.capacity[routes.node]) & (routes.parent >= 0)
        share = routes.rate / self.total_rate
        self.is_rare = (share > 0) & (share * requests < BATCHES)
        self.is_costly = np.zeros(len(share), bool)
        if not self.is_rare.any():
            return
        cost = server_distances(routes)
        saving = np.where(self.can_hold, cost, cost - distances(routes, self.can_hold))
        for weight in (cost, saving, game.sizes[routes.item] * finder.depth):
            # The heaviest of the rare, as far as they are rare even when taken together.
            heavy = np.flatnonzero(self.is_rare & (weight > _COSTLY * (share * weight).sum()))
            heavy = heavy[np.argsort(-weight[heavy], kind="stable")]
            self.is_costly[heavy[np.cumsum(share[heavy]) * requests < BATCHES]] = True

    def _tally_shift(self, among: Array, before: Array, after: Array) -> Array:
        """How the tally of the requests in `among` differs between two profiles."""
        tallies = [expected_tally(self.real, held[self.lead], among) for held in (before, after)]
        return tallies[1] - tallies[0]

    @cached_property
    def _never_evicts(self) -> Array:
        """By entry: whether its node has room for all that passes."""
        routes, passing = self.game.routes, np.zeros(len(self.game.nodes), np.int64)
        counted = self.can_hold & leads(routes)
        np.add.at(passing, routes.node[counted], self.size[counted])
        return (passing <= self.game.units.capacity)[routes.node]

    def doubts(self, first: Array, last: Array) -> list[tuple[str, Array]]:
        """Shifts of the tally that a longer replay might show, from the first and last contents."""
        game, node, found = self.game, self.game.routes.node, []
        if self.is_costly.any():
            for extreme in (last & self._never_evicts, self.can_hold):
                found.append((RARE, self._tally_shift(self.is_costly, first & last, extreme)))
                found.append((RARE, self._tally_shift(self.is_costly, first | last, extreme)))
        room = game.units.capacity.copy()
        np.subtract.at(room, node[last], self.size[last])
        is_filling = (room < game.units.capacity) & (room >= game.units.size.min())
        is_filling[node[first & ~last]] = False
        if is_filling.any() and self.is_rare.any():
            filling = is_filling[node] & (game.routes.parent >= 0)
            filled = last | (filling & (self.size <= room[node]))
            shift = self._tally_shift(self.is_rare, np.where(filling, first, last), filled)
            found.append((FILLING, shift))
        return found


def _half_width(samples: Array) -> float:
    """Student's, widened as for a first-order autoregression if batches follow one another."""
    found, scale = estimate(samples.tolist()), np.abs(samples).max()
    if found.high is None or not found.deviation:
        return 0.0
    centred = (samples - found.mean) / scale
    correlation = float(np.clip(centred[1:] @ centred[:-1] / (centred @ centred), 0, 0.9))
    return (found.high - found.mean) * math.sqrt((1 + correlation) / (1 - correlation))


def _is_drifting(gains: Array) -> bool:
    early, late = (estimate(half.tolist()) for half in np.split(gains, 2))
    noise = math.hypot(early.deviation or 0, late.deviation or 0) / math.sqrt(len(gains) / 2)
    return abs(early.mean - late.mean) > 4 * noise


def estimates(
    batches: Array,
    doubts: list[tuple[str, Array]],
    total_rate: float,
    measures: Measures = measures,
) -> Estimates:
    """From the tallies of equal batches. With other `measures`, the arrays have those."""
    tally = batches.sum(axis=0) / batches[:, REQUESTS].sum()
    busiest = int(np.argmax(tally[VOLUMES:])) if len(tally) > VOLUMES else None
    samples = np.array([measures(batch, total_rate, busiest) for batch in batches])
    mean, half = measures(tally, total_rate), np.array([_half_width(s) for s in samples.T])
    shifts, caveat = [np.zeros(len(mean))], None
    if _is_drifting(samples[:, 0]):
        shifts.append(samples[-BATCHES // 4 :].mean(axis=0) - mean)
        caveat = DRIFTING if abs(shifts[-1][0]) > _NEGLIGIBLE * mean[0] else None
    for cause, shift in doubts:
        shifts.append(measures(tally + shift, total_rate) - mean)
        if (np.abs(shifts[-1]) > np.maximum(half, _NEGLIGIBLE * np.abs(mean))).any():
            caveat = cause
    low, high = mean - half + np.min(shifts, axis=0), mean + half + np.max(shifts, axis=0)
    low[low < 1e-12 * high] = 0  # a rounding error, where the true end is 0
    return Estimates(mean, low, high, caveat)
