"""Checking a game's JSON document and turning it into a `Game`."""

import functools
from collections.abc import Callable, Collection
from itertools import pairwise
from typing import Any

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.disk.files import require_format
from cachegame.base.errors import InputError, quote
from cachegame.base.values import field, lookup
from cachegame.topologies.cheapest_paths import UNUSED, arrival_links, unreachable
from cachegame.topologies.game import Game
from cachegame.topologies.network import Network, connect
from cachegame.topologies.options.game_options import checked_reach
from cachegame.topologies.routes import Routes, unsorted_routes

GAME_FORMAT = "cachegame.game/1"
Row = dict[str, Any]


def parse_game(document: dict[str, Any]) -> Game:
    require_format(values.keyed(document), GAME_FORMAT)
    required = ("format", "nodes", "items", "links", "requests")
    document = values.fields(document, required, ("name", "description", "reach"))
    reach = field({"reach": 0, **document}, "reach", checked_reach)
    network, capacities = _network(document)
    items: dict[str, int] = {}
    sizes: list[float] = []
    servers: list[tuple[int, ...]] = []

    def read_item(row: Row) -> None:
        _register("item", items, row)
        sizes.append(field({"size": 1, **row}, "size", values.positive))
        holders = field(row, "servers", lambda listed: _nodes(network, listed))
        if len(set(holders)) < len(holders):
            raise InputError("servers: a node is listed twice")
        servers.append(tuple(sorted(holders)))

    _each(document, "items", read_item, ("id", "servers"), ("size",))
    if not items:
        raise InputError("items: the game has no items")
    requests = _Requests(network, items, servers)
    _each(document, "requests", requests.add, ("node", "item", "rate"), ("path",))
    catalogue = tuple(items), np.array(sizes), tuple(servers)
    return Game(network, capacities, *catalogue, requests.routes(), reach=reach)


def _each(
    document: Row,
    section: str,
    read: Callable[[Row], None],
    required: Collection[str],
    optional: Collection[str] = (),
) -> None:
    if not isinstance(document[section], list):
        raise InputError(f"{section}: must be a list, not {quote(document[section])}")
    for position, row in enumerate(document[section]):
        try:
            read(values.fields(row, required, optional))
        except InputError as error:
            label = f" ({quote(row['id'])})" if isinstance(row, dict) and "id" in row else ""
            raise InputError(f"{section}[{position}]{label}: {error}") from None


def _register(kind: str, index: dict[str, int], row: Row) -> None:
    label = field(row, "id", values.name)
    if label in index:
        raise InputError(f"the {kind} id {quote(label)} is repeated")
    index[label] = len(index)


def _nodes(network: Network, listed: Any) -> list[int]:
    if not isinstance(listed, list) or not listed:
        raise InputError(f"must be a list of one or more nodes, not {quote(listed)}")
    return network.numbers(listed)


def _network(document: Row) -> tuple[Network, Array]:
    nodes: dict[str, int] = {}
    capacities, positions, bandwidths = [], [], list[float]()
    costs: dict[tuple[int, int], float] = {}

    def read_node(row: Row) -> None:
        _register("node", nodes, row)
        capacities.append(field(row, "capacity", values.number))
        positions.append(
            [
                field(row, k, values.signed) if k in row else np.nan
                for k in ("longitude", "latitude")
            ]
        )

    def read_link(row: Row) -> None:
        ends = lookup("node", nodes, row["from"]), lookup("node", nodes, row["to"])
        if ends[0] == ends[1]:
            raise InputError(f"the link joins {quote(row['from'])} to itself")
        if ends in costs:
            raise InputError(f"the link {quote(row['from'])} to {quote(row['to'])} is repeated")
        costs[ends] = field(row, "cost", values.number)
        if "bandwidth" in row:
            bandwidths.append(field(row, "bandwidth", values.positive))
        if len(bandwidths) not in (0, len(costs)):
            raise InputError("either every link has a bandwidth, or none has")

    _each(document, "nodes", read_node, ("id", "capacity"), ("longitude", "latitude"))
    if not nodes:
        raise InputError("nodes: the game has no nodes")
    _each(document, "links", read_link, ("from", "to", "cost"), ("bandwidth",))
    tails, heads = np.array(list(costs), np.int64).reshape(-1, 2).T
    listed = np.array(list(costs.values()), float)
    network = connect(tuple(nodes), tails, heads, listed, np.array(positions))
    if bandwidths:  # like a cost, one serves the way back too, unless that is listed
        by_link, links = np.empty(len(network.cost)), network.find_links(tails, heads)
        by_link[network.reverse[links]] = bandwidths
        by_link[links] = bandwidths
        network = network.with_bandwidths(by_link)
    return network, np.array(capacities)


