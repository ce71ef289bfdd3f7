"""Under a reach, the ways that items really take.

A replay then runs on `Game.as_paths`, where a request's hops are its candidates by rising cost.
That gives the right copy and cost. Link loads, and who sees the item pass, need the real way. Each
node of that way is a nearer candidate, so the way is a choice of the request's hops.
"""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, hot_kernel, inner
from cachegame.replay.paths import Paths, nearest_copy
from cachegame.topologies.game import Game
from cachegame.topologies.reach import ALONG_PATH, Candidates, Ways
from cachegame.topologies.routes import Routes


class Detours(NamedTuple):
    routes: Routes
    candidates: Candidates
    ways: Ways
    entry: Array  # by candidate: its request among `routes`
    link_head: Array
    links: Array  # this and the rest are scratch space
    hop_of: Array  # by node
    taken: Paths  # of one request


def detours_of(game: Game) -> Detours:
    first, most = game.candidates.first, 2 * len(game.nodes) + 1
    entry = np.repeat(np.arange(len(first) - 1, dtype=np.int32), np.diff(first))
    request = np.zeros(2, np.int64), np.zeros(1, np.int64), np.zeros(1, np.int64)
    hops = np.zeros(most, np.int32), np.zeros(most, np.int32), np.zeros(most, np.int64)
    scratch = np.zeros(most, np.int64), np.zeros(most, np.int64)
    fixed = game.routes, game.candidates, game.ways, entry, game.network.head
    return Detours(*fixed, *scratch, Paths(0, *request, *hops, np.zeros(most)))


@inner
def _trace(detours: Detours, paths: Paths, request: int, source: int) -> int:
    """Put the real links from the requester to this hop into `links`, and count them."""
    first, count = paths.first[request], 0
    if source == first:
        return 0
    row = paths.link[first] + source - first
    entry, way, routes = detours.entry[row], detours.candidates.way[row], detours.routes
    while way == ALONG_PATH and routes.node[entry] != detours.candidates.node[row]:
        detours.links[count], entry, count = routes.link[entry], routes.parent[entry], count + 1
    while way >= 0 and detours.ways.before[way] >= 0:
        detours.links[count], count = detours.ways.link[way], count + 1
        way = detours.ways.before[way]
    return count


@hot_kernel
def carry(detours: Detours, paths: Paths, served: Array, sizes: Array, volumes: Array) -> None:
    """Add each request's item to the volume on the links that it crosses."""
    for request, source in enumerate(served):
        for place in range(_trace(detours, paths, request, source)):
            volumes[detours.links[place]] += sizes[paths.item[request]]


@hot_kernel
def take(detours: Detours, paths: Paths, held: Array, request: int) -> int:
    """Find the request's nearest copy, and write its way there as the path `taken`.

    Beyond a cache the path goes on to a stand-in for the next nearest copy: as much dearer, and
    as many hops farther, though at least one. Its nodes are -1, and hold nothing.
    """
    first, server, taken = paths.first[request], paths.first[request + 1] - 1, detours.taken
    source = nearest_copy(paths, held, request, first)
    beyond = nearest_copy(paths, held, request, source + 1)
    farther, count = (
        _trace(detours, paths, request, beyond),
        _trace(detours, paths, request, source),
    )
    for hop in range(first, min(source + 1, server)):
        detours.hop_of[paths.node[hop]] = hop
    end = count + 1
    if source < server:
        end += max(farther - count, 1)
    for place in range(end):
        hop, taken.cost[place] = source if place == count else server, 0.0
        if place < count:
            hop = detours.hop_of[detours.link_head[detours.links[place]]]
            taken.cost[place] = detours.routes.link_cost[detours.links[place]]
        taken.node[place], taken.lead[place] = paths.node[hop], paths.lead[hop]
    for hop in range(source, beyond):
        taken.cost[count] += paths.cost[hop]
    taken.first[1], taken.item[0], taken.size[0] = end, paths.item[request], paths.size[request]
    return source
