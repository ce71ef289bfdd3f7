"""The logs of web servers and proxies, as tables with one request a row."""

import re
from collections.abc import Iterable, Iterator

from cachegame.base import values
from cachegame.base.errors import InputError, note, plural
from cachegame.topologies.formats.table import Row, Table, table_of

# The combined format only adds to the common one, and Apache may put a virtual host in front.
_COMMON = re.compile(
    r"(?:(?P<host>\S+:[0-9]+) )?(?P<client>\S+) \S+ \S+ \[(?P<time>[^\]]+)\] "
    r'"(?P<method>[A-Z]+) +(?P<url>[^ ]+|(?:[^"\\]|\\.)+?)(?: +HTTP/[0-9.]+)? *" '
    r"(?P<status>[0-9]{3}|-) (?P<size>[0-9]+|-)"
)
_SQUID = re.compile(
    r"(?P<host>)(?P<time>[0-9]+\.[0-9]+) +-?[0-9]+ (?P<client>\S+) [A-Z_]+/(?P<status>[0-9]+) "
    r"(?P<size>[0-9]+) (?P<method>[A-Z_]+) (?P<url>\S+)"
)
_PATTERNS = {"common-log": _COMMON, "squid": _SQUID}
_HEADER = ["time", "client", "method", "url", "status", "size"]
_FIELDS = "#fields:"
_FIELD = re.compile(r'"(?:[^"]|"")*"|\S+')


def recognise_log(head: list[str]) -> str | None:
    if any(line.lower().startswith(_FIELDS) for line in head[:30]):
        return "w3c"
    lines = [line.strip() for line in head[:100] if line.strip()[:1] not in "#"]
    for name, pattern in _PATTERNS.items():
        if sum(pattern.match(line) is not None for line in lines) > len(lines) / 2:
            return name
    return None


def open_log(name: str, lines: Iterable[str]) -> Table:
    if name != "w3c":
        return table_of(_HEADER, _matched(name, lines))
    rows = _w3c_rows(lines)
    if (first := next(rows, None)) is None:
        raise InputError("has no #Fields line")
    return table_of(first[1], rows)


def _matched(name: str, lines: Iterable[str]) -> Iterator[Row]:
    match, read, skipped, first_skipped = _PATTERNS[name].match, 0, 0, 0
    groups = [_PATTERNS[name].groupindex[label] for label in ("host", *_HEADER)]
    for number, line in enumerate(lines, start=1):
        if found := match(line.lstrip()):
            host, *cells = found.group(*groups)
            if host:
                cells[3] = host + cells[3]
            read += 1
            yield number, cells
        elif line.strip()[:1] not in "#":
            skipped, first_skipped = skipped + 1, first_skipped or number
    which = f"{plural(skipped, 'line')} without a request, the first on line {first_skipped}"
    if skipped > read:
        raise InputError(f"is mostly not in the {name} format: it has {which}")
    if skipped:
        note(f"skipped {which}")


def _w3c_rows(lines: Iterable[str]) -> Iterator[Row]:
    """The header, then the requests. A later #Fields line may order the columns otherwise."""
    header: list[str] = []
    fields = header
    for number, line in enumerate(lines, start=1):
        if line[:1] == "#" or not line.strip():
            if line.lower().startswith(_FIELDS):
                fields = [values.key(field) for field in line[len(_FIELDS) :].split()]
                if not header:
                    yield number, (header := fields)
            continue
        if "\t" in line:
            cells = line.strip().split("\t")
        else:
            cells = (
                [cell.strip('"') for cell in _FIELD.findall(line)] if '"' in line else line.split()
            )
        if len(cells) != len(fields):
            raise InputError(
                f"line {number}: has {len(cells)} columns, but #Fields names {len(fields)}"
            )
        if fields != header:
            named = dict(zip(fields, cells, strict=True))
            cells = [named.get(field, "") for field in header]
        yield number, cells
