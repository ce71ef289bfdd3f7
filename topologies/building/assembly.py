"""Putting a catalogue, caches, demand and routes on a network.

`build` takes a `Base`, which is what the source brings, and lays the options over it. It chooses
the items, their sizes and servers, the rates and their paths, and then the capacities. Each random
choice draws from its own stream of the seed, so that one option does not disturb another. Stored
results rebuild their games from a source and a seed, so what these give must never differ.
"""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, located, note, quiet, quote
from cachegame.topologies import footprint
from cachegame.topologies.building import given_rates
from cachegame.topologies.building.bandwidths import with_bandwidths
from cachegame.topologies.building.catalogue import (
    Base,
    Servers,
    base_of,
    choose_items,
    choose_servers,
    choose_sizes,
    pick_nodes,
    values_by_node,
)
from cachegame.topologies.building.extra_nodes import add_idle_nodes
from cachegame.topologies.building.node_weights import read_node_weights
from cachegame.topologies.building.pair_routes import route_pairs
from cachegame.topologies.building.recorded import Pairs, Recorded, read_demand
from cachegame.topologies.cheapest_paths import route, spanning_tree_costs
from cachegame.topologies.game import Game
from cachegame.topologies.network import Network, frozen
from cachegame.topologies.options import amounts
from cachegame.topologies.options.game_options import (
    GameOptions,
    is_demand_file,
    weights_file,
    zipf_exponents,
)
from cachegame.topologies.pieces import rate_models
from cachegame.topologies.pieces.rate_models import RateModel
from cachegame.topologies.pieces.recipe import Recipe, make_recipe
from cachegame.topologies.routes import (
    Routes,
    flows,
    nothing_held,
    unsorted_routes,
)
from cachegame.topologies.trace import Trace

DEFAULT_CAPACITY = 2.0
_MOST_CELLS = 4_000_000


class _Basis(NamedTuple):
    """What a trace keeps, so that its game can be built again with all the trace's objects."""

    base: Base
    options: GameOptions
    whole: Recorded | None  # if the game read the file itself
    activity: Array


def build(base: Base, options: GameOptions, may_lack_items: bool, decimal: str | None) -> Game:
    """`decimal` is the demand file's mark, which a change may make another than the network's."""
    network = base.network
    activity = _activity(network, options)
    if options.demand_columns and not is_demand_file(options.demand):
        raise InputError("columns: these describe a demand file, and none is given")
    if options.local_ranking is not None and zipf_exponents(options.demand) is None:
        raise InputError("local_ranking: this needs Zipf demand, such as zipf:0.8")
    whole = recorded = None
    if is_demand_file(options.demand):
        of_demand = dataclasses.replace(options, decimal=decimal)
        whole = read_demand(Path(options.demand), network, activity > 0, of_demand)
        with located(options.demand):
            recorded = given_rates.most_requested(whole, options.items, may_lack_items)
    elif isinstance(options.demand, dict):
        with located("demand"):
            recorded = given_rates.labelled_rates(base, options, may_lack_items)
    if isinstance(options.demand, list):
        with located("demand"):
            items = given_rates.array_items(base, options)
    else:
        items = recorded.items if recorded else choose_items(base, options)
    if trace := recorded.trace if recorded else _inherited_trace(base, items, options):
        is_stated = trace.is_catalogue_stated or bool(options.items)
        basis = _Basis(base, options, whole, activity)
        trace = trace.narrowed(items, activity, is_catalogue_stated=is_stated, basis=basis)
    return _assembled(base, options, items, recorded, trace, activity)


def with_whole_trace(game: Game) -> Game:
    """The game with every object of its trace. Its own items come first, and stay as they are."""
    if (trace := game.trace) is None or len(game.items) == len(trace.objects):
        return game
    base, options, whole, activity = trace.basis
    if whole is None:  # the game was built from another, which had the trace
        parent = with_whole_trace(base.game)
        base, routes = dataclasses.replace(base_of(parent), network=base.network), parent.routes
        whole = Recorded(parent.items, None, Pairs(routes.node, routes.item, routes.rate))
    position = np.array([game.item_index.get(item, len(game.items)) for item in whole.items])
    whole = given_rates.with_items(whole, np.argsort(position, kind="stable"))
    if isinstance(options.sizes, list):
        sizes = dict(zip(game.items, options.sizes, strict=True))
        options = dataclasses.replace(options, sizes=sizes)
    with quiet():
        widened = _assembled(base, options, whole.items, whole, trace, activity)
    trace = dataclasses.replace(trace, items=whole.items)
    return dataclasses.replace(widened, origin=game.origin, trace=trace)


