"""Demand from a file: a table of rates, or a trace with one request a row."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.disk import files
from cachegame.base.errors import InputError, listing, located, note, plural, quiet
from cachegame.topologies import footprint
from cachegame.topologies.formats.demand.columns import Columns
from cachegame.topologies.formats.demand.kinds import open_demand
from cachegame.topologies.formats.demand.request_doubts import question_columns, question_totals
from cachegame.topologies.formats.demand.row_batches import (
    Batch,
    ItemNumbers,
    Placement,
    batches,
    in_chunks,
)
from cachegame.topologies.formats.doubts import note_spellings
from cachegame.topologies.formats.numerals import is_missing, plain_numerals
from cachegame.topologies.formats.table import Row, Table
from cachegame.topologies.network import Network
from cachegame.topologies.options.game_options import GameOptions
from cachegame.topologies.trace import Requests, Trace

CATALOGUE_LIMIT = 10_000


class Recorded(NamedTuple):
    items: tuple[str, ...]
    sizes: Array | None
    rates: Array  # nodes by items
    trace: Trace | None = None


@dataclass
class _Tally:
    """Grows with the distinct items and (node, item) pairs of a trace, not with its rows."""

    rows: int = 0
    items: ItemNumbers = field(default_factory=ItemNumbers)
    pairs: dict[int, float] = field(default_factory=dict)  # item * nodes + node -> rate
    rates: list[tuple[int, int, str]] = field(default_factory=list)  # pair, line, text
    sizes: dict[tuple[int, str], int] = field(default_factory=dict)  # (item, text) -> line


@dataclass(frozen=True)
class _TraceFile:
    """Reads a trace again, as it was read when its game was built."""

    path: Path
    digest: str | None
    placement: Placement
    options: GameOptions

    def __call__(self, catalogue: tuple[str, ...]) -> Iterator[Requests]:
        with located(self.path):
            self._require_unchanged()
            with quiet():
                table, columns, _ = open_demand(self.path, self.placement.nodes, self.options)
            chunks = in_chunks(batches(table, columns, self.placement, ItemNumbers(catalogue)))
            while True:
                with quiet():  # the notes were given when the game was built
                    chunk = next(chunks, None)
                if chunk is None:
                    break
                yield chunk
            self._require_unchanged()

    def _require_unchanged(self) -> None:
        if _digest(self.path) != self.digest:
            raise InputError("has changed or gone since the game was built; load the game again")


def _digest(path: Path) -> str | None:
    try:
        return files.digest(path) if path.is_file() else None
    except OSError:
        return None


def read_demand(path: Path, network: Network, active: Array, options: GameOptions) -> Recorded:
    placement = Placement(network.index, np.flatnonzero(active), options.seed)
    again = _TraceFile(path.absolute(), _digest(path), placement, options)
    with located(path):
        table, columns, _ = opened = open_demand(path, network.index, options)
        question_columns(opened, network.index, path, options)
        if "rate" in columns:
            table = replace(table, rows=_with_rates(table.rows, columns["rate"][0]))
        if not active.any():
            raise InputError("every node is idle, so none can make these requests")
        tally = _Tally()
        _count(tally, batches(table, columns, placement, tally.items), columns, len(network))
        sizes = _read_numbers(tally, table, "rate" in columns, options.decimal)
        totals = _totals(tally.pairs, len(tally.items), len(network))
        question_totals(opened, totals, list(tally.items), tally.rows, options)
        _describe(tally, table, columns)
        recorded = most_requested(tally.pairs, tally.items, sizes, network, options.items)
    if "rate" in columns:
        if not columns.keys() & {"node", "client"}:
            note("the table names no nodes, so every node has these rates")
            recorded.rates[:] = recorded.rates.sum(axis=0)
        return recorded
    nodes = np.fromiter(tally.pairs, np.int64) % len(network)
    counts = np.bincount(nodes, np.fromiter(tally.pairs.values(), float), len(network))
    obstacle = None if again.digest else f"{path} can be read only once; save it as a file"
    trace = Trace(again, recorded.items, counts.astype(np.int64), "node" not in columns, obstacle)
    return recorded._replace(trace=trace)


def _with_rates(rows: Iterator[Row], at: int) -> Iterator[Row]:
    """Without the rows whose rate is missing, such as R's NA."""
    skipped, first, has_rates = 0, 0, False
    for line, cells in rows:
        if at < len(cells) and is_missing(cells[at]):
            skipped, first = skipped + 1, first or line
        else:
            has_rates = True
            yield line, cells
    if skipped and not has_rates:
        raise InputError(f"line {first}: column {at + 1} is empty")
    if skipped:
        note(f"skipped {plural(skipped, 'row')} without a rate, the first on line {first}")


