"""Where to draw each node: on the map if there are coordinates, else by the links."""

import numpy as np

from cachegame.base.compiled import Array
from cachegame.topologies.network import Network

WIDTH, MOST_HEIGHT, MARGIN = 800, 560, 56
LABELLED_NODES = 30


def is_on_map(network: Network) -> bool:
    positions = network.positions
    return positions is not None and bool(np.isfinite(positions).all(axis=1).mean() >= 0.5)


def node_positions(network: Network) -> tuple[Array, float]:
    """Points on a canvas `WIDTH` wide, and its height."""
    points = _on_map(network) if is_on_map(network) else _by_links(network)
    points = points - points.min(axis=0)
    span = np.maximum(points.max(axis=0), 1e-9)
    points *= min((WIDTH - 2 * MARGIN) / span[0], (MOST_HEIGHT - 2 * MARGIN) / span[1])
    points = _spread(points, 74 if len(points) <= LABELLED_NODES else 240 / np.sqrt(len(points)))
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


def _by_links(network: Network) -> Array:
    import networkx

    graph = networkx.empty_graph(len(network))
    graph.add_edges_from(zip(network.tail.tolist(), network.head.tolist(), strict=True))
    if networkx.is_connected(graph):
        layout = networkx.kamada_kawai_layout(graph)
    else:
        layout = networkx.spring_layout(graph, seed=0)
    points = np.array([layout[node] for node in graph])
    points -= points.mean(axis=0)
    return points @ np.linalg.svd(points)[2].T  # the long way across


def _spread(points: Array, gap: float) -> Array:
    """Push apart nodes that would hide each other."""
    turn = np.arange(len(points))
    points = points + 0.01 * np.column_stack([np.cos(turn), np.sin(turn)])
    for _ in range(60):
        apart = points[:, None] - points[None]
        distance = np.maximum(np.hypot(apart[..., 0], apart[..., 1]), 1e-9)
        points += 0.25 * (apart * (np.maximum(gap - distance, 0) / distance)[..., None]).sum(axis=1)
    return points
