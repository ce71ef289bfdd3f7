"""What the caches hold, in structures that take constant or logarithmic time to change.

Node n keeps its members in `members[start[n] : start[n] + length[n]]`: as a heap with the lowest
(score, stamp) on top, or in no order. Or it keeps them in up to four queues, numbered from 1.
Each is a ring of route entries through an end marker of its own.
"""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, inner
from cachegame.base.randomness import stream
from cachegame.topologies.game import Game

OLDER, NEWER = 0, 1
NOWHERE, _QUEUES = 0, 4
UNORDERED, HEAP, QUEUE, QUEUES = range(4)  # how a cache keeps its members
_MODULUS = 2**31 - 1


class Caches(NamedTuple):
    capacity: Array  # this and the next four are by node
    room: Array
    start: Array
    length: Array
    filled: Array  # by node and queue: the total size of the queue's members
    held: Array  # this and the next six are by route entry, and kept on lead entries only
    size: Array  # of the members; empty if all sizes are 1
    members: Array
    position: Array  # in `members`
    score: Array
    stamp: Array
    queue: Array  # the entry's queue, or NOWHERE; with one queue, this and `filled` are unused
    ring: Array  # an older and a newer neighbour for each entry, then for each marker
    random: Array  # the state of `uniform`


def empty_caches(game: Game, seed: int, *, has_several_queues: bool = False) -> Caches:
    """Every structure is allocated: pages of zeros that a policy never touches take no memory."""
    entries, nodes = len(game.routes.node), len(game.nodes)
    ring = np.zeros((entries + _QUEUES * nodes, 2), np.int32)
    ring[entries:] = np.arange(entries, len(ring))[:, None]
    return Caches(
        game.units.capacity,
        game.units.capacity.copy(),
        game.routes.start,
        np.zeros(nodes, np.int64),
        np.zeros((nodes, _QUEUES + 1), np.int64),
        np.zeros(entries, bool),
        np.zeros(0 if game.equal_sizes else entries, np.int64),
        np.zeros(entries, np.int32),
        np.zeros(entries, np.int32),
        np.zeros(entries),
        np.zeros(entries, np.int64),
        np.zeros(entries if has_several_queues else 0, np.int8),
        ring,
        np.array([stream(seed, "eviction").integers(1, _MODULUS)]),
    )


@inner
def uniform(caches: Caches) -> float:
    """Between 0 and 1, by Park and Miller's generator."""
    caches.random[0] = caches.random[0] * 48271 % _MODULUS
    return caches.random[0] / _MODULUS


@inner
def size_of(caches: Caches, lead: int) -> int:
    return caches.size[lead] if len(caches.size) else 1


@inner
def set_size(caches: Caches, lead: int, size: int) -> None:
    if len(caches.size):
        caches.size[lead] = size


@inner
def hold(caches: Caches, node: int, lead: int) -> None:
    caches.held[lead] = True
    caches.room[node] -= size_of(caches, lead)


@inner
def admit(caches: Caches, node: int, lead: int, size: int) -> None:
    set_size(caches, lead, size)
    hold(caches, node, lead)


@inner
def release(caches: Caches, node: int, lead: int) -> None:
    caches.held[lead] = False
    caches.room[node] += size_of(caches, lead)


@inner
def _marker(caches: Caches, node: int, queue: int) -> int:
    return len(caches.held) + _QUEUES * node + queue - 1


@inner
def oldest(caches: Caches, node: int, queue: int) -> int:
    return caches.ring[_marker(caches, node, queue), NEWER]


@inner
def enqueue(caches: Caches, node: int, lead: int, queue: int) -> None:
    ring, marker = caches.ring, _marker(caches, node, queue)
    newest = ring[marker, OLDER]
    ring[lead, OLDER], ring[lead, NEWER] = newest, marker
    ring[newest, NEWER], ring[marker, OLDER] = lead, lead
    if len(caches.queue):
        caches.queue[lead] = queue
        caches.filled[node, queue] += size_of(caches, lead)


