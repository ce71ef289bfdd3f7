"""Which host holds which node, and what follows from that: addresses, neighbours, exporters."""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, kernel, light
from cachegame.base.sorting import stable_order
from cachegame.topologies.game import Game
from cachegame.topologies.network import Network

_FEW = 0.05  # of a host's nodes


class Layout(NamedTuple):
    """It stays the same through all the phases of a run."""

    host_of: Array  # by node
    address: Array  # by node
    node_at: Array  # by address
    bounds: Array  # host h has the addresses bounds[h]:bounds[h + 1]

    @staticmethod
    def of(host_of: Array) -> "Layout":
        node_at = stable_order(host_of, int(host_of.max()) + 1)
        address = np.empty_like(node_at)
        address[node_at] = np.arange(len(host_of))
        bounds = np.append(0, np.cumsum(np.bincount(host_of)))
        return Layout(host_of.astype(np.int32), address, node_at, bounds)

    @property
    def hosts(self) -> range:
        return range(len(self.bounds) - 1)

    def nodes_of(self, host: int) -> Array:
        return self.node_at[self.bounds[host] : self.bounds[host + 1]]

    def before_on_host(self, counts: Array) -> Array:
        """For each node, the sum of `counts` over the nodes before it on its host."""
        before = np.append(0, np.cumsum(counts[self.node_at]))
        starts = np.repeat(before[self.bounds[:-1]], np.diff(self.bounds))
        return (before[:-1] - starts)[self.address]

    def crossing(self, network: Network) -> Array:
        """The links whose ends are on different hosts."""
        if len(self.hosts) == 1:
            return np.empty(0, np.int64)
        return np.flatnonzero(self.host_of[network.tail] != self.host_of[network.head])

    def neighbours(self, network: Network) -> list[list[int]]:
        """For each host, the others that hold a neighbour of one of its nodes."""
        crossing, are_joined = self.crossing(network), np.zeros((len(self.hosts),) * 2, bool)
        are_joined[self.host_of[network.tail[crossing]], self.host_of[network.head[crossing]]] = 1
        return [np.flatnonzero(row).tolist() for row in are_joined]

    def exporters(self, game: Game, *, has_answers: bool) -> Array:
        """The nodes whose doings could reach another host, or at least those.

        Distances travel only downstream, so with one server these are a few nodes near it, and
        once they have settled the hosts need not wait for each other within a round.
        """
        network = game.network
        if len(self.hosts) == 1 or has_answers:
            return np.full(len(network), len(self.hosts) > 1)
        is_used, crossing = (game.routes_by_link > 0) | bool(game.reach), self.crossing(network)
        found = np.zeros(len(network), bool)
        found[network.tail[crossing[is_used[crossing]]]] = True
        _spread_upstream(found, network.first_link, network.tail, is_used)
        are_many = np.bincount(self.host_of, found) > _FEW * np.diff(self.bounds) + 8
        return found | are_many[self.host_of]  # telling them apart would cost more than it saves


@light
@kernel
def _spread_upstream(found: Array, first_link: Array, tail: Array, is_used: Array) -> None:
    stack, count = np.empty(len(found), np.int64), 0
    for node in np.flatnonzero(found):
        stack[count], count = node, count + 1
    while count:
        node, count = stack[count - 1], count - 1
        for link in range(first_link[node], first_link[node + 1]):
            if is_used[link] and not found[tail[link]]:
                found[tail[link]], stack[count], count = True, tail[link], count + 1
