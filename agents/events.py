"""A queue of messages and alarms by time: a binary heap in an array that the caller owns."""

from cachegame.topologies.compiled import Array, Record, inner


@inner
def push(queue: Array, length: int, event: Record, time: float) -> None:
    """Add a copy of `event` to a queue of `length` events."""
    position = length
    while position > 0 and queue[(position - 1) >> 1].time > time:
        queue[position] = queue[(position - 1) >> 1]
        position = (position - 1) >> 1
    queue[position] = event
    queue[position].time = time


@inner
def drop_first(queue: Array, length: int) -> None:
    """Remove the earliest of `length` events."""
    last, position = length - 1, 0
    while (child := 2 * position + 1) < last:
        child += queue[child + 1].time < queue[child].time
        queue[position] = queue[child]
        position = child
    if position < last:
        push(queue, position, queue[last], queue[last].time)
