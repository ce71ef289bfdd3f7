"""The game: a network, caches, a catalogue and routed requests."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.errors import InputError
from cachegame.base.version import VERSION
from cachegame.topologies import footprint, game_views
from cachegame.topologies.fingerprint import fingerprint
from cachegame.topologies.network import Network, frozen
from cachegame.topologies.pieces.recipe import Recipe
from cachegame.topologies.pieces.work import Pieces, Units
from cachegame.topologies.routes import Routes, depths
from cachegame.topologies.trace import Trace


@dataclass(frozen=True)
class Origin:
    """Where a game came from: enough to build it again."""

    source: str | None = None  # None for a graph or a game in memory
    options: dict[str, Any] = field(default_factory=dict)
    run_options: dict[str, Any] = field(default_factory=dict)  # those its scenario names
    build_seconds: float = 0.0
    compare_options: dict[str, Any] = field(default_factory=dict)  # likewise from its scenario

    @property
    def seed(self) -> int:
        """The seed of the play. It built the game too, unless there is a `game_seed`."""
        return int(self.options.get("seed", 0))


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
    units: Units = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "capacities", frozen(self.capacities, np.float64))
        object.__setattr__(self, "sizes", frozen(self.sizes, np.float64))
        object.__setattr__(self, "units", _units(self.sizes, self.capacities))

    def __repr__(self) -> str:
        return f"<Game: {len(self.nodes)} nodes, {len(self.items)} items>"

    def _repr_html_(self) -> str:
        return game_views.summary_html(self)

    def table(self, name: str) -> dict[str, list[Any]]:
        """The `nodes`, `links`, `items` or `requests`, as columns that `pandas.DataFrame` takes.

        >>> import cachegame
        >>> cachegame.load("paradox-before").table("requests")["rate"]
        [5.0, 4.0]
        """
        return game_views.table(self, name)

    def to_networkx(self) -> Any:
        """A `DiGraph` with each node's `capacity`, and the `cost` of an item on each edge."""
        return game_views.graph(self)

    @property
    def nodes(self) -> tuple[str, ...]:
        return self.network.ids

    @cached_property
    def routes(self) -> Routes:
        """Of the whole game. A run with generated demand never asks a large game for these."""
        if isinstance(self.requests, Routes):
            return self.requests
        footprint.require_game(len(self.nodes), len(self.network.cost) // 2, len(self.items))
        return self.requests.routes(range(len(self.items)))

    @property
    def is_in_pieces(self) -> bool:
        return isinstance(self.requests, Recipe) and len(self.requests.blocks) > 1

    def pieces(self) -> Pieces:
        requests = self.requests if self.is_in_pieces else self.routes
        return Pieces(requests, self.sizes, self.capacities, self.units)

    @cached_property
    def skeleton(self) -> Routes:
        """Routes with all the game's paths, though perhaps not all its items or their rates."""
        return self.requests if isinstance(self.requests, Routes) else self.requests.skeleton()

    @cached_property
    def routes_by_node(self) -> Array:
        requests = self.requests
        return (
            np.diff(requests.start) if isinstance(requests, Routes) else requests.routes_by_node()
        )

    @cached_property
    def routes_by_link(self) -> Array:
        if isinstance(self.requests, Recipe):
            return self.requests.routes_by_link()
        return np.bincount(self.requests.link + 1, minlength=len(self.network.tail) + 1)[1:]

    def path_lengths(self) -> tuple[Array, Array]:
        """The hops of each of the skeleton's requests, and how many requests it stands for."""
        routes, requests = self.skeleton, self.requests
        own = routes.rate > 0
        if isinstance(requests, Routes):
            return depths(routes)[own], np.ones(np.count_nonzero(own))
        return depths(routes)[own], requests.items_in_tree[requests.tree_of[routes.item[own]]] * 1.0

    @cached_property
    def item_index(self) -> dict[str, int]:
        return {item: position for position, item in enumerate(self.items)}

    @cached_property
    def equal_sizes(self) -> bool:
        return bool((self.units.size == 1).all())

    @cached_property
    def can_cache(self) -> Array:
        """Which nodes have room for at least the smallest item."""
        return frozen(self.units.capacity >= self.units.size.min(), bool)

    @cached_property
    def fingerprint(self) -> str:
        """A short digest, equal for equal games. A result records that of its game."""
        return fingerprint(self)

    def heading(self, format_name: str) -> dict[str, Any]:
        """The keys that open every document about this game."""
        return {
            "format": format_name,
            "version": VERSION,
            "source": self.origin.source,
            "game_options": self.origin.options,
            "nodes": len(self.nodes),
            "items": len(self.items),
        }

    def node_ids(self, numbers: Any) -> list[str]:
        return [self.nodes[number] for number in numbers]

    def rate_table(self) -> Array:
        """Rates as a table of nodes by items."""
        table = np.zeros((len(self.nodes), len(self.items)))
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
