"""Request paths, merged by common suffix into a forest, and the passes over one such forest.

An *entry* is one route: a node, an item and the rest of the path. Its parent is the entry at the
next hop, and the servers' entries are the roots.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, kernel, light
from cachegame.topologies.network import Network, frozen


class Routes(NamedTuple):
    """One entry for each (node, item, remaining path) that some request uses.

    Entries are sorted by node, then item. Where paths do not overlap a node has several entries
    for one item; the first is the *lead*, and only a lead can carry the node's own request.
    """

    start: Array  # node n owns entries start[n]:start[n + 1]
    node: Array
    item: Array
    parent: Array  # the entry at the next hop; -1 at the server
    link: Array  # the link the item arrives on; -1 at the server
    rate: Array  # of the node's own request; 0 if others' requests only pass through
    order: Array  # all entries by depth, and within a depth in their own order
    link_cost: Array  # ends with a 0, so that link -1 costs nothing

    # A game's requests are listed, as here, or generated. `Recipe` answers the same questions.

    def whole(self) -> "Routes":
        return self

    def skeleton(self) -> "Routes":
        """Routes with all the game's paths, though perhaps not all its items or their rates."""
        return self

    @property
    def model(self) -> None:
        """What draws the rates. Listed requests have their rates, and so no model."""

    @property
    def tree_of(self) -> None:
        """By item, which of the skeleton's trees it takes. Here every item has its own routes."""

    def on(self, network: Network) -> "Routes":
        """The same paths in a network that differs only in its costs."""
        return self._replace(link_cost=network.costs_and_zero())

    def cost_without_caches(self) -> float:
        return float((self.rate * server_distances(self)).sum())

    def standing_for(self, items: Array) -> Array:
        """For each of these items, the one in the skeleton that has its paths."""
        return items

    def items_like(self, items: Array) -> Array:
        """How many items each of the skeleton's stands for."""
        return np.ones(len(items))

    def routes_by_node(self) -> Array:
        return np.diff(self.start)

    def routes_by_link(self) -> Array:
        return np.bincount(self.link + 1, minlength=len(self.link_cost))[1:].astype(np.int32)

    def passes(self, nodes: Array, items: Array) -> Array:
        """For each of these pairs: does a request for the item pass the node?"""
        return lead_entries(self, nodes, items) >= 0

    def entries(self) -> Iterator[tuple[Array, Array, Array]]:
        """In order, whole nodes at a time: the node, the item, and whether it has to fetch that."""
        yield self.node, self.item, (self.rate > 0) & (self.parent >= 0)


def sorted_routes(
    network: Network, node: Array, item: Array, parent: Array, link: Array, rate: Array
) -> Routes:
    parent = frozen(parent, np.int32)
    return Routes(
        frozen(np.searchsorted(node, np.arange(len(network) + 1, dtype=node.dtype)), np.int64),
        frozen(node, np.int32),
        frozen(item, np.int32),
        parent,
        frozen(link, np.int32),
        frozen(rate, np.float64),
        frozen(by_depth(parent), np.int32),
        network.costs_and_zero(),
    )


def unsorted_routes(
    network: Network, node: Array, item: Array, parent: Array, rate: Array
) -> Routes:
    """Routes from entries in any order."""
    order = np.lexsort((rate == 0, item, node))
    moved_to = np.append(np.argsort(order), -1)
    link = np.where(parent < 0, -1, network.find_links(node[parent], node))
    return sorted_routes(
        network, node[order], item[order], moved_to[parent[order]], link[order], rate[order]
    )


def leads(routes: Routes) -> Array:
    """Which entries are the first for their node and item."""
    is_lead = np.ones(len(routes.node), bool)
    is_lead[1:] = (routes.item[1:] != routes.item[:-1]) | (routes.node[1:] != routes.node[:-1])
    return is_lead


def lead_of(routes: Routes) -> Array:
    """For each entry, the first entry of the same node and item."""
    numbers = np.arange(len(routes.node), dtype=np.int32)
    return np.maximum.accumulate(np.where(leads(routes), numbers, 0))


