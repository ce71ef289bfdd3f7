"""A bound on L that scales under a reach, where an item's routes form no tree.

L is then the relaxation of a k-median problem, and has the same dual (Cornuejols, Fisher and
Nemhauser, "Location of Bank Accounts to Optimize Float", Management Science 23(8), 1977). Give each
request a *radius*: a cost that it is willing to pay. It saves its rate times what the server costs
beyond that for nothing, and offers each nearer candidate its rate times the difference. Each cache
then fills itself alone with the items that pay best, the last of them in part. Whatever the radii,
the savings and the payments add up to a bound, and the least such bound is the maximum of L.

Good radii are found beside a fractional placement, by the primal-dual method of Pock and Chambolle
("Diagonal Preconditioning for First Order Primal-Dual Algorithms", ICCV 2011). In each step:

1. Every cache shifts its shares towards the items that pay best. A share moves the less, the more
   the requests that pay for it would answer: that is its *stiffness*.
2. Every request widens its radius if less than one copy lies inside, and narrows it if more does.
   It goes by the shares as they would be after one more such shift, which damps the swings.

The placement's value is at most the maximum of L, so it says when the bound is close enough. The
constants were found by trial; they bear only on speed and closeness.
"""

from typing import NamedTuple

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.base.budget import Budget
from cachegame.base.compiled import Array, inner, kernel
from cachegame.coordinator.welfare.relaxation import Relaxation
from cachegame.topologies.game import Game

WORK = 3e9  # the budget, in candidates over all steps
CLOSE = 0.005  # as a share of the bound
_ROUND, _FEWEST_STEPS, _MOST_STEPS = 20, 200, 10_000  # the bound is worked out once a round
_PACE = 0.3  # a radius moves by this share of itself, over the root of the candidates inside it
_LEAST_RADIUS = 0.05  # of the server's cost. It is added for that, so that a radius of 0 can grow


class _Bidders(NamedTuple):
    first: Array
    end: Array  # the row of its server
    item: Array
    rate: Array
    node: Array  # this and the next are by row
    cost: Array
    radius: Array
    pace: Array  # how far the radius moves for a whole copy too few


class _Sellers(NamedTuple):
    sizes: Array
    rooms: Array
    storage_price: Array  # which is taken off the offers
    prices: Array  # by node, of a unit of space
    shares: Array  # this and the rest are tables of nodes by items
    foreseen: Array
    offers: Array
    stiffness: Array


def request_bound(
    game: Game, motives: Motives, budget: Budget, *, wants_shares: bool
) -> Relaxation:
    """The shares are by the entries of `game.as_paths`."""
    routes, (first, node, cost, _) = game.routes, game.candidates
    own = np.flatnonzero(np.diff(first) > 1)
    rows, radius = (first[own], first[own + 1] - 1), cost[first[own + 1] - 1] / 2
    requests = _Bidders(*rows, routes.item[own], routes.rate[own], node, cost, radius, 0 * radius)
    tables = (np.zeros(game.serves.shape) for _ in range(4))
    storage_price = motives.storage_costs(np.arange(len(game.network)), 1.0)
    caches = _Sellers(
        game.sizes, game.capacities, storage_price, np.zeros(len(game.network)), *tables
    )
    steps = np.clip(WORK / (len(node) + game.serves.size), _FEWEST_STEPS, _MOST_STEPS)
    best, reached = np.inf, 0.0
    for step in range(1, int(steps) + 1):
        saved = _offer(requests, caches)
        if step % _ROUND == 0:
            best = min(best, saved + _payments(caches))
            paid = float((caches.shares * game.sizes * storage_price[:, None]).sum())
            reached = max(reached, _relaxed_welfare(requests, caches) - paid)
            if reached >= (1 - CLOSE) * best or not budget.seconds_left:
                break
        _shift(caches)
        _adjust(requests, caches.foreseen)
    if not wants_shares:
        return Relaxation(best, np.zeros(0))
    return Relaxation(best, caches.shares[game.as_paths.routes.node, game.as_paths.routes.item])


