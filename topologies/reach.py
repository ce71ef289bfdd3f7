"""Where a request can be served from, in a game with a reach.

A copy can come along the request's path, or by the cheapest *way* of at most so many hops. Every
cost here is added up from the copy onwards, as the nodes do it, so that the last bits agree.
"""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, kernel, light
from cachegame.topologies.network import Network, frozen
from cachegame.topologies.routes import Routes, by_depth, depths

Reach = int | str  # hops, or ALL
ALL = "all"
ALONG_PATH = -1
_SAMPLED_LINKS = 2e7


class Ways(NamedTuple):
    """The cheapest ways between nodes, as a forest: each is an earlier one and one more link."""

    source: Array
    node: Array  # where it ends
    before: Array  # -1 for the way of no hops, like its link
    link: Array
    cost: Array
    first: Array  # node n fetches by nearest[first[n]:first[n + 1]]
    nearest: Array  # one way from each source: by cost, then by hops, then the earlier source


class Candidates(NamedTuple):
    """For each request, the nodes that could serve it, by rising cost; on a tie, the path first.

    Its first row is its own node, and its last is the server that it uses while caches are empty.
    """

    first: Array  # the request of route entry e has the rows first[e]:first[e + 1]
    node: Array
    cost: Array
    way: Array  # or ALONG_PATH


def hops_of(network: Network, reach: Reach) -> int:
    return len(network) - 1 if reach == ALL else min(int(reach), len(network) - 1)


def ways_within(network: Network, reach: Reach) -> Ways:
    links = network.first_link, network.tail, network.reverse, network.cost
    numbers, cost, last = _spread(*links, hops_of(network, reach))
    nearest = last[np.lexsort((numbers[last, 4], cost[last], numbers[last, 1]))]
    source, node, before, link = (frozen(column, np.int32) for column in numbers.T[:4])
    return Ways(
        source,
        node,
        before,
        link,
        frozen(cost, np.float64),
        frozen(np.searchsorted(node[nearest], np.arange(len(network) + 1)), np.int64),
        frozen(nearest, np.int32),
    )


@light
@kernel
def _spread(
    first_link: Array, tail: Array, reverse: Array, link_cost: Array, most_hops: int
) -> tuple[Array, Array, Array]:
    """Bellman and Ford from each node, a hop at a time. A way is kept only if it is cheaper than
    all with fewer hops, so it has no loop. Returns the ways (source, node, before, link, hops),
    their costs, and each pair's last.
    """
    count = len(first_link) - 1
    ways, cost, is_last = np.empty((0, 5), np.int32), np.empty(0), np.empty(0, np.bool_)
    latest, end = np.full(count, -1), 0
    for source in range(count):
        root = low = end
        for hops in range(most_hops + 1):
            if end + count > len(cost):
                ways = np.concatenate((ways[:end], np.empty((end + 2 * count, 5), np.int32)))
                cost = np.concatenate((cost[:end], np.empty(end + 2 * count)))
                is_last = np.concatenate((is_last[:end], np.ones(end + 2 * count, np.bool_)))
            high = end
            if hops == 0:
                ways[end], cost[end], latest[source] = (source, source, -1, -1, 0), 0.0, end
                end += 1
            for way in range(low, high):
                for inward in range(first_link[ways[way, 1]], first_link[ways[way, 1] + 1]):
                    node, link = np.int64(tail[inward]), np.int64(reverse[inward])
                    offer, known = cost[way] + link_cost[link], latest[node]
                    if known >= root and cost[known] <= offer:
                        continue
                    if known < high:
                        if known >= root:
                            is_last[known] = False
                        latest[node], end = end, end + 1
                    ways[latest[node]], cost[latest[node]] = (source, node, way, link, hops), offer
            if (low := high) == end:
                break
    return ways[:end], cost[:end], np.flatnonzero(is_last[:end])


def pairs_by_hops(network: Network) -> Array:
    """About how many pairs of nodes are at most 0, 1, 2 ... hops apart, from a sample of nodes."""
    count, links = len(network), len(network.tail)
    samples = min(count, int(np.clip(_SAMPLED_LINKS / (links + 1), 8, 500)))
    sources = (2 * np.arange(samples) + 1) * count // (2 * samples)
    pairs = np.cumsum(_count_by_hops(network.first_link, network.tail, sources)) * (count / samples)
    pairs[1:2] = count + links
    return np.maximum.accumulate(pairs)


