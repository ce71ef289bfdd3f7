"""SIEVE, of Zhang, Yang, Yue, Vigfusson and Rashmi (NSDI 2024).

A hand moves from old items to new, round and round, and evicts the first that was not hit since it
last passed. Items that it spares keep their places.
"""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, inner
from cachegame.replay.caches import (
    NEWER,
    QUEUE,
    Caches,
    admit,
    enqueue,
    evict,
    oldest,
)
from cachegame.topologies.game import Game

KEEPS, _ONLY_QUEUE = QUEUE, 1


class SieveState(NamedTuple):
    was_hit: Array  # by route entry
    hand: Array  # by node: the entry at which it goes on. Past the entries, it starts again


def new_state(game: Game) -> SieveState:
    entries = len(game.routes.node)
    return SieveState(np.zeros(entries, bool), np.full(len(game.nodes), entries))


@inner
def note_request(caches: Caches, state: SieveState, node: int, lead: int, time: int) -> None:
    if caches.held[lead]:
        state.was_hit[lead] = True


@inner
def store(caches: Caches, state: SieveState, node: int, lead: int, size: int) -> None:
    while caches.room[node] < size:
        at = state.hand[node]
        if at >= len(caches.held):
            at = oldest(caches, node, _ONLY_QUEUE)
        state.hand[node] = caches.ring[at, NEWER]
        if state.was_hit[at]:
            state.was_hit[at] = False
        else:
            evict(caches, node, at)
    admit(caches, node, lead, size)
    enqueue(caches, node, lead, _ONLY_QUEUE)
