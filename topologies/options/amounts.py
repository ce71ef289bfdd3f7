"""Capacities and sizes with a unit: bytes, or a share of the catalogue's total size."""

import re
from typing import Any

from cachegame.base import values
from cachegame.base.errors import InputError, quote

BYTES = {"B": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("KMGTP", start=1)
    for suffix, base in (("B", 1000), ("iB", 1024))
}
_UNITS = {unit.lower(): unit for unit in (*BYTES, "%")}
_WITH_UNIT = re.compile(r"(.*[0-9.])\s*([A-Za-z%]+)")


def parts(value: Any) -> tuple[float, str]:
    """The number, and its unit or an empty one."""
    found = _WITH_UNIT.fullmatch(value.strip()) if isinstance(value, str) else None
    if not found or not values.is_numeral(found[1]):
        return values.number(value), ""
    if found[2].lower() not in _UNITS:
        raise InputError(
            f"{quote(value)} has an unknown unit; use B, KB, KiB, MB, MiB and so on, or %"
        )
    return values.number(found[1]), _UNITS[found[2].lower()]


def amount(value: Any) -> float | str:
    """The plain form: a number, or text such as `128MiB` or `1%`."""
    number, unit = parts(value)
    return f"{number:.15g}{unit}" if unit else number


def measured(value: Any, total_size: float) -> float:
    """An amount in the unit of sizes. Rounded, so that 29 % of 100 is not just short of 29."""
    number, unit = parts(value)
    factor = total_size / 100 if unit == "%" else BYTES.get(unit)
    return number if factor is None else values.number(f"{number * factor:.15g}")


def size(value: Any) -> float:
    if parts(value)[1] == "%":
        raise InputError(f"a size cannot be a share, such as {quote(value)}")
    return values.positive(measured(value, 0))


def all_measured(given: Any, total_size: float) -> Any:
    """One plain amount, a list of them, or those by name."""
    if isinstance(given, dict):
        return {name: all_measured(one, total_size) for name, one in given.items()}
    if isinstance(given, list):
        return [all_measured(one, total_size) for one in given]
    return measured(given, total_size) if isinstance(given, str) else given


def has_bytes(given: Any) -> bool:
    if isinstance(given, dict | list):
        return any(map(has_bytes, given.values() if isinstance(given, dict) else given))
    return isinstance(given, str) and given.endswith("B")
