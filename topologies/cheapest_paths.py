"""Choosing paths: the cheapest, or along one spanning tree."""

import functools
import heapq
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from cachegame.base.compiled import Array, kernel, light, prefetch, record
from cachegame.base.errors import InputError, quote
from cachegame.base.process import limits
from cachegame.topologies import footprint
from cachegame.topologies.network import Network, components, frozen
from cachegame.topologies.routes import Routes, sorted_routes

AT_SERVER = -1
UNUSED = -2  # no request passes the node, or it cannot reach the server
_MANY_NODES = 30_000
_LABEL = record(distance="f8", hops="i4", arrival="i4")


def arrival_links(network: Network, servers: Sequence[int], cost: Array | None = None) -> Array:
    """For each node, the last link of the cheapest way from any of `servers`.

    Ties go to fewer hops, then to the earlier neighbour. Every node has one next hop, so the
    paths overlap.
    """
    labels = np.empty(len(network), _LABEL)
    labels[:] = np.inf, 0, UNUSED
    outward = (network.cost if cost is None else cost)[network.reverse]
    roots = np.array(servers, np.int64)
    _dijkstra(network.first_link, network.tail, network.reverse, outward, roots, labels)
    return labels["arrival"].copy()


@light
@kernel
def _dijkstra(
    first_link: Array, tail: Array, reverse: Array, outward: Array, roots: Array, labels: Array
) -> None:
    """Speed trick: all that is known of a node lies together, as do the costs of its links out."""
    frontier = [(0.0, 0, root) for root in roots]
    heapq.heapify(frontier)
    for root in roots:
        labels[root].distance, labels[root].arrival = 0.0, AT_SERVER
    while frontier:
        reached, hops, node = heapq.heappop(frontier)
        if frontier:
            prefetch(first_link, frontier[0][2])
        if reached != labels[node].distance or hops != labels[node].hops:
            continue
        for inward in range(first_link[node], first_link[node + 1]):
            link, label = reverse[inward], labels[tail[inward]]
            offer, known = (
                (reached + outward[inward], hops + 1),
                (label.distance, np.int64(label.hops)),
            )
            if offer < known:
                label.distance, label.hops, label.arrival = offer[0], offer[1], link
                heapq.heappush(frontier, (offer[0], offer[1], np.int64(tail[inward])))
            elif offer == known and link < label.arrival:
                label.arrival = link


def spanning_tree_costs(network: Network, servers: Sequence[Sequence[int]], totals: Array) -> Array:
    """Link costs that are infinite off the cheapest-path tree of the busiest server.

    `totals` is each item's whole rate.
    """
    demand = np.zeros(len(network))
    for holders, total in zip(servers, totals, strict=True):
        demand[list(holders)] += total / len(holders)
    busiest = np.argsort(-demand, kind="stable")
    labels = components(len(network), network.tail, network.head)
    roots = busiest[np.unique(labels[busiest], return_index=True)[1]]
    used = arrival_links(network, roots.tolist())
    used = used[used >= 0]
    used = np.concatenate([used, network.reverse[used]])
    cost = np.full(len(network.cost), np.inf)
    cost[used] = network.cost[used]
    return cost


def unreachable(node: str, item: str) -> InputError:
    return InputError(f"node {quote(node)} requests item {quote(item)} but cannot reach its server")


def route(
    network: Network,
    items: Sequence[str],
    servers: Sequence[tuple[int, ...]],
    rates: Array,
    cost: Array | None = None,
) -> Routes:
    """Cheapest routes for a nodes-by-items table of rates."""
    arrival, tree_of = trees_of(network, items, servers, lambda own: rates[:, own] > 0, cost)
    return routes_along(network, arrival, tree_of, np.arange(len(items)), rates)


def trees_of(
    network: Network,
    items: Sequence[str],
    servers: Sequence[tuple[int, ...]],
    requested: Callable[[Array], Array],
    cost: Array | None,
) -> tuple[Array, Array]:
    """Arrival links as nodes by trees, with a tree for each set of servers; and each item's tree.

    `requested` says, as nodes by items, who requests the items that it is given.
    """
    trees = {holders: number for number, holders in enumerate(dict.fromkeys(servers))}
    footprint.require_network(len(network), len(network.cost) // 2, len(items), len(trees))
    arrival = np.empty((len(network), len(trees)), np.int32)
    tree_of = np.array([trees[holders] for holders in servers], np.int32)
    for tree, links in enumerate(_all_arrival_links(network, list(trees), cost)):
        arrival[:, tree] = links
        if (links == UNUSED).any():
            own = np.flatnonzero(tree_of == tree)
            for node, item in np.argwhere((links == UNUSED)[:, None] & requested(own))[:1]:
                raise unreachable(network.ids[node], items[own[item]])
    return arrival, tree_of


def _all_arrival_links(
    network: Network, servers: list[tuple[int, ...]], cost: Array | None
) -> Iterator[Array]:
    """Speed trick: on every core, in a large network, once the first has loaded the code."""
    search = functools.partial(arrival_links, network, cost=cost)
    if len(network) < _MANY_NODES:
        yield from map(search, servers)
        return
    yield search(servers[0])
    with ThreadPoolExecutor(limits.usable_cores()) as pool:
        yield from pool.map(search, servers[1:])


def routes_along(
    network: Network, arrival: Array, tree_of: Array, items: Array, rates: Array
) -> Routes:
    """The routes of some items, whose rates are the table's columns."""
    rates, arrival = np.ascontiguousarray(rates, np.float64), frozen(arrival.view(), np.int32)
    return sorted_routes(network, *_entries(rates, arrival, tree_of[items], items, network.tail))


@light
@kernel
def _entries(
    rates: Array, arrival: Array, tree_of: Array, items: Array, tail: Array
) -> tuple[Array, Array, Array, Array, Array]:
    needed = rates > 0
    for source in range(rates.shape[0]):
        for wanted in range(rates.shape[1]):
            at = source
            while needed[at, wanted] and arrival[at, tree_of[wanted]] >= 0:
                at = tail[arrival[at, tree_of[wanted]]]
                if needed[at, wanted]:
                    break
                needed[at, wanted] = True
    number = np.empty(rates.shape, np.int32)
    count = 0
    for at in range(rates.shape[0]):
        for wanted in range(rates.shape[1]):
            number[at, wanted] = count
            count += needed[at, wanted]
    node, item = np.empty(count, np.int32), np.empty(count, np.int32)
    parent, link, rate = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count)
    for at in range(rates.shape[0]):
        for wanted in range(rates.shape[1]):
            if needed[at, wanted]:
                entry, last = number[at, wanted], arrival[at, tree_of[wanted]]
                node[entry], item[entry], link[entry] = at, items[wanted], last
                parent[entry] = number[tail[last], wanted] if last >= 0 else -1
                rate[entry] = rates[at, wanted]
    return node, item, parent, link, rate
