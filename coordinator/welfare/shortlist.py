"""For each node, the few items that any of its responses could take, gathered piece by piece.

An item is left out when others that are worth as much and are no larger would overfill the cache
on their own. One of those is then always to spare, and would do as well in its place.
"""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, inner, kernel, light
from cachegame.topologies.network import frozen
from cachegame.topologies.pieces.work import Units

_NODES_AT_ONCE = 2**18  # in a merge, which so takes little memory beyond its outcome


class Shortlist(NamedTuple):
    start: Array  # node n has the rows start[n]:start[n + 1]: those it holds, then the others
    item: Array
    value: Array
    held: Array
    held_value: Array  # by node, listed or not


def _read_only(*arrays: Array) -> Shortlist:
    """So that one compiled version of each kernel serves every caller."""
    return Shortlist(*(frozen(array.view(), array.dtype.type) for array in arrays))


def shortlist(start: Array, item: Array, value: Array, held: Array, units: Units) -> Shortlist:
    """From a list by node and then by item, in which node n has the rows start[n]:start[n + 1]."""
    distinct = np.unique(units.size) if units.size.max() > 1 else np.ones(1, np.int64)
    listed = _read_only(start, item, value, held, np.empty(0))
    start, item, value, held, held_value = _pruned(listed, units.size, units.capacity, distinct)
    return _read_only(start, *(c[: start[-1]].copy() for c in (item, value, held)), held_value)


def merged(one: Shortlist, other: Shortlist, units: Units) -> Shortlist:
    """The two have no item in common."""
    blocks, start = [], np.zeros_like(one.start)
    for first in range(0, len(units.capacity), _NODES_AT_ONCE):
        end = min(first + _NODES_AT_ONCE, len(units.capacity))
        both = _interleaved(_of_nodes(one, first, end), _of_nodes(other, first, end))
        block = shortlist(*both, Units(units.size, units.capacity[first:end]))
        start[first + 1 : end + 1] = start[first] + block.start[1:]
        blocks.append((block.item, block.value, block.held))
    columns = map(np.concatenate, zip(*blocks, strict=True))
    return _read_only(start, *columns, one.held_value + other.held_value)


def _of_nodes(listed: Shortlist, first: int, end: int) -> Shortlist:
    start, rows = listed.start[first : end + 1], slice(listed.start[first], listed.start[end])
    columns = listed.item[rows], listed.value[rows], listed.held[rows]
    return _read_only(start - start[0], *columns, listed.held_value[first:end])


@light
@kernel
def _interleaved(one: Shortlist, other: Shortlist) -> tuple[Array, Array, Array, Array]:
    """Each node's rows of both, held items first and then by item, as in each of them."""
    start = one.start + other.start
    item, value, held = (
        np.empty(start[-1], np.int32),
        np.empty(start[-1]),
        np.empty(start[-1], np.bool_),
    )
    mine = theirs = 0
    for node in range(len(start) - 1):
        for row in range(start[node], start[node + 1]):
            is_mine = theirs == other.start[node + 1]
            if not is_mine and mine < one.start[node + 1]:
                is_alike = one.held[mine] == other.held[theirs]
                is_mine = one.item[mine] < other.item[theirs] if is_alike else one.held[mine]
            if is_mine:
                item[row], value[row], held[row] = one.item[mine], one.value[mine], one.held[mine]
                mine += 1
            else:
                item[row], value[row] = other.item[theirs], other.value[theirs]
                held[row], theirs = other.held[theirs], theirs + 1
    return start, item, value, held


@light
@kernel
def _pruned(listed: Shortlist, size: Array, capacity: Array, distinct: Array) -> tuple[Array, ...]:
    start, most = np.zeros(len(capacity) + 1, np.int64), len(listed.item)
    item, value, held = np.empty(most, np.int32), np.empty(most), np.empty(most, np.bool_)
    heap, is_kept = np.empty(len(size), np.int64), np.empty(len(size), np.bool_)
    taken, held_value = np.zeros(len(distinct) + 1, np.int64), np.zeros(len(capacity))
    for node, room in enumerate(capacity):
        first = end = start[node]
        for is_held in (True, False):
            for row in range(listed.start[node], listed.start[node + 1]):
                if listed.held[row] == is_held and listed.value[row] > 0:
                    held_value[node] += listed.value[row] if is_held else 0.0
                    if size[listed.item[row]] <= room:
                        item[end], value[end], held[end] = (
                            listed.item[row],
                            listed.value[row],
                            is_held,
                        )
                        end += 1
        for row in range(end - first):
            is_kept[row] = True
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
    return start, item, value, held, held_value


@inner
def _keep_largest(values: Array, count: int, heap: Array, is_kept: Array) -> None:
    if len(values) <= count:
        return
    for row in range(count):
        heap[row] = row
    for position in range(count // 2 - 1, -1, -1):
        _sift_down(values, heap, count, position)
    for row in range(count, len(values)):
        if values[row] > values[heap[0]]:
            is_kept[heap[0]], heap[0] = False, row
            _sift_down(values, heap, count, 0)
        else:
            is_kept[row] = False


@inner
def _sift_down(values: Array, heap: Array, count: int, position: int) -> None:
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
