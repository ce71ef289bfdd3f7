"""Each node's share of the traffic, from a file of traffic between nodes or of one weight for each.

A node's traffic is what it sends. Traffic that lists every pair only once, as the triangle of a
matrix does, flows in both directions.
"""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.disk import decoding
from cachegame.base.errors import InputError, listing, located, note, plural
from cachegame.topologies.formats import doubts, headings, matrix_market, unread
from cachegame.topologies.formats.cells import Ledger, lines_in
from cachegame.topologies.formats.demand.columns import roles_of
from cachegame.topologies.formats.demand.rate_matrix import nodes_in_order
from cachegame.topologies.formats.networks import matrix, recognition
from cachegame.topologies.formats.number_block import read_grid
from cachegame.topologies.formats.numerals import TRAFFIC_UNITS, is_quantity, read_numbers
from cachegame.topologies.formats.table import Table, find_column, open_table
from cachegame.topologies.network import Network
from cachegame.topologies.options.game_options import GameOptions

_WEIGHTS = {"weight", "share", "population", "users", "rate", "requests", "count", "load", "value"}
_NO_WEIGHTS = {"id", "index", "unnamed", "x", "y", *headings.TIMES, *headings.COORDINATES}
_PLAIN_TABLES = ("edge-list", "matrix")


def read_node_weights(path: Path, network: Network, options: GameOptions) -> Array:
    with located(path):
        unread.refuse_folder(path, "a table of weights")
        text = decoding.read_text(path)
        unread.refuse_our_output(text, "a table of weights")
        sent, weights = _sent(text, network, options), np.zeros(len(network))
        np.add.at(weights, network.numbers(sent), list(sent.values()))
        if not weights.any():
            raise InputError("gives no node any traffic")
    if silent := [network.ids[k] for k in np.flatnonzero(weights == 0)]:
        note(f"{path} gives no traffic to {listing(silent, 5)}, which will request nothing")
    return weights


def _sent(text: str, network: Network, options: GameOptions) -> dict[str, float]:
    if not text.strip():
        raise InputError("is empty")
    if counted := re.match(r"\s*DEMANDS [0-9]+\s*\n", text):  # REPETITA's, by the nodes' positions
        positions = {str(k): node for k, node in enumerate(network.ids)}
        sent = _from_table("\n" + text[counted.end() :], list(positions), options)
        return {positions[k]: amount for k, amount in sent.items()}
    if (kind := recognition.recognise(text)) not in _PLAIN_TABLES:
        if not (sent := recognition.reader_of(kind)(text).traffic_sent()):
            raise InputError(f"is a topology ({kind}) without traffic")
        return sent
    if matrix_market.BANNER.match(text) or _is_square(text, network, kind):
        names, traffic = matrix.read_entries(text, options.decimal, TRAFFIC_UNITS)
        names = names or nodes_in_order(network.index, len(traffic), "row")
        if np.isinf(traffic).any():
            raise InputError("has an infinite entry, which no traffic is")
        if gaps := int(np.isnan(traffic).sum() - np.isnan(traffic.diagonal()).sum()):
            note(f"took {plural(gaps, 'missing number')} for no traffic")
        traffic = np.nan_to_num(traffic)
        note(f"read the traffic between {plural(len(names), 'node')}, with a row for each sender")
        if len(names) > 2 and not (np.triu(traffic, 1).any() and np.tril(traffic, -1).any()):
            note("only one triangle is filled, so its traffic counts in both directions")
            traffic = np.maximum(traffic, traffic.T)
        return dict(zip(names, traffic.sum(axis=1).tolist(), strict=True))
    with suppress(InputError):
        grid = read_grid(lines_in(text), Ledger())
        has_side = grid.top[0] not in network.index  # of times, such as hours
        names = grid.top[has_side:]
        are_nodes = set(names) <= network.index.keys() and not doubts.is_numeric(names)
        if are_nodes and len(names) > 2 and len(grid.rows) > 1:
            body = grid.split(True, has_side)[2]
            sums = np.nansum(body.numbers(options.decimal, TRAFFIC_UNITS), 0)
            note("each node's traffic is the sum of its column")
            return dict(zip(names, map(values.number, sums.tolist()), strict=True))
    return _from_table(text, list(network.ids), options)


