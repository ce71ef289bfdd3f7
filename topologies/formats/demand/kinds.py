"""Recognising a demand file, and opening it as a table whose columns are known."""

import re
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from cachegame.base.disk import decoding, unpacking
from cachegame.base.errors import InputError, note
from cachegame.topologies.formats import unread
from cachegame.topologies.formats.demand import oracle_general, rate_matrix, web_logs
from cachegame.topologies.formats.demand.columns import Columns, choose_columns, is_header
from cachegame.topologies.formats.table import SAMPLE_LINES, Table, lines_of, open_table
from cachegame.topologies.options.game_options import GameOptions

EXPANSION_LIMIT = 100  # a streamed file may pass the size limit, up to this many times its own size
TABLES = ("rates", "trace")
_MATRICES = (rate_matrix.BY_NODE, rate_matrix.BY_ITEM)
_AS_CSV = "save the requests as CSV, with the columns node, item and rate"
_NOT_DEMAND = {
    r"\A\?SNDlib|^DEMANDS ?\($|\A<[\s\S]*sndlib\.zib\.de": (
        "is an SNDlib file, whose traffic runs from node to node and names no items; give an "
        "SNDlib network as the source, and weigh its nodes with --node-weights traffic"
    ),
    r'\A\{\s*"format": ?"cachegame\.game/': "is a game; give it as the source",
    r'\A\[?\s*\{\s*"|\A\[\s*\[|\A\[$|\A\[[^,\n]*,.*\]$': f"is JSON; {_AS_CSV}",
    r"\A<(\?xml|!|html|graphml|gexf)": f"is XML or HTML; {_AS_CSV}",
    r"^graph\s*\[|^\*vertices [0-9]": "is a topology; give it as the source",
}


class Opened(NamedTuple):
    table: Table
    columns: Columns
    format: str | None  # None for a plain table, which does not say what it is


def _recognise(head: list[str], nodes: Mapping[str, int], chosen: Mapping[str, str]) -> str | None:
    text = "".join(head[:SAMPLE_LINES])
    if not chosen:
        unread.refuse_our_output(text, "a demand file")
        start = unread.significant_head(text)
        unread.refuse_other_tools(start)
        for pattern, cause in _NOT_DEMAND.items():
            if re.search(pattern, start, re.IGNORECASE | re.MULTILINE):
                raise InputError(cause)
    log = web_logs.recognise_log(head)
    if chosen.get("item", "").replace("+", "").isdigit():
        return log if log == "w3c" else None  # the numbers count a line's own columns
    return log or (None if chosen else rate_matrix.recognise_matrix(head, nodes))


def _open_text(
    lines: Iterator[str], nodes: Mapping[str, int], options: GameOptions
) -> tuple[Table, str | None]:
    chosen = options.demand_columns
    head = list(islice(lines, SAMPLE_LINES + len(nodes)))
    name = options.demand_format or _recognise(head, nodes, chosen)
    if name in _MATRICES:
        if chosen:
            raise InputError("columns: a matrix has no columns to choose")
        return rate_matrix.open_matrix([*head, *lines], nodes, str(name), options.decimal), name
    if name and name not in TABLES:
        return web_logs.open_log(name, chain(head, lines)), name
    return open_table(chain(head, lines), lambda header: is_header(header, chosen)), name


def open_demand(path: Path, nodes: Mapping[str, int], options: GameOptions) -> Opened:
    """The file is opened once, so it may be a pipe."""
    unread.refuse_folder(path, "a demand file")
    size = path.stat().st_size if path.is_file() else 0
    limit = max(decoding.SIZE_LIMIT_BYTES, EXPANSION_LIMIT * size)
    rest = unpacking.unpacked(path, limit, decoding.CHUNK_BYTES)
    first, name = next(rest, b""), options.demand_format
    chunks = chain([first], rest)
    if name == "oracle-general" or (not name and oracle_general.is_oracle_general(first)):
        table, name = oracle_general.open_oracle_general(chunks), "oracle-general"
    else:
        table, name = _open_text(lines_of(decoding.decoded(chunks, path)), nodes, options)
    if name and name not in (*TABLES, *_MATRICES):
        note(f"the demand file is read as {name}")
    return Opened(table, choose_columns(table, options.demand_columns, nodes, name), name)
