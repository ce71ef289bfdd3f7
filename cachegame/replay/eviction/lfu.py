"""Least frequently used, counting every request since the start, whether it was a hit or not."""

from cachegame.base.compiled import inner
from cachegame.replay.caches import HEAP, Caches, offer, sift_down
from cachegame.topologies.game import Game

KEEPS = HEAP


def new_state(game: Game) -> None:
    return None


@inner
def note_request(caches: Caches, state: None, node: int, lead: int, time: int) -> None:
    caches.score[lead] += 1
    caches.stamp[lead] = time
    if caches.held[lead]:
        sift_down(caches, node, lead)


@inner
def store(caches: Caches, state: None, node: int, lead: int, size: int) -> None:
    offer(caches, node, lead, size, True)
