"""Which column of a demand file holds what."""

from collections.abc import Mapping

from cachegame.base import values
from cachegame.base.errors import InputError, listing, located, note, quote
from cachegame.topologies.formats.numerals import looks_numeric
from cachegame.topologies.formats.table import Table, bare_heading, find_column, find_roles

Columns = dict[str, list[int]]  # an item may be named by several columns together

_ALIASES = {
    "node": ("node", "nodeid", "nodename", "router", "site", "pop", "cache"),
    "item": (
        *("item", "itemid", "itemname", "object", "objectid", "objid", "obj"),
        *("content", "contentid", "key", "url", "lbn"),
        *("csuristem", "csuri", "csurl", "uri"),
    ),
    "rate": (
        *("rate", "requestrate", "lambda", "requests", "count"),
        *("demand", "frequency", "popularity"),
    ),
    "size": ("size", "itemsize"),
    "repeats": ("opcount",),  # CacheLib's
}


def roles_of(header: list[str]) -> dict[str, int]:
    return find_roles(header, _ALIASES)


def candidates(header: list[str], role: str) -> list[int]:
    """Every column whose heading fits the role."""
    return [k for k, name in enumerate(header) if bare_heading(name) in _ALIASES.get(role, ())]


def is_header(header: list[str], given: Mapping[str, str]) -> bool:
    named = [
        values.key(c) for listed in given.values() for c in listed.split("+") if not c.isdigit()
    ]
    roles = roles_of(header)
    return "item" in roles or len(roles) > 1 or any(name in header for name in named)


def choose_columns(
    table: Table, given: Mapping[str, str], nodes: Mapping[str, int], kind: str | None
) -> Columns:
    """`kind` is the file's format, where that is known or stated."""
    columns = _by_heading(table, given, kind) or _by_position(table, nodes, kind)
    if (kind == "rates" and "rate" not in columns) or (kind == "trace" and "rate" in columns):
        has = "a trace has no" if kind == "trace" else "a table of rates needs a"
        raise InputError(f"{has} rate column; see --columns rate=NAME")
    return columns


def _by_heading(table: Table, given: Mapping[str, str], kind: str | None) -> Columns:
    columns = {role: [k] for role, k in roles_of(table.header or []).items()}
    if kind == "trace" or "repeats" in given:
        columns.pop("rate", None)
    if "rate" in columns or "rate" in given:
        columns.pop("repeats", None)
    if "rate" not in columns and "rate" not in given:
        # A trace's sizes are bytes, which no default capacity suits: they count only if asked for.
        columns.pop("size", None)
    if "client" in given:
        columns.pop("node", None)
    for role, listed in given.items():
        with located(f"columns: {role}"):
            columns[role] = [find_column(table, name.strip()) for name in listed.split("+")]
            if role != "item" and len(columns[role]) > 1:
                raise InputError("only the item may be made of several columns")
    for one, other in (("node", "client"), ("rate", "repeats")):
        if one in columns and other in columns:
            raise InputError(f"columns: give {one} or {other}, not both")
    if (columns or table.header) and "item" not in columns:
        found = listing(table.header or [f"1 to {table.width}"])
        raise InputError(
            f"no column holds the item; add --columns item=NAME (found: {found}), "
            "or for a matrix --demand-format nodes-by-items or items-by-nodes"
        )
    return columns


def _by_position(table: Table, nodes: Mapping[str, int], kind: str | None) -> Columns:
    if table.width == 1:
        return {"item": [0]}
    if (
        kind != "trace"
        and table.width in (3, 4)
        and all(len(row) > 2 and row[0] in nodes and looks_numeric(row[2]) for row in table.sample)
    ):
        roles = ("node", "item", "rate", "size")[: table.width]
        note(f"the demand file has no header; its columns are taken for {', '.join(roles)}")
        return {role: [k] for k, role in enumerate(roles)}
    raise InputError(
        f"has no header that names the item column (it opens {quote(table.sample[0])}); "
        "choose columns by number, as in --columns item=2 or --columns node=1,item=2,rate=3"
    )
