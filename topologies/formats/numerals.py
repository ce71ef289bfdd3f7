"""What a cell means as a number, in any table: decimal commas, thousands, units and gaps."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, quote
from cachegame.topologies.options.amounts import BYTES

_GAPS = re.compile(r"(?<=[0-9])[ \u00a0\u202f'\u2019](?=[0-9]{3}(?![0-9]))")
_EXPONENT = r"([eE][+-]?[0-9]+)?"
_WITH_POINT = re.compile(r"[+-]?([0-9]*|[1-9][0-9]{0,2}(,[0-9]{3})+)(\.[0-9]*)?" + _EXPONENT)
_WITH_COMMA = re.compile(r"[+-]?([0-9]*|[1-9][0-9]{0,2}(\.[0-9]{3})+)(,[0-9]*)?" + _EXPONENT)
_WITH_MARK = {"point": _WITH_POINT, "comma": _WITH_COMMA}
# As R, pandas, MATLAB, spreadsheets, databases and web logs write a value that is not there.
_MISSING = {"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "NULL", "null", "None", "--"}
_MISSING |= set("-\u2013\u2014\u2212")  # a hyphen, two dashes and a minus

Units = Sequence[Mapping[str, float]]  # for each dimension, the factors to its base unit
SIZE_UNITS: Units = [{unit.lower(): factor for unit, factor in BYTES.items()}]
RATE_UNITS: Units = [{"%": 0.01}, dict.fromkeys(("/s", "req/s", "rps", "qps"), 1.0)]
COST_UNITS: Units = [
    {"ns": 1e-6, "us": 1e-3, "µs": 1e-3, "μs": 1e-3, "ms": 1.0, "msec": 1.0, "s": 1e3, "sec": 1e3},
    {"km": 1.0, "mi": 1.609344},
]
_BITS = {k + s: 1e3**n for n, k in enumerate(("", *"kmgt")) for s in ("bps", "bit/s", "b/s")}
TRAFFIC_UNITS: Units = [*SIZE_UNITS, *RATE_UNITS, _BITS]
KNOWN_UNITS = {unit for factors in (*COST_UNITS, *TRAFFIC_UNITS) for unit in factors}
_WITH_UNIT = re.compile(r"(.*[0-9.])\s?([a-zµμ/%]+)", re.IGNORECASE)


def is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.strip() in _MISSING)


def looks_numeric(text: str) -> bool:
    text = _GAPS.sub("", text)
    has_digit = any(character.isdigit() for character in text)
    return has_digit and bool(_WITH_POINT.fullmatch(text) or _WITH_COMMA.fullmatch(text))


def _without_unit(cell: Any) -> tuple[Any, str]:
    found = isinstance(cell, str) and _WITH_UNIT.fullmatch(cell.strip())
    return (found[1], found[2].lower()) if found and found[2].lower() in KNOWN_UNITS else (cell, "")


def is_quantity(cell: str) -> bool:
    """A number, with a unit or without."""
    return looks_numeric(_without_unit(cell)[0])


def read_numbers(
    cells: Sequence[Any],
    place: Callable[[int], str],
    delimiter: str,
    decimal: str | None,
    units: Units,
    heading: Collection[str] = (),
) -> Array:
    """The cells as numbers, with NaN for a missing one. `heading` has their heading's words.

    If any cell has a unit, all are converted to the base unit, and bare ones have the heading's.
    """
    parts = list(map(_without_unit, cells))
    used = {unit for _, unit in parts if unit}
    factors = max(units, key=lambda dimension: len(used & dimension.keys()))
    stated = [factors[word] for word in heading if used and word in factors]
    is_bare_clear = stated or not used or any(factors.get(u, 1) in (1, 0.01) for u in used)
    decimal, numbers = decimal or decimal_mark(cells), np.full(len(cells), np.nan)
    for k, (text, unit) in enumerate(parts):
        try:
            if not is_missing(text):
                text = _plain_numeral(text, delimiter, decimal)
                number = values.number(cells[k] if unit and unit not in factors else text)
                if number and not unit and not is_bare_clear:
                    raise InputError(f"{quote(text)} has no unit, though others are in {min(used)}")
                factor = factors[unit] if unit else max(stated, default=1)
                numbers[k] = number / 100 if unit == "%" else number * factor
        except InputError as error:
            raise InputError(f"{place(k)}: {error}") from None
    return numbers


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """`point` or `comma`, by the first cell that can be read only one way, such as `1,5`."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            text = _GAPS.sub("", _without_unit(cell)[0].strip())
            fitting = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text)]
            if len(fitting) == 1 and looks_numeric(text):
                return fitting[0]
    return None


def _plain_numeral(cell: Any, delimiter: str, decimal: str | None) -> Any:
    """The cell with a decimal point and no other mark. An unclear mark is never guessed."""
    if not isinstance(cell, str) or cell.isdigit() or not looks_numeric(cell.strip()):
        return cell
    text = _GAPS.sub("", cell.strip())
    if decimal is None and ("," in text or ("." in text and delimiter == ";")):
        raise InputError(
            f"the mark in {quote(cell)} could be for decimals or for thousands; "
            "say --decimal point or --decimal comma"
        )
    if not _WITH_MARK[decimal or "point"].fullmatch(text):
        raise InputError(f"{quote(cell)} does not go with the decimal {decimal} used in this file")
    return text.replace("." if decimal == "comma" else ",", "").replace(",", ".")
