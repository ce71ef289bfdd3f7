"""Improving a cooperative placement, in a game of any size.

Greedy, node by node: each takes what adds most to everyone's welfare, given the others, and the
nodes go round until none can add more. Net welfare only rises, and every step is feasible.
"""

import numpy as np

from cachegame.agents.node.motives import SELFISH, Motives
from cachegame.analysis.extremes.marginals import PlacementFlows, flip, marginal, traffic_under
from cachegame.base.compiled import Array, kernel
from cachegame.coordinator.welfare.statistics import copy_costs
from cachegame.topologies.game import Game, Units
from cachegame.topologies.routes import Routes, leads

_WORK = 1e8  # route entries appraised over all passes


def greedy_placement(game: Game, start: Array, motives: Motives = SELFISH) -> Array:
    routes, price = game.routes, copy_costs(game, motives)
    traffic, is_lead = traffic_under(routes, start), leads(routes)
    load = np.bincount(routes.node, traffic.flow, len(game.nodes))
    busiest_first = np.argsort(-load, kind="stable")
    for _ in range(int(np.clip(_WORK / max(len(is_lead), 1), 2, 30))):
        if not _improve(routes, traffic, game.units, is_lead, price, busiest_first):
            break
    return traffic.held


@kernel
def _improve(
    routes: Routes,
    traffic: PlacementFlows,
    units: Units,
    is_lead: Array,
    price: Array,
    nodes: Array,
) -> bool:
    has_improved = False
    for node in nodes:
        first, count = routes.start[node], routes.start[node + 1] - routes.start[node]
        worth, density, now, single = np.zeros(count), np.zeros(count), 0.0, 0
        for k in range(count):
            size = units.size[routes.item[first + k]]
            if is_lead[first + k] and size <= units.capacity[node]:
                worth[k] = marginal(routes, traffic, first + k) - price[first + k]
                density[k] = -worth[k] / size
                now += worth[k] * traffic.held[first + k]
                single = k if worth[k] > worth[single] else single
        chosen, room, packed = np.zeros(count, np.bool_), units.capacity[node], 0.0
        for k in np.argsort(density, kind="mergesort"):
            size = units.size[routes.item[first + k]]
            if worth[k] > 0 and size <= room:
                chosen[k], room, packed = True, room - size, packed + worth[k]
        if count and worth[single] > packed:
            chosen[:], packed = False, worth[single]
            chosen[single] = True
        if packed > now * (1 + 1e-9 * np.sign(now)):
            has_improved = True
            for k in range(count):
                if is_lead[first + k] and chosen[k] != traffic.held[first + k]:
                    flip(routes, traffic, first + k)
    return has_improved


def without_useless_copies(game: Game, held: Array) -> Array:
    """The same welfare, without the copies that no request would miss."""
    traffic = traffic_under(game.routes, held)
    _drop_useless(game.routes, traffic, np.flatnonzero(held & leads(game.routes)))
    return traffic.held


@kernel
def _drop_useless(routes: Routes, traffic: PlacementFlows, copies: Array) -> None:
    for lead in copies:
        if marginal(routes, traffic, lead) == 0:
            flip(routes, traffic, lead)
