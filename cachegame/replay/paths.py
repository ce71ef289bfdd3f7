"""A run of requests with their paths written out, so that every policy reads memory in order."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from cachegame.base.compiled import Array, hot_kernel, inner, kernel, prefetch
from cachegame.topologies.game import Game
from cachegame.topologies.routes import depths, lead_of, leads

_HOPS_AT_ONCE = 2**20
_REQUESTS_AT_ONCE = 2**14
_HOPS_AHEAD = 24
_PARENT, _LINK, _ITEM, _DEPTH = range(4)


class Paths(NamedTuple):
    """Request r visits the hops `first[r]:first[r + 1]`: its own node first, its server last."""

    time: int  # the number of earlier requests
    first: Array
    item: Array  # this and the next are by request
    size: Array  # in the game's whole units
    node: Array  # this and the rest are by hop; -1 at the server
    lead: Array  # the route entry that stands for this node and item
    link: Array  # on which the item arrives; -1 at the server
    cost: Array  # of that link


class Player(Protocol):
    """The caches of one policy."""

    held: Array  # by route entry; only lead entries count

    def serve(self, paths: Paths) -> Array:
        """Play the requests in order. For each, the hop that had the item."""


def caching_nodes(game: Game) -> Array:
    """By node: whether it has room for some item whose requests pass it."""
    routes, units = game.routes, game.units
    fits = (units.size[routes.item] <= units.capacity[routes.node]) & (routes.parent >= 0)
    return np.bincount(routes.node[fits], minlength=len(game.nodes)) > 0


class PathFinder:
    def __init__(self, game: Game) -> None:
        self.real, routes = game, game.as_paths.routes  # they differ under a reach
        self.game, self.depth, self.lead = game.as_paths, depths(routes), lead_of(routes)
        self.overlaps = bool(leads(routes).all())
        # Speed trick: all that a hop needs lies side by side, so it is one load from memory.
        self.table = np.stack([routes.parent, routes.link, routes.item, self.depth], axis=1)
        head = game.candidates.node if game.reach else game.network.head
        self.link_head = np.append(head, np.int32(-1))
        longest = int(self.depth.max(initial=0)) + 1
        self.requests_at_once = int(np.clip(_HOPS_AT_ONCE // longest, 1, _REQUESTS_AT_ONCE))

    def paths(self, requests: Array, time: int = 0) -> Paths:
        """`requests` are route entries."""
        rows = self.table.take(requests, axis=0)
        first = np.zeros(len(requests) + 1, np.int64)
        np.cumsum(rows[:, _DEPTH] + 1, out=first[1:])
        entry, link = np.empty(first[-1], np.int32), np.empty(first[-1], np.int64)
        entry[first[:-1]] = requests
        _climb(self.table, first[:-1].copy(), entry, link)
        item = rows[:, _ITEM].astype(np.int64)
        return Paths(
            time,
            first,
            item,
            self.game.units.size.take(item),
            self.link_head.take(link),
            entry if self.overlaps else self.lead.take(entry),
            link,
            self.game.routes.link_cost.take(link),
        )


@hot_kernel
def _climb(table: Array, hops: Array, entry: Array, link: Array) -> None:
    """Speed trick: all paths advance together, so that their slow loads from memory overlap."""
    count = len(hops)
    while count:
        climbing, count = count, 0
        for position in range(climbing):
            prefetch(table, 4 * entry[hops[min(position + 16, climbing - 1)]])
            hop = hops[position]
            link[hop], parent = table[entry[hop], _LINK], table[entry[hop], _PARENT]
            goes_on = parent >= 0
            entry[hop + goes_on] = parent if goes_on else entry[hop]
            hops[count] = hop + goes_on
            count += goes_on


@inner
def look_ahead(paths: Paths, request: int, by_entry: Array, width: int) -> None:
    """Speed trick: start loading the rows of `by_entry` that the coming requests will need."""
    end = min(paths.first[request + 1] + _HOPS_AHEAD, len(paths.lead))
    for hop in range(paths.first[request] + _HOPS_AHEAD, end):
        prefetch(by_entry, width * paths.lead[hop])


@inner
def nearest_copy(paths: Paths, held: Array, request: int, hop: int) -> int:
    """The first hop, from this one on, that has the item."""
    server = paths.first[request + 1] - 1
    while hop < server and not held[paths.lead[hop]]:
        hop += 1
    return min(hop, server)


@kernel
def nearest_copies(paths: Paths, held: Array) -> Array:
    """For each request, the first hop that holds its item."""
    served = np.empty(len(paths.item), np.int64)
    for request in range(len(served)):
        served[request] = nearest_copy(paths, held, request, paths.first[request])
    return served


class FixedPlacement:
    def __init__(self, held: Array) -> None:
        self.held = held

    def serve(self, paths: Paths) -> Array:
        return nearest_copies(paths, self.held)


class AdaptivePlacement(FixedPlacement):
    """Fixed from one change of the demand to the next. `respond` takes the rates by entry."""

    def __init__(self, held: Array, respond: Callable[[Array], Array]) -> None:
        self.held, self.respond = held, respond
