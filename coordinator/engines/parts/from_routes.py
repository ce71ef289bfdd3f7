"""A part's routes and listeners, cut out of the routes of a whole game."""

import weakref
from typing import NamedTuple

import numpy as np

from cachegame.agents.node.state import LISTENER
from cachegame.base.compiled import Array, kernel, light
from cachegame.coordinator.engines.parts.directory import Directory, running_totals
from cachegame.topologies.network import Network
from cachegame.topologies.routes import Routes, server_distances


class _Family(NamedTuple):
    first_child: Array
    children: Array
    to_server: Array


# By a blueprint's own network, so that all its parts share one pass over the game.
_families: weakref.WeakKeyDictionary[Network, _Family] = weakref.WeakKeyDictionary()


def fill(
    source: Routes,
    network: Network,
    directory: Directory,
    routes: Array,
    uplinks: Array,
    outflows: Array,
) -> Array:
    """Fill the part's arrays, and return its listeners."""
    if (family := _families.get(network)) is None:
        family = _families[network] = _Family(*_children(source.parent), server_distances(source))
    fan_out = np.diff(family.first_child[source.start])
    listeners = np.zeros(fan_out[directory.own].sum(), LISTENER)
    _fill(source, family, network.reverse, directory, routes, listeners, uplinks)
    if len(outflows):
        counts = np.diff(source.start)[directory.own]
        shift = (source.start[:-1] - directory.first_route)[directory.own]
        entries = np.arange(len(outflows)) + np.repeat(shift, counts)
        slot = np.zeros(len(source.node), np.int64)
        slot[family.children] = np.arange(len(family.children))
        first_listener = running_totals(fan_out, directory.node_at, directory.bounds)
        above = source.parent[entries]
        listener = (
            slot[entries]
            + (first_listener - family.first_child[source.start[:-1]])[source.node[above]]
        )
        outflows["listener"] = np.where((above >= 0) & (source.parent[above] >= 0), listener, -1)
    return listeners


@light
@kernel
def _children(parent: Array) -> tuple[Array, Array]:
    first = np.zeros(len(parent) + 2, np.int32)
    for above in parent:
        if above >= 0:
            first[above + 2] += 1
    for entry in range(2, len(first)):
        first[entry] += first[entry - 1]
    children = np.empty(first[-1], np.int32)
    for entry, above in enumerate(parent):
        if above >= 0:
            children[first[above + 1]] = entry
            first[above + 1] += 1
    return first, children


@light
@kernel
def _fill(
    source: Routes,
    family: _Family,
    reverse: Array,
    directory: Directory,
    routes: Array,
    listeners: Array,
    uplinks: Array,
) -> None:
    number, count = 0, 0
    for node in directory.own:
        for entry in range(source.start[node], source.start[node + 1]):
            route, link = routes[number], source.link[entry]
            route["item"], route.rate = source.item[entry], source.rate[entry]
            route.distance, route.first_listener = family.to_server[entry], count
            route.is_lead = entry == source.start[node] or source.item[entry - 1] != route["item"]
            if len(uplinks):
                uplinks[number] = link + directory.link_shift[node] if link >= 0 else -1
            for child in family.children[family.first_child[entry] : family.first_child[entry + 1]]:
                listener, other = listeners[count], source.node[child]
                listener.link = reverse[source.link[child]] + directory.link_shift[node]
                listener.route = child - source.start[other] + directory.first_route[other]
                count += 1
            number += 1
