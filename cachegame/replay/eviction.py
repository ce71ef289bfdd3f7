"""Request-by-request replay of eviction policies, leaving a copy at every node on the way back."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, hot_kernel, inner
from cachegame.base.randomness import stream
from cachegame.topologies.game import Game, Units
from cachegame.topologies.routes import Routes, lead_of, nothing_held, server_distances

POLICIES = ("lru", "lfu", "fifo", "random", "fixed")
LRU, LFU, FIFO, RANDOM, FIXED = range(len(POLICIES))
OWN, ON_PATH, SERVER = range(3)
_CHUNK = 2**18


class _Caches(NamedTuple):
    lead: Array
    held: Array  # this and the next two are kept on lead entries only
    stamp: Array  # when last used; under FIFO, when stored
    uses: Array  # requests seen, whether or not the item was held
    slots: Array  # node n holds the entries slots[start[n] : start[n] + filled[n]]
    filled: Array
    room: Array
    state: Array  # the number of requests so far, and a random state


class Outcome(NamedTuple):
    """Of each request."""

    cost: Array
    saving: Array
    place: Array  # OWN, ON_PATH or SERVER


def draw_requests(game: Game, count: int, random: np.random.Generator) -> Iterator[Array]:
    """Independent requests in proportion to their rates, as route entries, a chunk at a time."""
    entries = np.flatnonzero(game.routes.rate > 0)
    cumulative = np.cumsum(game.routes.rate[entries])
    for done in range(0, count, _CHUNK):
        points = random.random(min(_CHUNK, count - done)) * cumulative[-1]
        yield entries[np.searchsorted(cumulative[:-1], points, side="right")]


class Replay:
    def __init__(self, game: Game, policy: str, seed: int, held: Array | None = None) -> None:
        """`held` is the profile that the policy `fixed` keeps."""
        routes = game.routes
        self.game, self.policy = game, POLICIES.index(policy)
        self.to_server = server_distances(routes)
        self.link_volume = np.zeros(len(routes.link_cost))
        self.caches = _Caches(
            lead_of(routes),
            nothing_held(routes) if held is None else held.copy(),
            np.zeros(len(routes.node), np.int64),
            np.zeros(len(routes.node), np.int64),
            np.zeros(len(routes.node), np.int32),
            np.zeros(len(game.nodes), np.int64),
            game.units.capacity.copy(),
            np.array([0, stream(seed, "eviction").integers(1, 2**31 - 1)]),
        )

    def serve(self, requests: Array) -> Outcome:
        game = self.game
        outcome = Outcome(*(np.zeros(len(requests), kind) for kind in (float, float, np.int8)))
        books = (game.sizes, self.to_server, self.link_volume)
        _serve(game.routes, game.units, self.caches, self.policy, requests, books, outcome)
        return outcome


@hot_kernel
def _serve(
    routes: Routes,
    units: Units,
    caches: _Caches,
    policy: int,
    requests: Array,
    books: tuple[Array, Array, Array],
    outcome: Outcome,
) -> None:
    sizes, to_server, link_volume = books
    for number, request in enumerate(requests):
        caches.state[0] += 1
        entry, cost, place = request, 0.0, SERVER
        while routes.parent[entry] >= 0:
            lead = caches.lead[entry]
            caches.uses[lead] += 1
            if caches.held[lead]:
                if policy != FIFO:
                    caches.stamp[lead] = caches.state[0]
                place = OWN if entry == request else ON_PATH
                break
            # A path has no loop, so storing on the way up is the same as on the way back.
            if policy != FIXED:
                _store(routes, units, caches, policy, lead)
            cost += routes.link_cost[routes.link[entry]]
            link_volume[routes.link[entry]] += sizes[routes.item[entry]]
            entry = routes.parent[entry]
        outcome.cost[number], outcome.saving[number] = cost, to_server[entry]
        outcome.place[number] = place


@inner
def _store(routes: Routes, units: Units, caches: _Caches, policy: int, lead: int) -> None:
    node, size = routes.node[lead], units.size[routes.item[lead]]
    if size > units.capacity[node]:
        return
    first = routes.start[node]
    while caches.room[node] < size:
        slot = first + _victim(caches, policy, caches.slots[first : first + caches.filled[node]])
        caches.held[caches.slots[slot]] = False
        caches.room[node] += units.size[routes.item[caches.slots[slot]]]
        caches.filled[node] -= 1
        caches.slots[slot] = caches.slots[first + caches.filled[node]]
    caches.slots[first + caches.filled[node]] = lead
    caches.filled[node] += 1
    caches.room[node] -= size
    caches.held[lead], caches.stamp[lead] = True, caches.state[0]


@inner
def _victim(caches: _Caches, policy: int, held: Array) -> int:
    if policy == RANDOM:
        caches.state[1] = caches.state[1] * 48271 % (2**31 - 1)  # Park and Miller's generator
        return caches.state[1] * len(held) // (2**31 - 1)
    weight, victim = policy == LFU, 0
    for slot in range(1, len(held)):
        one, other = held[slot], held[victim]
        if (weight * caches.uses[one], caches.stamp[one]) < (
            weight * caches.uses[other],
            caches.stamp[other],
        ):
            victim = slot
    return victim