@kernel
def _offer(requests: _Bidders, caches: _Sellers) -> float:
    """Set the offers, the stiffness and the paces. Return what is saved for nothing."""
    caches.stiffness[:], saved = 0.0, 0.0
    for node, price in enumerate(caches.storage_price):
        for item, size in enumerate(caches.sizes):
            caches.offers[node, item] = -price * size
    for request, item in enumerate(requests.item):
        first, end = requests.first[request], requests.end[request]
        rate, radius, near = requests.rate[request], requests.radius[request], first + 1
        saved += rate * (requests.cost[end] - radius)
        while near < end and requests.cost[near] <= radius:
            near += 1
        pace = _PACE * (radius + _LEAST_RADIUS * requests.cost[end]) / np.sqrt(near - first)
        requests.pace[request] = pace
        for row in range(first, near):
            caches.offers[requests.node[row], item] += rate * (radius - requests.cost[row])
            caches.stiffness[requests.node[row], item] += rate * pace * (near - first)
    return saved


@kernel
def _payments(caches: _Sellers) -> float:
    """The total of the caches' fractional knapsacks."""
    total = 0.0
    for node, room in enumerate(caches.rooms):
        for item in np.argsort(-caches.offers[node] / caches.sizes):
            total += min(room / caches.sizes[item], 1.0) * max(caches.offers[node, item], 0.0)
            if (room := room - caches.sizes[item]) <= 0:
                break
    return total


@inner
def _shifted(caches: _Sellers, node: int, item: int, price: float) -> float:
    if caches.stiffness[node, item] == 0 or caches.rooms[node] == 0:
        return 0.0
    profit = caches.offers[node, item] - price * caches.sizes[item]
    return min(max(caches.shares[node, item] + profit / caches.stiffness[node, item], 0.0), 1.0)


@kernel
def _shift(caches: _Sellers) -> None:
    """The price at which a cache just fills is found by Newton's method, within a bracket."""
    for node, room in enumerate(caches.rooms):
        price, low, high = caches.prices[node], -1.0, np.inf
        for _ in range(60):
            excess, slope, dearest = -room, 0.0, 0.0
            for item, size in enumerate(caches.sizes):
                share = _shifted(caches, node, item, price)
                if share > 0:
                    excess += share * size
                    if share < 1:
                        slope += size * size / caches.stiffness[node, item]
                    dearest += (caches.offers[node, item] + caches.stiffness[node, item]) / size
            if abs(excess) <= 1e-4 * room or (excess < 0 and price == 0):
                break
            if excess > 0:
                low, high = price, min(high, dearest)
            else:
                high = price
            price = max(price + excess / slope, 0.0) if slope > 0 else high
            if price <= low or price >= high:
                price = (low + high) / 2 if low >= 0 else 0.0
        caches.prices[node] = price
        for item in range(len(caches.sizes)):
            share = _shifted(caches, node, item, price)
            caches.foreseen[node, item] = 2 * share - caches.shares[node, item]
            caches.shares[node, item] = share


@kernel
def _adjust(requests: _Bidders, shares: Array) -> None:
    """Widen each radius by its pace, less the pace times the shares of the copies inside it."""
    for request, item in enumerate(requests.item):
        row, end, pace = requests.first[request], requests.end[request], requests.pace[request]
        radius = requests.radius[request] + pace
        while row < end and requests.cost[row] < radius:
            radius = max(radius - pace * shares[requests.node[row], item], requests.cost[row])
            row += 1
        requests.radius[request] = min(radius, requests.cost[end])


@kernel
def _relaxed_welfare(requests: _Bidders, caches: _Sellers) -> float:
    total = 0.0
    for request, item in enumerate(requests.item):
        end, lack = requests.end[request], 1.0
        for row in range(requests.first[request], end):
            part = min(caches.shares[requests.node[row], item], lack)
            total += requests.rate[request] * part * (requests.cost[end] - requests.cost[row])
            lack -= part
    return total
