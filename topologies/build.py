"""Putting a catalogue, caches, demand and routes on a network."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cachegame.topologies import memory, values
from cachegame.topologies.compiled import Array
from cachegame.topologies.demand import models
from cachegame.topologies.demand.recorded import Recorded, read_demand
from cachegame.topologies.errors import InputError, located, note, quote
from cachegame.topologies.extra_nodes import add_idle_nodes
from cachegame.topologies.game import Game
from cachegame.topologies.network import Network, frozen
from cachegame.topologies.options import GameOptions, is_demand_file
from cachegame.topologies.randomness import shuffled
from cachegame.topologies.routes import (
    Routes,
    cost_without_caches,
    flows,
    nothing_held,
    unsorted_routes,
)
from cachegame.topologies.routing import route, spanning_tree_costs

DEFAULT_ITEMS = 10
DEFAULT_CAPACITY = 2.0
Servers = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Base:
    """What a source brings. Options replace any of it."""

    network: Network
    items: int | tuple[str, ...] = DEFAULT_ITEMS
    servers: int | Servers = 1
    sizes: Array | None = None
    capacities: Array | None = None
    game: Game | None = None  # if the source has requests of its own


def base_of(game: Game) -> Base:
    return Base(game.network, game.items, game.servers, game.sizes, game.capacities, game)


def build(base: Base, options: GameOptions) -> Game:
    network = base.network
    activity = _activity(network, options)
    recorded = None
    if options.demand and is_demand_file(options.demand):
        recorded = read_demand(Path(options.demand), network, activity > 0, options)
    elif options.columns:
        raise InputError("columns: these describe a demand file, and none is given")
    if options.local_ranking is not None and not (options.demand or "").startswith("zipf:"):
        raise InputError("local_ranking: this needs Zipf demand, such as zipf:0.8")
    items = recorded.items if recorded else _items(base, options)
    with located("sizes"):
        sizes = _sizes(base, items, recorded, options.sizes)
    with located("servers"):
        servers = _servers(base, items, options)
    if base.game and _keeps_paths(base, items, servers, options):
        routes = _reweighted(network, base.game.routes, activity)
    else:
        if base.game and not options.routing:
            note(
                "the options change the requests or the costs, so all requests take cheapest paths"
            )
        memory.require_game(len(network), len(network.cost) // 2, len(items))
        rates = recorded.rates if recorded else _rates(base, items, options)
        rates *= activity[:, None]
        routes = _routes(network, items, servers, rates, options)
    with located("capacity"):
        capacities = _capacities(base, options)
    game = Game(network, capacities, items, sizes, servers, routes)
    if capacities.any() and not game.can_cache.any():
        note(f"no cache has room for any item: the smallest has size {sizes.min():g}")
    return add_idle_nodes(game, options.extra_nodes or 0, float(capacities.max()))


def _by_name(kind: str, index: Mapping[str, int], given: dict[str, Any], others: Array) -> Array:
    """Values by name; `default` stands for the names that are left out."""
    given, result = dict(given), np.array(others, float)
    if "default" in given and "default" not in index:
        result[:] = given.pop("default")
    for label, value in given.items():
        result[values.lookup(kind, index, label)] = value
    return result


def _pick_nodes(network: Network, wanted: int | list[str], seed: int, purpose: str) -> list[int]:
    if isinstance(wanted, list):
        return [values.lookup("node", network.index, node) for node in wanted]
    if wanted > len(network):
        raise InputError(f"{wanted:,} is more than the network's {len(network):,} nodes")
    return list(shuffled(len(network), seed, purpose)[:wanted].tolist())


def _activity(network: Network, options: GameOptions) -> Array:
    """The factor on each node's rates; 0 for an idle node."""
    activity = np.ones(len(network))
    with located("node_weights"):
        if isinstance(options.node_weights, dict):
            activity = _by_name("node", network.index, options.node_weights, activity)
        elif options.node_weights:
            if network.traffic is None or not network.traffic.any():
                raise InputError("this source has no traffic; SNDlib networks do")
            activity = network.traffic / network.traffic.mean()
    if options.idle:
        with located("idle"):
            activity[_pick_nodes(network, options.idle, options.seed, "idle")] = 0
    return activity