class _Requests:
    """Checks requests one at a time, and merges their paths by common suffix."""

    def __init__(
        self, network: Network, items: dict[str, int], servers: list[tuple[int, ...]]
    ) -> None:
        self.network, self.items, self.servers = network, items, servers
        self.links = set(zip(network.head.tolist(), network.tail.tolist(), strict=True))
        self.seen: set[tuple[int, int]] = set()
        self.entries: dict[tuple[int, int, int], int] = {}  # (node, item, parent) -> number
        self.cheapest: dict[tuple[int, int], int] = {}  # (node, item) -> number
        self.rates: dict[int, float] = {}
        self.tree = functools.cache(functools.partial(arrival_links, network))

    def add(self, row: Row) -> None:
        node = lookup("node", self.network.index, row["node"])
        item = lookup("item", self.items, row["item"])
        rate = field(row, "rate", values.number)
        if (node, item) in self.seen:
            raise InputError(
                f"the request of {quote(row['node'])} for {quote(row['item'])} is repeated"
            )
        self.seen.add((node, item))
        if row.get("path") is not None:
            path = field(row, "path", lambda listed: self._checked(listed, node, item))
            if rate > 0:
                entry = -1
                for hop in reversed(path):
                    entry = self._entry(hop, item, entry)
                self.rates[entry] = rate
        elif rate > 0:
            if self.tree(self.servers[item])[node] == UNUSED:
                raise unreachable(row["node"], row["item"])
            self.rates[self._cheapest_entry(node, item)] = rate

    def _entry(self, node: int, item: int, parent: int) -> int:
        return self.entries.setdefault((node, item, parent), len(self.entries))

    def _cheapest_entry(self, node: int, item: int) -> int:
        arrival, new = self.tree(self.servers[item]), []
        while node >= 0 and (node, item) not in self.cheapest:
            new.append(node)
            node = int(self.network.tail[arrival[node]]) if arrival[node] >= 0 else -1
        entry = self.cheapest.get((node, item), -1)
        for hop in reversed(new):
            entry = self.cheapest[hop, item] = self._entry(hop, item, entry)
        return entry

    def _checked(self, listed: Any, node: int, item: int) -> list[int]:
        path, ids = _nodes(self.network, listed), self.network.ids
        if path[0] != node:
            raise InputError(f"must start at the requesting node {quote(ids[node])}")
        if len(set(path)) < len(path):
            twice = next(hop for hop in path if path.count(hop) > 1)
            raise InputError(f"has a loop: it visits {quote(ids[twice])} twice")
        for hop, onward in pairwise(path):
            if (hop, onward) not in self.links:
                raise InputError(f"there is no link from {quote(ids[hop])} to {quote(ids[onward])}")
            if hop in self.servers[item]:
                raise InputError(f"passes the server {quote(ids[hop])}; it must end there")
        if path[-1] not in self.servers[item]:
            raise InputError(f"ends at {quote(ids[path[-1]])}, which is not a server of the item")
        return path

    def routes(self) -> Routes:
        node, item, parent = np.array(list(self.entries), np.int64).reshape(-1, 3).T
        rate = np.zeros(len(node))
        rate[list(self.rates)] = list(self.rates.values())
        return unsorted_routes(self.network, node, item, parent, rate)
