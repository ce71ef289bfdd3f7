"""Least recently used: a FIFO queue in which a hit sends the item to the back."""

from cachegame.base.compiled import inner
from cachegame.replay.caches import (
    QUEUE,
    Caches,
    requeue,
)
from cachegame.replay.eviction import fifo

KEEPS, new_state, store = QUEUE, fifo.new_state, fifo.store


@inner
def note_request(caches: Caches, state: None, node: int, lead: int, time: int) -> None:
    if caches.held[lead]:
        requeue(caches, node, lead, fifo.ONLY_QUEUE)
