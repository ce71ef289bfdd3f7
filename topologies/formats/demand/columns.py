"""Which column of a demand file holds what."""

from collections.abc import Mapping

from cachegame.base import values
from cachegame.base.errors import InputError, located, note, unknown
from cachegame.topologies.formats.numerals import looks_numeric
from cachegame.topologies.formats.table import Table, find_roles

Columns = dict[str, list[int]]  # an item may be named by several columns together

_ALIASES = {
    "node": ("node", "nodeid", "nodename", "router", "site", "pop", "cache"),
    "item": (
        *("item", "itemid", "itemname", "object", "objectid", "objid", "obj"),
        *("content", "contentid", "key", "url", "lbn"),
    ),
    "rate": (
        "rate",
        "requestrate",
        "lambda",
        "requests",
        "count",
        "demand",
        "frequency",
        "popularity",
    ),
    "size": ("size", "itemsize"),
}


def is_header(header: list[str], given: Mapping[str, str]) -> bool:
    named = [
        values.key(c) for listed in given.values() for c in listed.split("+") if not c.isdigit()
    ]
    roles = find_roles(header, _ALIASES)
    return "item" in roles or len(roles) > 1 or any(name in header for name in named)


def choose_columns(table: Table, given: Mapping[str, str], nodes: Mapping[str, int]) -> Columns:
    columns = {role: [k] for role, k in find_roles(table.header or [], _ALIASES).items()}
    if "rate" not in columns and "rate" not in given:
        # A trace's sizes are bytes, which no default capacity suits: they count only if asked for.
        columns.pop("size", None)
    if "client" in given:
        columns.pop("node", None)
    for role, listed in given.items():
        with located(f"columns: {role}"):
            columns[role] = [_column(table, name.strip()) for name in listed.split("+")]
            if role != "item" and len(columns[role]) > 1:
                raise InputError("only the item may be made of several columns")
    if "node" in columns and "client" in columns:
        raise InputError("columns: give node or client, not both")
    if columns or table.header:
        if "item" not in columns:
            found = ", ".join(table.header or [f"1 to {table.width}"])
            raise InputError(f"no column holds the item; add --columns item=NAME (found: {found})")
        return columns
    if table.width == 1:
        return {"item": [0]}
    if table.width in (3, 4) and all(
        len(row) > 2 and row[0] in nodes and looks_numeric(row[2]) for row in table.sample
    ):
        roles = ("node", "item", "rate", "size")[: table.width]
        note(f"the demand file has no header; its columns are taken for {', '.join(roles)}")
        return {role: [k] for k, role in enumerate(roles)}
    raise InputError(
        "has no header that names the item column; "
        "choose columns by number, as in --columns item=2 or --columns node=1,item=2,rate=3"
    )


def _column(table: Table, name: str) -> int:
    if table.header and values.key(name) in table.header:
        return table.header.index(values.key(name))
    if values.is_numeral(name):
        return values.whole(1, table.width)(name) - 1
    raise unknown("column", name, table.header or map(str, range(1, table.width + 1)))
