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

from cachegame.topologies.compiled import Array, kernel
from cachegame.topologies.game import Game
from cachegame.topologies.routes import depth_first, depths, distances, flows, lead_of, nothing_held

WORK = 2e9  # cells of the dynamic programme over all steps: about ten seconds
FEWEST_STEPS, MOST_STEPS = 12, 1500


class _Forest(NamedTuple):
    """Route entries, depth first, so that each item's tree is contiguous in memory."""

    node: Array
    parent: Array
    depth: Array
    rate: Array
    to_server: Array
    space: Array  # what a copy here takes; infinite where there can be none


def dual_bound(game: Game) -> float:
    routes = game.routes
    if not len(routes.node):
        return 0.0
    forest, prices = _forest(game)
    reach = int(forest.depth.max())
    while reach > 8 and np.minimum(forest.depth, reach).sum() * 5 * FEWEST_STEPS > WORK:
        reach //= 2
    cells = np.minimum(forest.depth, reach).sum() + 4 * len(forest.node)
    steps = int(np.clip(WORK / cells, FEWEST_STEPS, MOST_STEPS))
    room = np.minimum(game.capacities, game.sizes.sum())
    return _descend(forest, room, prices, max(reach, 1), steps)


def _forest(game: Game) -> tuple[_Forest, Array]:
    """The forest, and prices to start from."""
    routes, empty = game.routes, nothing_held(game.routes)
    to_server, flow, lead = distances(routes, empty), flows(routes, empty), lead_of(routes)
    space = game.sizes[routes.item] * (flow / np.bincount(lead, flow)[lead])
    space[(game.capacities[routes.node] == 0) | (routes.parent < 0)] = np.inf
    # A copy is worth about its flow over one hop, or over the mean hop where this one is free.
    depth = depths(routes)
    worth = flow * (routes.link_cost[routes.link] + to_server / np.maximum(depth, 1)) / 2
    count = np.maximum(np.diff(routes.start), 1)
    prices = np.bincount(routes.node, worth / space, len(game.nodes)) / count
    order = depth_first(routes.parent, routes.order)
    place = np.full(len(order) + 1, -1, np.int32)
    place[order] = np.arange(len(order), dtype=np.int32)
    columns = (depth, routes.rate, to_server, space)
    forest = _Forest(routes.node[order], place[routes.parent[order]], *(c[order] for c in columns))
    return forest, prices


@kernel
def _descend(forest: _Forest, room: Array, prices: Array, reach: int, steps: int) -> float:
    """Raise the price of overfull caches and lower that of the others, in shrinking proportions."""
    best = np.inf
    tables = np.zeros((forest.depth.max() + 2, reach + 2))
    threshold = np.empty(len(forest.node), np.int32)
    scale = np.zeros(len(room))
    for step in range(steps):
        used = np.zeros(len(room))
        saving = _best_copies(forest, prices, reach, tables, threshold, used)
        best = min(best, saving + (prices * room).sum())
        pace = 0.8 * (0.8 / steps / 0.8) ** (step / steps)
        for node in range(len(room)):
            excess = used[node] - room[node]
            scale[node] = 0.7 * scale[node] + 0.3 * excess**2 if step else excess**2
            if excess != 0:
                prices[node] *= np.exp(pace * excess / np.sqrt(scale[node]))
    return best


@kernel
def _best_copies(
    forest: _Forest, prices: Array, reach: int, tables: Array, threshold: Array, used: Array
) -> float:
    """The most that copies can save, net of their prices; adds the space they take to `used`.

    `tables[d, h]` sums, over the finished siblings at depth d, the best net saving of each one's
    subtree when the nearest copy is h hops above it.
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
    for entry in range(len(forest.node)):  # `threshold` becomes the hops to the copy in use
        hops = 0
        if forest.depth[entry] > 0:
            hops = min(threshold[forest.parent[entry]] + 1, reach)
            if hops >= threshold[entry]:
                used[forest.node[entry]] += forest.space[entry]
                hops = 0
        threshold[entry] = hops
    return total
