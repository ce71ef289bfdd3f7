"""The Lagrangian dual of the relaxation L: a bound that scales.

Put a price on each cache's space and drop the capacities. The items then come apart, and each is
a facility-location problem on its tree of routes, which a dynamic programme solves exactly. Any
prices give a valid bound, and the best prices give the maximum of L.

Two things can loosen it, and neither can make it invalid. Where paths do not overlap, a node's
routes for one item each buy their own copy, at shares of the price. And on very long paths a free
copy is assumed `reach` hops upstream.
"""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, kernel
from cachegame.coordinator.welfare.relaxation import Relaxation
from cachegame.topologies.game import Game
from cachegame.topologies.routes import (
    depth_first,
    depths,
    flows,
    lead_of,
    nothing_held,
    server_distances,
)

WORK = 2e9  # cells of the dynamic programme over all steps: about ten seconds
FEWEST_STEPS, USUAL_STEPS, MOST_STEPS = 20, 300, 1500


class _Forest(NamedTuple):
    """Route entries, depth first, so that each item's tree is contiguous in memory."""

    node: Array
    parent: Array
    depth: Array
    rate: Array
    to_server: Array
    space: Array  # what a copy here takes; infinite where there can be none


def dual_bound(game: Game) -> Relaxation:
    routes = game.routes
    shares = np.zeros(len(routes.node), np.float32)
    if not len(routes.node):
        return Relaxation(0.0, shares)
    order = depth_first(routes.parent, routes.order)
    forest, prices = _forest(game, order)
    reach = int(forest.depth.max())
    while reach > 8 and np.minimum(forest.depth, reach).sum() * 5 * FEWEST_STEPS > WORK:
        reach //= 2
    cells = np.minimum(forest.depth, reach).sum() + 4 * len(forest.node)
    steps = int(np.clip(WORK / cells, FEWEST_STEPS, USUAL_STEPS))
    steps = max(steps, min(int(WORK / 20 / cells), MOST_STEPS))  # more, where they cost little
    room = np.minimum(game.capacities, game.sizes.sum())
    bound, shares[order] = _descend(forest, room, prices, max(reach, 1), steps)
    return Relaxation(bound, shares)


def _forest(game: Game, order: Array) -> tuple[_Forest, Array]:
    """The forest, and prices to start from."""
    routes, empty = game.routes, nothing_held(game.routes)
    to_server, flow, lead = server_distances(routes), flows(routes, empty), lead_of(routes)
    space = game.sizes[routes.item] * (flow / np.bincount(lead, flow)[lead])
    space[(game.capacities[routes.node] == 0) | (routes.parent < 0)] = np.inf
    # A copy is worth about its flow over one hop, or over the mean hop where this one is free.
    depth = depths(routes)
    worth = flow * (routes.link_cost[routes.link] + to_server / np.maximum(depth, 1)) / 2
    count = np.maximum(np.diff(routes.start), 1)
    prices = np.bincount(routes.node, worth / space, len(game.nodes)) / count
    place = np.full(len(order) + 1, -1, np.int32)
    place[order] = np.arange(len(order), dtype=np.int32)
    columns = (depth, routes.rate, to_server, space)
    forest = _Forest(routes.node[order], place[routes.parent[order]], *(c[order] for c in columns))
    return forest, prices


def _descend(forest: _Forest, room: Array, prices: Array, reach: int, steps: int) -> Relaxation:
    """Raise the price of overfull caches and lower that of the others, in shrinking proportions.

    Returns the lowest bound met, and how often each copy was bought in the later steps.
    """
    best, bought = np.inf, np.zeros(len(forest.node), np.float32)
    tables = np.zeros((forest.depth.max() + 2, reach + 2))
    threshold, spread = np.empty(len(forest.node), np.int32), np.zeros(len(room))
    for step in range(steps):
        used = np.zeros(len(room))
        saving = _best_copies(forest, prices, reach, tables, threshold, used)
        best = min(best, saving + float((prices * room).sum()))
        if step >= steps // 2:
            bought += threshold == 0
        excess = used - room
        spread = 0.7 * spread + 0.3 * excess**2 if step else excess**2
        pace = 0.8 / steps ** (step / steps)
        prices *= np.exp(pace * excess / np.sqrt(np.maximum(spread, 1e-300)))
    return Relaxation(best, bought / (steps - steps // 2))


@kernel
def _best_copies(
    forest: _Forest, prices: Array, reach: int, tables: Array, threshold: Array, used: Array
) -> float:
    """The most that copies can save, net of their prices; adds the space they take to `used`.

    `tables[d, h]` sums, over the finished siblings at depth d, the best net saving of each one's
    subtree when the nearest copy is h hops above it. `threshold` ends as each entry's hops to the
    copy that it uses.
    """
    total = 0.0
    for entry in range(len(forest.node) - 1, -1, -1):
        depth, rate = forest.depth[entry], forest.rate[entry]
        own, below = tables[depth], tables[depth + 1]
        if depth == 0:
            total += below[1]
        else:
            caching = -np.inf
            if forest.space[entry] < np.inf:
                price = prices[forest.node[entry]] * forest.space[entry]
                caching = rate * forest.to_server[entry] + below[1] - price
            threshold[entry], above = reach + 1, entry
            for hops in range(1, min(depth, reach) + 1):
                above = forest.parent[above]
                passing = rate * forest.to_server[above] + below[min(hops + 1, reach)]
                if caching > passing:  # and so for every copy that is farther still
                    threshold[entry] = hops
                    for farther in range(hops, min(depth, reach) + 1):
                        own[farther] += caching
                    break
                own[hops] += passing
        for hops in range(1, min(depth + 1, reach) + 1):
            below[hops] = 0.0
    for entry in range(len(forest.node)):
        hops = 0
        if forest.depth[entry] > 0:
            hops = min(threshold[forest.parent[entry]] + 1, reach)
            if hops >= threshold[entry]:
                used[forest.node[entry]] += forest.space[entry]
                hops = 0
        threshold[entry] = hops
    return total
