"""Congestion: what a link costs under a load, and the ordinary game that has those costs.

A direction of a link with the plain cost w, at utilisation u = load / bandwidth, has the *price*
w / (1 - u), as an M/M/1 queue has. Above `KNEE` the price follows the tangent, so that overload
stays finite. Paths never depend on prices, so a profile alone decides the loads.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import NO_KEYS
from cachegame.topologies.network import Network
from cachegame.topologies.pieces.strips import flows_in, recosted
from cachegame.topologies.pieces.work import Pieces, Workers

KNEE = 0.95
FULL = 1 + 1e-9  # a link that is offered exactly its bandwidth is not overloaded by rounding


class Traffic(NamedTuple):
    """By link. A request pays a link's price whatever its item's size, so both are needed."""

    rate: Array  # of the items that cross it
    load: Array  # that, times their sizes


def price_factor(utilisation: Array) -> Array:
    """A link's price over its plain cost."""
    below = np.minimum(utilisation, KNEE)
    return 1 / (1 - below) + (utilisation - below) / (1 - KNEE) ** 2


def utilisation(network: Network, load: Array) -> Array:
    assert network.bandwidth is not None
    return load / network.bandwidth


def prices(network: Network, load: Array) -> Array:
    return network.cost * price_factor(utilisation(network, load))


def congested_cost(network: Network, traffic: Traffic) -> float:
    return float((traffic.rate * prices(network, traffic.load)).sum())


def overloaded_count(network: Network, load: Array) -> int:
    """Each direction of a link counts by itself."""
    return int(np.count_nonzero(utilisation(network, load) > FULL))


def traffic_of(game: Game, keys: Array = NO_KEYS, workers: Workers | None = None) -> Traffic:
    """Under the profile with these keys; by default with empty caches."""
    workers, totals = workers or game.pieces(), np.zeros((2, len(game.network.cost) + 1))
    for strips in workers.map(_traffic_in_piece, workers.pieces.numbers, keys):
        for links, rate, load in strips:
            totals += [np.bincount(links + 1, amounts, totals.shape[1]) for amounts in (rate, load)]
    return Traffic(*totals[:, 1:])  # the first is the servers' link, -1


def _traffic_in_piece(pieces: Pieces, number: int, keys: Array) -> list[tuple[Array, Array, Array]]:
    found = []
    for strip, held in pieces.holding(number, keys):
        forest, held = strip.forest, strip.by_entry(held)
        passing = flows_in(forest, strip.rates, held)
        passing[held] = 0
        rate = passing.sum(axis=1)
        if strip.routes is None:
            load = (passing * pieces.sizes[strip.items]).sum(axis=1)
        else:
            load = rate * pieces.sizes[forest.item]
        found.append((forest.link, rate, load))
    return found


def at_costs(game: Game, cost: Array) -> Game:
    """The game without congestion that has the same paths, at these costs by link."""
    network = game.network.with_bandwidths(None).with_costs(cost)
    priced = dataclasses.replace(game, network=network, requests=game.requests.on(network))
    if "skeleton" in vars(game):  # speed trick: its paths need not be built again
        vars(priced)["skeleton"] = game.skeleton.on(network)
    if not game.is_in_pieces:  # nor need these
        routes = game.routes.on(network)
        vars(priced).update(routes=routes, whole_strip=recosted(game.whole_strip, routes))
    return priced


def at_load(game: Game, load: Array) -> Game:
    """The game that nodes face while they take the prices of these loads as given."""
    return at_costs(game, prices(game.network, load))
