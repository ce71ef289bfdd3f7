"""First in, first out."""

from cachegame.base.compiled import inner
from cachegame.replay.caches import QUEUE, Caches, admit, enqueue, evict, oldest
from cachegame.topologies.game import Game

KEEPS, ONLY_QUEUE = QUEUE, 1


def new_state(game: Game) -> None:
    return None


@inner
def note_request(caches: Caches, state: None, node: int, lead: int, time: int) -> None:
    """A hit changes nothing."""


@inner
def store(caches: Caches, state: None, node: int, lead: int, size: int) -> None:
    while caches.room[node] < size:
        evict(caches, node, oldest(caches, node, ONLY_QUEUE))
    admit(caches, node, lead, size)
    enqueue(caches, node, lead, ONLY_QUEUE)
