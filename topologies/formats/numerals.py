"""Numbers as spreadsheets write them: decimal commas, and marks between thousands."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from cachegame.base.errors import InputError, quote

_GAPS = re.compile(r"(?<=[0-9])[ \u00a0\u202f'\u2019](?=[0-9]{3}(?![0-9]))")
_EXPONENT = r"([eE][+-]?[0-9]+)?"
_WITH_POINT = re.compile(r"[+-]?([0-9]*|[1-9][0-9]{0,2}(,[0-9]{3})+)(\.[0-9]*)?" + _EXPONENT)
_WITH_COMMA = re.compile(r"[+-]?([0-9]*|[1-9][0-9]{0,2}(\.[0-9]{3})+)(,[0-9]*)?" + _EXPONENT)
# As R, pandas, MATLAB, spreadsheets, databases and web logs write a value that is not there.
_MISSING = {"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "NULL", "null", "None", "-"}


def is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.strip() in _MISSING)


def looks_numeric(text: str) -> bool:
    text = _GAPS.sub("", text)
    has_digit = any(character.isdigit() for character in text)
    return has_digit and bool(_WITH_POINT.fullmatch(text) or _WITH_COMMA.fullmatch(text))


def plain_numerals(
    cells: Sequence[Any], delimiter: str, decimal: str | None, place: Callable[[int], str]
) -> list[Any]:
    """Rewrite numerals with a decimal point and no other mark. Other cells pass unchanged.

    The cells settle the decimal mark among themselves: `1,5` shows how to read `1,234`. Where
    none of them does, that is an error rather than a guess.
    """
    plain = list(cells)
    marked: dict[int, tuple[bool, bool]] = {}  # can it be read with a point; with a comma?
    for position, cell in enumerate(cells):
        if isinstance(cell, str) and not cell.isdigit() and looks_numeric(cell := cell.strip()):
            plain[position] = cell = _GAPS.sub("", cell)
            if "." in cell or "," in cell:
                marked[position] = (
                    _WITH_POINT.fullmatch(cell) is not None,
                    _WITH_COMMA.fullmatch(cell) is not None,
                )
    if decimal is None:
        telling = next((point for point, comma in marked.values() if point != comma), None)
        decimal = "comma" if telling is False else "point"
        for position in marked if telling is None else ():
            if "," in plain[position] or delimiter == ";":
                raise InputError(
                    f"{place(position)}: the mark in {quote(cells[position])} could be for "
                    "decimals or for thousands; say --decimal point or --decimal comma"
                )
    for position, readable in marked.items():
        if not readable[decimal == "comma"]:
            raise InputError(
                f"{place(position)}: {quote(cells[position])} does not go with "
                f"the decimal {decimal} used in this file"
            )
        thousands = "." if decimal == "comma" else ","
        plain[position] = plain[position].replace(thousands, "").replace(",", ".")
    return plain
