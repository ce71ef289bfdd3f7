"""For each node, the few items that any of its responses could take, gathered piece by piece.

An item is left out when others that are worth as much and are no larger would overfill the cache
on their own. One of those is then always to spare, and would do as well in its place.
"""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, inner, kernel, light
from cachegame.topologies.network import frozen
from cachegame.topologies.pieces.work import Units
from cachegame.topologies.routes import Routes


class Shortlist(NamedTuple):
    start: Array  # node n has the rows start[n]:start[n + 1]: those it holds, then the others
    item: Array
    value: Array
    held: Array
    held_value: Array  # by node, listed or not


def _fixed(*arrays: Array) -> Shortlist:
    return Shortlist(*(frozen(array.view(), array.dtype.type) for array in arrays))


def shortlist(routes: Routes, value: Array, held: Array, units: Units) -> Shortlist:
    """`value` is by route entry, and 0 except at leads."""
    held_value = np.bincount(routes.node[held], value[held], len(units.capacity)).astype(float)
    everything = _fixed(routes.start, routes.item, value, held, held_value)
    nothing = everything._replace(start=np.zeros_like(routes.start), held_value=0 * held_value)
    return merged(everything, nothing, units)


def merged(one: Shortlist, other: Shortlist, units: Units) -> Shortlist:
    """`other` has later items than `one`."""
    distinct = np.unique(units.size) if units.size.max() > 1 else np.ones(1, np.int64)
    lists = _fixed(*one), _fixed(*other)
    start, *columns = _merge(lists, units.size, units.capacity, distinct)
    return _fixed(
        start, *(c[: start[-1]].copy() for c in columns), one.held_value + other.held_value
    )


@light
@kernel
def _merge(
    lists: tuple[Shortlist, Shortlist], size: Array, capacity: Array, distinct: Array
) -> tuple[Array, Array, Array, Array]:
    start, most = np.zeros(len(capacity) + 1, np.int64), lists[0].start[-1] + lists[1].start[-1]
    item, value, held = np.empty(most, np.int32), np.empty(most), np.empty(most, np.bool_)
    heap, is_kept = np.empty(len(size), np.int64), np.empty(len(size), np.bool_)
    taken = np.zeros(len(distinct) + 1, np.int64)
    for node, room in enumerate(capacity):
        first = end = start[node]
        for keeping in (True, False):
            for source in lists:
                for row in range(source.start[node], source.start[node + 1]):
                    is_useful = source.value[row] > 0 and size[source.item[row]] <= room
                    if is_useful and source.held[row] == keeping:
                        item[end], value[end], held[end] = (
                            source.item[row],
                            source.value[row],
                            keeping,
                        )
                        end += 1
        is_kept[: end - first] = True
        if len(distinct) == 1:
            _keep_largest(value[first:end], room, heap, is_kept)
        else:
            _keep_undominated(
                value[first:end], size[item[first:end]], room, distinct, taken, is_kept
            )
        kept = first
        for row in range(first, end):
            if is_kept[row - first]:
                item[kept], value[kept], held[kept] = item[row], value[row], held[row]
                kept += 1
        start[node + 1] = kept
    return start, item, value, held


@inner
def _keep_largest(values: Array, count: int, heap: Array, is_kept: Array) -> None:
    if len(values) <= count:
        return
    for row in range(count):
        heap[row] = row
    for position in range(count // 2 - 1, -1, -1):
        _sink(values, heap, count, position)
    for row in range(count, len(values)):
        if values[row] > values[heap[0]]:
            is_kept[heap[0]], heap[0] = False, row
            _sink(values, heap, count, 0)
        else:
            is_kept[row] = False


@inner
def _sink(values: Array, heap: Array, count: int, position: int) -> None:
    while 2 * position + 1 < count:
        child = 2 * position + 1
        if child + 1 < count and values[heap[child + 1]] < values[heap[child]]:
            child += 1
        if values[heap[position]] <= values[heap[child]]:
            return
        heap[position], heap[child], position = heap[child], heap[position], child


@light
@kernel
def _keep_undominated(
    values: Array, sizes: Array, room: int, distinct: Array, taken: Array, is_kept: Array
) -> None:
    """`taken` is a Fenwick tree of the room that better items take, by size; it ends empty."""
    ranks = np.searchsorted(distinct, sizes) + 1
    for row in np.argsort(-values, kind="mergesort"):
        rank, total = ranks[row], 0
        while rank > 0:
            total, rank = total + taken[rank], rank & (rank - 1)
        is_kept[row], rank = total <= room, ranks[row]
        while rank < len(taken):
            taken[rank] += sizes[row]
            rank += rank & -rank
    for rank in ranks:
        while rank < len(taken):
            taken[rank] = 0
            rank += rank & -rank
