"""W-TinyLFU, of Einziger, Friedman and Manes (2017).

New items enter a window, an LRU queue of a hundredth of the cache. One that leaves the window may
displace an item of the main cache only if it was requested more often of late. The main cache is a
segmented LRU: a hit on probation makes an item protected, and four fifths of it may be protected.

All counts are halved after each sample of requests. They are exact, where a real cache estimates
them with a sketch, so the hits depend on no hash function.
"""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, inner
from cachegame.replay.caches import (
    QUEUES,
    Caches,
    admit,
    enqueue,
    evict,
    oldest,
    requeue,
)
from cachegame.topologies.game import Game

KEEPS = QUEUES
_WINDOW, _PROBATION, _PROTECTED = range(1, 4)
_SAMPLE_PER_ITEM = 10  # requests, for each item that the cache holds


class TinyLfuState(NamedTuple):
    counts: Array  # by route entry: the count, and the number of halvings that it has had
    requests: Array  # this and the rest are by node: those of the present sample
    sample: Array  # its length
    halvings: Array


def new_state(game: Game) -> TinyLfuState:
    items = np.clip(game.units.capacity / game.units.size.mean(), 1, len(game.items))
    counts, nodes = np.zeros((len(game.routes.node), 2), np.int32), len(game.nodes)
    sample = _SAMPLE_PER_ITEM * items.astype(np.int64)
    return TinyLfuState(counts, np.zeros(nodes, np.int64), sample, np.zeros(nodes, np.int64))


@inner
def _count(state: TinyLfuState, node: int, lead: int) -> int:
    """Speed trick: a count catches up with its node's halvings only when it is read."""
    return state.counts[lead, 0] >> min(state.halvings[node] - state.counts[lead, 1], 31)


@inner
def _window(caches: Caches, node: int) -> int:
    return (caches.capacity[node] + 99) // 100


@inner
def note_request(caches: Caches, state: TinyLfuState, node: int, lead: int, time: int) -> None:
    state.counts[lead, 0] = _count(state, node, lead) + 1
    state.counts[lead, 1] = state.halvings[node]
    state.requests[node] += 1
    if state.requests[node] == state.sample[node]:
        state.requests[node] = 0
        state.halvings[node] += 1
    if caches.held[lead]:
        requeue(caches, node, lead, _WINDOW if caches.queue[lead] == _WINDOW else _PROTECTED)
        main = caches.capacity[node] - _window(caches, node)
        while caches.filled[node, _PROTECTED] > main - (main + 4) // 5:
            requeue(caches, node, oldest(caches, node, _PROTECTED), _PROBATION)


@inner
def store(caches: Caches, state: TinyLfuState, node: int, lead: int, size: int) -> None:
    filled = caches.filled[node]
    admit(caches, node, lead, size)  # the cache may now be overfull, until this function ends
    enqueue(caches, node, lead, _WINDOW)
    while filled[_WINDOW] > _window(caches, node):
        candidate = oldest(caches, node, _WINDOW)
        while caches.room[node] < 0 and filled[_PROBATION] + filled[_PROTECTED]:
            victim = _oldest_of_main(caches, node)
            if _count(state, node, candidate) <= _count(state, node, victim):
                break
            evict(caches, node, victim)
        if caches.room[node] < 0:
            evict(caches, node, candidate)
        else:
            requeue(caches, node, candidate, _PROBATION)
    while caches.room[node] < 0:  # the main cache had taken room that the window did not use
        evict(caches, node, _oldest_of_main(caches, node))


@inner
def _oldest_of_main(caches: Caches, node: int) -> int:
    return oldest(caches, node, _PROBATION if caches.filled[node, _PROBATION] else _PROTECTED)
