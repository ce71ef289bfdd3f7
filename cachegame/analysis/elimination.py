"""Limits on what each node holds wherever play can end, for equal sizes and selfish nodes.

Each node *must* hold some items and *may* hold some: at first none, and all. An item's value only
falls as others take copies. So it is at least what it would be if all others held all that they
may, and at most what it would be if they held only what they must. A node with room for k more
items drops one that k others are sure to beat, and fixes one that at most k - 1 others could match.
That narrows the values downstream, and so on until nothing changes.

What must hold: a node that is content, while the others are within the limits, is within them too.
So "beat" means by more than the agents' tolerance, and an item that can be worth 0 is never fixed.
docs/settling.md proves that play enters the limits and stays there.
"""

from typing import NamedTuple

import numpy as np

from cachegame.analysis.incentives import Incentives
from cachegame.base.compiled import Array, kernel, light
from cachegame.coordinator.welfare.certificate import TOLERANCE
from cachegame.topologies.game import Game
from cachegame.topologies.routes import Routes, depths, distances, lead_of, nothing_held

# A gain above this share of all that a node holds is sure to move it, whatever the rounding.
SURE_TO_MOVE = 1.01 * TOLERANCE


class Limits(NamedTuple):
    """Flags by the entries of `game.as_paths`. A copy that no request passes is not covered."""

    must: Array
    may: Array
    open_nodes: Array  # the numbers of those that may hold more than they must


def limits_of(game: Game, incentives: Incentives) -> Limits | None:
    """None for unequal sizes, altruism or a threshold."""
    return eliminate(game) if game.equal_sizes and not incentives.options else None


def eliminate(game: Game, given: tuple[Array, Array] | None = None) -> Limits:
    """From what must and may be held, if that is `given`. Those arrays are narrowed in place."""
    routes = game.as_paths.routes
    must, may = given or (nothing_held(routes), game.can_cache[routes.node] & (routes.parent >= 0))
    hops = np.bincount(routes.node, depths(routes), len(game.nodes))
    nearest_first = np.argsort(hops / np.maximum(np.diff(routes.start), 1), kind="stable")
    _narrow_all(routes, lead_of(routes), game.units.capacity, nearest_first, (must, may))
    return Limits(must, may, np.unique(routes.node[may & ~must]))


@light
@kernel
def _narrow_all(
    routes: Routes, lead: Array, capacity: Array, nodes: Array, limits: tuple[Array, Array]
) -> None:
    """Visit each node whose values may have narrowed, until there is none.

    Speed trick: passes go through `nodes` forwards and backwards in turn, so that one pass carries
    news along a whole path.
    """
    (must, may), parent = limits, routes.parent
    first_child, next_sibling = np.full(len(may), -1, np.int32), np.full(len(may), -1, np.int32)
    for entry, above in enumerate(parent):
        if above >= 0:
            next_sibling[entry], first_child[above] = first_child[above], entry
    # The least and the greatest cost of a request from each entry on, its own cache included.
    least_cost, greatest_cost = np.zeros(len(may)), distances(routes, must)
    widest = np.max(routes.start[1:] - routes.start[:-1])
    near, far = np.zeros(widest), np.zeros(widest)  # the same without it, for one node's entries
    is_stale = np.ones(len(nodes), np.bool_)
    while is_stale.any():
        for node in nodes:
            if not is_stale[node]:
                continue
            first, end, is_open = routes.start[node], routes.start[node + 1], False
            for entry in range(first, end):
                above, hop = parent[entry], routes.link_cost[routes.link[entry]]
                near[entry - first] = hop + least_cost[above] if above >= 0 else 0.0
                far[entry - first] = hop + greatest_cost[above] if above >= 0 else 0.0
                is_open |= may[entry] != must[entry]
            is_stale[node] = is_open and _narrow(
                routes, lead, node, capacity[node], (near, far), limits
            )
            for entry in range(first, end):
                must[entry], may[entry] = must[lead[entry]], may[lead[entry]]
                least = 0.0 if may[entry] else near[entry - first]
                greatest = 0.0 if must[entry] else far[entry - first]
                if least != least_cost[entry] or greatest != greatest_cost[entry]:
                    least_cost[entry], greatest_cost[entry] = least, greatest
                    child = first_child[entry]
                    while child >= 0:
                        is_stale[routes.node[child]], child = True, next_sibling[child]
        nodes = nodes[::-1].copy()


@light
@kernel
def _narrow(
    routes: Routes,
    lead: Array,
    node: int,
    room: int,
    costs: tuple[Array, Array],
    limits: tuple[Array, Array],
) -> bool:
    """Drop and fix what one node's values allow, at its lead entries. Was there anything?"""
    (near, far), (must, may) = costs, limits
    first, end = routes.start[node], routes.start[node + 1]
    entries, count, most_held = np.empty(end - first, np.int64), 0, 0.0
    low, high = np.empty(end - first), np.empty(end - first)
    for entry in range(first, end):
        if lead[entry] == entry and must[entry]:
            room, most_held = room - 1, most_held + routes.rate[entry] * far[entry - first]
        elif lead[entry] == entry and may[entry]:
            entries[count] = entry
            low[count] = routes.rate[entry] * near[entry - first]
            high[count] = routes.rate[entry] * far[entry - first]
            count += 1
    lows, highs = np.sort(low[:count])[::-1], np.sort(high[:count])[::-1]
    for value in highs[:room]:
        most_held += value
    margin = SURE_TO_MOVE * most_held
    weakest_kept = np.inf if room == 0 else lows[room - 1] if room < count else 0.0
    strongest_left_out = highs[room] if room < count else 0.0
    has_narrowed = False
    for k in range(count):
        if high[k] + margin < weakest_kept:
            may[entries[k]], has_narrowed = False, True
        elif low[k] > strongest_left_out + margin:
            must[entries[k]], has_narrowed = True, True
    return has_narrowed