def _assembled(
    base: Base,
    options: GameOptions,
    items: tuple[str, ...],
    recorded: Recorded | None,
    trace: Trace | None,
    activity: Array,
) -> Game:
    network = base.network
    is_subset = base.game is not None and set(items) <= set(base.game.items)
    by_name = is_subset or recorded is not None or isinstance(options.items, list)
    with located("sizes"):
        sizes = choose_sizes(base, items, recorded, options.sizes, by_name)
    with located("servers"):
        servers = choose_servers(base, items, options, by_name)
    if base.game and _keeps_paths(base, items, servers, options):
        requests = _reweighted(base.game, activity)
    else:
        if base.game and not options.routing:
            note(
                "the options change the requests or the costs, so all requests take cheapest paths"
            )
        rates = _recorded_rates(recorded, network) if recorded else _rates(base, items, options)
        requests = _routed(network, items, servers, rates, activity, options.routing == "tree")
    with located("capacity"):
        if options.has_bytes and options.sizes is None and (sizes == 1).all():
            raise InputError("bytes need items with sizes; see --sizes, or --columns size=NAME")
        catalogue = sizes[: len(trace.items)] if trace and trace.is_catalogue_stated else sizes
        capacities = _capacities(base, options, float(catalogue.sum()))
    reach = base.game.reach if base.game and options.reach is None else options.reach or 0
    game = Game(network, capacities, items, sizes, servers, requests, trace=trace, reach=reach)
    if capacities.any() and not game.can_cache.any():
        note(f"no cache has room for any item: the smallest has size {sizes.min():g}")
    game = add_idle_nodes(game, options.extra_nodes or 0, float(capacities.max()))
    return with_bandwidths(game, options, is_from_game=base.game is not None)


def _recorded_rates(recorded: Recorded, network: Network) -> Array | Pairs:
    """A table is quicker to route, but has no room for all the objects of a long trace."""
    count = len(recorded.items)
    is_large = count > given_rates.CATALOGUE_LIMIT and count * len(network) > _MOST_CELLS
    is_listed = is_large and (recorded.pairs.node >= 0).all()
    return recorded.pairs if is_listed else given_rates.rate_table(recorded, network)


def _inherited_trace(base: Base, items: tuple[str, ...], options: GameOptions) -> Trace | None:
    keeps_rates = base.game and not options.demand and set(items) <= set(base.game.items)
    return base.game.trace if base.game and keeps_rates else None


def _activity(network: Network, options: GameOptions) -> Array:
    """The factor on each node's rates; 0 for an idle node."""
    activity, given = np.ones(len(network)), options.node_weights
    with located("node_weights"):
        rule = given.get("default") if isinstance(given, dict) else given
        if isinstance(rule, str):
            path = weights_file(rule)
            traffic = read_node_weights(Path(path), network, options) if path else network.traffic
            if traffic is None or not traffic.any():
                raise InputError("this source has no traffic; SNDlib networks do, or give a file")
            activity = traffic / traffic.mean()
            given = {k: v for k, v in given.items() if k != "default"} if given != rule else None
        if given is not None:
            activity = values_by_node(network, given, activity)
    if options.idle:
        with located("idle"):
            activity[pick_nodes(network, options.idle, options.seed, "idle")] = 0
    activity[list(network.passive)] = 0
    return activity


def _capacities(base: Base, options: GameOptions, total_size: float) -> Array:
    network, given = base.network, options.capacity
    own = np.full(len(network), DEFAULT_CAPACITY) if base.capacities is None else base.capacities
    caches = np.isin(np.arange(len(network)), network.passive, invert=True)
    if options.total_capacity is not None:
        if given is not None:
            raise InputError("give capacity or total_capacity, not both")
        each, spare = divmod(options.total_capacity, caches.sum())
        own = each + (np.cumsum(caches) <= spare).astype(float)
    elif given is not None:
        own = values_by_node(network, amounts.all_measured(given, total_size), own)
    return own * caches


