"""Routes laid out for passes over all nodes and items at the speed of memory.

Items with the same servers share a tree of routes. A *strip* is that tree with some of its items
side by side: a table with a column for each item. The tree's entries are listed depth first, so a
pass from the servers outward is one sweep forwards and a pass towards them one sweep backwards, and
either needs only one row of state for each depth. No route is built for any single item.

Listed requests are one strip with one column, whose forest has the entries of all the items.
"""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, kernel, light
from cachegame.topologies.cheapest_paths import UNUSED
from cachegame.topologies.network import frozen
from cachegame.topologies.pieces.rate_models import RateModel, row_of_each
from cachegame.topologies.pieces.recipe import Recipe
from cachegame.topologies.routes import Routes, by_depth, depth_first, lead_entries, lead_of, leads


class Forest(NamedTuple):
    """Route entries, each followed directly by its descendants. All but the last two are by entry.

    Tables that are handed out have their rows in the order of nodes: one for each node in a tree,
    and one for each of the game's route entries if the requests are listed.
    """

    node: Array
    row: Array
    parent: Array  # -1 at a server
    depth: Array
    link: Array  # that the item arrives on, or -1
    cost: Array  # of that link
    to_server: Array
    item: Array  # add the column's item to it. In a tree it is 0
    rate_row: Array  # the entry's rates are this row of the strip's, times its weight
    weight: Array
    entry_of: Array  # by row; -1 for a node that no request passes
    lead: Array  # by row, the first row of the same node and item; empty if each is its own


class Strip(NamedTuple):
    forest: Forest
    items: Array  # by column, rising
    rates: Array
    routes: Routes | None  # if the requests are listed

    def cells(self, nodes: Array, items: Array) -> tuple[Array, Array]:
        """The rows and the columns of pairs with this strip's items. Row -1 means no route."""
        if self.routes is not None:
            return lead_entries(self.routes, nodes, items), np.zeros(len(nodes), np.int64)
        rows = np.where(self.forest.entry_of[nodes] >= 0, nodes, -1).astype(np.int64)
        return rows, np.searchsorted(self.items, items)

    def flags(self, nodes: Array, items: Array) -> Array:
        """A table by row that is true at these pairs."""
        table = np.zeros((len(self.forest.entry_of) + 1, len(self.items)), bool)
        table[self.cells(nodes, items)] = True
        return table[self.forest.lead] if len(self.forest.lead) else table[:-1]

    def by_entry(self, table: Array) -> Array:
        return table.take(self.forest.row, axis=0)

    def by_row(self, table: Array, *, at_leads: bool = True) -> Array:
        """The reverse, for amounts. Those of a node's several routes are added up at the lead."""
        entry_of, lead = self.forest.entry_of, self.forest.lead
        rows = (
            table.take(entry_of, axis=0)
            if len(table)
            else np.zeros((len(entry_of), len(self.items)))
        )
        if len(table) < len(entry_of):
            rows[entry_of < 0] = 0
        return np.bincount(lead, rows[:, 0], len(lead))[:, None] if at_leads and len(lead) else rows


def listed_strip(routes: Routes) -> Strip:
    row = depth_first(routes.parent, routes.order)
    zeros, lead = (
        np.zeros(len(row), np.int32),
        np.empty(0) if leads(routes).all() else lead_of(routes),
    )
    by_entry = routes.node[row], routes.link[row], routes.item[row], zeros, routes.rate[row]
    forest = _forest(routes.parent, row, routes.link_cost[routes.link[row]], *by_entry, lead)
    return Strip(forest, frozen(np.zeros(1), np.int32), frozen(np.ones((1, 1)), np.float64), routes)


class Trees(NamedTuple):
    """Generated requests, with no more of the network than their routes use."""

    arrival: Array  # this and the next two are tables of nodes by trees; see `Recipe`
    parent: Array  # the next hop, or -1
    cost: Array  # of the hop
    tree_of: Array  # by item
    model: RateModel
    activity: Array

    @staticmethod
    def of(recipe: Recipe) -> "Trees":
        network, has_hop = recipe.network, recipe.arrival >= 0
        parent, cost = np.full(has_hop.shape, -1, np.int32), np.zeros(has_hop.shape)
        links = recipe.arrival[has_hop]
        parent[has_hop], cost[has_hop] = network.tail[links], network.cost[links]
        return Trees(recipe.arrival, parent, cost, recipe.tree_of, recipe.model, recipe.activity)

    def forest(self, tree: int) -> Forest:
        arrival, parent = self.arrival[:, tree], frozen(self.parent[:, tree], np.int32)
        node = depth_first(parent, frozen(by_depth(parent), np.int32))
        node = node[arrival[node] != UNUSED]
        rate_row, no_item = row_of_each(self.model, len(parent)), np.zeros(len(node), np.int32)
        by_entry = node, arrival[node], no_item, rate_row[node], self.activity[node]
        return _forest(parent, node, self.cost[node, tree], *by_entry, np.empty(0))


def recosted(strip: Strip, routes: Routes) -> Strip:
    """A listed strip, for routes that differ from its own in their costs alone."""
    cost = frozen(routes.link_cost[strip.forest.link], np.float64)
    to_server = frozen(_from_the_servers(strip.forest.parent, cost)[1], np.float64)
    forest = strip.forest._replace(cost=cost, to_server=to_server)
    return strip._replace(forest=forest, routes=routes)


def _forest(
    parent_by_row: Array,
    row: Array,
    cost: Array,
    node: Array,
    link: Array,
    item: Array,
    rate_row: Array,
    weight: Array,
    lead: Array,
) -> Forest:
    entry_of = np.full(len(parent_by_row) + 1, -1, np.int32)  # the last is above the servers
    entry_of[row] = np.arange(len(row), dtype=np.int32)
    parent = entry_of[parent_by_row[row]]
    depth, to_server = _from_the_servers(parent, cost)
    whole = (frozen(array, np.int32) for array in (node, row, parent, depth, link))
    real = (frozen(array, np.float64) for array in (cost, to_server))
    rest = frozen(item, np.int32), frozen(rate_row, np.int32), frozen(weight, np.float64)
    return Forest._make(
        [*whole, *real, *rest, frozen(entry_of[:-1], np.int32), frozen(lead, np.int32)]
    )


@light
@kernel
def _from_the_servers(parent: Array, cost: Array) -> tuple[Array, Array]:
    depth, to_server = np.zeros(len(parent), np.int32), np.zeros(len(parent))
    for entry, above in enumerate(parent):
        if above >= 0:
            depth[entry], to_server[entry] = depth[above] + 1, to_server[above] + cost[entry]
    return depth, to_server


@light
@kernel
def flows_in(forest: Forest, rates: Array, held: Array) -> Array:
    """The rate of the requests that reach each entry, its own included. Tables are by entry."""
    flow = np.empty(held.shape)
    passed = np.zeros((forest.depth.max() + 2 if len(held) else 0, held.shape[1]))  # by depth
    for entry in range(len(held) - 1, -1, -1):
        depth, rate_row, weight = forest.depth[entry], forest.rate_row[entry], forest.weight[entry]
        for column in range(held.shape[1]):
            arriving = rates[rate_row, column] * weight + passed[depth + 1, column]
            flow[entry, column], passed[depth + 1, column] = arriving, 0.0
            passed[depth, column] += 0.0 if held[entry, column] else arriving
    return flow
