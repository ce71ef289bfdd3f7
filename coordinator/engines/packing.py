"""Packing nodes into a few hosts, so that few routes cross from one to another."""

import numpy as np

from cachegame.base.compiled import Array, kernel, light
from cachegame.topologies.game import Game
from cachegame.topologies.routes import by_depth, depth_first

_IMBALANCE = 0.03
_PASSES = 4


def pack(game: Game, host_count: int) -> Array:
    """A host for each node; no host is left empty.

    Each node follows the neighbour that most of its routes go to. That forest, listed depth
    first, is cut into equal runs. Then nodes change sides wherever that cuts fewer routes.
    """
    network = game.network
    if host_count in (1, len(network)):
        return np.arange(len(network)) % host_count
    routes_on = game.routes_by_link
    parent = _busiest_forest(network.first_link, network.tail, routes_on)
    host_of = np.empty(len(network), np.int64)
    equal_runs = np.arange(len(network)) * host_count // len(network)
    host_of[depth_first(parent, by_depth(parent))] = equal_runs
    routes_on += routes_on[network.reverse]  # in either direction
    _refine(network.first_link, network.tail, routes_on, host_of)
    return host_of


@light
@kernel
def _busiest_forest(first_link: Array, tail: Array, routes_on: Array) -> Array:
    count = len(first_link) - 1
    parent = np.full(count, -1, np.int32)
    for node in range(count):
        most = 0
        for link in range(first_link[node], first_link[node + 1]):
            if routes_on[link] > most:
                most, parent[node] = routes_on[link], tail[link]
    reached_from = np.full(count, -1)
    for start in range(count):  # break each circle where a walk first meets itself
        node = start
        while node >= 0 and reached_from[node] < 0:
            reached_from[node], node = start, parent[node]
        if node >= 0 and reached_from[node] == start:
            parent[node] = -1
    return parent


@light
@kernel
def _refine(first_link: Array, tail: Array, weight: Array, host_of: Array) -> None:
    load = np.bincount(host_of)
    even = len(host_of) / len(load)
    pull = np.zeros(len(load), np.int64)
    for _ in range(_PASSES):
        for node, home in enumerate(host_of):
            best = home
            for link in range(first_link[node], first_link[node + 1]):
                pull[host_of[tail[link]]] += weight[link]
            for link in range(first_link[node], first_link[node + 1]):
                other = host_of[tail[link]]
                if pull[other] > pull[best] and load[other] + 1 <= even * (1 + _IMBALANCE):
                    best = other
            for link in range(first_link[node], first_link[node + 1]):
                pull[host_of[tail[link]]] = 0
            if load[home] - 1 >= even * (1 - _IMBALANCE):
                load[home] -= 1
                load[best] += 1
                host_of[node] = best
