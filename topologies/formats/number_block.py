"""Text as a block of numbers, perhaps with labels above and beside it: the shape of a matrix."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.errors import InputError
from cachegame.topologies.formats.cells import Ledger, Row
from cachegame.topologies.formats.numerals import Units, is_missing, is_quantity, read_numbers
from cachegame.topologies.formats.table import split_plainly

_INFINITE = re.compile(r"\+?inf(inity)?|∞", re.IGNORECASE)


class Grid(NamedTuple):
    """Rows of one width."""

    delimiter: str
    rows: list[Row]

    @property
    def top(self) -> list[str]:
        return self.rows[0][1]

    @property
    def side(self) -> list[str]:
        return [cells[0] for _, cells in self.rows]

    def split(self, has_top: bool, has_side: bool) -> tuple[list[str], list[str], "Grid"]:
        """The labels of the columns and of the rows, which may be none; and what is left."""
        rows = [(line, cells[has_side:]) for line, cells in self.rows[has_top:]]
        above = self.top[has_side:] if has_top else []
        return above, self.side[has_top:] if has_side else [], Grid(self.delimiter, rows)

    def is_numeric(self) -> bool:
        cells = {cell for _, row in self.rows for cell in row}
        return bool(cells) and all(map(is_entry, cells))

    def numbers(self, decimal: str | None, units: Units, gap: str = "") -> Array:
        """NaN where a cell is missing or matches the pattern `gap`; infinite where it says so."""
        lines = {cell: line for line, row in reversed(self.rows) for cell in row}
        number = {cell: np.inf for cell in lines if _INFINITE.fullmatch(cell)}
        cells = [
            c
            for c in sorted(lines, key=lines.__getitem__)
            if c not in number and not re.fullmatch(f"(?i)nan|{gap}", c)
        ]
        read = read_numbers(
            cells, lambda k: f"line {lines[cells[k]]}", self.delimiter, decimal, units
        )
        number |= zip(cells, read.tolist(), strict=True)
        return np.array([[number.get(cell, np.nan) for cell in row] for _, row in self.rows])


def is_entry(cell: str) -> bool:
    """Could a matrix hold this? Full-width digits are refused later, but are no label."""
    cell = unicodedata.normalize("NFKC", cell)
    return (
        is_quantity(cell)
        or is_missing(cell)
        or bool(_INFINITE.fullmatch(cell))
        or cell.lower() == "nan"
    )


def _is_title(cells: list[str], width: int) -> bool:
    return not width - 1 <= len(cells) <= width or (
        not any(cells[1:]) and width > 2 and (len(cells) == 1 or not is_entry(cells[0]))
    )


def read_grid(lines: list[str], ledger: Ledger) -> Grid:
    """Titles and empty columns go. R leaves out the corner above the row labels; it is put back."""
    delimiter, rows = split_plainly(lines, ledger)
    if not rows:
        raise InputError("has no rows of data")
    for _ in range(3):
        if len(rows) > 2 and _is_title(rows[0][1], len(rows[-1][1])):
            if len(rows[0][1]) > 1 and all(map(is_entry, rows[0][1])):
                break  # numbers are never dropped
            ledger.count("skipped {}", "title", rows.pop(0)[0])
    width = max(len(cells) for _, cells in rows)
    if len(rows[0][1]) == width - 1 and all(len(cells) == width for _, cells in rows[1:]):
        rows[0][1].insert(0, "")
    for line, cells in rows:
        if len(cells) < width:
            raise InputError(f"line {line}: has {len(cells)} columns, not {width}")
    used = [k for k in range(width) if any(cells[k] for _, cells in rows)]
    return Grid(delimiter, [(line, cells[used[0] : used[-1] + 1]) for line, cells in rows])
