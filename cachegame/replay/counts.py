"""Which caches served the requests, and how their costs are spread."""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, hot_kernel
from cachegame.base.totals import Totals
from cachegame.replay.paths import Paths
from cachegame.topologies.game import Game
from cachegame.topologies.routes import distances, flows

PERCENTILES = (50, 95, 99)
_SLOTS = 2**14


class Counts(NamedTuple):
    hits: Array  # by the node whose cache had the item
    percentiles: list[float]  # of a request's cost, at each of `PERCENTILES`


def _percentiles(costs: Totals) -> list[float]:
    cost, weight = costs.merged()
    below = np.cumsum(weight)
    wanted = np.array(PERCENTILES) / 100 * below[-1] * (1 - 1e-12)
    return list(cost[np.searchsorted(below, wanted)].tolist())


def expected_counts(game: Game, held: Array, requests: int) -> Counts:
    """The counts that independent requests give under a profile, rounded so that hits add up."""
    routes, costs = game.routes, Totals()
    held, own = held & (routes.parent >= 0), routes.rate > 0
    costs.add(np.where(held, 0.0, distances(routes, held))[own], routes.rate[own])
    rates = np.bincount(routes.node[held], flows(routes, held)[held], len(game.nodes))
    so_far = np.rint(np.cumsum(rates) / routes.rate.sum() * requests).astype(np.int64)
    return Counts(np.diff(so_far, prepend=0), _percentiles(costs))


class RequestCounter:
    """Counts the requests of one policy, each as it was served.

    Speed trick: costs are counted in a hash table without probing. A slot belongs to the first cost
    that falls into it, and only the costs that collide are sorted.
    """

    def __init__(self, game: Game) -> None:
        self.hits, self.costs = np.zeros(len(game.nodes), np.int64), Totals()
        self.slots = np.zeros((_SLOTS, 2))  # a cost, and how often it came
        self.scale = 1e6 * np.pi / (game.routes.link_cost.max() or 1)

    def count(self, paths: Paths, served: Array) -> None:
        others = np.empty(len(served))
        if count := _count(paths, served, self.hits, self.slots, self.scale, others):
            self.costs.add(others[:count])

    def counts(self) -> Counts:
        self.costs.add(*self.slots.T.copy())
        self.slots[:] = 0
        return Counts(self.hits, _percentiles(self.costs))


@hot_kernel
def _count(
    paths: Paths, served: Array, hits: Array, slots: Array, scale: float, others: Array
) -> int:
    count = 0
    for request, source in enumerate(served):
        first, cost = paths.first[request], 0.0
        hits[paths.node[source]] += source < paths.first[request + 1] - 1
        for hop in range(source - 1, first - 1, -1):
            cost += paths.cost[hop]
        slot = int(cost * scale) & (len(slots) - 1)
        if slots[slot, 0] == cost or not slots[slot, 1]:
            slots[slot, 0] = cost
            slots[slot, 1] += 1
        else:
            others[count] = cost
            count += 1
    return count