@light
@kernel
def _count_by_hops(first_link: Array, tail: Array, sources: Array) -> Array:
    found, queue = np.zeros(len(first_link) - 1), np.empty(len(first_link) - 1, np.int64)
    for source in sources:
        hops, done, end = np.full(len(queue), -1, np.int32), 0, 1
        queue[0], hops[source] = source, 0
        while done < end:
            node, done = queue[done], done + 1
            found[hops[node]] += 1
            for other in tail[first_link[node] : first_link[node + 1]]:
                if hops[other] < 0:
                    hops[other], queue[end], end = hops[node] + 1, other, end + 1
    return found


def candidates_of(routes: Routes, ways: Ways, serves: Array) -> Candidates:
    """`serves` is a table of nodes by items."""
    first_hop = np.append(0, np.cumsum(depths(routes) + 1, dtype=np.int64))
    most = (np.diff(first_hop) + np.diff(ways.first)[routes.node])[routes.rate > 0].sum()
    rows = np.empty(most, np.int32), np.empty(most), np.empty(most, np.int32)  # paged in as used
    first = _merge(routes, ways, serves, first_hop, rows)
    return Candidates(*(frozen(a, a.dtype.type) for a in (first, *(r[: first[-1]] for r in rows))))


@light
@kernel
def _merge(
    routes: Routes, ways: Ways, serves: Array, first_hop: Array, rows: tuple[Array, Array, Array]
) -> Array:
    """Fill `rows` with each request's candidates, by merging two lists that both rise in cost: the
    hops of its path, and its node's nearest ways. Returns where each request's rows begin.
    """
    (nodes, costs, taken), along = rows, np.zeros(first_hop[-1])  # the cost from each hop of a path
    for entry in routes.order:
        for hops in range(first_hop[entry + 1] - first_hop[entry] - 1):
            beyond = along[first_hop[routes.parent[entry]] + hops]
            along[first_hop[entry] + hops + 1] = beyond + routes.link_cost[routes.link[entry]]
    first, listed_for, end = np.zeros(len(first_hop), np.int64), np.full(len(serves), -1), 0
    for entry, own in enumerate(routes.node):
        hop, at, place, is_over = entry, first_hop[entry], ways.first[own], routes.rate[entry] == 0
        while not is_over:
            if place < ways.first[own + 1] and ways.cost[ways.nearest[place]] < along[at]:
                way, place = ways.nearest[place], place + 1
                node, cost = ways.source[way], ways.cost[way]
            else:
                way, node, cost = ALONG_PATH, routes.node[hop], along[at]
                hop, at = routes.parent[hop], at + 1
            if listed_for[node] != entry:
                nodes[end], costs[end], taken[end], listed_for[node] = node, cost, way, entry
                end, is_over = end + 1, serves[node, routes.item[entry]]
        first[entry + 1] = end
    return first


def as_paths(routes: Routes, candidates: Candidates) -> Routes:
    """Routes on which each request passes its candidates in turn, and so costs what it really does.

    The links are none of the network's: link k leads from row k + 1 of the candidates to row k.
    """
    first, node, cost, _ = candidates
    own = np.flatnonzero(routes.rate > 0)
    item, rate = np.repeat(routes.item, np.diff(first)), np.zeros(len(node))
    rate[first[own]], onward = routes.rate[own], np.arange(1, len(node) + 1)
    onward[first[own + 1] - 1] = -1
    keys = node.astype(np.int64) * (int(item.max(initial=0)) + 1) + item
    rows, moved_to = np.argsort(2 * keys + (rate == 0), kind="stable"), np.full(len(node) + 1, -1)
    moved_to[rows] = np.arange(len(rows))
    parent = frozen(moved_to[onward[rows]], np.int32)
    return Routes(
        frozen(np.searchsorted(node[rows], np.arange(len(routes.start))), np.int64),
        frozen(node[rows], np.int32),
        frozen(item[rows], np.int32),
        parent,
        frozen(np.where(parent < 0, -1, rows), np.int32),
        frozen(rate[rows], np.float64),
        frozen(by_depth(parent), np.int32),
        frozen(np.append(np.diff(cost).clip(min=0), 0.0), np.float64),
    )