@inner
def dequeue(caches: Caches, node: int, lead: int) -> None:
    older, newer = caches.ring[lead, OLDER], caches.ring[lead, NEWER]
    caches.ring[older, NEWER], caches.ring[newer, OLDER] = newer, older
    if len(caches.queue):
        caches.filled[node, caches.queue[lead]] -= size_of(caches, lead)
        caches.queue[lead] = NOWHERE


@inner
def requeue(caches: Caches, node: int, lead: int, queue: int) -> None:
    """Make an entry of any queue the newest of this one."""
    dequeue(caches, node, lead)
    enqueue(caches, node, lead, queue)


@inner
def evict(caches: Caches, node: int, lead: int) -> None:
    """Take a held item out of its queue and of the cache."""
    dequeue(caches, node, lead)
    release(caches, node, lead)


@inner
def trim(caches: Caches, node: int, queue: int, most: int) -> None:
    """Forget the oldest of a queue of items that are not held, until their size is `most`."""
    while caches.filled[node, queue] > max(most, 0):
        dequeue(caches, node, oldest(caches, node, queue))


@inner
def _is_below(caches: Caches, one: int, other: int) -> bool:
    if caches.score[one] != caches.score[other]:
        return caches.score[one] < caches.score[other]
    return caches.stamp[one] < caches.stamp[other]


@inner
def _place(caches: Caches, node: int, position: int, lead: int) -> None:
    caches.members[caches.start[node] + position], caches.position[lead] = lead, position


@inner
def push(caches: Caches, node: int, lead: int) -> None:
    caches.length[node] += 1
    sift_up(caches, node, lead, caches.length[node] - 1)


@inner
def sift_up(caches: Caches, node: int, lead: int, position: int) -> None:
    """Mend the heap after the score at this position has fallen."""
    while position > 0:
        above = caches.members[caches.start[node] + (position - 1) // 2]
        if not _is_below(caches, lead, above):
            break
        _place(caches, node, position, above)
        position = (position - 1) // 2
    _place(caches, node, position, lead)


@inner
def sift_down(caches: Caches, node: int, lead: int) -> None:
    """Mend the heap after a member's score or stamp has risen."""
    position, start, count = caches.position[lead], caches.start[node], caches.length[node]
    while 2 * position + 1 < count:
        child = 2 * position + 1
        lowest = caches.members[start + child]
        if child + 1 < count and _is_below(caches, caches.members[start + child + 1], lowest):
            child += 1
            lowest = caches.members[start + child]
        if not _is_below(caches, lowest, lead):
            break
        _place(caches, node, position, lowest)
        position = child
    _place(caches, node, position, lead)


@inner
def pop(caches: Caches, node: int) -> int:
    """Take the top off the heap. It stays in `members`, just past the end."""
    caches.length[node] -= 1
    end = caches.start[node] + caches.length[node]
    top, last = caches.members[caches.start[node]], caches.members[end]
    caches.position[last] = 0
    sift_down(caches, node, last)
    caches.members[end] = top
    return top


@inner
def offer(caches: Caches, node: int, lead: int, size: int, wins_ties: bool) -> None:
    """Store an item in a heap, if evicting only lower scores makes room for it."""
    start, count, room = caches.start[node], caches.length[node], caches.room[node]
    while room < size:
        lowest = caches.score[caches.members[start]]
        if lowest > caches.score[lead] or (lowest == caches.score[lead] and not wins_ties):
            break
        room += size_of(caches, pop(caches, node))
    for slot in range(start + caches.length[node], start + count):
        if room < size:
            push(caches, node, caches.members[slot])
        else:
            release(caches, node, caches.members[slot])
    if room >= size:
        admit(caches, node, lead, size)
        push(caches, node, lead)


@inner
def take_at_random(caches: Caches, node: int) -> int:
    """Remove any member of a cache that keeps no order."""
    slot = caches.start[node] + int(uniform(caches) * caches.length[node])
    caches.length[node] -= 1
    taken = caches.members[slot]
    caches.members[slot] = caches.members[caches.start[node] + caches.length[node]]
    return taken


@inner
def append(caches: Caches, node: int, lead: int) -> None:
    """Add a member to a cache that keeps no order."""
    caches.members[caches.start[node] + caches.length[node]] = lead
    caches.length[node] += 1
