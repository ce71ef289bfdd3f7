"""Corbató's CLOCK (1968), with one bit: an item that was hit goes round the queue once more."""

import numpy as np

from cachegame.base.compiled import Array, inner
from cachegame.replay.caches import (
    QUEUE,
    Caches,
    admit,
    enqueue,
    evict,
    oldest,
    requeue,
)
from cachegame.topologies.game import Game

KEEPS, _ONLY_QUEUE = QUEUE, 1


def new_state(game: Game) -> Array:
    """By route entry: the uses that have not yet bought a pass through the queue."""
    return np.zeros(len(game.routes.node), np.int8)


@inner
def note_request(caches: Caches, uses: Array, node: int, lead: int, time: int) -> None:
    if caches.held[lead]:
        uses[lead] = 1


@inner
def store(caches: Caches, uses: Array, node: int, lead: int, size: int) -> None:
    while caches.room[node] < size:
        evict_oldest_unused(caches, uses, node, _ONLY_QUEUE)
    admit(caches, node, lead, size)
    enqueue(caches, node, lead, _ONLY_QUEUE)


@inner
def evict_oldest_unused(caches: Caches, uses: Array, node: int, queue: int) -> None:
    lead = oldest(caches, node, queue)
    while uses[lead]:
        uses[lead] -= 1
        requeue(caches, node, lead, queue)
        lead = oldest(caches, node, queue)
    evict(caches, node, lead)
