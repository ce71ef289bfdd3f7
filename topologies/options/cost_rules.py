"""The cost rules that need nothing from a file: hops, and a seeded range."""

import numpy as np

from cachegame.base import values
from cachegame.base.errors import InputError, located, quote
from cachegame.base.randomness import stream
from cachegame.topologies.network import Network

PAPER_COSTS = "uniform:1:100"


def is_generic(rule: str) -> bool:
    return rule.lower().partition(":")[0] in ("hops", "uniform")


def with_costs(network: Network, rule: str, seed: int) -> Network:
    """The network with the same cost in both directions of each link, by `rule`."""
    if not is_generic(rule):
        raise InputError(f"cost: this source takes hops or uniform:LOW:HIGH, not {quote(rule)}")
    cost = np.ones(len(network.cost))
    if rule.lower() != "hops":
        with located("cost: expected uniform:LOW:HIGH"):
            bounds = [values.number(bound) for bound in rule.split(":")[1:]]
            if len(bounds) != 2 or bounds[0] > bounds[1]:
                raise InputError(f"found {quote(rule)}")
        one_way = np.flatnonzero(network.tail > network.head)
        drawn = bounds[0] + (bounds[1] - bounds[0]) * stream(seed, "costs").random(len(one_way))
        cost[one_way] = cost[network.reverse[one_way]] = drawn
    return network.with_costs(cost)