def _is_square(text: str, network: Network, kind: str) -> bool:
    """Unlike a matrix of links, one of traffic may have a diagonal. Three columns are pairs."""
    try:
        above, beside, body = matrix.split_labels(text)
    except InputError:
        return False
    if kind == "matrix" and len(body.top) > 1:
        return True
    are_nodes = all(label in network.index for label in above)
    is_wide = len(body.top) > 3 or bool(above or (beside and len(body.top) > 2))
    return are_nodes and is_wide and len(body.top) == len(network) and body.is_numeric()


def _from_table(text: str, nodes: list[str], options: GameOptions) -> dict[str, float]:
    chosen, index = (options.columns or {}).get("weight"), {n: k for k, n in enumerate(nodes)}

    def is_header(header: list[str]) -> bool:
        is_named = headings.named_ends(header) or roles_of(header) or _WEIGHTS & set(header)
        return bool(is_named) and not any(values.key(node) in header for node in nodes[:1000])

    table = open_table(lines_in(text), is_header)
    ends = _node_columns(table, index)
    with located("columns: weight"):
        at = find_column(table, chosen) if chosen else None
    at, rows = _weight_column(table, ends) if at is None else at, list(table.rows)
    table.ledger.tell()
    cells = doubts.column((cells for _, cells in rows), at)
    reading = table.delimiter, options.decimal, TRAFFIC_UNITS
    read = read_numbers(cells, lambda k: f"line {rows[k][0]}", *reading)
    if gaps := int(np.isnan(read).sum()):
        note(f"took {plural(gaps, 'missing number')} for no traffic")
    amounts = np.nan_to_num(read).tolist()
    if not ends:
        return dict(zip(nodes_in_order(index, len(rows), "row"), amounts, strict=True))
    named = []
    for line, row in rows:
        labels = [doubts.column([row], k)[0] for k in ends]
        try:
            named.append([values.lookup("node", index, label) for label in labels])
        except InputError as error:
            raise InputError(f"line {line}: {error}{doubts.about_row(labels)}") from None
    links = {(pair[0], pair[-1]) for pair in named if pair[0] != pair[-1]}
    count = len(set().union(*links))
    is_complete = len(links) == len(set(map(frozenset, links))) == count * (count - 1) / 2
    is_triangle = count > 2 and is_complete
    sent = dict.fromkeys(nodes, 0.0)
    for pair, amount in zip(named, amounts, strict=True):
        for sender in set(pair) if is_triangle else pair[:1]:
            sent[nodes[sender]] += amount
    counted = "for both nodes, since every pair is listed once" if is_triangle else "for its sender"
    how = f"each counts {counted}" if len(ends) > 1 else "those of one node add up"
    note(f"read {plural(len(rows), 'row')} of traffic from column {at + 1}; {how}")
    return sent


def _node_columns(table: Table, nodes: dict[str, int]) -> list[int]:
    """The sender's column, and then any receiver's. Empty for a bare list of weights."""
    header = table.header or []
    columns = [doubts.column(table.sample, k) for k in range(table.width)]
    holding = [k for k, cells in enumerate(columns) if doubts.are_mostly(cells, nodes)]
    twins = [pair for pair in headings.twins(header) if pair[0] in holding]
    if pairs := headings.named_ends(header) or twins:
        first, second = pairs[0]
        is_turned = headings.words(header[first]) & {*headings.END_ROLES["target"], "receiver"}
        return [second, first] if is_turned else [first, second]
    if by_name := [k for k in holding if not doubts.is_numeric(columns[k])]:
        return by_name[:2]
    if "node" in (roles := roles_of(header)):
        return [roles["node"]]
    if table.width > 3 or (header and table.width == 3 and holding[:2] == [0, 1]):
        raise InputError(
            "cannot tell which columns hold nodes; head them node, or source and target"
        )
    return list(range(min(table.width - 1, 1 if header else 2)))


def _weight_column(table: Table, ends: list[int]) -> int:
    header = table.header or [f"column_{k + 1}" for k in range(table.width)]
    others = {k: headings.words(heading) for k, heading in enumerate(header) if k not in ends}
    numeric = [
        k
        for k, words in others.items()
        if words
        and not words <= _NO_WEIGHTS
        and not words & (headings.COORDINATES | headings.COST_WORDS - {"weight"})
        and any(map(is_quantity, doubts.column(table.sample, k)))
    ]
    named = [k for k in numeric if others[k] & (_WEIGHTS | headings.AMOUNTS_OF_TRAFFIC)]
    if len(found := named or numeric) != 1:
        raise InputError(
            f"{'several columns' if found else 'no column'} could hold the traffic; "
            f"choose one with --columns weight=NAME, or by number (found: {listing(header)})"
        )
    return found[0]
