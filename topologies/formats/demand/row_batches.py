"""The rows of a demand file as numbered nodes and items, a batch at a time.

Building a game and replaying its trace both come through here, so a request is at the same node
in both.
"""

import zlib
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, located
from cachegame.base.randomness import stream
from cachegame.topologies.formats.demand.columns import Columns
from cachegame.topologies.formats.table import BLOCK_LINES, Row, Table

CHUNK_REQUESTS = 2**16
MOST_REPEATS = 10**7


class Placement(NamedTuple):
    """All that decides at which node a request is made."""

    nodes: Mapping[str, int]
    active: Array  # the nodes that take the requests for which the file names none
    seed: int


class Batch(NamedTuple):
    rows: list[Row]
    node: Array
    item: Array
    repeats: Array | None  # how many requests each row stands for, if the file says


class ItemNumbers(dict[str, int]):
    """Numbers items as they first appear or, given a catalogue, gives -1 to those outside it."""

    def __init__(self, catalogue: tuple[str, ...] | None = None) -> None:
        super().__init__((item, number) for number, item in enumerate(catalogue or ()))
        self.is_closed = catalogue is not None

    def __missing__(self, label: str) -> int:
        try:
            name = values.name(label)
        except InputError as error:
            raise InputError(f"item: {error}") from None
        return self.get(name, -1) if self.is_closed else self.setdefault(name, len(self))


def _numbers(rows: list[Row], at: list[int], number: Callable[[str], int]) -> Array:
    """`number` of the text that each row has in these columns."""
    first = at[0]
    try:
        if len(at) == 1:
            return np.array([number(cells[first]) for _, cells in rows])
        return np.array([number("/".join(cells[k] for k in at)) for _, cells in rows])
    except InputError:
        for line, cells in rows:  # again, slowly, to name the line
            with located(f"line {line}"):
                number("/".join(cells[k] for k in at))
        raise


def batches(
    table: Table, columns: Columns, placement: Placement, items: ItemNumbers
) -> Iterator[Batch]:
    index, active, seed = placement
    random = stream(seed, "trace")
    needed = max(k for role, listed in columns.items() if role != "size" for k in listed) + 1

    def named(label: str) -> int:
        return index[label] if label in index else values.lookup("node", index, label)

    def hashed(client: str) -> int:
        return zlib.crc32(client.encode(), seed % 2**32) % len(active)

    while rows := list(islice(table.rows, BLOCK_LINES)):
        if short := [line for line, cells in rows if len(cells) < needed]:
            raise InputError(f"line {short[0]}: column {needed} is empty")
        item = _numbers(rows, columns["item"], items.__getitem__)
        if "node" in columns:
            node = _numbers(rows, columns["node"], named)
        elif "client" in columns:
            node = active[_numbers(rows, columns["client"], hashed)]
        elif "rate" in columns:
            node = np.zeros(len(rows), np.int64)
        else:
            node = active[(random.random(len(rows)) * len(active)).astype(int)]
        repeats = None
        if "repeats" in columns:
            repeats = _numbers(rows, columns["repeats"], values.whole(0, MOST_REPEATS))
        yield Batch(rows, node, item, repeats)


def in_chunks(read: Iterator[Batch]) -> Iterator[tuple[Array, Array]]:
    """The requests of many batches at a time, with repeats written out, in bounded pieces."""
    while group := [batch[1:] for batch in islice(read, CHUNK_REQUESTS // BLOCK_LINES)]:
        nodes, items, repeats = zip(*group, strict=True)
        node, item = np.concatenate(nodes), np.concatenate(items)
        if repeats[0] is None:
            yield node, item
            continue
        ends = np.cumsum(np.concatenate(repeats))
        for start in range(0, ends[-1], CHUNK_REQUESTS):
            requests = np.arange(start, min(start + CHUNK_REQUESTS, ends[-1]))
            row = np.searchsorted(ends, requests, side="right")
            yield node[row], item[row]
