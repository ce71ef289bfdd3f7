"""Routes for listed (node, item) pairs, where a table of nodes by items would be too large.

Starting from the requests, each pass adds the next hop towards the server of every entry that the
last pass added. The result must equal what `cheapest_paths.route` gives for the same rates.
"""

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.process import memory
from cachegame.topologies import footprint
from cachegame.topologies.building.catalogue import Servers
from cachegame.topologies.building.recorded import Pairs
from cachegame.topologies.cheapest_paths import UNUSED, spanning_tree_costs, trees_of, unreachable
from cachegame.topologies.network import Network
from cachegame.topologies.routes import Routes, sorted_routes


def _distinct(keys: Array) -> Array:
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]


def route_pairs(
    network: Network, items: tuple[str, ...], servers: Servers, pairs: Pairs, along_tree: bool
) -> Routes:
    """What `cheapest_paths.route` gives for the same rates. A key is node * items + item."""
    totals = np.bincount(pairs.item, pairs.rate, len(items))
    cost = spanning_tree_costs(network, servers, totals) if along_tree else None
    arrival, tree_of = trees_of(network, items, servers, lambda _: np.zeros(1, bool), cost)

    def upward(keys: Array) -> tuple[Array, Array]:
        node, item = np.divmod(keys, len(items))
        link = arrival[node, tree_of[item]]
        for k in np.flatnonzero(link == UNUSED)[:1]:
            raise unreachable(network.ids[node[k]], items[item[k]])
        return link, np.append(network.tail, [0]).astype(np.int64)[link] * len(items) + item

    own = (pairs.node.astype(np.int64) * len(items) + pairs.item)[pairs.rate > 0]
    keys = newest = np.sort(own)
    while len(newest):
        what, remedy = "routing every object of the trace", "use fewer nodes, or part of the trace"
        memory.require(len(keys) * footprint.BYTES_PER_ROUTE, what, remedy)
        link, above = upward(newest)
        above = _distinct(above[link >= 0])
        newest = above[keys[np.searchsorted(keys, above) % len(keys)] != above]
        keys = np.insert(keys, np.searchsorted(keys, newest), newest)
    (link, above), rate = upward(keys), np.zeros(len(keys))
    rate[np.searchsorted(keys, own)] = pairs.rate[pairs.rate > 0]
    parent = np.where(link >= 0, np.searchsorted(keys, above), -1)
    return sorted_routes(network, *np.divmod(keys, len(items)), parent, link, rate)
