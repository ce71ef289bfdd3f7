"""Adjacency and latency matrices: the cell in row A and column B prices an item from A to B.

Rows and columns are matched by their labels, so a matrix with both need not be square.
"""

import re

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, located, note, plural, quote
from cachegame.base.process import memory
from cachegame.topologies.formats import doubts, matrix_market
from cachegame.topologies.formats.cells import Ledger
from cachegame.topologies.formats.headings import TOTAL, named_ends
from cachegame.topologies.formats.networks.topology import Topology
from cachegame.topologies.formats.number_block import Grid, is_entry, read_grid
from cachegame.topologies.formats.numerals import COST_UNITS, Units, is_missing

BYTES_PER_CELL = 700
_NO_MEASUREMENT = r"-1([.,]0*)?([eE][+-]?0+)?"  # as in the King and Meridian latency data
_ZERO = re.compile(r"0*([.,]0*)?(e[+-]?0+)?( ?[a-z]+)?|\+?inf(inity)?|nan", re.IGNORECASE)


def _has_corner(grid: Grid) -> bool:
    """Is the first cell of a square grid the corner between labels, or the first entry?"""
    corner, labels = grid.top[0], grid.top[1:]
    if not all(map(is_entry, (*grid.top, *grid.side))):
        return True
    if corner or len(labels) < 2:
        return False
    numbers = [float(label) if values.is_numeral(label) else np.nan for label in labels]
    if grid.rows[1][1][1] or doubts.is_counter([f"{number:.15g}" for number in numbers]):
        return True
    if all(number.is_integer() for number in numbers) and len(set(numbers)) == len(numbers):
        raise InputError("the first row could hold labels or entries; write 0 along the diagonal")
    return False


def split_labels(text: str, ledger: Ledger | None = None) -> tuple[list[str], list[str], Grid]:
    grid = read_grid(text.split("\n"), ledger or Ledger())
    height, width = len(grid.rows), len(grid.top)
    last = {cells[-1] for _, cells in grid.rows[1:] if not is_entry(cells[-1])}
    if len(last & set(grid.top)) > 1 and all(map(is_entry, grid.side[1:])):  # labels on the right
        grid = Grid(grid.delimiter, [(line, [c[-1], *c[:-1]]) for line, c in grid.rows])
    named_top, named_side = (not all(map(is_entry, line[1:])) for line in (grid.top, grid.side))
    if height == width:
        has_corner = _has_corner(grid)
    else:
        has_corner = not grid.top[0] or (
            named_top == named_side and (named_top or not is_entry(grid.top[0]))
        )
    if (abs(height - width) > 1 and not has_corner) or min(height, width) < 2:
        raise InputError(
            f"a matrix is square, or has labels on both sides, but this has {height:,} rows "
            f"and {width:,} columns"
        )
    return grid.split(has_corner or height > width, has_corner or width > height)


def _is_nothing(cell: str) -> bool:
    return is_missing(cell) or _ZERO.fullmatch(cell) is not None


def is_matrix(text: str) -> bool:
    """The evidence: the same names along both sides, an empty diagonal, or symmetry."""
    lines = [line for line in text.split("\n") if line.strip(" \t,;")[:1] not in "#%"]
    if not lines or len(lines) > max(len(lines[-1]) + 5, 2000):
        return False
    try:
        above, beside, body = split_labels(text)
        if not body.is_numeric() or named_ends(list(map(values.key, above))):
            return False
    except InputError:
        return False
    cells, size = [row for _, row in body.rows], len(body.rows)
    if above and beside:
        at = {_folded(label): k for k, label in enumerate(above)}
        rows = zip(map(_folded, beside), cells, strict=True)
        diagonal = [row[at[label]] for label, row in rows if label in at]
        is_same = sorted(above) == sorted(beside) and not doubts.is_counter(above)
        is_hollow = len(diagonal) > 1 and all(map(_is_nothing, diagonal))
        if is_same or is_hollow or (diagonal and not doubts.is_numeric(above)):
            return True
    elif labels := above or beside:
        is_row = all(map(is_entry, labels)) and not doubts.is_counter(labels)
        if size < 3 or is_row:  # a row of numbers is labels only if it counts
            return False
    is_hollow = len(body.top) == size and all(_is_nothing(row[k]) for k, row in enumerate(cells))
    if cells == [list(column) for column in zip(*cells, strict=True)]:
        return is_hollow or size > 3
    # Three links with their costs are a square too.
    are_links = (row[0] != row[1] and all(map(doubts.is_whole, row[:2])) for row in cells)
    return is_hollow and not (size < 4 and all(are_links))


