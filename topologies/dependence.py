"""The dependence graph: s depends on v when v can cache and lies inside one of s's paths.

With a reach, s depends on every cache that is a candidate for one of its requests.

It may have quadratically many arcs, so it is searched through the routes and never built.
"""

from collections.abc import Sequence

import numpy as np

from cachegame.base.compiled import Array, kernel, light
from cachegame.topologies.game import Game
from cachegame.topologies.reach import as_paths, candidates_of
from cachegame.topologies.routes import Routes

_SHORTENED_FROM = 200


def upstream_first(game: Game, among: Array | None = None) -> tuple[Array, list[int]]:
    """The nodes, each after all that it depends on; or else a circle of dependence."""
    counts = game.can_cache.copy()
    if among is not None:
        counts &= np.isin(np.arange(len(counts)), among)
    routes = game.skeleton
    if game.reach:
        routes = as_paths(routes, candidates_of(routes, game.ways, game.serves))
    found, is_circle = _search(routes, counts)
    return (found[:0], _shortened(game, routes, found.tolist())) if is_circle else (found, [])


def _depends_on(game: Game, routes: Routes, node: int) -> set[int]:
    """The caches that lie inside the node's paths."""
    own = np.arange(routes.start[node], routes.start[node + 1])
    entries, upstream = own[routes.rate[own] > 0], set()
    while len(entries := entries[routes.parent[entries] >= 0]):
        entries = routes.parent[entries]
        inside = routes.node[entries[routes.parent[entries] >= 0]]
        upstream.update(inside[game.can_cache[inside]].tolist())
    return upstream


def describe_circle(nodes: Sequence[str]) -> str:
    shown = nodes if len(nodes) <= 12 else [*nodes[:12], f"({len(nodes) - 12:,} more)"]
    return " -> ".join([*shown, nodes[0]])


def _shortened(game: Game, routes: Routes, circle: list[int]) -> list[int]:
    """Cut corners while some node depends directly on one that is not its successor."""
    upstream = {node: _depends_on(game, routes, node) for node in circle[:_SHORTENED_FROM]}
    while True:
        place = {node: position for position, node in enumerate(circle)}
        length, start = min(
            (
                ((place[node] - place[other]) % len(circle) + 1, place[other])
                for node in upstream.keys() & place.keys()
                for other in upstream[node] & place.keys()
            ),
            default=(len(circle), 0),
        )
        if length == len(circle):
            return circle
        circle = (circle + circle)[start : start + length]


@light
@kernel
def _search(routes: Routes, counts: Array) -> tuple[Array, bool]:
    """A depth-first search over the nodes for which `counts` is true. Returns them in the order in
    which they finish, or else a circle; and whether it is a circle.

    A node's arcs are found by walking up each of its requests' paths: `request` is its next path,
    and `hop` its place on the present one. An entry is *cleared* once every node from it upward is
    finished, so that no stretch of a path is walked twice.
    """
    node_count = len(counts)
    is_open, is_done = np.zeros(node_count, np.bool_), np.zeros(node_count, np.bool_)
    is_cleared = np.zeros(len(routes.node), np.bool_)
    order, stack = np.empty(node_count, np.int64), np.empty(node_count, np.int64)
    request, hop = routes.start[:-1].copy(), np.full(node_count, -1)
    finished = 0
    for root in range(node_count):
        depth, stack[0] = (-1 if is_done[root] else 0), root
        while depth >= 0:
            node = stack[depth]
            is_open[node] = True
            entry = hop[node]
            if entry >= 0 and routes.parent[entry] >= 0 and not is_cleared[entry]:
                above = routes.node[entry]
                if counts[above] and is_open[above]:
                    return stack[np.argmax(stack[: depth + 1] == above) : depth + 1].copy(), True
                if counts[above] and not is_done[above]:
                    depth += 1
                    stack[depth] = above
                else:
                    hop[node] = routes.parent[entry]
            elif entry >= 0:
                walked, hop[node] = routes.parent[request[node] - 1], -1
                while walked != entry:
                    is_cleared[walked], walked = True, routes.parent[walked]
            elif request[node] < routes.start[node + 1]:
                if routes.rate[request[node]] > 0:
                    hop[node] = routes.parent[request[node]]
                request[node] += 1
            else:
                is_open[node], is_done[node], order[finished] = False, True, node
                finished += 1
                depth -= 1
    return order, False
