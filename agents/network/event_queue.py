"""A queue of messages and alarms by time, in arrays that the caller owns.

Speed trick: only the events before a moving horizon are kept in order, in a heap small enough for
the processor's cache. The rest wait unsorted until the heap is empty. Messages that all take the
same time need no sorting, and go through a first-in, first-out lane beside the heap.
"""

from typing import NamedTuple

import numpy as np

from cachegame.agents.node.state import MESSAGE
from cachegame.base.compiled import Array, Record, inner, record

COUNTS = record(soon="i8", later="i8", horizon="f8", width="f8", lane_first="i8", lane_length="i8")
_HEAP_SHARE = 24


class Queue(NamedTuple):
    counts: Array  # one record
    soon: Array  # a heap; the earliest event outside the lane is `soon[0]`
    later: Array  # as long as `soon`
    lane: Array  # a ring


def new_queue() -> Queue:
    counts = np.zeros(1, COUNTS)
    counts["width"] = 1 / 64
    return Queue(counts, *(np.empty(0, MESSAGE) for _ in range(3)))


@inner
def length(queue: Queue) -> int:
    return queue.counts[0].soon + queue.counts[0].later + queue.counts[0].lane_length


@inner
def lacks_room(queue: Queue) -> bool:
    """Is there too little room for all the events that handling one message can add?"""
    counts = queue.counts[0]
    return counts.soon + counts.later + 4 > len(queue.soon) or counts.lane_length == len(queue.lane)


@inner
def _place(queue: Queue, position: int) -> int:
    """Where in the ring the message lies that is so far from the lane's front."""
    place = queue.counts[0].lane_first + position
    return place - len(queue.lane) if place >= len(queue.lane) else place


@inner
def in_lane(queue: Queue, position: int) -> Record:
    return queue.lane[_place(queue, position)]


@inner
def lane_leads(queue: Queue) -> bool:
    counts = queue.counts[0]
    return counts.lane_length > 0 and (
        counts.soon == 0 or in_lane(queue, 0).time <= queue.soon[0].time
    )


@inner
def push_in_order(queue: Queue, message: Record) -> None:
    """Add a copy of a message whose order among others of its time cannot matter."""
    counts = queue.counts[0]
    if counts.lane_length > 0 and message.time < in_lane(queue, counts.lane_length - 1).time:
        push(queue, message, message.time)
    else:
        queue.lane[_place(queue, counts.lane_length)] = message
        counts.lane_length += 1


@inner
def drop_from_lane(queue: Queue) -> None:
    counts = queue.counts[0]
    counts.lane_length -= 1
    counts.lane_first = _place(queue, 1)


def next_time(queue: Queue) -> float:
    soon, _, _, _, lane_first, lane_length = queue.counts.item()
    in_heap = queue.soon["time"][0] if soon else np.inf
    return float(min(in_heap, queue.lane["time"][lane_first] if lane_length else np.inf))


@inner
def push(queue: Queue, event: Record, time: float) -> None:
    """Add a copy of `event`."""
    counts = queue.counts[0]
    if counts.soon == 0:
        counts.horizon = time
    if time <= counts.horizon:
        _sift_up(queue.soon, counts.soon, event, time)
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
        _sift_up(heap, position, heap[last], heap[last].time)
    while counts.soon == 0 and counts.later > 0:
        _move_horizon(queue)


@inner
def _precedes(event: Record, time: float, other: Record) -> bool:
    """Ties are broken by nothing that depends on which host holds which node."""
    if time != other.time:
        return time < other.time
    if event.kind != other.kind:
        return event.kind < other.kind
    if event.version != other.version:
        return event.version < other.version
    return event.target < other.target


@inner
def _sift_up(heap: Array, position: int, event: Record, time: float) -> None:
    while position > 0 and _precedes(event, time, heap[(position - 1) >> 1]):
        heap[position] = heap[(position - 1) >> 1]
        position = (position - 1) >> 1
    heap[position] = event
    heap[position].time = time


@inner
def _move_horizon(queue: Queue) -> None:
    """Refill the heap from `later`, and adapt the horizon's stride to keep the heap small."""
    counts, later = queue.counts[0], queue.later
    horizon, soon, left, position = counts.horizon + counts.width, 0, counts.later, 0
    while position < left:
        if later[position].time <= horizon:
            _sift_up(queue.soon, soon, later[position], later[position].time)
            soon, left = soon + 1, left - 1
            later[position] = later[left]
        else:
            position += 1
    counts.horizon, counts.soon, counts.later = horizon, soon, left
    if soon == 0 or soon * _HEAP_SHARE < left:
        counts.width *= 1.5
    elif soon > 256:
        counts.width = max(counts.width / 1.5, 1e-12)
