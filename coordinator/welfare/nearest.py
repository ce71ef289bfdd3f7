"""Under a reach, where each request is served: from the network and the profile alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, kernel, light
from cachegame.coordinator.welfare.statistics import Statistics
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.reach import ALONG_PATH, Candidates, Ways
from cachegame.topologies.routes import Routes

# The rows of a table by node: its gain, its costs, and the rates served in each kind of place.
_GAIN, _COST_BEFORE, _COST_AFTER, _OWN, _ON_PATH, _SERVER, _OFF_PATH = range(7)


class Service(NamedTuple):
    values: Array  # by route entry: the rate times the cost of the nearest copy but the node's own
    statistics: Statistics


def _table(game: Game, holdings: Holdings) -> Array:
    holds = np.zeros(game.serves.shape, bool)
    holds.flat[holdings.keys] = True
    return holds


def service(game: Game, holdings: Holdings, routes: Routes | None = None) -> Service:
    """`routes` are the game's, with some of the rates left out."""
    routes, holds = routes or game.routes, _table(game, holdings)
    values, by_node, load = _serve(routes, game.candidates, game.ways, holds, game.sizes)
    welfare, before, after, *served = by_node.sum(axis=1).tolist()
    gains = by_node[_GAIN].copy()
    return Service(values, Statistics(gains, load, welfare, before, after, np.array(served)))


@light
@kernel
def _serve(
    routes: Routes, candidates: Candidates, ways: Ways, holds: Array, sizes: Array
) -> tuple[Array, Array, Array]:
    """A request's candidates are its own node, the others by rising cost, and last a server."""
    values, by_node = np.zeros(len(routes.node)), np.zeros((_OFF_PATH + 1, len(holds)))
    load, (first, nodes, costs, way_to) = np.zeros(len(routes.link_cost) - 1), candidates
    for entry in np.flatnonzero(routes.rate > 0):
        node, item, rate = routes.node[entry], routes.item[entry], routes.rate[entry]
        own, server = first[entry], first[entry + 1] - 1
        nearest_other = min(own + 1, server)
        while nearest_other < server and not holds[nodes[nearest_other], item]:
            nearest_other += 1
        values[entry] = rate * costs[nearest_other]
        serving = own if holds[node, item] else nearest_other
        hop, way = entry, way_to[serving]
        while hop >= 0 and routes.node[hop] != nodes[serving]:  # look for it on the request's path
            if way == ALONG_PATH:
                load[routes.link[hop]] += rate * sizes[item]
            hop = routes.parent[hop]
        while way >= 0 and ways.before[way] >= 0:
            load[ways.link[way]] += rate * sizes[item]
            way = ways.before[way]
        by_node[_GAIN, node] += rate * (costs[server] - costs[serving])
        by_node[_COST_BEFORE, node] += rate * costs[server]
        by_node[_COST_AFTER, node] += rate * costs[serving]
        if serving == server:
            place = _SERVER
        elif hop == entry:
            place = _OWN
        else:
            place = _ON_PATH if hop >= 0 else _OFF_PATH
        by_node[place, node] += rate
    return values, by_node, load


def increments_within_reach(
    game: Game, holdings: Holdings, blocks: Iterator[Array]
) -> Iterator[tuple[Array, Array]]:
    """Each block of flips of these holdings, with what each flip adds to welfare."""
    routes, candidates, holds = game.routes, game.candidates, _table(game, holdings)
    users = _users(routes, candidates, len(game.items))
    for flips in blocks:
        nodes, items = flips["node"].copy(), flips["item"].copy()
        yield flips, _flip(routes, candidates, users, holds, nodes, items)


@light
@kernel
def _users(routes: Routes, candidates: Candidates, item_count: int) -> tuple[Array, Array]:
    """By node and item, the requests that have it as a candidate: where they begin, and all."""
    # One pass counts them. The next fills each list backwards, which moves `first` to its start.
    first = np.zeros((len(routes.start) - 1) * item_count + 1, np.int64)
    entries = np.empty(len(candidates.node), np.int32)
    for is_filling in (False, True):
        for entry, item in enumerate(routes.item):
            for node in candidates.node[candidates.first[entry] : candidates.first[entry + 1]]:
                key = np.int64(node) * item_count + item
                first[key] += -1 if is_filling else 1
                if is_filling:
                    entries[first[key]] = entry
        first = first if is_filling else np.cumsum(first)
    return first, entries


@light
@kernel
def _flip(
    routes: Routes,
    candidates: Candidates,
    users: tuple[Array, Array],
    holds: Array,
    nodes: Array,
    items: Array,
) -> Array:
    """A copy saves each of its users what it offers below the nearest other copy, if anything."""
    increments, (first, entries) = np.zeros(len(nodes)), users
    for flip, node in enumerate(nodes):
        item, key = items[flip], np.int64(node) * holds.shape[1] + items[flip]
        sign, holds[node, item] = -1.0 if holds[node, item] else 1.0, False
        for entry in entries[first[key] : first[key + 1]]:
            row, server, offer = candidates.first[entry], candidates.first[entry + 1] - 1, np.inf
            while row < server and not holds[candidates.node[row], item]:
                offer = candidates.cost[row] if candidates.node[row] == node else offer
                row += 1
            increments[flip] += sign * routes.rate[entry] * max(candidates.cost[row] - offer, 0.0)
        holds[node, item] = sign > 0
    return increments
