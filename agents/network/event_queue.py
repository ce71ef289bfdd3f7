"""A queue of messages and alarms by time, in arrays that the caller owns.

Speed trick: only the events before a moving horizon are kept in order, in a heap small enough for
the processor's cache. The rest wait unsorted until the heap is empty.
"""

from typing import NamedTuple

import numpy as np

from cachegame.agents.node.state import MESSAGE
from cachegame.base.compiled import Array, Record, inner, record

COUNTS = record(soon="i8", later="i8", horizon="f8", width="f8")
_HEAP_SHARE = 24


class Queue(NamedTuple):
    counts: Array  # one record
    soon: Array  # a heap; the earliest event of all is `soon[0]`
    later: Array  # as long as `soon`


def new_queue() -> Queue:
    counts = np.zeros(1, COUNTS)
    counts["width"] = 1 / 64
    return Queue(counts, np.empty(0, MESSAGE), np.empty(0, MESSAGE))


@inner
def length(queue: Queue) -> int:
    return queue.counts[0].soon + queue.counts[0].later


@inner
def push(queue: Queue, event: Record, time: float) -> None:
    """Add a copy of `event`."""
    counts = queue.counts[0]
    if counts.soon == 0:
        counts.horizon = time
    if time <= counts.horizon:
        _rise(queue.soon, counts.soon, event, time)
        counts.soon += 1
    else:
        queue.later[counts.later] = event
        queue.later[counts.later].time = time
        counts.later += 1


@inner
def drop_first(queue: Queue) -> None:
    counts, heap = queue.counts[0], queue.soon
    counts.soon -= 1
    last, position = counts.soon, 0
    while 2 * position + 1 < last:
        child = 2 * position + 1
        child += _precedes(heap[child + 1], heap[child + 1].time, heap[child])
        heap[position] = heap[child]
        position = child
    if position < last:
        _rise(heap, position, heap[last], heap[last].time)
    while counts.soon == 0 and counts.later > 0:
        _move_horizon(queue)


@inner
def _precedes(event: Record, time: float, other: Record) -> bool:
    """Ties are broken by nothing that depends on which agent holds which node."""
    if time != other.time:
        return time < other.time
    if event.kind != other.kind:
        return event.kind < other.kind
    if event.version != other.version:
        return event.version < other.version
    return event.target < other.target


@inner
def _rise(heap: Array, position: int, event: Record, time: float) -> None:
    while position > 0 and _precedes(event, time, heap[(position - 1) >> 1]):
        heap[position] = heap[(position - 1) >> 1]
        position = (position - 1) >> 1
    heap[position] = event
    heap[position].time = time


@inner
def _move_horizon(queue: Queue) -> None:
    counts, later = queue.counts[0], queue.later
    horizon, soon, left, position = counts.horizon + counts.width, 0, counts.later, 0
    while position < left:
        if later[position].time <= horizon:
            _rise(queue.soon, soon, later[position], later[position].time)
            soon, left = soon + 1, left - 1
            later[position] = later[left]
        else:
            position += 1
    counts.horizon, counts.soon, counts.later = horizon, soon, left
    if soon == 0 or soon * _HEAP_SHARE < left:
        counts.width *= 1.5
    elif soon > 256:
        counts.width = max(counts.width / 1.5, 1e-12)
