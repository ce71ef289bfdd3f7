"""Limits on what each node holds wherever play can end, for equal sizes and selfish nodes.

Each node *must* hold some items and *may* hold some: at first none, and all. An item's value only
falls as others take copies. So it is at least what it would be if all others held all that they
may, and at most what it would be if they held only what they must. A node with room for k more
items drops one that k others are sure to beat, and fixes one that at most k - 1 others could match.
Empty room counts as an item that is worth the price of storage. All that narrows the values
downstream, and so on until no limit narrows further.

What must hold: a node that is content, while the others are within the limits, is within them too.
So "beat" means by more than the agents' tolerance, and an item that can be worth 0 is never fixed.
docs/settling.md proves that play enters the limits and stays there.
"""

from typing import NamedTuple

import numpy as np

from cachegame.agents.node.motives import SELFISH, Motives
from cachegame.base.compiled import Array, inner, kernel, light
from cachegame.coordinator.compatibility import holds
from cachegame.coordinator.welfare.certificate import TOLERANCE
from cachegame.topologies.game import Game
from cachegame.topologies.routes import Routes, distances, lead_of, nothing_held

# A gain above this share of all that a node holds is sure to move it, whatever the rounding.
SURE_TO_MOVE = 1.01 * TOLERANCE


class Limits(NamedTuple):
    """Flags by the entries of `game.as_paths`. A copy that no request passes is not covered."""

    must: Array
    may: Array
    open_nodes: Array  # the numbers of those that may hold more than they must


def limits_of(game: Game, motives: Motives) -> Limits | None:
    return eliminate(game, motives) if holds("elimination", game, motives) else None


class _Work(NamedTuple):
    routes: Routes
    lead: Array
    must: Array
    may: Array
    price: Array  # by node, of a copy
    # By entry, the least and the greatest cost of a request from there on, its own cache included.
    onward: Array
    # Working arrays for the node that is being visited:
    fetching: Array  # the same two costs, without the node's own cache
    open_entries: Array  # the leads that it may hold, but need not
    heaps: Array  # two min-heaps, of its items' highest low values and highest high values


def eliminate(
    game: Game, motives: Motives = SELFISH, given: tuple[Array, Array] | None = None
) -> Limits:
    """The narrowest limits. `given` is a (must, may) to start from, and is narrowed in place."""
    routes = game.as_paths.routes
    must, may = given or (nothing_held(routes), game.can_cache[routes.node] & (routes.parent >= 0))
    onward, sizes = np.zeros((len(may), 2)), np.diff(routes.start)
    onward[:, 1] = distances(routes, must)
    mean_cost = np.bincount(routes.node, onward[:, 1], len(sizes)) / np.maximum(sizes, 1)
    widest = int(sizes.max()) + 1
    scratch = np.zeros((widest, 2)), np.zeros(widest, np.int64), np.zeros((2, widest))
    price = motives.storage_costs(np.arange(len(sizes)), game.unit_size)
    work = _Work(routes, lead_of(routes), must, may, price, onward, *scratch)
    _narrow_all(work, game.units.capacity, np.argsort(mean_cost, kind="stable"))
    open_nodes = np.flatnonzero(np.bincount(routes.node[may & ~must]))
    return Limits(must, may, open_nodes)


@light
@kernel
def _next_hops(routes: Routes) -> tuple[Array, Array]:
    """The nodes from which each node fetches: where its list begins, and all the lists."""
    count = len(routes.start) - 1
    first, hops = np.zeros(count + 1, np.int64), np.empty(len(routes.node), np.int32)
    listed_for, end = np.full(count, -1), 0
    for node in range(count):
        for above in routes.parent[routes.start[node] : routes.start[node + 1]]:
            if above >= 0 and listed_for[routes.node[above]] != node:
                hops[end], listed_for[routes.node[above]] = routes.node[above], node
                end += 1
        first[node + 1] = end
    return first, hops


