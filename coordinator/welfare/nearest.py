"""Under a reach, where each request is served: from the network and the profile alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, kernel, light
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.reach import ALONG_PATH, Candidates, Ways
from cachegame.topologies.routes import Routes


class Service(NamedTuple):
    values: Array  # by route entry: the rate times the cost of the nearest copy but the node's own
    by_node: Array  # gain, cost before and after; the rates served: own, on path, server, off path
    link_load: Array


def _table(game: Game, holdings: Holdings) -> Array:
    holds = np.zeros(game.serves.shape, bool)
    holds.flat[holdings.keys] = True
    return holds


def service(game: Game, holdings: Holdings, routes: Routes | None = None) -> Service:
    """`routes` are the game's, with some of the rates left out."""
    holds = _table(game, holdings)
    return Service(*_serve(routes or game.routes, game.candidates, game.ways, holds, game.sizes))


@light
@kernel
def _serve(
    routes: Routes, candidates: Candidates, ways: Ways, holds: Array, sizes: Array
) -> tuple[Array, Array, Array]:
    values, by_node = np.zeros(len(routes.node)), np.zeros((7, len(holds)))
    load, (first, nodes, costs, taken) = np.zeros(len(routes.link_cost) - 1), candidates
    for entry in np.flatnonzero(routes.rate > 0):
        node, item, rate = routes.node[entry], routes.item[entry], routes.rate[entry]
        server = first[entry + 1] - 1
        row = min(first[entry] + 1, server)
        while row < server and not holds[nodes[row], item]:
            row += 1
        values[entry] = rate * costs[row]
        row = first[entry] if holds[node, item] else row
        hop, way = entry, taken[row]
        while hop >= 0 and routes.node[hop] != nodes[row]:
            if way == ALONG_PATH:
                load[routes.link[hop]] += rate * sizes[item]
            hop = routes.parent[hop]
        while way >= 0 and ways.before[way] >= 0:
            load[ways.link[way]] += rate * sizes[item]
            way = ways.before[way]
        by_node[0, node] += rate * (costs[server] - costs[row])
        by_node[1, node] += rate * costs[server]
        by_node[2, node] += rate * costs[row]
        by_node[5 if row == server else 3 if hop == entry else 4 if hop >= 0 else 6, node] += rate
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
