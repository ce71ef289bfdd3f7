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


def zipf(exponents: Array, item_count: int, local_share: float, seed: int) -> Array:
    """Rates in proportion to rank ** -exponent, summing to 1 at each node, by its own exponent.

    Items rank in catalogue order, except at a share of the nodes, each of which shuffles them.
    """
    distinct, class_of = np.unique(exponents, return_inverse=True)
    ranks = np.arange(1.0, item_count + 1)
    popularity = np.array([ranks**-exponent for exponent in distinct.tolist()])
    popularity /= popularity.sum(axis=1, keepdims=True)
    rates: Array = popularity[class_of]
    if local_share > 0:
        local = shuffled(len(rates), seed, "local nodes")[: round(local_share * len(rates))]
        draws = stream(seed, "rankings").random((len(local), item_count))
        rates[local] = popularity[class_of[local, None], np.argsort(draws, axis=1, kind="stable")]
    return rates
