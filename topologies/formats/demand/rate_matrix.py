"""Rates as a matrix, with a row for each node or a row for each item."""

from collections.abc import Iterator, Mapping

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, located, note, plural, quote
from cachegame.topologies.formats import doubts, matrix_market
from cachegame.topologies.formats.cells import Ledger, Row
from cachegame.topologies.formats.demand.columns import describes_requests, roles_of
from cachegame.topologies.formats.demand.not_items import AS_WEIGHTS, TRAFFIC, about_items
from cachegame.topologies.formats.doubts import Doubt
from cachegame.topologies.formats.headings import TIMES, bare_heading, words
from cachegame.topologies.formats.number_block import Grid, is_entry, read_grid
from cachegame.topologies.formats.numerals import RATE_UNITS
from cachegame.topologies.formats.table import Table, table_of

BY_NODE, BY_ITEM = "nodes-by-items", "items-by-nodes"
EITHER_WAY = f"--demand-format {BY_NODE}, or {BY_ITEM} if each row is an item"
_WHICH_WAY = f"does not show which way it lies; add {EITHER_WAY}; if it {TRAFFIC}, {AS_WEIGHTS}"


def _labels(grid: Grid, nodes: Mapping[str, int], layout: str | None) -> tuple[bool, bool]:
    """Are there labels along the top, and down the side?

    Numbers are labels only beside a corner, or where they are all the nodes, or one line too many.
    """
    top, side = grid.top, grid.side
    has_top, has_side = not all(map(is_entry, top[1:])), not all(map(is_entry, side[1:]))
    is_corner = not top[0] or roles_of([values.key(top[0])]).keys() & {"node", "item"}
    if is_corner or bare_heading(values.key(top[0])) in {"id", *TIMES} or (has_top and has_side):
        return True, True
    if has_top:
        is_wider = len(top) == len(nodes) + 1 if layout == BY_ITEM else _are_all(side[1:], nodes)
        return True, top[0] not in nodes and is_wider
    if not is_entry(top[0]):
        is_row = top[0] in nodes or (has_side and not _are_nodes(side[1:], nodes))
        return not is_row or _are_all(top[1:], nodes), True
    if layout == BY_ITEM:
        return _are_all(top, nodes), has_side or len(top) == len(nodes) + 1
    has_top = len(side) == len(nodes) + 1 and doubts.is_counter(top)
    return has_top, has_side or (layout == BY_NODE and _are_all(side, nodes))


def _are_all(labels: list[str], nodes: Mapping[str, int]) -> bool:
    return len(labels) == len(nodes) and _are_nodes(labels, nodes)


def _are_nodes(labels: list[str], nodes: Mapping[str, int]) -> bool:
    names = {values.name(label) for label in labels if label}
    return len(names) == len(labels) > 0 and names <= nodes.keys()


def recognise_matrix(head: list[str], nodes: Mapping[str, int]) -> str | None:
    """Its layout, if this is a matrix and what lies across the nodes could be items."""
    try:
        grid = read_grid(head, Ledger())
    except InputError:
        return None
    above, beside, body = grid.split(*_labels(grid, nodes, None))
    if layout := _layout(grid, nodes, above, beside, body):
        items, count = (above, len(body.top)) if layout == BY_NODE else (beside, len(body.rows))
        items = items or [str(k + 1) for k in range(count)]
        found = [*about_items(items, nodes, are_headings=True)]
        corner = values.key(grid.top[0]) if above and beside else ""
        if layout == BY_ITEM and words(corner) & TIMES:
            found.append(Doubt(f"its rows are times ({corner}), not items"))
        if count == len(nodes) and (_are_all(items, nodes) or not (above and beside)):
            found.append(Doubt(f"it may be a square that {TRAFFIC}", AS_WEIGHTS))
        is_pair = count == 2 and not above and all(map(doubts.is_fraction, body.top))
        if is_pair or (corner and {"x", "y"} <= words(values.key(" ".join(items[:4])))):
            found.append(Doubt("its columns may be coordinates, not items"))
        shown = (f"the item {quote(item)}" for item in items)
        doubts.refuse_on(found[:1], shown, f"--demand-format {layout}")
    return layout