def _keeps_paths(base: Base, items: tuple[str, ...], servers: Servers, given: GameOptions) -> bool:
    same_catalogue = items == base.items and servers == base.servers
    return same_catalogue and not (given.demand or given.routing or given.cost)


def _reweighted(game: Game, activity: Array) -> Routes | Recipe:
    """The same paths at scaled rates, without the entries that no request uses any more."""
    if (activity == 1).all():
        return game.requests
    network, routes = game.network, game.routes
    rate = frozen(routes.rate * activity[routes.node], np.float64)
    used = flows(routes._replace(rate=rate), nothing_held(routes)) > 0
    parent = np.append(np.cumsum(used) - 1, -1)[routes.parent[used]]
    return unsorted_routes(network, routes.node[used], routes.item[used], parent, rate[used])


def _rates(base: Base, items: tuple[str, ...], options: GameOptions) -> Array | RateModel:
    """A table of nodes by items, or the model that draws one."""
    shape, demand = (len(base.network), len(items)), options.demand or ""
    if isinstance(demand, list):
        return given_rates.array_rates(demand, shape)
    if (given := zipf_exponents(demand)) is not None:
        exponents = _exponents(base.network, given)
        return rate_models.zipf(exponents, len(items), options.local_ranking or 0, options.seed)
    if base.game and set(items) <= set(base.game.items) and demand != "uniform":
        footprint.require_game(shape[0], len(base.network.cost) // 2, len(base.game.items))
        rates = base.game.rate_table()[:, [base.game.item_index[item] for item in items]]
        return np.tile(rates.mean(axis=0), (len(rates), 1)) if demand == "homogeneous" else rates
    if base.game and not demand:
        note("the catalogue is new, so all rates are drawn afresh")
    model = rate_models.Uniform(len(items), options.seed)
    return rate_models.homogeneous(model, *shape) if demand == "homogeneous" else model


def _exponents(network: Network, given: float | dict[str, float]) -> Array:
    with located("demand"):
        exponents = values_by_node(network, given, np.full(len(network), np.nan))
        if np.isnan(exponents).any():
            lacking = network.ids[np.isnan(exponents).argmax()]
            raise InputError(f"node {quote(lacking)} has no Zipf exponent; add default=A")
    return exponents


def _routed(
    network: Network,
    items: tuple[str, ...],
    servers: Servers,
    rates: Array | Pairs | RateModel,
    activity: Array,
    along_tree: bool,
) -> Routes | Recipe:
    cheapest: Routes | Recipe
    if isinstance(rates, Pairs):
        rates = rates._replace(rate=rates.rate * activity[rates.node])
        cheapest = route_pairs(network, items, servers, rates, along_tree=False)
    elif isinstance(rates, np.ndarray):
        footprint.require_game(len(network), len(network.cost) // 2, len(items))
        rates *= activity[:, None]
        cheapest = route(network, items, servers, rates)
    else:
        cheapest = make_recipe(network, items, servers, rates, activity)
    if not along_tree:
        return cheapest
    tree = _along_tree(network, items, servers, cheapest if isinstance(cheapest, Recipe) else rates)
    if least := cheapest.cost_without_caches():
        extra = tree.cost_without_caches() / least - 1
        note(f"with empty caches, tree routing costs {extra:.1%} more than cheapest paths")
    return tree


def _along_tree(
    network: Network, items: tuple[str, ...], servers: Servers, rates: Any
) -> Routes | Recipe:
    """`rates` is a table, pairs or a recipe."""
    if isinstance(rates, Pairs):
        return route_pairs(network, items, servers, rates, along_tree=True)
    tables = rates.tables() if isinstance(rates, Recipe) else [rates]
    totals = np.concatenate([table.sum(axis=0) for table in tables])
    cost = spanning_tree_costs(network, servers, totals)
    if isinstance(rates, Recipe):
        return make_recipe(network, items, servers, rates.model, rates.activity, cost)
    return route(network, items, servers, rates, cost)


def rerouted_along_tree(game: Game) -> Game:
    rates = game.requests if isinstance(game.requests, Recipe) else game.rate_table()
    requests = _along_tree(game.network, game.items, game.servers, rates)
    return dataclasses.replace(game, requests=requests)
