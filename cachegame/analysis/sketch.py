"""As much of a network as an analysis keeps, so that its report can draw the open nodes."""

import numpy as np

from cachegame.analysis.document import Sketch
from cachegame.base.compiled import Array
from cachegame.topologies.game import Game

MOST_NODES = 300
_NODES_OF_AN_EXCERPT = 150


def sketch_of(game: Game, notable: Array) -> Sketch | None:
    """All of a small network. Of a large one, the `notable` nodes and their neighbours, with
    those that have the most links first; None if there are no such nodes.
    """
    network = game.network
    kept = np.arange(len(network))
    if len(network) > MOST_NODES:
        closeness = np.zeros(len(network), np.int8)
        closeness[network.head[np.isin(network.tail, notable)]] = 1
        closeness[notable] = 2
        kept = np.lexsort((-np.diff(network.first_link), -closeness))[:_NODES_OF_AN_EXCERPT]
        kept = np.sort(kept[closeness[kept] > 0])
    if not len(kept):
        return None
    place = np.full(len(network), -1)
    place[kept] = np.arange(len(kept))
    ends = np.column_stack([place[network.tail], place[network.head]])
    servers = place[sorted(set().union(*game.servers))]
    positions = None
    if network.positions is not None:
        known = network.positions[kept]
        positions = [point.tolist() if np.isfinite(point).all() else None for point in known]
    return {
        "nodes": game.node_ids(kept),
        "links": ends[(ends[:, 0] >= 0) & (ends[:, 0] < ends[:, 1])].tolist(),
        "servers": servers[servers >= 0].tolist(),
        "positions": positions,
    }
