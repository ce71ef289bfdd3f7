"""A part's routes and listeners, made from a recipe without the rest of the game."""

from typing import NamedTuple

import numpy as np

from cachegame.agents.node.state import LISTENER
from cachegame.base.compiled import Array, hot_kernel, kernel, light
from cachegame.coordinator.engines.parts.directory import Directory, running_totals
from cachegame.topologies.cheapest_paths import UNUSED
from cachegame.topologies.network import frozen
from cachegame.topologies.pieces.rate_models import node_blocks
from cachegame.topologies.pieces.recipe import Recipe


class _Trees(NamedTuple):
    arrival: Array
    tree_of: Array
    first_link: Array
    tail: Array
    reverse: Array
    cost: Array


def fill(
    recipe: Recipe, directory: Directory, routes: Array, uplinks: Array, outflows: Array
) -> Array:
    """Fill the part's arrays, and return its listeners."""
    network = recipe.network
    arrays = (recipe.arrival, recipe.tree_of, network.first_link, network.tail, network.reverse)
    trees = _Trees(*(frozen(array.view(), array.dtype.type) for array in (*arrays, network.cost)))
    fan_out = np.bincount(network.tail, recipe.routes_by_link(), len(network)).astype(np.int64)
    listeners = np.zeros(fan_out[directory.own].sum(), LISTENER)
    to_server, count = _to_server(trees, directory.own), 0
    scratch = np.empty((3, np.diff(network.first_link).max()), np.int64)
    for block in node_blocks(directory.own, len(recipe.tree_of)):
        rates = np.ascontiguousarray(recipe.rates(block, range(len(recipe.tree_of))))
        filled = (routes, listeners, uplinks)
        count = _fill(trees, directory, block, rates, to_server, filled, scratch, count)
    if len(outflows):
        first_listener = running_totals(fan_out, directory.node_at, directory.bounds)
        _find_listeners_upstream(trees, directory.own, first_listener, outflows)
    return listeners


@light
@kernel
def _to_server(trees: _Trees, own: Array) -> Array:
    """As nodes by trees, for these nodes and those upstream of them."""
    distance = np.full(trees.arrival.shape, -1.0)
    path = np.empty(len(distance), np.int32)
    for node in own:
        for tree in range(trees.arrival.shape[1]):
            at, length = node, 0
            while distance[at, tree] < 0 and trees.arrival[at, tree] >= 0:
                path[length], at = at, trees.tail[trees.arrival[at, tree]]
                length += 1
            total = distance[at, tree] = max(distance[at, tree], 0.0)
            for step in range(length - 1, -1, -1):
                total += trees.cost[trees.arrival[path[step], tree]]
                distance[path[step], tree] = total
    return distance


@light
@hot_kernel
def _fill(
    trees: _Trees,
    directory: Directory,
    block: Array,
    rates: Array,
    to_server: Array,
    filled: tuple[Array, Array, Array],
    scratch: Array,
    count: int,
) -> int:
    """`count` is of the listeners so far; the new count is returned."""
    arrival, (routes, listeners, uplinks) = trees.arrival, filled
    served, neighbour, next_route = scratch[0], scratch[1], scratch[2]
    for row, node in enumerate(block):
        width, number, shift = 0, directory.first_route[node], directory.link_shift[node]
        for link in range(trees.first_link[node], trees.first_link[node + 1]):
            for tree in range(arrival.shape[1]):  # the neighbours that any item goes on to
                if arrival[trees.tail[link], tree] == trees.reverse[link]:
                    served[width], neighbour[width] = trees.reverse[link], trees.tail[link]
                    next_route[width] = directory.first_route[trees.tail[link]]
                    width += 1
                    break
        for item, tree in enumerate(trees.tree_of):
            if arrival[node, tree] != UNUSED:
                route = routes[number]
                route["item"], route.rate, route.is_lead = item, rates[row, item], True
                route.distance, route.first_listener = to_server[node, tree], count
                if len(uplinks):
                    uplinks[number] = (
                        arrival[node, tree] + shift if arrival[node, tree] >= 0 else -1
                    )
                number += 1
            for k in range(width):
                theirs = arrival[neighbour[k], tree]
                if theirs == served[k]:
                    listeners[count].link = trees.reverse[theirs] + shift
                    listeners[count].route = next_route[k]
                    count += 1
                next_route[k] += theirs != UNUSED
    return count


@light
@kernel
def _find_listeners_upstream(
    trees: _Trees, own: Array, first_listener: Array, outflows: Array
) -> None:
    arrival = trees.arrival
    children, rank = np.zeros(arrival.shape, np.int32), np.zeros(arrival.shape, np.int32)
    for node in range(len(arrival)):
        for tree in range(arrival.shape[1]):
            if arrival[node, tree] >= 0:
                rank[node, tree] = children[trees.tail[arrival[node, tree]], tree]
                children[trees.tail[arrival[node, tree]], tree] += 1
    first = 0
    for node in own:
        number = first
        for link in range(trees.first_link[node], trees.first_link[node + 1]):
            above, number = trees.tail[link], first
            listener = first_listener[above]
            for tree in trees.tree_of:
                if arrival[node, tree] == link and arrival[above, tree] >= 0:
                    outflows[number].listener = listener + rank[node, tree]
                elif arrival[node, tree] == link or arrival[node, tree] == -1:
                    outflows[number].listener = -1
                number += arrival[node, tree] != UNUSED
                listener += children[above, tree]
        first = number