def _layout(
    grid: Grid, nodes: Mapping[str, int], above: list[str], beside: list[str], body: Grid
) -> str | None:
    """The evidence: numbers whose rows or columns bear the names of nodes, or are just as many."""
    roles = roles_of([values.key(cell) for cell in above if cell not in nodes])
    is_table = roles.keys() & {"item", "rate"} or describes_requests([*map(values.key, grid.top)])
    if len(grid.top) < 2 or (above and is_table) or not body.is_numeric():
        return None
    corner = roles_of([values.key(grid.top[0])]) if above and beside else {}
    by_item = _are_nodes(above, nodes) and "node" not in corner
    by_item &= bool(beside) or not doubts.is_numeric(above)
    by_node = _are_nodes(beside, nodes) and "item" not in corner and len(body.top) > 1
    if by_item and by_node and not doubts.is_numeric(above):
        return BY_NODE  # and is then doubted, as traffic
    if by_item != by_node and above:
        return BY_ITEM if by_item else BY_NODE
    if not above and len(grid.top) in (3, 4) and set(grid.side) <= nodes.keys():
        return None  # as node, item, rate and size, which raises its own doubts
    if by_node and not above:
        return BY_NODE
    is_labelled = doubts.is_rising(body.side) or _are_all(body.side, nodes)  # or so it may be
    is_labelled |= _are_all(body.top, nodes)
    if not beside and len(body.rows) == len(nodes) != len(body.top) and not is_labelled:
        return BY_NODE
    if by_node or (not beside and len(nodes) in (len(body.rows), len(body.top))):
        others = "for a table or a trace, choose columns as in --columns item=2"
        raise InputError(f"may be a matrix of rates, but {_WHICH_WAY}; {others}")
    return None


def nodes_in_order(nodes: Mapping[str, int], count: int, kind: str) -> list[str]:
    if count != len(nodes):
        raise InputError(f"has {plural(count, kind)} without labels, for {len(nodes):,} nodes")
    names = sorted(nodes, key=int) if all(map(doubts.is_whole, nodes)) else list(nodes)
    note(f"the {kind}s have no labels, so they are the nodes {', '.join(names[:3])} and so on")
    return names


def open_matrix(
    lines: list[str], nodes: Mapping[str, int], layout: str | None, decimal: str | None
) -> Table:
    """The matrix as a table of node, item and rate."""
    ledger, items, names = Ledger(), list[str](), list[str]()
    if matrix_market.BANNER.match(text := "".join(lines)):
        rates, places = matrix_market.read_dense(text), np.array(1)
        if not layout and rates.shape[1] == len(nodes):
            raise InputError(f"is a Matrix Market file, which {_WHICH_WAY}")
    else:
        grid = read_grid(lines, ledger)
        items, names, body = grid.split(*_labels(grid, nodes, layout))
        if not body.rows or not body.top:
            raise InputError("has no rows of data")
        is_square = len(grid.rows) == len(grid.top) and grid.top[0] and grid.is_numeric()
        if is_square and not doubts.is_rising(names + items):
            raise InputError("its edge could hold nodes or rates; label both rows and columns")
        rates, places = body.numbers(decimal, RATE_UNITS), np.array([[n] for n, _ in body.rows])
    places = np.broadcast_to(places, rates.shape)
    if layout == BY_ITEM:
        items, names, rates, places = names, items, rates.T, places.T
    names = names or nodes_in_order(nodes, len(rates), "column" if layout == BY_ITEM else "row")
    items = items or [str(k + 1) for k in range(rates.shape[1])]
    with located("a label"):
        doubts.require_distinct(names, items)
    if gaps := int(np.isnan(rates).sum()):
        note(f"{plural(gaps, 'empty cell')} of the matrix stand for no requests")
    note(f"read a matrix of {plural(len(names), 'node')} and {plural(len(items), 'item')}")
    rows = _cells(names, items, np.where(np.isnan(rates), 0, rates), places)
    return table_of(["node", "item", "rate"], rows, ledger)


def _cells(names: list[str], items: list[str], rates: Array, places: Array) -> Iterator[Row]:
    is_listed = rates != 0
    is_listed[0] = is_listed[:, 0] = True  # so that every label is seen, and in order
    for node, item in zip(*np.nonzero(is_listed), strict=True):
        yield places.item(node, item), [names[node], items[item], rates.item(node, item)]
