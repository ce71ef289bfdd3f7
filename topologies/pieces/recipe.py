"""Generated requests, kept as the way to make them: next hops, and a model of the rates.

Items with the same servers share a *tree* of cheapest paths, so this takes memory for nodes times
trees, never nodes times items.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cachegame.base.compiled import Array, kernel, light
from cachegame.topologies import footprint
from cachegame.topologies.cheapest_paths import UNUSED, routes_along, trees_of
from cachegame.topologies.network import Network
from cachegame.topologies.pieces.rate_models import RateModel, item_blocks, node_blocks
from cachegame.topologies.routes import Routes


@dataclass(frozen=True, eq=False)
class Recipe:
    network: Network  # without its names
    arrival: Array  # nodes by trees: the link that an item arrives on, AT_SERVER or UNUSED
    tree_of: Array  # by item
    model: RateModel
    activity: Array  # the factor on each node's rates
    is_along_tree: bool
    has_unserved: bool  # some nodes cannot reach some servers, and their rates for those are 0

    @cached_property
    def blocks(self) -> list[range]:
        """Of items, each with few enough cells to draw at once."""
        return item_blocks(len(self.network), len(self.tree_of))

    @cached_property
    def items_in_tree(self) -> Array:
        return np.bincount(self.tree_of)

    def rates(self, nodes: Array, items: range) -> Array:
        table = self.model.table(nodes, np.array(items))
        table *= self.activity[nodes, None]
        if self.has_unserved:
            table *= (self.arrival[nodes] != UNUSED)[:, self.tree_of[items.start : items.stop]]
        return table

    def tables(self) -> Iterator[Array]:
        """The rates of all nodes, a block of items at a time."""
        return (self.rates(np.arange(len(self.network)), items) for items in self.blocks)

    def routes(self, items: range) -> Routes:
        rates = self.rates(np.arange(len(self.network)), items)
        return routes_along(self.network, self.arrival, self.tree_of, np.array(items), rates)

    # `Routes` has the methods from here on too, and says what they mean.

    def whole(self) -> Routes:
        footprint.require_game(len(self.network), len(self.network.cost) // 2, len(self.tree_of))
        return self.routes(range(len(self.tree_of)))

    def skeleton(self) -> Routes:
        """The routes of the first item of each tree, with rates that only tell who is idle."""
        items = np.unique(self.tree_of, return_index=True)[1]
        rates = np.where(self.arrival == UNUSED, 0.0, self.activity[:, None])
        return routes_along(self.network, self.arrival, self.tree_of, items, rates)

    def on(self, network: Network) -> "Recipe":
        return replace(self, network=network.unnamed())

    def cost_without_caches(self) -> float:
        return sum(self.routes(items).cost_without_caches() for items in self.blocks)

    def standing_for(self, items: Array) -> Array:
        return np.unique(self.tree_of, return_index=True)[1][self.tree_of[items]]

    def items_like(self, items: Array) -> Array:
        return self.items_in_tree[self.tree_of[items]] * 1.0

    def routes_by_node(self) -> Array:
        counts = np.zeros(len(self.network), np.int64)
        for links, count in zip(self.arrival.T, self.items_in_tree, strict=True):
            counts[links != UNUSED] += count
        return counts

    def routes_by_link(self) -> Array:
        counts = np.zeros(len(self.network.tail), np.int32)
        for links, count in zip(self.arrival.T, self.items_in_tree, strict=True):
            counts[links[links >= 0]] += count
        return counts

    def passes(self, nodes: Array, items: Array) -> Array:
        return self.arrival[nodes, self.tree_of[items]] != UNUSED

    def entries(self) -> Iterator[tuple[Array, Array, Array]]:
        for block in node_blocks(np.arange(len(self.network)), len(self.tree_of)):
            links = self.arrival[block][:, self.tree_of]
            rows, items = np.nonzero(links != UNUSED)
            yield block[rows], items, (self.activity[block[rows]] > 0) & (links[rows, items] >= 0)


def make_recipe(
    network: Network,
    items: Sequence[str],
    servers: Sequence[tuple[int, ...]],
    model: RateModel,
    activity: Array,
    cost: Array | None = None,
    *,
    may_be_apart: bool = False,
) -> Recipe:
    is_active = activity > 0
    must_reach = is_active[:, None] & (not may_be_apart)
    arrival, tree_of = trees_of(network, items, servers, lambda _: must_reach, cost)
    has_unserved = may_be_apart and bool((arrival[is_active] == UNUSED).any())
    if not is_active.all():
        _drop_unused(arrival, is_active, network.tail)
    demand = model, activity
    return Recipe(network.unnamed(), arrival, tree_of, *demand, cost is not None, has_unserved)


@light
@kernel
def _drop_unused(arrival: Array, is_active: Array, tail: Array) -> None:
    for tree in range(arrival.shape[1]):
        is_used = is_active.copy()
        for source in range(len(is_active)):
            at = source
            while is_used[at] and arrival[at, tree] >= 0 and not is_used[tail[arrival[at, tree]]]:
                at = tail[arrival[at, tree]]
                is_used[at] = True
        for node in range(len(is_active)):
            if not is_used[node]:
                arrival[node, tree] = UNUSED
