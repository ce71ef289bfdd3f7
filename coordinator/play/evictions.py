"""What caches drop when a change leaves them too full."""

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.coordinator.welfare.values import net_values
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings


def evictions(game: Game, holdings: Holdings, motives: Motives) -> Holdings:
    """The least valuable items first, and among equals the latest in the catalogue."""
    (nodes, items), (size, capacity) = holdings.pairs(), game.units
    excess = -capacity
    np.add.at(excess, nodes, size[items])
    if not (is_over := excess[nodes] > 0).any():
        return holdings.none()
    keys, nodes, items = holdings.keys[is_over], nodes[is_over], items[is_over]
    value = net_values(game, holdings, motives, nodes, items)
    order = np.lexsort((-items, value, nodes))
    # The room that a node has freed before it comes to each item. The running total over all nodes
    # may overflow, but the differences are right all the same.
    freed = np.cumsum(size[items[order]]) - size[items[order]]
    freed -= freed[np.searchsorted(nodes, nodes)]
    return Holdings(np.sort(keys[order][freed < excess[nodes]]), holdings.item_count)
