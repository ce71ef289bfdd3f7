"""Seeded request rates, as tables of nodes by items."""

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.randomness import shuffled, stream

HIGHEST_RATE = 10.0


def uniform(node_count: int, item_count: int, seed: int) -> Array:
    """The paper's rates: independent, and uniform on [0, 10]."""
    rates = stream(seed, "rates").random((node_count, item_count))
    rates *= HIGHEST_RATE
    return rates


def homogeneous(rates: Array) -> Array:
    """Every node gets the mean over nodes."""
    return np.tile(rates.mean(axis=0), (len(rates), 1))


def zipf(node_count: int, item_count: int, exponent: float, local_share: float, seed: int) -> Array:
    """Rates in proportion to rank ** -exponent, summing to 1 at each node.

    Items rank in catalogue order, except at a share of the nodes, each of which shuffles them.
    """
    popularity = np.arange(1.0, item_count + 1) ** -exponent
    popularity /= popularity.sum()
    rates = np.tile(popularity, (node_count, 1))
    if local_share > 0:
        local = shuffled(node_count, seed, "local nodes")[: round(local_share * node_count)]
        draws = stream(seed, "rankings").random((len(local), item_count))
        rates[local] = popularity[np.argsort(draws, axis=1, kind="stable")]
    return rates
