"""Who owns each node of a network, and its division into connected regions."""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, kernel, light
from cachegame.base.errors import InputError, note, plural
from cachegame.base.randomness import first_shuffled
from cachegame.topologies.network import Network, frozen


class Providers(NamedTuple):
    names: tuple[str, ...]
    of_node: Array  # its provider's place among the names

    @property
    def has_fellows(self) -> Array:
        """By node: does its provider own another?"""
        is_large: Array = np.bincount(self.of_node) > 1
        return is_large[self.of_node]

    def total(self, by_node: Array) -> Array:
        """By provider."""
        return np.bincount(self.of_node, by_node, len(self.names))


def regions(network: Network, count: int, seed: int) -> Providers:
    """They grow from random nodes, each by one neighbour in turn, and so to much the same size."""
    if count > len(network):
        raise InputError(f"{count:,} is more than the network's {len(network):,} nodes")
    centres = first_shuffled(len(network), count, seed, "providers")
    region = _grown(network.first_link, network.tail, centres)
    if unreached := int(np.count_nonzero(region < 0)):
        note(f"no link joins {plural(unreached, 'node')} to any region, so P1 owns those too")
    return Providers(tuple(f"P{k + 1}" for k in range(count)), frozen(region.clip(0), np.int32))


@light
@kernel
def _grown(first_link: Array, tail: Array, centres: Array) -> Array:
    """Each region is a list of its nodes, and grows at the first that has a free neighbour."""
    untried = first_link[:-1].copy()  # by node, its next link
    region, following = np.full(len(untried), -1), np.full(len(untried), -1)
    edge, newest, growing = centres.copy(), centres.copy(), np.arange(len(centres))
    region[centres] = growing
    while len(growing):
        for own in growing:
            while edge[own] >= 0:
                node = edge[own]
                if untried[node] == first_link[node + 1]:
                    edge[own] = following[node]
                    continue
                neighbour = tail[untried[node]]
                untried[node] += 1
                if region[neighbour] < 0:
                    region[neighbour], following[newest[own]] = own, neighbour
                    newest[own] = neighbour
                    break
        growing = growing[edge[growing] >= 0]
    return region
