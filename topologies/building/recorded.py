"""Demand from a file: a table of rates, or a trace with one request a row.

The file is read once, in batches of rows, and added up by node and item. A trace's requests are
also kept in order, for a replay, if they fit in memory. Otherwise the replay reads the file again,
and checksums make sure that it still holds the same requests.

A *numeral* is the number of a distinct cell of rates or sizes. Their texts are parsed only at the
end, since any one of them may settle the decimal mark for all.
"""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, listing, located, note, plural, quiet
from cachegame.base.process import memory
from cachegame.base.totals import Totals
from cachegame.topologies.formats.demand.columns import size_factor
from cachegame.topologies.formats.demand.kinds import Opened, open_demand
from cachegame.topologies.formats.demand.request_doubts import question_columns, question_totals
from cachegame.topologies.formats.demand.row_batches import Batch, Placement, Reader
from cachegame.topologies.formats.doubts import note_spellings
from cachegame.topologies.formats.headings import words
from cachegame.topologies.formats.numerals import RATE_UNITS, SIZE_UNITS, decimal_mark, read_numbers
from cachegame.topologies.network import Network
from cachegame.topologies.options.game_options import GameOptions
from cachegame.topologies.trace import Stretch, Trace

KEPT_SHARE = 0.05  # of the free memory; a longer trace is read again for each replay


class Pairs(NamedTuple):
    """A rate for each of some different (node, item) pairs. Node -1 stands for every node."""

    node: Array
    item: Array
    rate: Array


class Recorded(NamedTuple):
    """Demand that names its own items."""

    items: tuple[str, ...]
    sizes: Array | None
    pairs: Pairs
    trace: Trace | None = None


@dataclass
class _DemandTotals:
    room_bytes: float  # for `stretches`
    rows: int = 0
    counts: Totals = field(default_factory=Totals)  # by pair, which is item * nodes + node
    rates: list[tuple[int, int, int]] = field(default_factory=list)  # pair, numeral, line
    sizes: dict[tuple[int, int], int] = field(default_factory=dict)  # (item, numeral) -> line
    last_size: Array = field(default_factory=lambda: np.zeros(0, np.int64))  # numeral, by item
    stretches: list[Stretch] = field(default_factory=list)
    checksums: list[int] = field(default_factory=list)

    def add(self, batch: Batch, node_count: int) -> None:
        item, line = batch["item"], batch["line"]
        self.rows += len(line)
        pair = item * node_count + batch["node"]
        if "rate" in batch:
            self.rates += zip(pair.tolist(), batch["rate"].tolist(), line.tolist(), strict=True)
        else:
            self.counts.add(pair, batch.get("repeats"))
            self.stretches.append(stretch := _stretch(batch))
            self.checksums.append(_checksum(stretch))
            self.room_bytes -= sum(column.nbytes for column in stretch if column is not None)
            if self.room_bytes < 0:
                self.stretches.clear()
        if "size" in batch:
            if item.max() >= len(self.last_size):
                self.last_size = np.append(self.last_size, np.full(item.max() + 1, -1))
            new = np.flatnonzero(self.last_size[item] != batch["size"])
            self.last_size[item[new]] = batch["size"][new]
            for number, numeral, at in np.c_[item[new], batch["size"][new], line[new]].tolist():
                self.sizes.setdefault((number, numeral), at)


def _stretch(batch: Batch) -> Stretch:
    node, item = (batch[k].astype(np.min_scalar_type(batch[k].max())) for k in ("node", "item"))
    return Stretch(node, item, batch["repeats"].astype(np.int32) if "repeats" in batch else None)


def _checksum(stretch: Stretch) -> int:
    return zlib.crc32(b"".join(column.tobytes() for column in stretch if column is not None))


def _read_again(
    path: Path, network: Network, placement: Placement, options: GameOptions, checksums: list[int]
) -> Iterator[Stretch]:
    """A trace's requests from its file, without the notes that the first reading gave."""
    with located(path):
        with quiet():
            batches = Reader(open_demand(path, network, options), placement).batches()
        for checksum in checksums:
            with quiet():
                stretch = next(map(_stretch, batches), None)
            if stretch is None or _checksum(stretch) != checksum:
                raise InputError("has changed since the game was built; load the game again")
            yield stretch


