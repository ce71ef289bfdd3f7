"""S3-FIFO, of Yang, Zhang, Qiu, Yue and Rashmi (SOSP 2023).

New items wait in a small queue, a tenth of the cache. Those hit twice there move to the main queue,
a CLOCK that counts to 3. The others go, and are remembered as *ghosts*, as many as the main queue
holds. A ghost that returns enters the main queue directly.
"""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, inner
from cachegame.replay.caches import (
    NOWHERE,
    QUEUES,
    Caches,
    admit,
    dequeue,
    enqueue,
    oldest,
    release,
    requeue,
    trim,
)
from cachegame.replay.eviction.clock import evict_oldest_unused
from cachegame.topologies.game import Game

KEEPS = QUEUES
_SMALL, _MAIN, _GHOSTS = range(1, 4)


class S3FifoState(NamedTuple):
    uses: Array  # by route entry
    has_evicted: Array  # by node


def new_state(game: Game) -> S3FifoState:
    return S3FifoState(np.zeros(len(game.routes.node), np.int8), np.zeros(len(game.nodes), bool))


@inner
def note_request(caches: Caches, state: S3FifoState, node: int, lead: int, time: int) -> None:
    if caches.held[lead]:
        state.uses[lead] = min(state.uses[lead] + 1, 3)


@inner
def store(caches: Caches, state: S3FifoState, node: int, lead: int, size: int) -> None:
    is_ghost = caches.queue[lead] != NOWHERE
    if is_ghost:
        dequeue(caches, node, lead)
    while caches.room[node] < size:
        state.has_evicted[node] = True
        _evict_one(caches, state.uses, node)
    admit(caches, node, lead, size)
    # Until the first eviction, what does not fit into the small queue fills the main one.
    is_full = caches.filled[node, _SMALL] >= caches.capacity[node] // 10
    overflows = is_full and not state.has_evicted[node]
    enqueue(caches, node, lead, _MAIN if is_ghost or overflows else _SMALL)


@inner
def _evict_one(caches: Caches, uses: Array, node: int) -> None:
    filled, capacity = caches.filled[node], caches.capacity[node]
    if filled[_MAIN] <= capacity - capacity // 10:
        while filled[_SMALL]:
            lead = oldest(caches, node, _SMALL)
            is_proven, uses[lead] = uses[lead] > 1, 0
            requeue(caches, node, lead, _MAIN if is_proven else _GHOSTS)
            if not is_proven:
                release(caches, node, lead)
                trim(caches, node, _GHOSTS, capacity - (capacity + 9) // 10)
                return
    evict_oldest_unused(caches, uses, node, _MAIN)