@light
@kernel
def _narrow_all(work: _Work, capacity: Array, nodes: Array) -> None:
    """Visit each node that has news from a next hop, until none has.

    Speed tricks: `nodes` has those nearest to the servers first. Much depends on them, so ever
    longer prefixes of it are brought to rest in turn. Passes go forwards and backwards by turns,
    so that one pass carries news along a whole path.
    """
    first_hop, hops = _next_hops(work.routes)
    visited_at, news_at = np.full(len(nodes), -1), np.zeros(len(nodes), np.int64)
    clock, count = 0, 0
    while count < len(nodes):
        count, before = min(count + count // 4 + 64, len(nodes)), -1
        passing = nodes[:count].copy()
        while clock > before:
            before = clock
            for node in passing:
                for hop in hops[first_hop[node] : first_hop[node + 1]]:
                    if news_at[hop] > visited_at[node]:
                        clock += 1
                        visited_at[node] = clock
                        if _visit(work, node, capacity[node]):
                            news_at[node] = clock
                        break
            passing = passing[::-1].copy()


@inner
def _visit(work: _Work, node: int, capacity: int) -> bool:
    """Narrow one node's limits. Have the costs that it offers downstream narrowed too?"""
    routes, lead, must, may, price, onward, fetching, _, _ = work
    first, end, has_news = routes.start[node], routes.start[node + 1], False
    for entry in range(first, end):
        above, hop = routes.parent[entry], routes.link_cost[routes.link[entry]]
        fetching[entry - first, 0] = hop + onward[above, 0] if above >= 0 else 0.0
        fetching[entry - first, 1] = hop + onward[above, 1] if above >= 0 else 0.0
    while _narrow(work, first, end, capacity, price[node]):
        pass
    for entry in range(first, end):
        must[entry], may[entry] = must[lead[entry]], may[lead[entry]]
        least = 0.0 if may[entry] else fetching[entry - first, 0]
        greatest = 0.0 if must[entry] else fetching[entry - first, 1]
        has_news |= least != onward[entry, 0] or greatest != onward[entry, 1]
        onward[entry, 0], onward[entry, 1] = least, greatest
    return has_news


@inner
def _narrow(work: _Work, first: int, end: int, room: int, price: float) -> bool:
    """Drop and fix what one node's values allow, at its lead entries. Was there anything?"""
    routes, lead, must, may, _, _, fetching, entries, heaps = work
    count, most_held = 0, price
    for entry in range(first, end):
        if may[entry] and lead[entry] == entry:
            if must[entry]:
                room -= 1
                most_held += routes.rate[entry] * fetching[entry - first, 1]
            else:
                entries[count] = entry
                count += 1
    kept = min(room, count)
    heaps[:, : kept + 1] = price  # room for `kept` low values, and for `kept` + 1 high values
    for entry in entries[:count]:
        low = routes.rate[entry] * fetching[entry - first, 0]
        high = routes.rate[entry] * fetching[entry - first, 1]
        if low > heaps[0, 0]:
            _replace_least(heaps, 0, kept, low)
        if high > heaps[1, 0]:
            _replace_least(heaps, 1, kept + 1, high)
    for value in heaps[1, 1 : kept + 1]:
        most_held += value
    margin, strongest_left_out = SURE_TO_MOVE * most_held, heaps[1, 0]
    weakest_kept = np.inf if room == 0 else heaps[0, 0] if room < count else price
    has_narrowed = False
    for entry in entries[:count]:
        if routes.rate[entry] * fetching[entry - first, 1] + margin < weakest_kept:
            may[entry], has_narrowed = False, True
        elif routes.rate[entry] * fetching[entry - first, 0] > strongest_left_out + margin:
            must[entry], has_narrowed = True, True
    return has_narrowed


@inner
def _replace_least(heaps: Array, heap: int, size: int, value: float) -> None:
    """Put a value in place of the top of a min-heap, and sift it down."""
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and heaps[heap, child + 1] < heaps[heap, child]:
            child += 1
        if value <= heaps[heap, child]:
            break
        heaps[heap, place], place = heaps[heap, child], child
    heaps[heap, place] = value