@light
@kernel
def lead_entries(routes: Routes, nodes: Array, items: Array) -> Array:
    """The lead entry of each node for each item; -1 where these routes have none."""
    entries = np.full(len(nodes), -1)
    for row in range(len(nodes)):
        low, end = routes.start[nodes[row]], routes.start[nodes[row] + 1]
        high = end
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if routes.item[middle] < items[row] else (low, middle)
        if low < end and routes.item[low] == items[row]:
            entries[row] = low
    return entries


def path_of(routes: Routes, entry: int) -> list[int]:
    """The entries from this one to the server."""
    path = [entry]
    while routes.parent[path[-1]] >= 0:
        path.append(int(routes.parent[path[-1]]))
    return path


@light
@kernel
def by_depth(parent: Array) -> Array:
    """The members of a forest, each after its parent: by depth, and then in their own order.

    Speed trick: a pass in this order walks through memory forwards.
    """
    depth, deepest = np.full(len(parent), -1, np.int32), 0
    for member in range(len(parent)):
        climbed, above = 0, member
        while above >= 0 and depth[above] < 0:
            climbed, above = climbed + 1, parent[above]
        level, above = climbed + (depth[above] if above >= 0 else -1), member
        deepest = max(deepest, level)
        for step in range(climbed):
            depth[above], above = level - step, parent[above]
    first = np.zeros(deepest + 2, np.int64)
    for hops in depth:
        first[hops + 1] += 1
    first, order = np.cumsum(first), np.empty(len(parent), np.int32)
    for member, hops in enumerate(depth):
        order[first[hops]] = member
        first[hops] += 1
    return order


@light
@kernel
def depth_first(parent: Array, order: Array) -> Array:
    """The members of a forest, each directly followed by its descendants."""
    size = np.ones(len(parent), np.int32)
    for member in order[::-1]:
        if parent[member] >= 0:
            size[parent[member]] += size[member]
    result = np.empty(len(parent), np.int32)
    next_free = np.empty(len(parent) + 1, np.int32)  # the last serves the roots, as index -1
    next_free[-1] = 0
    for member in order:
        position = next_free[parent[member]]
        next_free[parent[member]] += size[member]
        next_free[member] = position + 1
        result[position] = member
    return result


@light
@kernel
def depths(routes: Routes) -> Array:
    """Hops from each entry to its server."""
    depth = np.zeros(len(routes.node), np.int32)
    for entry in routes.order:
        if routes.parent[entry] >= 0:
            depth[entry] = depth[routes.parent[entry]] + 1
    return depth


@light
@kernel
def distances(routes: Routes, held: Array) -> Array:
    """The cost of fetching from the nearest copy strictly upstream of each entry."""
    distance = np.zeros(len(routes.node))
    for entry in routes.order:
        above = routes.parent[entry]
        if above >= 0:
            beyond = 0.0 if held[above] else distance[above]
            distance[entry] = beyond + routes.link_cost[routes.link[entry]]
    return distance


@light
@kernel
def flows(routes: Routes, held: Array) -> Array:
    """The rate of requests that reach each entry, the node's own included."""
    flow = routes.rate.copy()
    for entry in routes.order[::-1]:
        if routes.parent[entry] >= 0 and not held[entry]:
            flow[routes.parent[entry]] += flow[entry]
    return flow


def nothing_held(routes: Routes) -> Array:
    """The empty profile, as a flag for each entry."""
    return np.zeros(len(routes.node), bool)


def server_distances(routes: Routes) -> Array:
    """The cost of fetching from the server, for each entry."""
    return distances(routes, nothing_held(routes))


def with_entries_for(network: Network, routes: Routes, nodes: Array, items: Array) -> Routes:
    """With a root that no request uses for each of these pairs, so that it can be held."""
    nodes, items = np.unique(np.column_stack([nodes, items]), axis=0).T
    more = nodes, items, np.full(len(nodes), -1), np.zeros(len(nodes))
    own = routes.node, routes.item, routes.parent, routes.rate
    return unsorted_routes(network, *map(np.append, own, more))
