"""Idle caches placed on links. Paths and their costs stay as they were."""

import dataclasses
import itertools

import numpy as np

from cachegame.base.errors import InputError
from cachegame.topologies.building.bandwidths import by_link
from cachegame.topologies.game import Game
from cachegame.topologies.network import connect
from cachegame.topologies.routes import flows, nothing_held, unsorted_routes


def add_idle_nodes(game: Game, count: int, capacity: float) -> Game:
    """Halve the `count` busiest links with a new node each; if links run out, go round again."""
    while count > 0:
        network, routes = game.network, game.routes
        load = np.bincount(
            routes.link + 1, flows(routes, nothing_held(routes)), len(network.cost) + 1
        )[1:]
        load = np.where(network.tail > network.head, load + load[network.reverse], 0)
        busiest = np.argsort(-load, kind="stable")[: min(count, int(np.count_nonzero(load)))]
        if len(busiest) == 0:
            raise InputError("extra_nodes: no request crosses a link, so there is none to split")
        game = _split(game, busiest, capacity)
        count -= len(busiest)
    return game


def _split(game: Game, links: np.ndarray, capacity: float) -> Game:
    old, routes = game.network, game.routes
    middle = np.full(len(old.cost) + 1, -1)  # the last serves link -1
    middle[links] = middle[old.reverse[links]] = len(old) + np.arange(len(links))
    whole, halved = middle[:-1] < 0, middle[:-1] >= 0
    unused = (name for k in itertools.count(1) if (name := f"extra{k}") not in old.index)
    positions = old.positions
    if positions is not None:
        halfway = (positions[old.tail[links]] + positions[old.head[links]]) / 2
        positions = np.concatenate([positions, halfway])
    tails = np.concatenate([old.tail[whole], old.tail[halved], middle[:-1][halved]])
    heads = np.concatenate([old.head[whole], middle[:-1][halved], old.head[halved]])
    network = connect(
        (*old.ids, *itertools.islice(unused, len(links))),
        tails,
        heads,
        np.concatenate([old.cost[whole], old.cost[halved] / 2, old.cost[halved] / 2]),
        positions,
    )
    network = dataclasses.replace(network, attributes=old.attributes)
    if old.bandwidth is not None:  # each half carries what the whole link did
        stated = np.concatenate([old.bandwidth[part] for part in (whole, halved, halved)])
        network = network.with_bandwidths(by_link(network, tails, heads, stated))
    crossing = np.flatnonzero(middle[routes.link] >= 0)
    pairs = np.column_stack([middle[routes.link[crossing]], routes.parent[crossing]])
    pairs, new_entry = np.unique(pairs, axis=0, return_inverse=True)
    parent = routes.parent.copy()
    parent[crossing] = len(parent) + new_entry.ravel()
    return dataclasses.replace(
        game,
        network=network,
        capacities=np.append(game.capacities, np.full(len(links), capacity)),
        requests=unsorted_routes(
            network,
            np.concatenate([routes.node, pairs[:, 0]]),
            np.concatenate([routes.item, routes.item[pairs[:, 1]]]),
            np.concatenate([parent, pairs[:, 1]]),
            np.append(routes.rate, np.zeros(len(pairs))),
        ),
    )