def _items(base: Base, options: GameOptions) -> tuple[str, ...]:
    wanted = options.items or base.items
    if not isinstance(wanted, int):
        return tuple(wanted)
    if isinstance(base.items, tuple) and wanted == len(base.items):
        return base.items
    memory.require_game(len(base.network), len(base.network.cost) // 2, wanted)
    return tuple(map(str, range(1, wanted + 1)))


def _counterparts(base: Base, items: tuple[str, ...], count: int) -> list[int]:
    """The source's item whose size and servers each item takes: by name, else in proportion."""
    index = base.game.item_index if base.game else {}
    if all(item in index for item in items):
        return [index[item] for item in items]
    return [position * count // len(items) for position in range(len(items))]


def _sizes(base: Base, items: tuple[str, ...], recorded: Recorded | None, given: Any) -> Array:
    sizes = np.ones(len(items))
    if recorded and recorded.sizes is not None:
        sizes = recorded.sizes
    elif base.sizes is not None:
        sizes = base.sizes[_counterparts(base, items, len(base.sizes))]
    if isinstance(given, dict):
        return _by_name("item", {item: k for k, item in enumerate(items)}, given, sizes)
    if isinstance(given, list) and len(given) != len(items):
        raise InputError(f"there are {len(given)} sizes for {len(items)} items")
    return sizes if given is None else np.broadcast_to(given, len(items)).copy()


def _servers(base: Base, items: tuple[str, ...], options: GameOptions) -> Servers:
    network, replicas = base.network, options.replicas or 1
    wanted = options.servers or base.servers
    if isinstance(wanted, dict | tuple) and options.replicas:
        raise InputError("with replicas, give the servers as a count or a list")
    if isinstance(wanted, tuple):
        return tuple(wanted[k] for k in _counterparts(base, items, len(wanted)))
    if isinstance(wanted, dict):
        index = {item: k for k, item in enumerate(("default", *items))}
        for item in wanted:
            values.lookup("item", index, item)
        listed = [wanted.get(item, wanted.get("default")) for item in items]
        if not all(listed):
            lacking = next(item for item, nodes in zip(items, listed, strict=True) if not nodes)
            raise InputError(f"item {quote(lacking)} has no server; name one, or a default")
        return tuple(tuple(sorted(set(_pick_nodes(network, n or [], 0, "")))) for n in listed)
    if not options.servers:
        wanted = max(wanted, replicas)
    nodes = _pick_nodes(network, wanted, options.seed, "servers")
    if replicas > len(nodes):
        raise InputError(f"{replicas} replicas need at least as many servers")
    return tuple(
        tuple(sorted(nodes[(item + copy) % len(nodes)] for copy in range(replicas)))
        for item in range(len(items))
    )


def _capacities(base: Base, options: GameOptions) -> Array:
    count = len(base.network)
    if options.total_capacity is not None:
        if options.capacity is not None:
            raise InputError("give capacity or total_capacity, not both")
        each, spare = divmod(options.total_capacity, count)
        return each + (np.arange(count) < spare).astype(float)
    own = np.full(count, DEFAULT_CAPACITY) if base.capacities is None else base.capacities
    if isinstance(options.capacity, dict):
        return _by_name("node", base.network.index, options.capacity, own)
    return own if options.capacity is None else np.full(count, options.capacity)


def _keeps_paths(base: Base, items: tuple[str, ...], servers: Servers, given: GameOptions) -> bool:
    same_catalogue = items == base.items and servers == base.servers
    return same_catalogue and not (given.demand or given.routing or given.cost)


def _reweighted(network: Network, routes: Routes, activity: Array) -> Routes:
    """The same paths at scaled rates, without the entries that no request uses any more."""
    if (activity == 1).all():
        return routes
    rate = frozen(routes.rate * activity[routes.node], np.float64)
    used = flows(routes._replace(rate=rate), nothing_held(routes)) > 0
    parent = np.append(np.cumsum(used) - 1, -1)[routes.parent[used]]
    return unsorted_routes(network, routes.node[used], routes.item[used], parent, rate[used])


def _rates(base: Base, items: tuple[str, ...], options: GameOptions) -> Array:
    shape, demand = (len(base.network), len(items)), options.demand or ""
    if demand.startswith("zipf:"):
        return models.zipf(*shape, float(demand[5:]), options.local_ranking or 0, options.seed)
    if base.game and items == base.items and demand != "uniform":
        rates = base.game.rate_table()
    else:
        rates = models.uniform(*shape, options.seed)
    return models.homogeneous(rates) if demand == "homogeneous" else rates


def _routes(
    network: Network, items: tuple[str, ...], servers: Servers, rates: Array, options: GameOptions
) -> Routes:
    cheapest = route(network, items, servers, rates)
    if options.routing != "tree":
        return cheapest
    tree = route(network, items, servers, rates, spanning_tree_costs(network, servers, rates))
    if least := cost_without_caches(cheapest):
        extra = cost_without_caches(tree) / least - 1
        note(f"with empty caches, tree routing costs {extra:.1%} more than cheapest paths")
    return tree


def rerouted_along_tree(game: Game) -> Game:
    network, rates = game.network, game.rate_table()
    cost = spanning_tree_costs(network, game.servers, rates)
    return dataclasses.replace(game, routes=route(network, game.items, game.servers, rates, cost))
