"""Belady's rule (1966) for a single cache: evict the item whose next request is farthest off.

The cache stores every item that it misses. With equal sizes, no rule that does so has more hits.
It is no ordinary eviction rule, since it reads the future: with several caches, what reaches one
would depend on what the others evict.
"""

from collections.abc import Iterable

import numpy as np

from cachegame.base.compiled import Array, hot_kernel, inner
from cachegame.base.errors import InputError
from cachegame.base.process.memory import require
from cachegame.replay.caches import Caches, admit, empty_caches, pop, push, release, sift_up
from cachegame.replay.paths import Paths, caching_nodes
from cachegame.topologies.game import Game


class BeladyCaching:
    def __init__(self, game: Game, requests: int) -> None:
        if (count := np.count_nonzero(caching_nodes(game))) > 1:
            raise InputError(
                f"belady: is defined for a single cache, but this game has {count:,}; "
                "use one-cache, or --capacity default=0,NODE=C"
            )
        require(8 * requests, "looking ahead for belady", "lower --requests")
        self.caches, self.next_use = empty_caches(game, 0), np.full(requests, np.inf)
        self.held = self.caches.held

    def foresee(self, future: Iterable[Paths]) -> None:
        """Learn, for each request to come, when its item will next be asked of the cache."""
        last_use = np.full(len(self.held), -1)
        for paths in future:
            _link_uses(paths, self.caches, last_use, self.next_use)

    def serve(self, paths: Paths) -> Array:
        served = np.empty(len(paths.item), np.int64)
        _serve(paths, self.caches, self.next_use, served)
        return served


@inner
def _hop_of_cache(paths: Paths, caches: Caches, request: int) -> int:
    """The first hop whose cache could hold the item; the server's hop if there is none."""
    hop, server = paths.first[request], paths.first[request + 1] - 1
    while hop < server and paths.size[request] > caches.capacity[paths.node[hop]]:
        hop += 1
    return hop


@hot_kernel
def _link_uses(paths: Paths, caches: Caches, last_use: Array, next_use: Array) -> None:
    for request in range(len(paths.item)):
        hop, time = _hop_of_cache(paths, caches, request), paths.time + request
        if paths.node[hop] >= 0:
            if last_use[paths.lead[hop]] >= 0:
                next_use[last_use[paths.lead[hop]]] = time
            last_use[paths.lead[hop]] = time


@hot_kernel
def _serve(paths: Paths, caches: Caches, next_use: Array, served: Array) -> None:
    for request in range(len(served)):
        hop, served[request] = _hop_of_cache(paths, caches, request), paths.first[request + 1] - 1
        node, lead, size = paths.node[hop], paths.lead[hop], paths.size[request]
        if node < 0:
            continue
        caches.score[lead] = -next_use[paths.time + request]  # the heap has the lowest on top
        if caches.held[lead]:
            served[request] = hop
            sift_up(caches, node, lead, caches.position[lead])
        else:
            while caches.room[node] < size:
                release(caches, node, pop(caches, node))
            admit(caches, node, lead, size)
            push(caches, node, lead)
