"""JSON lines as the rows of a table. Keys are columns; `url` within `request` is `request_url`."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from cachegame.base import values
from cachegame.base.errors import InputError
from cachegame.topologies.formats.cells import COMMENT, Row

_parse = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode


def parsed(line: str) -> Any:
    """None if it is no JSON. Numbers stay text, as in any other table."""
    try:
        return _parse(line)
    except (ValueError, RecursionError):
        return None


def is_json_lines(head: Iterable[str]) -> bool:
    lines = (line for line in head if line.strip() and not COMMENT.match(line))
    first, second = next(lines, ""), next(lines, "")
    if first.lstrip()[:1] not in "{[":  # a title, which is then refused by its line
        return isinstance(parsed(second), dict)
    return isinstance(parsed(first), dict) and second.lstrip()[:1] == "{"


def _cells(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str | None]]:
    """Every key gives a cell, so that columns have the numbers that a user counts. A list: None."""
    for key, value in record.items():
        if isinstance(value, dict) and value and len(prefix) < 100:
            yield from _cells(value, f"{prefix}{key}_")
        elif isinstance(value, (list, dict)):
            yield values.key(prefix + key), None
        else:
            yield values.key(prefix + key), "" if value is None else str(value).strip()


def records(lines: Iterable[str], first_line: int) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(lines, first_line):
        if isinstance(record := parsed(line), dict):
            yield number, dict(_cells(record))
        elif line.strip() and not COMMENT.match(line):
            raise InputError(f"line {number}: is not one JSON object, as the other lines are")


def json_rows(header: list[str], lines: Iterable[str], first_line: int) -> Iterator[Row]:
    return ((n, [cells.get(k) or "" for k in header]) for n, cells in records(lines, first_line))
