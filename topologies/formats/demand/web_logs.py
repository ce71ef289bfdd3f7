"""The logs of web servers and proxies, as tables with one request a row."""

import re
from collections.abc import Iterable, Iterator

from cachegame.base import values
from cachegame.base.errors import InputError
from cachegame.topologies.formats.cells import Ledger, Row
from cachegame.topologies.formats.table import Table, table_of

_ADDRESS = r"(?>[0-9a-fA-F]*:[0-9a-fA-F]*:[^\s,]*|[0-9.]+|-|unknown)"  # IPv4, IPv6, or none
# The combined format only adds to the common one. In front may stand a virtual host, which is any
# first word but an address. The client is the first of a list, in which its proxies follow.
_COMMON = re.compile(
    rf"(?:(?!{_ADDRESS} )(?P<host>[^\s,]+) )?(?P<client>[^\s,]+)(?:, ?[^\s,]+| {_ADDRESS})*? "
    r"\S+ \S+ \[(?P<time>[^\]]+)\] "
    r'"(?P<method>[A-Z]+) +(?P<url>[^ ]+|(?:[^"\\]|\\.)+?)(?: +HTTP/[0-9.]+)? *" '
    r"(?P<status>[0-9]{3}|-) (?P<size>[0-9]+|-)"
)
# Any other order of fields: the request is all that is needed, and the client the first address.
_IP = r"(?:[0-9]{1,3}(?:\.[0-9]{1,3}){3}|[0-9a-f]*::[0-9a-f:]*|(?:[0-9a-f]+:){7}[0-9a-f]+)"
_ANY_REQUEST = re.compile(
    rf"(?:(?P<host>[a-zA-Z][\w-]*\.[^\s,]+) (?={_IP}))?(?=(?:.*?\b(?P<client>{_IP}))?)"
    r'(?=(?:[^\[]*\[(?P<time>[^\]]+)\])?).*?[\s"](?P<method>[A-Z]+) +(?P<url>\S+) +HTTP/[0-9.]+"?'
    r"(?:\s+(?P<status>[0-9]{3})(?:\s+(?P<size>[0-9]+)\b)?)?"
)
_SQUID = re.compile(
    r"(?P<host>)(?P<time>[0-9.]+)\s+-?[0-9]+\s+(?P<client>\S+)\s+[A-Z_:]+/(?P<status>[0-9]+)\s+"
    r"(?P<size>[0-9]+)\s+(?P<method>[A-Z_]+)\s+(?P<url>\S+)"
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
    found = filter(None, map(_ANY_REQUEST.match, lines))
    return "common-log" if sum(bool(f["time"]) for f in found) > len(lines) / 2 else None


def open_log(name: str, lines: Iterable[str]) -> Table:
    ledger = Ledger()
    if name != "w3c":
        return table_of(_HEADER, _matched(name, lines, ledger), ledger)
    rows = _w3c_rows(lines, ledger)
    if (first := next(rows, None)) is None:
        raise InputError("has no #Fields line")
    return table_of(first[1], rows, ledger)


def _matched(name: str, lines: Iterable[str], ledger: Ledger) -> Iterator[Row]:
    match, read, foreign = _PATTERNS[name].match, 0, ("skipped {} without a request", "line")
    for number, line in enumerate(lines, start=1):
        if found := match(line.lstrip()):
            host, *cells = found.group("host", *_HEADER)
        elif name == "common-log" and line[:1] != "#" and (found := _ANY_REQUEST.match(line)):
            host, *cells = (cell or "" for cell in found.group("host", *_HEADER))
        if found:
            read += 1
            if name == "squid" and cells[3].startswith("error:"):
                ledger.count("skipped {} with an error in place of a URL", "line", number)
                continue
            if host:
                ledger.count("put the virtual host in front of the URL in {}", "line", number)
                cells[3] = host + cells[3]
            yield number, cells
        elif line.strip():
            is_comment = line.lstrip().startswith("#")
            ledger.count(*(("skipped {}", "comment line") if is_comment else foreign), number)
    if ledger.counts[foreign] > read:
        raise InputError(f"is mostly not in the {name} format, as on line {ledger.first[foreign]}")


def _w3c_rows(lines: Iterable[str], ledger: Ledger) -> Iterator[Row]:
    """The header, then the requests. A later #Fields line may order the columns otherwise."""
    header: list[str] = []
    fields = header
    for number, line in enumerate(lines, start=1):
        if line[:1] == "#" or not line.strip():
            if line.lower().startswith(_FIELDS):
                fields = [values.key(field) for field in line[len(_FIELDS) :].split()]
                if not header:
                    yield number, (header := fields)
            elif line.strip():
                ledger.count("skipped {}", "comment line", number)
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