def read_demand(path: Path, network: Network, active: Array, options: GameOptions) -> Recorded:
    """The demand for every item of the file. Requests that name no node go to `active` ones."""
    placement = Placement(network.index, np.flatnonzero(active), options.seed)
    with located(path):
        opened = open_demand(path, network, options)
        question_columns(opened, network.index, path, options)
        if not active.any():
            raise InputError("every node is idle, so none can make these requests")
        reader = Reader(opened, placement)
        tally = _DemandTotals(KEPT_SHARE * memory.available_bytes())
        for batch in reader.batches():
            tally.add(batch, len(network))
        opened.table.ledger.tell()
        if not tally.rows:
            lacking = " with a rate" if "rate" in opened.columns else ""
            raise InputError(f"has no rows of data{lacking}")
        items = tuple(map(reader.items.spellings.merged.get, reader.items, reader.items))
        number = _numbers(tally, reader, options)
        keys, rate = _added_up(tally, number["rate"]) if tally.rates else tally.counts.merged()
        pairs = Pairs(keys % len(network), keys // len(network), rate.astype(float))
        sizes = _sizes(tally, number["size"], len(items))
        question_totals(opened, np.bincount(pairs.item, pairs.rate), items, tally.rows, options)
    _describe(opened, items, pairs, tally.rows)
    if tally.rates:
        if not opened.columns.keys() & {"node", "client"}:
            note("the table names no nodes, so every node has these rates")
            pairs.node[:] = -1
        return Recorded(items, sizes, pairs)
    again = partial(_read_again, path.absolute(), network, placement, options, tally.checksums)
    is_lost = not tally.stretches and not path.is_file()
    trace = Trace(
        partial(iter, tally.stretches) if tally.stretches else again,
        items,
        items,
        np.bincount(pairs.node, pairs.rate, len(network)).astype(np.int64),
        "node" not in opened.columns and len(placement.active) > 1,
        f"{path} is too long to keep, and can be read only once; save it" if is_lost else None,
    )
    return Recorded(items, sizes, pairs, trace)


def _numbers(
    tally: _DemandTotals, reader: Reader, options: GameOptions
) -> dict[str, dict[int, float]]:
    """By role, the value of each numeral. Sizes are bytes if the capacity is, or any cell."""
    texts, (table, columns, *_), numbers = list(reader.numerals), reader.opened, {}
    decimal = options.decimal or decimal_mark(texts)
    rates = ((numeral, line) for _, numeral, line in reversed(tally.rates))
    sizes = ((numeral, line) for (_, numeral), line in reversed(tally.sizes.items()))
    for role, units, uses in (("rate", RATE_UNITS, rates), ("size", SIZE_UNITS, sizes)):
        lines = dict(sorted(dict(uses).items(), key=lambda use: use[1]))
        cells, places = [texts[k] for k in lines], [f"line {n}: {role}" for n in lines.values()]
        heading = table.header[columns[role][0]] if table.header and role in columns else ""
        read = read_numbers(
            cells, places.__getitem__, table.delimiter, decimal, units, words(heading)
        )
        is_in_bytes = role == "size" and options.has_bytes
        if is_in_bytes and not any(cell[-1:] in ("b", "B") for cell in cells):
            read *= size_factor(heading)
        numbers[role] = {
            k: n for k, n in zip(lines, read.tolist(), strict=True) if not math.isnan(n)
        }
    return numbers


def _added_up(tally: _DemandTotals, number: dict[int, float]) -> tuple[Array, Array]:
    rates: dict[int, float] = {}
    for pair, numeral, _ in tally.rates:
        rates[pair] = rates.get(pair, 0) + number[numeral]
    return np.fromiter(rates, np.int64), np.fromiter(rates.values(), float)


def _sizes(tally: _DemandTotals, number: dict[int, float], count: int) -> Array | None:
    """Each item's size, if the file gives any. A table of rates must be sure of them."""
    largest, varied = dict[int, float](), set()
    for (item, numeral), line in tally.sizes.items():
        if (size := number.get(numeral)) is not None:
            if tally.rates and not size:
                raise InputError(f"line {line}: size: must be greater than 0")
            if (other := largest.setdefault(item, size)) != size:
                if tally.rates:
                    raise InputError(f"line {line}: size {size:g}, but this item had {other:g}")
                varied.add(item)
                largest[item] = max(size, other)
    if not largest:
        return None
    sizes = np.zeros(count)
    sizes[list(largest)] = list(largest.values())
    if varied:
        note(f"{plural(len(varied), 'object')} had several sizes; each takes its largest")
    if lacking := int((sizes == 0).sum()):
        note(f"{plural(lacking, 'item')} had no size, or size 0, and took size 1")
    return np.where(sizes > 0, sizes, 1.0)


def _describe(opened: Opened, items: tuple[str, ...], pairs: Pairs, rows: int) -> None:
    if ignored := [heading for heading, _ in opened.unused()]:
        note(f"columns that are not used (see --columns): {listing(ignored)}")
    if "rate" in opened.columns:
        note_spellings("items", items)
        note(f"read {plural(len(pairs.rate), 'rate')} for {plural(len(items), 'item')}")
        if repeats := rows - len(pairs.rate):
            note(f"added up {plural(repeats, 'row')} with the node and the item of an earlier one")
        return
    rule = "nodes come from the file" if "node" in opened.columns else "each went to a random node"
    if "client" in opened.columns:
        rule = "each client was hashed to a node"
    counts = f"{plural(int(pairs.rate.sum()), 'request')} for {plural(len(items), 'object')}"
    has_several_nodes = (pairs.node != pairs.node[0]).any()
    note(f"read a trace of {counts}; {rule}" if has_several_nodes else f"read a trace of {counts}")
