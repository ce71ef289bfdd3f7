"""ARC, of Megiddo and Modha (FAST 2003).

Items requested once (the paper's T1) and those requested more often (T2) have an LRU queue each.
Each queue remembers what it evicted as *ghosts* (B1 and B2). A ghost that returns moves the target
for the size of the first queue in favour of its own.
"""

import numpy as np

from cachegame.base.compiled import Array, inner
from cachegame.replay.caches import (
    NOWHERE,
    QUEUES,
    Caches,
    admit,
    dequeue,
    enqueue,
    evict,
    oldest,
    release,
    requeue,
    trim,
)
from cachegame.topologies.game import Game

KEEPS = QUEUES
_ONCE, _OFTEN, _ONCE_GHOSTS, _OFTEN_GHOSTS = range(1, 5)


def new_state(game: Game) -> Array:
    """The target, by node."""
    return np.zeros(len(game.nodes))


@inner
def note_request(caches: Caches, target: Array, node: int, lead: int, time: int) -> None:
    if caches.held[lead]:
        requeue(caches, node, lead, _OFTEN)


@inner
def store(caches: Caches, target: Array, node: int, lead: int, size: int) -> None:
    filled, ghosts = caches.filled[node], caches.queue[lead]
    if ghosts == NOWHERE:
        _make_room_in_history(caches, node, size)
    else:
        step = size * max(filled[_ONCE_GHOSTS + _OFTEN_GHOSTS - ghosts] / filled[ghosts], 1.0)
        moved = target[node] + (step if ghosts == _ONCE_GHOSTS else -step)
        target[node] = min(max(moved, 0.0), caches.capacity[node])
        dequeue(caches, node, lead)
    while caches.room[node] < size:
        once = filled[_ONCE]
        is_over = once > target[node] or (once == target[node] and ghosts == _OFTEN_GHOSTS)
        from_once = once > 0 and (is_over or not filled[_OFTEN])
        victim = oldest(caches, node, _ONCE if from_once else _OFTEN)
        requeue(caches, node, victim, _ONCE_GHOSTS if from_once else _OFTEN_GHOSTS)
        release(caches, node, victim)
    admit(caches, node, lead, size)
    enqueue(caches, node, lead, _ONCE if ghosts == NOWHERE else _OFTEN)


@inner
def _make_room_in_history(caches: Caches, node: int, size: int) -> None:
    """The first queue and its ghosts may fill the capacity once, and all four queues twice."""
    filled, capacity = caches.filled[node], caches.capacity[node]
    trim(caches, node, _ONCE_GHOSTS, capacity - size - filled[_ONCE])
    while filled[_ONCE] + size > capacity:
        evict(caches, node, oldest(caches, node, _ONCE))
    others = filled[_ONCE] + filled[_OFTEN] + filled[_ONCE_GHOSTS]
    trim(caches, node, _OFTEN_GHOSTS, 2 * capacity - size - others)
