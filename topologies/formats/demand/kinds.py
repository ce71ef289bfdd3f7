"""Recognising a demand file, and opening it as a table whose columns are known.

A stated format is obeyed. Otherwise the start of the file decides: a binary trace, JSON lines, a
log, a matrix, or else a plain table. The file may be a pipe, so nothing is read twice.
"""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from cachegame.base.disk import decoding, unpacking
from cachegame.base.errors import InputError, note
from cachegame.topologies.formats import matrix_market, unread
from cachegame.topologies.formats.cells import lines_in, whole_lines
from cachegame.topologies.formats.demand import oracle_general, rate_matrix, web_logs
from cachegame.topologies.formats.demand.columns import Columns, choose_columns, is_header
from cachegame.topologies.formats.demand.not_items import AS_WEIGHTS, TRAFFIC
from cachegame.topologies.formats.demand.spans import Block, text_spans
from cachegame.topologies.formats.doubts import column, is_whole
from cachegame.topologies.formats.json_lines import is_json_lines, parsed
from cachegame.topologies.formats.table import SAMPLE_LINES, Table, open_table
from cachegame.topologies.network import Network
from cachegame.topologies.options.game_options import GameOptions

EXPANSION_LIMIT = 100  # a streamed file may pass the size limit, up to this many times its own size
TABLES = ("rates", "trace")
_MATRICES = (rate_matrix.BY_NODE, rate_matrix.BY_ITEM)
_AS_CSV = "save the requests as CSV or as JSON lines, with the columns node, item and rate"
_IF_BINARY = "; of binary traces, only libCacheSim's is read (--demand-format oracle-general)"
_NOT_DEMAND = {
    r"\A\?SNDlib|^DEMANDS ?\($|\A<[\s\S]*sndlib\.zib\.de": (
        f"an SNDlib file, and {TRAFFIC}; {AS_WEIGHTS}; for the source, say --node-weights traffic"
    ),
    r'\A\{\s*"format": ?"cachegame\.game/': "a game; give it as the source",
    r'\A\[?\s*\{\s*"|\A\[\s*\[|\A\[$|\A\[[^,\n]*,.*\]$': f"JSON; {_AS_CSV}",
    unread.XML: f"XML or HTML; {_AS_CSV}",
    r"^graph\s*\[|^\*vertices [0-9]": "a topology; give it as the source",
}


class Opened(NamedTuple):
    table: Table
    columns: Columns
    format: str | None  # None for a plain table, which does not say what it is
    blocks: Iterator[Block]  # what follows the table's own rows

    def unused(self) -> list[tuple[str, list[str]]]:
        """The columns that have a heading but no role: that heading, and their first cells."""
        used = {k for listed in self.columns.values() for k in listed}
        header, sample = self.table.header or [], self.table.sample
        return [(h, column(sample, k)) for k, h in enumerate(header) if h and k not in used]


def _recognise(head: list[str], nodes: Mapping[str, int], chosen: Mapping[str, str]) -> str | None:
    text = "".join(head[:SAMPLE_LINES])
    start = unread.significant_head(text)
    if is_json_lines(head):
        unread.refuse_our_output(text, "a demand file")
        return None
    if re.match(r'\[?\s*\{\s*"', start) or isinstance(parsed(start.partition("\n")[0]), list):
        chosen = {}  # no choice of columns makes a table of it
    if not chosen:
        unread.refuse_our_output(text, "a demand file")
        unread.refuse_other_tools(start, _NOT_DEMAND)
    log = web_logs.recognise_log(head)
    if chosen.get("item", "").replace("+", "").isdigit():
        return log if log == "w3c" else None  # the numbers count a line's own columns
    return log or (None if chosen else rate_matrix.recognise_matrix(head, nodes))


def _open_text(
    texts: Iterator[str], nodes: Mapping[str, int], options: GameOptions
) -> tuple[Table, Iterator[Block], str | None]:
    chosen, head = options.demand_columns, list[str]()
    while len(head) < SAMPLE_LINES + len(nodes) and (text := next(texts, "")):
        head += lines_in(text)
    name, is_market = options.demand_format, matrix_market.BANNER.match("".join(head[:5]))
    if not name and not is_market:
        name = _recognise(head[: SAMPLE_LINES + len(nodes)], nodes, chosen)
    lines = chain(head, chain.from_iterable(map(lines_in, texts)))
    if name in _MATRICES or (is_market and not name):
        if chosen:
            raise InputError("columns: a matrix has no columns to choose")
        table = rate_matrix.open_matrix([*lines], nodes, name, options.decimal)
        return table, iter(()), name or "rates"
    if name and name not in TABLES:
        return web_logs.open_log(name, lines), iter(()), name
    numbers = [int(k) for listed in chosen.values() for k in listed.split("+") if is_whole(k)]
    table = open_table(
        head, lambda header: is_header(header, chosen), max(numbers, default=0), of_items=True
    )
    return table, _blocks(table, texts, len(head) + 1), name


def _blocks(table: Table, texts: Iterator[str], first_line: int) -> Iterator[Block]:
    for text in texts:
        count, lines = text.count("\n"), chain.from_iterable(map(lines_in, [text]))
        spans = partial(text_spans, text, first_line, count, table.delimiter, table.width)
        yield Block(table.rows_in(lines, first_line), (lambda _: None) if table.own_rows else spans)
        first_line += count


def open_table_of(
    path: Path, nodes: Mapping[str, int], options: GameOptions
) -> tuple[Table, Iterator[Block], str | None]:
    """The file's first rows as a table, the blocks that follow them, and its format."""
    unread.refuse_folder(path, "a demand file")
    size = path.stat().st_size if path.is_file() else 0
    limit = max(decoding.SIZE_LIMIT_BYTES, EXPANSION_LIMIT * size)
    rest = unpacking.unpacked(path, limit, decoding.CHUNK_BYTES)
    first, name = next(rest, b""), options.demand_format
    chunks = chain([first], rest)
    if name == "oracle-general" or (not name and oracle_general.is_oracle_general(first)):
        return *oracle_general.open_oracle_general(chunks), "oracle-general"
    return _open_text(whole_lines(decoding.decoded(chunks, path, _IF_BINARY)), nodes, options)


def open_demand(path: Path, network: Network, options: GameOptions) -> Opened:
    table, blocks, name = open_table_of(path, network.index, options)
    if name and name not in (*TABLES, *_MATRICES):
        note(f"the demand file is read as {name}")
    return Opened(table, choose_columns(table, options, network, name), name, blocks)
