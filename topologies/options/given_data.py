"""Arrays, mappings and DataFrames given in Python, checked and made plain lists and dictionaries.

Plain data can be stored with a result or a sweep. A DataFrame is known by its methods, since
pandas is not a dependency.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from cachegame.base import values
from cachegame.base.errors import InputError, listing, located, note, quote

Rates = list[Any] | dict[str, Any]  # by item, or by node and then by item


def is_frame(value: Any) -> bool:
    return hasattr(value, "columns") and hasattr(value, "items")


def is_labelled(value: Any) -> bool:
    """A mapping, a Series or a DataFrame."""
    return callable(getattr(value, "items", None))


def is_by_name(value: Any) -> bool:
    """Labelled, or text such as `a=1,b=2`."""
    return is_labelled(value) or (isinstance(value, str) and "=" in value)


def series_index(value: Any) -> list[Any] | None:
    """The labels of a Series, which may be mere row numbers."""
    is_series = is_labelled(value) and hasattr(value, "index") and not is_frame(value)
    return list(value.index) if is_series else None


def _is_listed(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _named(pairs: Iterable[tuple[Any, Any]], parse: Callable[[Any], Any]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for label, value in pairs:
        if (name := values.name(label)) in result:
            raise InputError(f"{quote(name)} is given twice")
        try:
            result[name] = parse(value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return result


def _columns(value: Any, *wanted: str) -> list[list[Any]] | None:
    """These columns of a table, if `value` is one and has them all."""
    if not is_frame(value) and not isinstance(value, Mapping):
        return None
    found = {values.key(label): column for label, column in value.items()}
    if not all(_is_listed(c := found.get(k)) and not isinstance(c, Mapping) for k in wanted):
        return None
    columns = [list(found[label]) for label in wanted]
    if len(set(map(len, columns))) > 1:
        raise InputError(f"the columns {', '.join(wanted)} differ in length")
    return columns


def by_name(value: Any, parse: Callable[[Any], Any], *headings: str) -> dict[str, Any]:
    """A value for each name: from pairs, a mapping, a Series, or a table with these headings."""
    if headings and (columns := _columns(value, *headings)):
        return _named(zip(*columns, strict=True), parse)
    if is_frame(value):
        labels = [label for label in value.columns if values.key(label) in headings[1:]]
        if len(labels := labels or list(value.columns)) != 1:
            raise InputError("a DataFrame needs one column of values, with names as its index")
        value = value[labels[0]]
    return _named((value if is_labelled(value) else values.mapping(value)).items(), parse)


def in_order(value: Any, parse: Callable[[Any], Any]) -> list[Any]:
    if isinstance(value, set | frozenset):
        raise InputError("a set has no order; give a list")
    listed = values.sequence(value.tolist() if hasattr(value, "tolist") else value)
    return list(_named(((f"[{k}]", element) for k, element in enumerate(listed)), parse).values())


def for_each_node(value: Any, parse: Callable[[Any], Any], *headings: str) -> Any:
    """One value for all nodes, values by name, or a list in the game's order."""
    if is_by_name(value):
        return by_name(value, parse, *headings)
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        return parse(value)
    return in_order(value, parse)


def _rate(value: Any) -> float:
    if isinstance(value, float) and math.isnan(value):
        raise InputError("must be a finite number, not nan; write 0 where there is no request")
    return values.number(value)


def _array(value: Any) -> list[Any]:
    import numpy as np  # late, since --help reads the options

    if np.ma.is_masked(value):
        raise InputError("some rates are masked; write 0 where there is no request")
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError:
        raise InputError("every node's row must have one rate for each item") from None
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"must be an array of nodes by items, not one of shape {array.shape}")
    suspect = np.ones(array.shape, bool)
    if array.dtype.kind in "iuf":
        array = array.astype(float)
        suspect = (array != 0) & ~((array >= values.SMALLEST) & (array <= values.LARGEST))
    for place in np.argwhere(suspect).tolist():
        with located(place):
            _rate(array.item(*place))
    return list((array.astype(float) + 0.0).tolist())


def _added_up(requests: Iterable[tuple[Any, Any, Any]]) -> dict[str, Any]:
    rates: dict[str, dict[str, float]] = {}
    for node, item, rate in requests:
        with located(f"{node}: {item}"):
            row, item = rates.setdefault(values.name(node), {}), values.name(item)
            row[item] = row.get(item, 0.0) + _rate(rate)
    return rates


def rates(value: Any) -> Rates:
    if hasattr(value, "toarray") or not is_labelled(value):
        return _array(value)
    headings = {values.key(label): label for label, _ in value.items()}
    if columns := _columns(value, "node", "item", "rate"):
        if unused := sorted(headings.keys() - {"node", "item", "rate", "path"}):
            note(f"columns of the demand that are not used (see sizes=): {listing(unused)}")
        return _added_up(zip(*columns, strict=True))
    if (columns := _columns(value, "item", "rate")) and len(headings) == 2:
        return _named(zip(*columns, strict=True), _rate)
    if _columns(value, "item"):
        raise InputError("a table needs the columns node, item and rate, or only item and rate")
    if is_frame(value) and "node" in headings:
        value = value.set_index(headings["node"])
    pairs = list((value.T if is_frame(value) else value).items())
    if not pairs:
        raise InputError("holds no rates")
    if all(is_labelled(row) for _, row in pairs):
        return _named(pairs, lambda row: _named(row.items(), _rate))
    if all(isinstance(pair, tuple) and len(pair) == 2 for pair, _ in pairs):
        return _added_up((*pair, rate) for pair, rate in pairs)
    return _named(pairs, _rate)


def count_numbers(value: Any) -> int:
    """Roughly how many values plain data holds."""
    if not isinstance(value, list | dict):
        return 1
    parts = value.values() if isinstance(value, dict) else value
    return sum(len(part) if isinstance(part, list | dict) else 1 for part in parts)
