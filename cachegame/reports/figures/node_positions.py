"""Where to draw each node: on the map if there are coordinates, else by the links or the routes.

Without coordinates, a small or planar network gets a force-directed layout. Any other is drawn as
the forest of its routes, in rings around the servers. Nodes that would overlap are then pushed
apart. Nothing is left to chance, so one game always gives one picture.
"""

from typing import Any, NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.topologies.game import Game
from cachegame.topologies.network import Network

WIDTH, MOST_HEIGHT, MARGIN = 800, 560, 56
LABELLED_NODES, MOST_NODES = 30, 300


class Placed(NamedTuple):
    points: Array  # on a canvas `WIDTH` wide
    height: float
    links: Array  # the number of one direction of each link
    is_faint: Array  # for each of those: it plays no part in a layout by routes


def is_on_map(network: Network) -> bool:
    positions = network.positions
    return positions is not None and bool(np.isfinite(positions).all(axis=1).mean() >= 0.5)


def labelled(game: Game) -> list[int]:
    """All nodes, if there is room for their names; else the servers, if there is room for those."""
    choices = (list(range(len(game.nodes))), sorted(set().union(*game.servers)))
    return next((nodes for nodes in choices if len(nodes) <= LABELLED_NODES), [])


def place_nodes(game: Game) -> Placed:
    import networkx

    network = game.network
    links = np.flatnonzero(network.tail < network.head)
    tail, head = network.tail[links], network.head[links]
    graph = networkx.empty_graph(len(network))
    graph.add_edges_from(zip(tail.tolist(), head.tolist(), strict=True))
    is_faint = np.zeros(len(links), bool)
    if is_on_map(network):
        points = _on_map(network)
    elif len(network) <= LABELLED_NODES or networkx.is_planar(graph):
        points = _by_links(graph)
    else:  # all its links together would be a tangle
        above = _towards_servers(game)
        points, is_faint = _in_rings(above), (above[tail] != head) & (above[head] != tail)
    gaps = np.full(len(network), 240 / np.sqrt(len(network)))
    gaps[labelled(game)] = 74 if len(network) <= LABELLED_NODES else 52
    return Placed(*_on_canvas(points, gaps), links, is_faint)


def _on_canvas(points: Array, gaps: Array) -> tuple[Array, float]:
    points = points - points.min(axis=0)
    span = np.maximum(points.max(axis=0), 1e-9)
    points *= min((WIDTH - 2 * MARGIN) / span[0], (MOST_HEIGHT - 2 * MARGIN) / span[1])
    points = _spread(points, (gaps[:, None] + gaps[None]) / 2)
    points -= points.min(axis=0)
    points *= min(1, (WIDTH - 2 * MARGIN) / max(points[:, 0].max(), 1))
    width, height = points.max(axis=0)
    return points + np.array([(WIDTH - width) / 2, MARGIN]), float(height + 2 * MARGIN)


def _on_map(network: Network) -> Array:
    assert network.positions is not None
    unknown = np.isnan(network.positions).any(axis=1)
    points = network.positions.copy()
    points[unknown] = points[~unknown].mean(axis=0)
    degree = np.diff(network.first_link)
    adrift = unknown & (degree > 0)
    for _ in range(50):  # a node without coordinates settles among its neighbours
        sums = [np.bincount(network.head, axis[network.tail], len(points)) for axis in points.T]
        points[adrift] = np.column_stack(sums)[adrift] / degree[adrift, None]
    return points * (max(np.cos(np.radians(points[:, 1].mean())), 0.2), -1)


def _towards_servers(game: Game) -> Array:
    """Each node's next hop to its nearest server, along the routes where it has any; -1 if none."""
    from scipy.sparse import coo_array, csgraph

    network = game.network
    is_routed = np.isin(np.arange(len(network.cost)), game.routes.link)
    lengths = network.cost / (network.cost.max() or 1) + np.where(is_routed, 1e-6, len(network))
    links = coo_array((lengths, (network.tail, network.head)), shape=(len(network),) * 2)
    servers = sorted(set().union(*game.servers))
    above = csgraph.dijkstra(links, indices=servers, min_only=True, return_predecessors=True)[1]
    return np.maximum(above, -1)


def _in_rings(above: Array) -> Array:
    """A forest with its roots innermost, a ring for each hop, and a sector for each subtree."""
    below = [np.flatnonzero(above == node).tolist() for node in (*range(len(above)), -1)]
    turn, depth, leaves = np.zeros(len(above)), np.zeros(len(above)), 0

    def place(node: int, ring: int) -> None:
        nonlocal leaves
        first, depth[node] = leaves, ring
        for child in below[node]:
            place(child, ring + 1)
        leaves += not below[node]
        turn[node] = (first + leaves) / 2

    for root in below[-1]:
        place(root, int(len(below[-1]) > 1))
    angle, radius = 2 * np.pi * turn / leaves, (depth / depth.max(initial=1)) ** 0.7
    return np.column_stack([1.35 * radius * np.cos(angle), radius * np.sin(angle)])


def _by_links(graph: Any) -> Array:
    import networkx

    if networkx.is_connected(graph):
        layout = networkx.kamada_kawai_layout(graph)
    else:
        layout = networkx.spring_layout(graph, seed=0)
    points = np.array([layout[node] for node in graph])
    points -= points.mean(axis=0)
    return points @ np.linalg.svd(points)[2].T  # turned so that its longest axis is horizontal


def _spread(points: Array, gap: Array) -> Array:
    """Push apart nodes that would hide each other."""
    turn = np.arange(len(points))
    points = points + 0.01 * np.column_stack([np.cos(turn), np.sin(turn)])
    for _ in range(60):
        apart = points[:, None] - points[None]
        distance = np.maximum(np.hypot(apart[..., 0], apart[..., 1]), 1e-9)
        points += 0.25 * (apart * (np.maximum(gap - distance, 0) / distance)[..., None]).sum(axis=1)
    return points
