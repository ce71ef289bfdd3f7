"""What a profile is worth, and where its requests are served."""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, kernel
from cachegame.topologies.game import Game
from cachegame.topologies.routes import (
    Routes,
    distances,
    flows,
    leads,
    server_distances,
)

HIT_PLACES = ("own", "on_path", "server")


class Statistics(NamedTuple):
    gains: Array  # by node
    welfare: float
    cost_before: float
    cost_after: float
    total_rate: float
    hit_ratio: dict[str, float]  # shares of the total rate
    copies: Array  # by item
    link_load: Array  # by link: rate times size


def statistics(game: Game, held: Array) -> Statistics:
    routes = game.routes
    empty = server_distances(routes)
    by_node, link_load = _tally(
        routes, held, game.sizes, empty, distances(routes, held), flows(routes, held)
    )
    gain, before, after, *served = by_node.sum(axis=1).tolist()
    total = sum(served)
    return Statistics(
        by_node[0].copy(),
        gain,
        before,
        after,
        total,
        {place: rate / (total or 1) for place, rate in zip(HIT_PLACES, served, strict=True)},
        np.bincount(routes.item[held & leads(routes)], minlength=len(game.items)),
        link_load,
    )


@kernel
def _tally(
    routes: Routes, held: Array, sizes: Array, empty: Array, distance: Array, flow: Array
) -> tuple[Array, Array]:
    """By node: gain, cost before and after, and the rates served at each of `HIT_PLACES`."""
    by_node = np.zeros((6, len(routes.start) - 1))
    link_load = np.zeros(len(routes.link_cost) - 1)
    saved = np.zeros(len(held))  # not as a difference, which a long first hop would swamp
    for entry in routes.order:
        if routes.parent[entry] >= 0:
            saved[entry] = empty[entry] if held[entry] else saved[routes.parent[entry]]
    for entry, node in enumerate(routes.node):
        rate, paid = routes.rate[entry], 0.0 if held[entry] else distance[entry]
        by_node[0, node] += rate * saved[entry]
        by_node[1, node] += rate * empty[entry]
        by_node[2, node] += rate * paid
        if routes.parent[entry] < 0:
            by_node[5, node] += flow[entry]
        elif held[entry]:
            by_node[3, node] += rate
            by_node[4, node] += flow[entry] - rate
        else:
            link_load[routes.link[entry]] += flow[entry] * sizes[routes.item[entry]]
    return by_node, link_load
