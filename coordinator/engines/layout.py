"""Cutting a game into the parts that hosts are given: their own nodes' data, and no more."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cachegame.agents.state import LISTENER, NODE, ROUTE, UNDECIDED, Part
from cachegame.agents.user_response import Labels
from cachegame.base.compiled import Array, kernel
from cachegame.topologies.game import Game
from cachegame.topologies.routes import Routes, server_distances


class _Directory(NamedTuple):
    address: Array  # of each node
    shift: Array  # add a node's shift to one of its entries to get the number its host uses
    first_child: Array
    children: Array
    to_server: Array


class Layout:
    """Which host holds which node, and the addresses that follow from that."""

    def __init__(self, game: Game, host_of: Array) -> None:
        self.game, self.host_of = game, host_of
        self.node_at = np.argsort(host_of, kind="stable")
        self.address = np.empty_like(self.node_at)
        self.address[self.node_at] = np.arange(len(host_of))
        self.bounds = np.append(0, np.cumsum(np.bincount(host_of)))
        self.host_count = len(self.bounds) - 1

    @cached_property
    def neighbours(self) -> list[list[int]]:
        """For each host, the others that hold a neighbour of one of its nodes."""
        one, other = self.host_of[self.game.network.tail], self.host_of[self.game.network.head]
        pairs = np.unique((one.astype(np.int64) * self.host_count + other)[one != other])
        bounds = np.searchsorted(pairs, np.arange(1, self.host_count) * self.host_count)
        return [(row % self.host_count).tolist() for row in np.split(pairs, bounds)]

    def parts(self, hosts: list[int], held: Array, *, with_labels: bool) -> list[Part]:
        game, routes = self.game, self.game.routes
        first = np.append(0, np.cumsum(np.diff(routes.start)[self.node_at]))
        local_first = first[self.address] - first[self.bounds[self.host_of]]
        directory = _Directory(
            self.address,
            local_first - routes.start[:-1],
            *_children(routes.parent),
            server_distances(routes),
        )
        parts = []
        for host in hosts:
            own = self.node_at[self.bounds[host] : self.bounds[host + 1]]
            nodes = np.zeros(len(own), NODE)
            nodes["capacity"], nodes["pending"] = game.units.capacity[own], UNDECIDED
            nodes["first_route"] = local_first[own]
            nodes["end_route"] = local_first[own] + np.diff(routes.start)[own]
            firsts = directory.first_child
            fan_out = firsts[routes.start[own + 1]] - firsts[routes.start[own]]
            own_routes = np.zeros(nodes["end_route"][-1], ROUTE)
            listeners = np.zeros(fan_out.sum(), LISTENER)
            _fill(routes, directory, held, own, own_routes, listeners)
            labels = None
            if with_labels:
                labels = Labels(game.node_ids(own), game.capacities[own], game.items, game.sizes)
            first_address = int(self.bounds[host])
            parts.append(Part(first_address, nodes, own_routes, listeners, game.units.size, labels))
        return parts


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


@kernel
def _fill(
    routes: Routes, directory: _Directory, held: Array, own: Array, target: Array, listeners: Array
) -> None:
    count = 0
    for position, node in enumerate(own):
        for entry in range(routes.start[node], routes.start[node + 1]):
            route, above = target[entry + directory.shift[node]], routes.parent[entry]
            route.node, route.item, route.rate = position, routes.item[entry], routes.rate[entry]
            route.cost, route.held = routes.link_cost[routes.link[entry]], held[entry]
            route.heard = route.to_server = directory.to_server[above] if above >= 0 else 0.0
            route.is_lead = entry == routes.start[node] or routes.item[entry - 1] != route.item
            route.first_listener = count
            for slot in range(directory.first_child[entry], directory.first_child[entry + 1]):
                child = directory.children[slot]
                listeners[count].address = directory.address[routes.node[child]]
                listeners[count].route = child + directory.shift[routes.node[child]]
                count += 1
            route.end_listener = count
