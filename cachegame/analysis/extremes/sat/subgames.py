"""What elimination leaves open, cut into subgames that have no bearing on each other.

An entry is *open* if its node may hold its item, but need not. Two open nodes are in one subgame if
a request can pass one and go on to the other. Neither a node's choice nor the welfare then ties two
subgames together: their counts of equilibria multiply, and their welfares add.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.analysis.elimination import Limits, eliminate
from cachegame.base.compiled import Array, kernel, light
from cachegame.coordinator.welfare.statistics import copy_costs
from cachegame.topologies.game import Game
from cachegame.topologies.routes import Routes, distances, flows, lead_of


class Subgame(NamedTuple):
    nodes: Array
    source_nodes: Array  # the circles of dependence with no other upstream, and their upstream
    choices: Array  # the open lead entries, in rising order
    entries: Array  # all its open entries, each after those upstream of it
    choice_of: Array  # for each of those, the place of its lead among the choices
    upstream: Array  # and the place of the next one on its path, or -1


class Remainder:
    """The game between the limits. The arrays are by the entries of `game.as_paths`."""

    def __init__(self, game: Game, motives: Motives, limits: Limits) -> None:
        self.game, self.limits, self.routes = game, limits, game.as_paths.routes
        routes, (must, may, _) = self.routes, limits
        self.motives, self.copy_cost = motives, copy_costs(game.as_paths, motives)
        self.price = motives.storage_costs(np.arange(len(game.nodes)), game.unit_size)  # by node
        self.lead, self.is_open = lead_of(routes), may & ~must
        self.near, self.far = distances(routes, may), distances(routes, must)
        self.inflow = flows(routes, may)  # of the requests that have passed no other open entry
        is_reached = flows(routes, must) > 0
        self.next_open = np.where(is_reached, _next_open(routes, must, may), -1)
        is_lead = self.lead == np.arange(len(may))

        def count(flags: Array) -> Array:
            return np.bincount(routes.node[flags & is_lead], minlength=len(game.nodes))

        self.room = game.units.capacity - count(must)
        # Items that would serve no request, and that a content node may hold since they are free.
        self.unpassed = (len(game.items) - count(routes.parent >= 0)) * (self.price == 0)
        # The least and the most that a node's fixed items are worth together, net of their price.
        self.fixed_worth = [
            np.bincount(
                routes.node[must], (routes.rate * cost - self.copy_cost)[must], len(game.nodes)
            )
            for cost in (self.near, self.far)
        ]

    @cached_property
    def _graph(self) -> Any:
        """An arc leads from each open node to the next one on each path."""
        return self._arcs_from(self.is_open)

    def _arcs_from(self, entries: Array) -> Any:
        from scipy.sparse import csr_array

        node, linked = self.routes.node, np.flatnonzero(entries & (self.next_open >= 0))
        arcs = node[linked], node[self.next_open[linked]]
        return csr_array((np.ones(len(linked)), arcs), shape=(len(self.room),) * 2)

    def circles_with_upstream(self) -> list[Array]:
        """For each circle of open nodes, those and the open nodes upstream. The fewest first.

        Fixed items count too, since their worth bears on the least gain that moves a node.
        """
        from scipy.sparse import csgraph

        graph = self._arcs_from(self.limits.may & np.isin(self.routes.node, self.limits.open_nodes))
        label = csgraph.connected_components(graph, connection="strong")[1]
        _, first, size = np.unique(label, return_index=True, return_counts=True)
        reached = (csgraph.breadth_first_order(graph, node)[0] for node in first[size > 1])
        return sorted(map(np.sort, reached), key=len)

    def with_upstream(self, nodes: Array) -> Array:
        return np.flatnonzero(_reached(self._graph, nodes))

    def subgames(self) -> list[Subgame]:
        """The smallest first."""
        from scipy.sparse import csgraph

        node, entries = self.routes.node, self.routes.order[self.is_open[self.routes.order]]
        label, is_source = csgraph.connected_components(self._graph)[1], _sources(self._graph)
        entries = entries[np.argsort(label[node[entries]], kind="stable")]
        place, subgames = np.full(len(node) + 1, -1), []
        for own in np.split(entries, np.flatnonzero(np.diff(label[node[entries]])) + 1):
            place[own] = np.arange(len(own))
            choices, choice_of = np.unique(self.lead[own], return_inverse=True)
            nodes, upstream = np.unique(node[own]), place[self.next_open[own]]
            subgames.append(
                Subgame(nodes, nodes[is_source[nodes]], choices, own, choice_of, upstream)
            )
        return sorted(subgames, key=lambda subgame: len(subgame.choices)) if len(entries) else []

    def below_sources(self, subgame: Subgame, chosen: Array) -> "Remainder":
        """What is left of one subgame, once its source nodes have made these choices."""
        is_source = np.isin(self.routes.node[subgame.choices], subgame.source_nodes)
        must, may = self.limits.must.copy(), self.limits.must.copy()
        must[subgame.choices], may[subgame.choices] = chosen & is_source, chosen | ~is_source
        limits = eliminate(self.game, self.motives, (must[self.lead], may[self.lead]))
        return Remainder(self.game, self.motives, limits)

    def added_welfare(self, subgame: Subgame, chosen: Array) -> float:
        """What these of the subgame's choices add to the net welfare of all that must be held."""
        own = subgame.entries
        saved = _saved(subgame.upstream, chosen[subgame.choice_of], self.far[own], self.inflow[own])
        return saved - float(self.copy_cost[subgame.choices[chosen]].sum())


def _reached(graph: Any, starts: Array) -> Array:
    from scipy.sparse import csgraph

    if not len(starts):
        return np.zeros(graph.shape[0], bool)
    is_reached: Array = np.isfinite(csgraph.dijkstra(graph, indices=starts, min_only=True))
    return is_reached


def _sources(graph: Any) -> Array:
    """Which nodes lie on a circle from which no other can be reached, or upstream of such a one."""
    from scipy.sparse import csgraph

    label = csgraph.connected_components(graph, connection="strong")[1]
    is_on_circle = np.bincount(label)[label] > 1
    tails, heads = graph.nonzero()
    just_below = tails[is_on_circle[heads] & (label[tails] != label[heads])]
    return _reached(graph, np.flatnonzero(is_on_circle & ~_reached(graph.T, just_below)))


@light
@kernel
def _next_open(routes: Routes, must: Array, may: Array) -> Array:
    """The first open entry upstream of each; -1 if a fixed copy or the server comes before it."""
    found = np.full(len(may), -1, np.int32)
    for entry in routes.order:
        above = routes.parent[entry]
        if above >= 0 and not must[above]:
            found[entry] = above if may[above] else found[above]
    return found


@light
@kernel
def _saved(upstream: Array, held: Array, cost: Array, inflow: Array) -> float:
    saving, total = np.zeros(len(held) + 1), 0.0  # the last stays 0, and serves as index -1
    for entry in range(len(held)):
        saving[entry] = cost[entry] if held[entry] else saving[upstream[entry]]
        total += inflow[entry] * saving[entry]
    return total
