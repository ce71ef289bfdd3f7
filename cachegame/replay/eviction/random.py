"""Random eviction: each held item is equally likely to go."""

from cachegame.base.compiled import inner
from cachegame.replay.caches import (
    UNORDERED,
    Caches,
    admit,
    append,
    release,
    take_at_random,
)
from cachegame.replay.eviction import fifo

KEEPS, new_state, note_request = UNORDERED, fifo.new_state, fifo.note_request


@inner
def store(caches: Caches, state: None, node: int, lead: int, size: int) -> None:
    while caches.room[node] < size:
        release(caches, node, take_at_random(caches, node))
    admit(caches, node, lead, size)
    append(caches, node, lead)
