"""The game: a network, caches, a catalogue and routed requests; and how users look into it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, TypedDict

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.declaring import Options
from cachegame.base.display import Columns, Description, TextTable, for_notebook
from cachegame.base.errors import InputError, listing, plural
from cachegame.base.version import VERSION
from cachegame.topologies import footprint
from cachegame.topologies.fingerprint import bandwidth_term, reach_term, requests_term, setting_term
from cachegame.topologies.network import Network, frozen
from cachegame.topologies.pieces.recipe import Recipe
from cachegame.topologies.pieces.strips import Strip, Trees, listed_strip
from cachegame.topologies.pieces.work import Pieces, Units, Workers
from cachegame.topologies.reach import Candidates, Reach, Ways, as_paths, candidates_of, ways_within
from cachegame.topologies.routes import Routes, depths, path_of
from cachegame.topologies.trace import Trace


@dataclass(frozen=True)
class Origin:
    """Where a game came from: enough to build it again."""

    source: str | None = None  # None for a graph or a game in memory
    options: Options = field(default_factory=dict)
    run_options: Options = field(default_factory=dict)  # those its scenario names
    build_seconds: float = 0.0
    compare_options: Options = field(default_factory=dict)  # likewise from its scenario

    @property
    def seed(self) -> int:
        """The seed of the play. It built the game too, unless there is a `game_seed`."""
        return int(self.options.get("seed", 0))

    @property
    def game_seed(self) -> int:
        return int(self.options.get("game_seed", self.seed))


class Heading(TypedDict):
    """The keys that open every document about a game."""

    format: str
    version: str
    source: str | None
    game_options: Options
    nodes: int
    items: int


@dataclass(frozen=True, eq=False, repr=False)
class Game:
    """A validated, immutable caching game. Make one with `cachegame.load`.

    `nodes` and `items` (the ids, in order), `table` and `to_networkx` are public. The rest is
    internal.
    """

    network: Network
    capacities: Array
    items: tuple[str, ...]
    sizes: Array
    servers: tuple[tuple[int, ...], ...]  # for each item, its servers' node numbers
    requests: Routes | Recipe
    origin: Origin = field(default_factory=Origin)
    trace: Trace | None = None  # if the rates are the counts of one
    reach: Reach = 0
    units: Units = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "capacities", frozen(self.capacities, np.float64))
        object.__setattr__(self, "sizes", frozen(self.sizes, np.float64))
        object.__setattr__(self, "units", _units(self.sizes, self.capacities))

    def __repr__(self) -> str:
        return f"<Game: {len(self.network)} nodes, {len(self.items)} items>"

    def _repr_html_(self) -> str:
        network, rates = self.network, self.routes.rate
        requesters = np.unique(self.routes.node[rates > 0])
        facts = {
            "Nodes": f"{len(network):,}: {listing(self.nodes, 6)}",
            "Links": f"{len(network.cost) // 2:,}, of cost {_range(network.cost)}",
            "Capacity": f"{_range(self.capacities)} a node, {self.capacities.sum():g} in all",
            "Items": f"{len(self.items):,}, of size {_range(self.sizes)}: {listing(self.items, 6)}",
            "Servers": listing(self.node_ids(sorted(set().union(*self.servers))), 6),
            "Requests": f"{np.count_nonzero(rates):,} from {plural(len(requesters), 'node')}, "
            f"at a total rate of {rates.sum():g}",
        }
        facts |= {"Reach": str(self.reach)} if self.reach else {}
        facts |= {} if network.bandwidth is None else {"Bandwidth": _range(network.bandwidth)}
        title = f"Game: {self.origin.source}" if self.origin.source else "Game"
        remark = "See .table('nodes'), 'links', 'items' or 'requests', and .to_networkx()."
        return for_notebook(
            Description(title, {"": [TextTable(list(facts.items()), "<<", False)]}), remark
        )

    def table(self, name: str) -> Columns:
        """The `nodes`, `links`, `items` or `requests`, as columns that `pandas.DataFrame` takes.

        >>> import cachegame
        >>> cachegame.load("paradox-before").table("requests")["rate"]
        [5.0, 4.0]
        """
        return _TABLES[values.choice("table", _TABLES)(name)](self)

    def to_networkx(self) -> Any:
        """A `DiGraph` with each node's `capacity`, and each edge's `cost` and any `bandwidth`."""
        import networkx

        graph, nodes = networkx.DiGraph(), _nodes(self)
        for position, node in enumerate(nodes.pop("node")):
            row = {label: column[position] for label, column in nodes.items()}
            graph.add_node(node, **{k: value for k, value in row.items() if not np.isnan(value)})
        links = _links(self)
        for tail, head, *amounts in zip(*links.values(), strict=True):
            graph.add_edge(tail, head, **dict(zip(list(links)[2:], amounts, strict=True)))
        return graph

    @property
    def nodes(self) -> tuple[str, ...]:
        return self.network.ids

    @cached_property
    def routes(self) -> Routes:
        """Of the whole game. A run with generated demand never asks a large game for these."""
        return self.requests.whole()

    @property
    def is_congested(self) -> bool:
        """Do its links have bandwidths, so that their costs rise with their loads?"""
        return self.network.bandwidth is not None

    def with_bandwidths(self, bandwidth: Array | None) -> "Game":
        """By link. None turns congestion off."""
        if bandwidth is self.network.bandwidth:
            return self
        return replace(self, network=self.network.with_bandwidths(bandwidth))

    @property
    def is_in_pieces(self) -> bool:
        is_large = isinstance(self.requests, Recipe) and len(self.requests.blocks) > 1
        return is_large and not self.reach

    @cached_property
    def whole_strip(self) -> Strip:
        return listed_strip(self.routes)

    def pieces(self) -> Pieces:
        requests = self.requests
        if isinstance(requests, Recipe) and self.is_in_pieces:
            return Pieces(Trees.of(requests), self.sizes, self.capacities, self.units)
        return Pieces(self.whole_strip, self.sizes, self.capacities, self.units)

    @cached_property
    def skeleton(self) -> Routes:
        return self.requests.skeleton()

    @cached_property
    def serves(self) -> Array:
        """A table of nodes by items. Only a game with a reach needs this and the next two."""
        table = np.zeros((len(self.network), len(self.items)), bool)
        items = np.repeat(np.arange(len(self.items)), list(map(len, self.servers)))
        table[np.concatenate(self.servers), items] = True
        return frozen(table, bool)

    @cached_property
    def ways(self) -> Ways:
        self.require_room_for_reach()
        return ways_within(self.network, self.reach)

    @cached_property
    def candidates(self) -> Candidates:
        ways = self.ways  # first, since they may be refused
        return candidates_of(self.routes, ways, self.serves)

    def require_room_for_reach(self, by_candidate: float = 0, by_pair: float = 0) -> None:
        """With so many more bytes for each candidate, and for each pair of nodes within reach."""
        if self.reach:
            hops, requests = self.path_lengths()
            counts = len(self.items), float(requests.sum()), float(hops @ requests)
            footprint.require_reach(self.network, self.reach, counts, by_candidate, by_pair)

    @property
    def as_paths(self) -> "Game":
        """A game without a reach in which every profile is worth the same to every node.

        It is for analysis alone: its routes do not follow the network, so it cannot be played.
        """
        return self._as_paths if self.reach else self

    @cached_property
    def _as_paths(self) -> "Game":
        self.require_room_for_reach(footprint.BYTES_PER_ROUTE)
        return replace(self, requests=as_paths(self.routes, self.candidates), reach=0, trace=None)

    @cached_property
    def routes_by_node(self) -> Array:
        return self.requests.routes_by_node()

    @property
    def routes_by_link(self) -> Array:
        return self.requests.routes_by_link()

    @cached_property
    def depth_counts(self) -> tuple[Array, Array]:
        """By hops from the server: how many route entries there are, and how many requests."""
        skeleton = self.skeleton
        depth, stands_for = depths(skeleton), self.requests.items_like(skeleton.item)
        return np.bincount(depth, stands_for), np.bincount(depth, stands_for * (skeleton.rate > 0))

    def path_lengths(self) -> tuple[Array, Array]:
        """Each number of hops that a request takes, and how many requests take it."""
        requests = self.depth_counts[1]
        return np.flatnonzero(requests), requests[requests > 0]

    def free_planning_tables(self) -> None:
        """Give back what a large game has kept for building hosts. It is made again if need be."""
        if isinstance(self.requests, Recipe) and self.is_in_pieces:
            _ = self.depth_counts  # the bound needs this much of the skeleton
            vars(self).pop("skeleton", None)
            for network in (self.network, self.requests.network):
                for table in ("first_link", "reverse"):
                    vars(network).pop(table, None)

    @cached_property
    def item_index(self) -> dict[str, int]:
        return {item: position for position, item in enumerate(self.items)}

    @cached_property
    def equal_sizes(self) -> bool:
        return bool((self.units.size == 1).all())

    @property
    def unit_size(self) -> float:
        """The size that one of the `units` stands for."""
        largest = self.sizes.argmax()
        return float(self.sizes[largest] / self.units.size[largest])

    @cached_property
    def can_cache(self) -> Array:
        """Which nodes have room for at least the smallest item."""
        return frozen(self.units.capacity >= self.units.size.min(), bool)

    @cached_property
    def fingerprint(self) -> str:
        """A short digest, equal for equal games. A result records that of its game."""
        pieces = self.pieces()
        strips = (strip for number in pieces.numbers for strip in pieces.strips(number))
        return self.fingerprint_from(map(requests_term, strips))

    def fingerprint_from(self, request_terms: Iterable[int]) -> str:
        rest = setting_term(self.network, self.capacities, self.items, self.sizes, self.servers)
        rest += reach_term(self.reach) + bandwidth_term(self.network.bandwidth)
        return f"{(rest + sum(request_terms)) % 2**64:016x}"

    def heading(self, format_name: str) -> Heading:
        return Heading(
            format=format_name,
            version=VERSION,
            source=self.origin.source,
            game_options=self.origin.options,
            nodes=len(self.network),
            items=len(self.items),
        )

    def node_ids(self, numbers: Any) -> list[str]:
        return self.network.ids_of(numbers)

    def rate_table(self) -> Array:
        """Rates as a table of nodes by items."""
        table = np.zeros((len(self.network), len(self.items)))
        own = self.routes.rate > 0
        table[self.routes.node[own], self.routes.item[own]] = self.routes.rate[own]
        return table


def _units(sizes: Array, capacities: Array) -> Units:
    distinct_sizes, size_of = np.unique(sizes, return_inverse=True)
    distinct_capacities, capacity_of = np.unique(capacities, return_inverse=True)
    # A float's shortest spelling is the decimal that the user wrote.
    exact = [Fraction(repr(size)) for size in distinct_sizes.tolist()]
    room = [Fraction(repr(capacity)) for capacity in distinct_capacities.tolist()]
    # The catalogue's total must fit in 64 bits: only digits beyond its 18th are rounded away.
    finest = Fraction(10) ** (math.ceil(math.log10(sizes.sum())) - 18)
    whole = [round(size / finest) for size in exact]
    if whole[0] == 0:
        raise InputError("item sizes differ by a factor above 1e18; make the smallest larger")
    divisor = math.gcd(*whole)
    size_units = np.array([size // divisor for size in whole], np.int64)[size_of]
    total = int(size_units.sum())
    fitting = [min(total, round(capacity / finest) // divisor) for capacity in room]
    return Units(frozen(size_units, np.int64), frozen(np.array(fitting)[capacity_of], np.int64))


def _nodes(game: Game) -> Columns:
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


def _links(game: Game) -> Columns:
    network = game.network
    columns: Columns = {
        "from": game.node_ids(network.head),
        "to": game.node_ids(network.tail),
        "cost": network.cost[network.reverse].tolist(),
    }
    if network.bandwidth is not None:
        columns["bandwidth"] = network.bandwidth[network.reverse].tolist()
    return columns


def _items(game: Game) -> Columns:
    return {
        "item": list(game.items),
        "size": game.sizes.tolist(),
        "servers": [game.node_ids(holders) for holders in game.servers],
        "rate": np.bincount(game.routes.item, game.routes.rate, len(game.items)).tolist(),
    }


def _requests(game: Game) -> Columns:
    routes = game.routes
    entries = np.flatnonzero(routes.rate > 0)
    return {
        "node": game.node_ids(routes.node[entries]),
        "item": [game.items[item] for item in routes.item[entries]],
        "rate": routes.rate[entries].tolist(),
        "path": [game.node_ids(routes.node[path_of(routes, entry)]) for entry in entries.tolist()],
    }


_TABLES = {"nodes": _nodes, "links": _links, "items": _items, "requests": _requests}


def _range(numbers: Array) -> str:
    if not len(numbers):
        return "none"
    low, high = numbers.min(), numbers.max()
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


WorkersFor = Callable[[Game], Workers]  # gives what will work on a game's pieces
