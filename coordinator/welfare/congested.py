"""What a profile is worth in a game with congestion.

Every profile is costed at the prices of its own loads, and so is that of empty caches. Welfare is
the difference, as ever, and a node's gain includes what it saves because others relieve its links.
The certificate instead takes the profile's prices as given, as the nodes do.
"""

import numpy as np

from cachegame.agents.node.motives import SELFISH, Motives
from cachegame.base.compiled import Array
from cachegame.coordinator.welfare.assessment import (
    Assessment,
    assess,
    welfare_of,
)
from cachegame.topologies.congestion import at_costs, congested_cost, prices, traffic_of
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.pieces.work import Workers


def assess_congested(game: Game, holdings: Holdings, motives: Motives = SELFISH) -> Assessment:
    network, empty, traffic = game.network, traffic_of(game), traffic_of(game, holdings.keys)
    own_prices = prices(network, traffic.load)
    found = assess(at_costs(game, own_prices), holdings, motives)
    # A node gains what copies save it at these prices, and what its whole paths have got cheaper.
    fall_in_prices = np.maximum(prices(network, empty.load) - own_prices, 0)
    gains = found.own_gains + _costs_without_caches(at_costs(game, fall_in_prices))
    statistics = found.statistics._replace(
        gains=gains,
        link_load=traffic.load,
        welfare=float(gains.sum()),
        cost_before=congested_cost(network, empty),
        cost_after=congested_cost(network, traffic),
    )
    return found._replace(statistics=statistics)


def _costs_without_caches(game: Game) -> Array:
    """By node."""
    pieces, costs = game.pieces(), np.zeros(len(game.network))
    for forest, _, rates, _ in (strip for k in pieces.numbers for strip in pieces.strips(k)):
        own_rate = forest.weight * rates.sum(axis=1)[forest.rate_row]
        np.add.at(costs, forest.node, own_rate * forest.to_server)
    return costs


def true_welfare(game: Game, holdings: Holdings, workers: Workers | None = None) -> float:
    """In any game, with congestion or without."""
    if not game.is_congested:
        return welfare_of(game, holdings, workers)
    before, after = traffic_of(game, workers=workers), traffic_of(game, holdings.keys, workers)
    return max(congested_cost(game.network, before) - congested_cost(game.network, after), 0.0)