def _count(tally: _Tally, read: Iterable[Batch], columns: Columns, node_count: int) -> None:
    rate_at, size_at = (columns.get(role, [-1])[0] for role in ("rate", "size"))
    counts: Counter[int] = Counter()
    for rows, node, item, repeats in read:
        pairs = (item * node_count + node).tolist()
        if rate_at >= 0:
            for pair, (line, cells) in zip(pairs, rows, strict=True):
                tally.rates.append((pair, line, cells[rate_at]))
        elif repeats is None:
            counts.update(pairs)
        else:
            for pair, times in zip(pairs, repeats.tolist(), strict=True):
                counts[pair] += times
        if size_at >= 0:
            for number, (line, cells) in zip(item.tolist(), rows, strict=True):
                if size_at < len(cells) and not is_missing(cells[size_at]):
                    tally.sizes.setdefault((number, cells[size_at]), line)
        tally.rows += len(rows)
    if not tally.rows:
        raise InputError("has no rows of data")
    tally.pairs.update(counts)


def _read_numbers(
    tally: _Tally, table: Table, has_rates: bool, decimal: str | None
) -> Array | None:
    """Add the rates to the tally, and return each item's size if the file gives any."""
    cells = [(line, "rate", text) for _, line, text in tally.rates]
    cells += [(line, "size", text) for (_, text), line in tally.sizes.items()]

    def place(position: int) -> str:
        return f"line {cells[position][0]}: {cells[position][1]}"

    numbers = []
    texts = plain_numerals([text for _, _, text in cells], table.delimiter, decimal, place)
    for position, text in enumerate(texts):
        with located(place(position)):
            is_stated_size = has_rates and cells[position][1] == "size"
            numbers.append(values.positive(text) if is_stated_size else values.number(text))
    for (pair, _, _), rate in zip(tally.rates, numbers, strict=False):
        tally.pairs[pair] = tally.pairs.get(pair, 0) + rate
    if not tally.sizes:
        return None
    sizes, varied = np.full(len(tally.items), np.nan), set()
    for ((item, _), line), size in zip(
        tally.sizes.items(), numbers[len(tally.rates) :], strict=True
    ):
        if sizes[item] >= 0 and sizes[item] != size:
            if has_rates:
                raise InputError(f"line {line}: size {size:g}, but this item had {sizes[item]:g}")
            varied.add(item)
        sizes[item] = np.fmax(sizes[item], size)
    if varied:
        note(f"{plural(len(varied), 'object')} had several sizes; each takes its largest")
    if lacking := int((~(sizes > 0)).sum()):
        note(f"{plural(lacking, 'item')} had no size, or size 0, and took size 1")
    return np.where(sizes > 0, sizes, 1.0)


def _describe(tally: _Tally, table: Table, columns: Columns) -> None:
    used, header = {k for listed in columns.values() for k in listed}, table.header or []
    if ignored := [heading for k, heading in enumerate(header) if heading and k not in used]:
        note(f"columns that are not used (see --columns): {listing(ignored)}")
    if "rate" in columns:
        note_spellings("items", tally.items)
        note(f"read {plural(len(tally.pairs), 'rate')} for {plural(len(tally.items), 'item')}")
        if repeats := tally.rows - len(tally.pairs):
            note(f"added up {plural(repeats, 'row')} with the node and the item of an earlier one")
        return
    rule = "nodes come from the file" if "node" in columns else "each went to a random node"
    if "client" in columns:
        rule = "each client was hashed to a node"
    requests = int(sum(tally.pairs.values()))
    counts = f"{plural(requests, 'request')} for {plural(len(tally.items), 'object')}"
    note(f"read a trace of {counts}; {rule}")


def _totals(pairs: Mapping[int, float], item_count: int, node_count: int) -> Array:
    item = np.fromiter(pairs, np.int64) // node_count
    return np.bincount(item, np.fromiter(pairs.values(), float), item_count)


def most_requested(
    pairs: Mapping[int, float],
    items: Mapping[str, int],
    sizes: Array | None,
    network: Network,
    wanted: int | list[str] | None,
) -> Recorded:
    """The catalogue and its rates, from the rate of each pair `item * nodes + node`."""
    item, node = np.divmod(np.fromiter(pairs, np.int64), len(network))
    rate = np.fromiter(pairs.values(), float)
    totals = _totals(pairs, len(items), len(network))
    if isinstance(wanted, list):
        kept = np.array([values.lookup("item", items, label) for label in wanted])
    else:
        kept = np.sort(np.argsort(-totals, kind="stable")[: wanted or CATALOGUE_LIMIT])
    if len(kept) < len(totals) and totals.any():
        share = totals[kept].sum() / totals.sum()
        note(f"kept {plural(len(kept), 'item')} (see --items), with {share:.1%} of the demand")
    footprint.require_game(len(network), len(network.cost) // 2, len(kept))
    column = np.full(len(totals), -1)
    column[kept] = np.arange(len(kept))
    rates, inside = np.zeros((len(network), len(kept))), column[item] >= 0
    rates[node[inside], column[item[inside]]] = rate[inside]
    labels = list(items)
    return Recorded(tuple(labels[k] for k in kept), None if sizes is None else sizes[kept], rates)