def _folded(label: str) -> str:
    """R makes headings into identifiers: `New York` becomes `New.York`, and `7` becomes `X7`."""
    return re.sub(r"^X(?=[0-9])|[\W_]", "", label).casefold()


def _matched(above: list[str], beside: list[str], body: Grid) -> tuple[list[str], list[str]]:
    """The node of each column, and of each row."""
    is_unmatched = len(above) == len(beside) and sorted(above) != sorted(beside)
    is_in_order = is_unmatched and (
        set(above).isdisjoint(beside)
        or all(_is_nothing(c[k]) for k, (_, c) in enumerate(body.rows))
    )
    if is_in_order and (doubts.is_anonymous(above) or doubts.is_counter(beside)):
        return (beside, beside) if doubts.is_anonymous(above) else (above, above)
    spelling = {_folded(label): label for label in beside if label not in above}
    above = [label if label in beside else spelling.get(_folded(label), label) for label in above]
    for k, (one, other) in enumerate(zip(above, beside, strict=False)):
        if one not in beside and other not in above and _is_nothing(body.rows[k][1][k]):
            raise InputError(
                f"the column {quote(one)} and the row {quote(other)} should be one node"
            )
    for label in filter(TOTAL.fullmatch, sorted(set(above) ^ set(beside))):
        raise InputError(f"{quote(label)} looks like a sum, not a node; delete it from the file")
    return above, beside


def read_entries(text: str, decimal: str | None, units: Units) -> tuple[list[str] | None, Array]:
    """The nodes, if they have labels, and a square of entries in their order; NaN for none."""
    if matrix_market.BANNER.match(text):
        if len(set((entries := matrix_market.read_dense(text)).shape)) > 1:
            raise InputError("is a Matrix Market file that is not square")
        return None, entries
    above, beside, body = split_labels(text, ledger := Ledger())
    ledger.tell()
    entries = body.numbers(decimal, units, _NO_MEASUREMENT)
    if not (either := above or beside):
        return None, entries
    with located("a label"):
        sides = _matched(above, beside, body) if above and beside else (either, either)
        columns, rows = map(values.names, sides)
        doubts.require_distinct(columns, rows)
    index = {name: k for k, name in enumerate(dict.fromkeys(rows + columns))}
    memory.require(8 * len(index) ** 2, "a matrix of so many nodes", "list its links instead")
    square = np.full((len(index), len(index)), np.nan)
    square[np.ix_([index[name] for name in rows], [index[name] for name in columns])] = entries
    return list(index), square


def _read_matrix_market(text: str) -> Topology:
    entries, topology = matrix_market.read_sparse(text), Topology()
    if entries.shape[0] != entries.shape[1]:
        raise InputError("is a Matrix Market file that is not square, so it holds no links")
    for tail, head, cost in zip(entries.row + 1, entries.col + 1, entries.data, strict=True):
        topology.add_listed_link(str(tail), str(head), {"cost": cost})
    return topology


def read_matrix(text: str, decimal: str | None = None) -> Topology:
    if matrix_market.BANNER.match(text):
        return _read_matrix_market(text)
    names, costs = read_entries(text, decimal, COST_UNITS)
    if not names:
        note(f"the matrix has no labels, so its nodes are named 0 to {len(costs) - 1}")
    names = names or [str(k) for k in range(len(costs))]
    topology = Topology(nodes={name: {} for name in names})
    np.fill_diagonal(costs, np.nan)
    infinite = np.isinf(costs).sum()  # where that stands for "no link", 0 is a cost like any other
    if 0 < infinite < (costs == 0).sum():
        raise InputError("both 0 and infinity could mean that there is no link; use only one")
    is_link = np.isfinite(costs) & ((costs > 0) | (infinite > 0))
    if one_way := int((is_link & ~is_link.T).sum()):
        note(f"{plural(one_way, 'link')} given in one direction cost the same in the other")
    is_link &= ~np.tril(costs == costs.T)
    needed = BYTES_PER_CELL * int(is_link.sum())
    memory.require(needed, "a matrix with so many links", "leave out the costliest links")
    for tail, head in np.argwhere(is_link).tolist():
        topology.add_link(names[tail], names[head], {"cost": costs.item(tail, head)})
    return topology
