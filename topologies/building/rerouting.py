"""The same game on fewer links, at other rates or in another order of nodes and items.

A request keeps its path while every link of it is up, and otherwise takes the cheapest. One that
can reach no server is left out. The numbers of the nodes and items must be the same in all phases
of a run, since the caches' contents carry over by them.
"""

import dataclasses

import numpy as np

from cachegame.base.compiled import Array
from cachegame.topologies.building.bandwidths import by_link
from cachegame.topologies.building.pair_routes import route_pairs
from cachegame.topologies.building.recorded import Pairs
from cachegame.topologies.cheapest_paths import UNUSED, spanning_tree_costs
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings, keys_of
from cachegame.topologies.network import Network, components, connect, frozen
from cachegame.topologies.pieces.rate_models import traded
from cachegame.topologies.pieces.recipe import Recipe, make_recipe
from cachegame.topologies.routes import (
    Routes,
    depths,
    flows,
    nothing_held,
    server_distances,
    unsorted_routes,
    with_entries_for,
)


def without_links(game: Game, is_down: Array, *, along_tree: bool) -> tuple[Game, float]:
    """The game without these links, and the share of the rate that then reaches no server."""
    old, requests = game.network, game.requests
    tail, head, cost = (frozen(a[~is_down], a.dtype.type) for a in (old.tail, old.head, old.cost))
    bandwidth = None if old.bandwidth is None else frozen(old.bandwidth[~is_down], np.float64)
    network = dataclasses.replace(old, tail=tail, head=head, cost=cost, bandwidth=bandwidth)
    if not isinstance(requests, Recipe):
        own = requests.rate > 0
        pairs = Pairs(requests.node[own], requests.item[own], requests.rate[own])
        is_served = _can_reach(game, network, pairs)
        served = Pairs(*(column[is_served] for column in pairs))
        routes = _rerouted(game, network, is_down, served, along_tree)
        lost = pairs.rate[~is_served].sum() / (pairs.rate.sum() or 1)
        return dataclasses.replace(game, network=network, requests=routes, trace=None), float(lost)
    tree = None
    if requests.is_along_tree:
        totals = np.concatenate([table.sum(axis=0) for table in requests.tables()])
        tree = spanning_tree_costs(network, game.servers, totals)
    demand = requests.model, requests.activity
    recipe = make_recipe(network, game.items, game.servers, *demand, tree, may_be_apart=True)
    lost = total = 0.0
    if recipe.has_unserved:
        for table, items in zip(requests.tables(), requests.blocks, strict=True):
            is_lost = (recipe.arrival == UNUSED)[:, recipe.tree_of[items.start : items.stop]]
            lost, total = lost + table[is_lost].sum(), total + table.sum()
    return dataclasses.replace(game, network=network, requests=recipe), float(lost / (total or 1))


def _can_reach(game: Game, network: Network, pairs: Pairs) -> Array:
    side = components(len(network), network.tail, network.head)
    items = np.repeat(np.arange(len(game.items)), list(map(len, game.servers)))
    served = keys_of(side[np.concatenate(game.servers)], items, len(game.items))
    return np.isin(keys_of(side[pairs.node], pairs.item, len(game.items)), served)


def with_traded_rates(game: Game, source_of: Array, *, along_tree: bool) -> Game:
    """The game in which item k has, at every node, the rate that item `source_of[k]` had."""
    requests = game.requests
    if isinstance(requests, Recipe):
        recipe = dataclasses.replace(requests, model=traded(requests.model, source_of))
        return dataclasses.replace(game, requests=recipe)
    own = requests.rate > 0
    pairs = Pairs(requests.node[own], np.argsort(source_of)[requests.item[own]], requests.rate[own])
    routes = _rerouted(
        game, game.network, np.zeros(len(game.network.tail), bool), pairs, along_tree
    )
    return dataclasses.replace(game, requests=routes, trace=None)


def _rerouted(
    game: Game, network: Network, is_down: Array, pairs: Pairs, along_tree: bool
) -> Routes:
    """A request keeps its path if it has one that is whole, and otherwise takes the cheapest."""
    if along_tree:
        return route_pairs(network, game.items, game.servers, pairs, along_tree=True)
    old, count = game.routes, len(game.items)
    broken = server_distances(old._replace(link_cost=frozen(np.append(is_down, 0), np.float64)))
    whole = np.flatnonzero((old.rate > 0) & (broken == 0))
    keys, wanted = keys_of(old.node[whole], old.item[whole], count), keys_of(*pairs[:2], count)
    stays, rate = np.isin(wanted, keys), np.zeros(len(old.rate))
    rate[whole[np.searchsorted(keys, wanted[stays])]] = pairs.rate[stays]
    others = Pairs(*(column[~stays] for column in pairs))
    new = route_pairs(network, game.items, game.servers, others, along_tree=False)
    return _merged(network, old._replace(rate=frozen(rate, np.float64)), new)


def _merged(network: Network, one: Routes, other: Routes) -> Routes:
    """The entries that some request uses, with those of one node, item and path made one."""
    parent = np.append(one.parent, np.where(other.parent < 0, -1, other.parent + len(one.parent)))
    columns = [(r.node, r.item, r.rate, depths(r), flows(r, nothing_held(r))) for r in (one, other)]
    node, item, rate, depth, flow = map(np.concatenate, zip(*columns, strict=True))
    used = np.flatnonzero(flow > 0)
    used = used[np.argsort(depth[used], kind="stable")]
    number, entries, count = np.full(len(node) + 1, -1), [], 0  # the last number is for roots
    for level in np.split(used, np.cumsum(np.bincount(depth[used]))[:-1]):
        rows = np.column_stack([node[level], item[level], number[parent[level]]])
        distinct, place = np.unique(rows, axis=0, return_inverse=True)
        number[level], count = count + place.ravel(), count + len(distinct)
        entries.append(distinct)
    node, item, parent = np.concatenate(entries).T
    return unsorted_routes(network, node, item, parent, np.bincount(number[used], rate[used]))


def with_stranded_items(game: Game, holdings: Holdings) -> Game:
    """The game with a route entry for each held item that no request passes any more."""
    nodes, items = holdings.pairs()
    if not (lacks := ~game.requests.passes(nodes, items)).any():
        return game
    routes = with_entries_for(game.network, game.routes, nodes[lacks], items[lacks])
    return dataclasses.replace(game, requests=routes)


def in_the_order_of(model: Game, game: Game) -> Game:
    """`game` with its nodes and items numbered as in `model`, which has the same names."""
    if (game.nodes, game.items) == (model.nodes, model.items):
        return game
    node = np.array(model.network.numbers(game.nodes))
    item = np.array([model.item_index[name] for name in game.items])
    old, routes, items = game.network, game.routes, np.argsort(item)
    network = connect(
        model.nodes, node[old.tail], node[old.head], old.cost, model.network.positions
    )
    if old.bandwidth is not None:
        bandwidth = by_link(network, node[old.tail], node[old.head], old.bandwidth)
        network = network.with_bandwidths(bandwidth)
    servers = tuple(tuple(sorted(node[list(game.servers[k])].tolist())) for k in items)
    routes = unsorted_routes(
        network, node[routes.node], item[routes.item], routes.parent, routes.rate
    )
    capacities = game.capacities[np.argsort(node)]
    parts = network, capacities, model.items, game.sizes[items], servers, routes, game.origin
    return Game(*parts, reach=game.reach)
