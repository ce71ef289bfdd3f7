"""A profile as *holdings*: `node * item_count + item` for each cached item, in rising order.

Unlike a flag for each route entry, this takes no more room than the caches have.
"""

import numpy as np

from cachegame.base.compiled import Array, kernel, light
from cachegame.topologies.routes import Routes, leads

NOTHING = np.empty(0, np.int64)


def keys_of(nodes: Array, items: Array, item_count: int) -> Array:
    return nodes.astype(np.int64) * item_count + items


def holdings_of(routes: Routes, held: Array, item_count: int) -> Array:
    entries = np.flatnonzero(held & leads(routes))
    return keys_of(routes.node[entries], routes.item[entries], item_count)


def flipped(holdings: Array, keys: Array) -> Array:
    """After each of these has entered or left, some of them several times."""
    distinct, counts = np.unique(np.concatenate([holdings, keys]), return_counts=True)
    return distinct[counts % 2 == 1]


def flags_in(routes: Routes, holdings: Array, item_count: int) -> Array:
    """A flag for each entry of these routes, which may be those of only some items."""
    return flags_among(routes.start, routes.item, holdings, item_count)


@light
@kernel
def flags_among(start: Array, item: Array, holdings: Array, item_count: int) -> Array:
    held, node, entry = np.zeros(len(item), np.bool_), 0, start[0]
    for key in holdings:
        while key >= (node + 1) * item_count:
            node += 1
            entry = start[node]
        while entry < start[node + 1] and item[entry] <= key - node * item_count:
            held[entry] = item[entry] == key - node * item_count
            entry += 1
    return held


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
