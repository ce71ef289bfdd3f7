"""Leaving out the items that no node could want. They are never cached, and cause no message.

The caches upstream of a node can hide from it no more items than they hold. So, ranked by what they
are worth while every cache is empty, its choice lies among as many as fit in those caches and its
own. A stale view can hide more. Each node therefore knows the most that a left-out item is worth to
it, and if that could ever matter, the run starts again with a broader list.
"""

import numpy as np

from cachegame.base.compiled import Array
from cachegame.coordinator.engines.parts.skeleton_index import SkeletonIndex
from cachegame.topologies.game import Game
from cachegame.topologies.network import frozen
from cachegame.topologies.pieces.rate_models import RateModel, node_blocks
from cachegame.topologies.routes import server_distances

_MARGIN = 1.25  # for stale views
_GREATEST_SHARE = 0.5  # of the catalogue; a longer list is not worth making


def wanted_items(
    game: Game, index: SkeletonIndex, model: RateModel, held: Array, breadth: float
) -> Array | None:
    """A flag for each item, or None for all. The items that are `held` already are among them."""
    skeleton, (size, capacity) = game.skeleton, game.units
    nodes = np.flatnonzero(capacity)
    if _MARGIN * breadth * (capacity.max() // size.min() + 1) > _GREATEST_SHARE * len(size):
        return None  # whatever the paths are
    # The room upstream is a distance, if each entry has its own link that costs the room above.
    room_above = np.append(capacity[skeleton.node[skeleton.parent]], 0.0)
    own_links = frozen(np.arange(len(skeleton.node), dtype=np.int32), np.int32)
    along_paths = skeleton._replace(link=own_links, link_cost=frozen(room_above, np.float64))
    upstream = np.bincount(skeleton.node, server_distances(along_paths), len(capacity))
    room = np.minimum(capacity + upstream, capacity.sum(dtype=float))
    ranks = _MARGIN * breadth * (room // size.min() + 1)
    if not len(nodes) or ranks[nodes].max() > _GREATEST_SHARE * len(size):
        return None
    to_server = skeleton.rate * server_distances(skeleton)
    worth = np.zeros((len(capacity), index.tree_of.max() + 1))
    worth[skeleton.node, index.tree_of[skeleton.item]] = to_server
    is_wanted = np.zeros(len(size), bool)
    is_wanted[held] = True
    for block in node_blocks(nodes, len(size)):
        density = model.table(block, np.arange(len(size)))
        density *= worth[block] if worth.shape[1] == 1 else worth[block][:, index.tree_of]
        if not game.equal_sizes:
            density *= (size <= capacity[block, None]) / size
        last = len(size) - int(ranks[block].max())
        least = np.maximum(np.partition(density, last, axis=1)[:, last, None], np.finfo(float).tiny)
        is_wanted |= (density >= least).any(axis=0)
        if np.count_nonzero(is_wanted) > _GREATEST_SHARE * len(size):
            return None
    return is_wanted
