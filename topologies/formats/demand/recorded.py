"""Demand from a file: a table of rates, or a trace with one request a row."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cachegame.base import decoding, values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, listing, located, note, plural
from cachegame.base.randomness import stream
from cachegame.topologies import footprint
from cachegame.topologies.formats.demand.columns import Columns, choose_columns, is_header
from cachegame.topologies.formats.numerals import looks_numeric, plain_numerals
from cachegame.topologies.formats.table import Table, open_table
from cachegame.topologies.game_options import GameOptions
from cachegame.topologies.network import Network

CATALOGUE_LIMIT = 10_000
EXPANSION_LIMIT = 100  # a streamed file may pass the size limit, up to this many times its own size


class Recorded(NamedTuple):
    items: tuple[str, ...]
    sizes: Array | None
    rates: Array  # nodes by items


@dataclass
class _Tally:
    """Grows with the distinct items and (node, item) pairs of a trace, not with its rows."""

    rows: int = 0
    items: dict[str, int] = field(default_factory=dict)
    pairs: dict[int, float] = field(default_factory=dict)  # item * nodes + node -> rate
    rates: list[tuple[int, int, str]] = field(default_factory=list)  # pair, line, text
    sizes: dict[tuple[int, str], int] = field(default_factory=dict)  # (item, text) -> line


def read_demand(path: Path, network: Network, active: Array, options: GameOptions) -> Recorded:
    given = options.columns or {}
    size = path.stat().st_size if path.is_file() else 0
    with located(path):
        chunks = decoding.text_chunks(path, max(decoding.SIZE_LIMIT_BYTES, EXPANSION_LIMIT * size))
        table = open_table(chunks, lambda header: is_header(header, given))
        columns = choose_columns(table, given, network.index)
        if not active.any():
            raise InputError("every node is idle, so none can make these requests")
        tally = _count(table, columns, network, np.flatnonzero(active).tolist(), options.seed)
        sizes = _read_numbers(tally, table, "rate" in columns, options.decimal)
        _describe(tally, table, columns, bool(given))
        recorded = _most_requested(tally, sizes, network, options.items)
    if list(columns.keys() & {"node", "client", "rate"}) == ["rate"]:
        note("the table names no nodes, so every node has these rates")
        recorded.rates[:] = recorded.rates.sum(axis=0)
    return recorded


def _at_random(nodes: list[int], seed: int) -> Iterator[int]:
    random, choices = stream(seed, "trace"), np.array(nodes)
    while True:
        yield from choices[(random.random(8192) * len(nodes)).astype(int)].tolist()


def _count(
    table: Table, columns: Columns, network: Network, active: list[int], seed: int
) -> _Tally:
    tally, node_count = _Tally(), len(network)
    node_at, client_at, rate_at, size_at = (
        columns.get(role, [-1])[0] for role in ("node", "client", "rate", "size")
    )
    item_at, index, pairs = columns["item"], network.index, tally.pairs
    needed = max(*item_at, node_at, client_at, rate_at) + 1
    unnamed = _at_random(active, seed) if rate_at < 0 else repeat(0)
    for line, cells in table.rows:
        try:
            if len(cells) < needed:
                raise InputError(f"column {needed} is empty")
            label = cells[item_at[0]] if len(item_at) == 1 else "/".join(cells[k] for k in item_at)
            if (item := tally.items.get(label)) is None:
                with located("item"):
                    item = tally.items.setdefault(values.name(label), len(tally.items))
            if node_at >= 0:
                if (node := index.get(cells[node_at])) is None:
                    node = values.lookup("node", index, cells[node_at])
            elif client_at >= 0:
                node = active[zlib.crc32(cells[client_at].encode(), seed % 2**32) % len(active)]
            else:
                node = next(unnamed)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
        pair = item * node_count + node
        if rate_at < 0:
            pairs[pair] = pairs.get(pair, 0) + 1
        else:
            tally.rates.append((pair, line, cells[rate_at]))
        if 0 <= size_at < len(cells) and cells[size_at]:
            tally.sizes.setdefault((item, cells[size_at]), line)
        tally.rows += 1
    if not tally.rows:
        raise InputError("has no rows of data")
    return tally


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


def _describe(tally: _Tally, table: Table, columns: Columns, were_chosen: bool) -> None:
    used, header = {k for listed in columns.values() for k in listed}, table.header or []
    if ignored := [heading for k, heading in enumerate(header) if heading and k not in used]:
        note(f"columns that are not used (see --columns): {listing(ignored)}")
    if "rate" in columns:
        note(f"read {plural(len(tally.pairs), 'rate')} for {plural(len(tally.items), 'item')}")
        if repeats := tally.rows - len(tally.pairs):
            note(f"added up {plural(repeats, 'row')} with the node and the item of an earlier one")
        return
    unread = [
        heading
        for k, heading in enumerate(header)
        if k not in used
        and not heading.startswith(("time", "date", "size"))
        and all(k < len(row) and looks_numeric(row[k]) for row in table.sample)
    ]
    # A table whose rate column has a name that we do not know would pass for a trace.
    distinct = len(tally.pairs if "node" in columns else tally.items)
    if unread and distinct > tally.rows / 2 and not were_chosen:
        raise InputError(
            f"no column is named rate; add --columns rate={unread[0]}, "
            f"or --columns item={header[columns['item'][0]]} if this is a trace"
        )
    rule = "nodes come from the file" if "node" in columns else "each went to a random node"
    if "client" in columns:
        rule = "each client was hashed to a node"
    counts = f"{plural(tally.rows, 'request')} for {plural(len(tally.items), 'object')}"
    note(f"read a trace of {counts}; {rule}")


def _most_requested(
    tally: _Tally, sizes: Array | None, network: Network, wanted: int | list[str] | None
) -> Recorded:
    item, node = np.divmod(np.fromiter(tally.pairs, np.int64), len(network))
    rate = np.fromiter(tally.pairs.values(), float)
    totals = np.bincount(item, rate, len(tally.items))
    if isinstance(wanted, list):
        kept = np.array([values.lookup("item", tally.items, label) for label in wanted])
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
    labels = list(tally.items)
    return Recorded(tuple(labels[k] for k in kept), None if sizes is None else sizes[kept], rates)
