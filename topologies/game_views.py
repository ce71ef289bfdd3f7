"""A game as users look into it: tables, a NetworkX graph, and a summary for notebooks."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.display import html_summary
from cachegame.base.errors import listing, plural
from cachegame.topologies.routes import path_of

if TYPE_CHECKING:
    from cachegame.topologies.game import Game

Columns = dict[str, list[Any]]


def _nodes(game: "Game") -> Columns:
    network, routes = game.network, game.routes
    servers = np.array([server for holders in game.servers for server in holders])
    columns: Columns = {
        "node": list(game.nodes),
        "capacity": game.capacities.tolist(),
        "rate": np.bincount(routes.node, routes.rate, len(network)).tolist(),
        "degree": np.diff(network.first_link).tolist(),
        "items_served": np.bincount(servers, minlength=len(network)).tolist(),
    }
    if network.positions is not None:
        columns["longitude"], columns["latitude"] = network.positions.T.tolist()
    return columns


def _links(game: "Game") -> Columns:
    network = game.network
    return {
        "from": game.node_ids(network.head),
        "to": game.node_ids(network.tail),
        "cost": network.cost[network.reverse].tolist(),
    }


def _items(game: "Game") -> Columns:
    return {
        "item": list(game.items),
        "size": game.sizes.tolist(),
        "servers": [game.node_ids(holders) for holders in game.servers],
        "rate": np.bincount(game.routes.item, game.routes.rate, len(game.items)).tolist(),
    }


def _requests(game: "Game") -> Columns:
    routes = game.routes
    entries = np.flatnonzero(routes.rate > 0)
    return {
        "node": game.node_ids(routes.node[entries]),
        "item": [game.items[item] for item in routes.item[entries]],
        "rate": routes.rate[entries].tolist(),
        "path": [game.node_ids(routes.node[path_of(routes, entry)]) for entry in entries.tolist()],
    }


TABLES: dict[str, Callable[["Game"], Columns]] = {
    "nodes": _nodes,
    "links": _links,
    "items": _items,
    "requests": _requests,
}


def table(game: "Game", name: str) -> Columns:
    return TABLES[values.choice("table", TABLES)(name)](game)


def graph(game: "Game") -> Any:
    import networkx

    result, nodes = networkx.DiGraph(), _nodes(game)
    for position, node in enumerate(nodes.pop("node")):
        row = {label: column[position] for label, column in nodes.items()}
        result.add_node(node, **{k: value for k, value in row.items() if not np.isnan(value)})
    result.add_weighted_edges_from(zip(*_links(game).values(), strict=True), weight="cost")
    return result


def _range(numbers: Array) -> str:
    if not len(numbers):
        return "none"
    low, high = numbers.min(), numbers.max()
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def summary_html(game: "Game") -> str:
    network, rates = game.network, game.routes.rate
    requesters = np.unique(game.routes.node[rates > 0])
    facts = {
        "Nodes": f"{len(network):,}: {listing(game.nodes, 6)}",
        "Links": f"{len(network.cost) // 2:,}, of cost {_range(network.cost)}",
        "Capacity": f"{_range(game.capacities)} a node, {game.capacities.sum():g} in all",
        "Items": f"{len(game.items):,}, of size {_range(game.sizes)}: {listing(game.items, 6)}",
        "Servers": listing(game.node_ids(sorted(set().union(*game.servers))), 6),
        "Requests": f"{np.count_nonzero(rates):,} from {plural(len(requesters), 'node')}, "
        f"at a total rate of {rates.sum():g}",
    }
    title = f"Game: {game.origin.source}" if game.origin.source else "Game"
    remark = "See .table('nodes'), 'links', 'items' or 'requests', and .to_networkx()."
    return html_summary(title, [("Part", "What it has"), *facts.items()], remark)
