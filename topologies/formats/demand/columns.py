"""Which column of a demand file holds what.

A column gets its role from `--columns` if that names it, else from its heading, and in a table
without a header from its position. This module only chooses; `request_doubts` checks the choice.
"""

import re
from collections.abc import Mapping

from cachegame.base import values
from cachegame.base.errors import InputError, listing, located, note, quote
from cachegame.topologies.formats import headings
from cachegame.topologies.formats.demand import not_items
from cachegame.topologies.formats.doubts import column, flag, is_numeric
from cachegame.topologies.formats.headings import TIMES, bare_heading, consists_of, words
from cachegame.topologies.formats.numerals import SIZE_UNITS, is_quantity
from cachegame.topologies.formats.table import Table, find_column
from cachegame.topologies.network import Network
from cachegame.topologies.options.game_options import GameOptions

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
# Words in headings. Where no column has a name of the item, a lone one of `_THINGS` is the item.
_WEAK = {"id", "name", "hash", "query"}  # these do not say of what
_THINGS = {
    *("path", "file", "filename", "page", "title", "resource", "asset", "product", "model"),
    *("video", "movie", "photo", "image", "song", "track", "doc", "document"),
    *("block", "lba", "blob", "chunk", *_WEAK, *_ALIASES["item"]),
}
# These may stand beside the word for a thing or a size, and leave its meaning as it is.
_NEUTRAL = {"cache", "request", "requested", "req", "anon", "anonymized", "hashed", "full", "in"}
_SIZES = {"size", "bytes", "kilobytes", "megabytes", "gigabytes", *SIZE_UNITS[0]} - {"b"}
_OF_A_SIZE = {"response", "resp", "body", "sent", "value", "payload", "total", "sc", "length", "b"}
OF_A_REQUEST = {
    *("size", "bytes", "length", "len", "offset", "status", "code", "op", "type", "method"),
    *("id", "index", "seq", "unnamed", "user", "client", "session", "tenant", "pid", "port"),
    *("ttl", "version", "latency", "duration", "delay", "ms", "hit", "hop", "next", "priority"),
    *("rank", "category", "class", "rating", *TIMES),
}
COUNTS = {
    *("hits", "views", "pageviews", "visits", "downloads", "plays", "clicks", "accesses", "reqs"),
    *("requests", "count", "counts", "cnt", "n", "freq", "frequency", "rate", "rates", "rps"),
    *("weight", "share", "probability", "prob", "popularity", "demand", "total", "sum", "qps"),
}


def roles_of(header: list[str]) -> dict[str, int]:
    return headings.find_roles(header, _ALIASES)


def candidates(header: list[str], role: str) -> list[int]:
    """Every column whose heading fits the role."""
    named = [k for k, name in enumerate(header) if bare_heading(name) in _ALIASES.get(role, ())]
    if role != "item" or {header[k] for k in named} - {"key", "content"}:
        return named
    things = [k for k, name in enumerate(header) if _is_thing(name) or _ends_in_thing(name)]
    if strong := [k for k in things if not _is_weak(header[k])]:
        is_clear = any(_is_thing(header[k]) for k in strong)
        return strong if named else [k for k in things if header[k] != "id" or not is_clear]
    # A weak heading is only as good as any other that says nothing that we know.
    known = (OF_A_REQUEST | COUNTS | _SIZES | {*_ALIASES["node"], "lambda"}) - {"id"}
    unknown = [k for k, h in enumerate(header) if h and h != "request_id" and not words(h) & known]
    return things and sorted({*things, *unknown})


def _is_weak(heading: str) -> bool:
    return "query" in heading or consists_of(heading, _WEAK | _NEUTRAL)


def _ends_in_thing(heading: str) -> bool:
    """As `http.request.uri` and `host_path_hash` do, and `file_size` and `user_id` do not."""
    said = [word for word in re.findall(r"[a-z]+", heading) if word not in ("id", "name", "hash")]
    return bool(said) and said[-1] in _THINGS and "refer" not in heading


def choice_of(role: str, names: list[str]) -> str:
    """The flag for each of the columns that could have this role."""
    return "; ".join(f"if {name} is, add {flag('columns', f'{role}={name}')}" for name in names[:5])


def is_header(header: list[str], given: Mapping[str, str]) -> bool:
    named = [
        values.key(c) for listed in given.values() for c in listed.split("+") if not c.isdigit()
    ]
    roles = roles_of(header)
    is_named = "item" in roles or len(roles) > 1 or any(name in header for name in named)
    is_lone = len(header) == 1 and "_" in header[0] and _is_thing(header[0])  # as `video_id`
    return is_named or is_lone or describes_requests([h for h in header if h != "node"])


def describes_requests(header: list[str]) -> bool:
    """As `time,id,size` does, and `video,photo` does not."""
    is_known = all(is_known_heading(heading) and heading for heading in header)
    return len(header) > 1 and is_known and any(words(h) & OF_A_REQUEST for h in header)


def is_known_heading(heading: str) -> bool:
    return consists_of(heading, _THINGS | _NEUTRAL | OF_A_REQUEST)


def _is_thing(heading: str) -> bool:
    is_neutral = consists_of(heading, _NEUTRAL | {"id", "name"}) and not words(heading) <= _THINGS
    return consists_of(heading, _THINGS | _NEUTRAL) and not is_neutral


def size_factor(heading: str) -> float:
    """The bytes in the unit that a heading of sizes states. Other units are refused."""
    said = {re.sub(r"(?<=^[kmgt])(ilo|ega|iga|era)?bytes?$", "b", word) for word in words(heading)}
    factors = [SIZE_UNITS[0][word] for word in said & SIZE_UNITS[0].keys()]
    bracketed = words(heading) - words(re.sub(r"[(\[].*", "", heading))
    other_units = bracketed - {"bytes", "byte"} | said & {"bits", "blocks", "sectors", *"kmg"}
    if other_units and not factors:
        raise InputError(f"the capacity is in bytes, but the unit of {quote(heading)} is not")
    return max(factors, default=1)


def choose_columns(
    table: Table, options: GameOptions, network: Network, kind: str | None
) -> Columns:
    """`kind` is the file's format, where that is known or stated."""
    given = options.demand_columns
    columns = _by_heading(table, options, network, kind) or _by_position(table, network.index, kind)
    if "item" in given and max(map(max, columns.values())) + 1 < table.width:
        table.is_ragged = True  # a stray delimiter further on cannot move what is read
    if (kind == "rates" and "rate" not in columns) or (kind == "trace" and "rate" in columns):
        has = "a trace has no" if kind == "trace" else "a table of rates needs a"
        raise InputError(f"{has} rate column; see --columns rate=NAME")
    return columns


def _guessed(table: Table, has_bytes: bool) -> dict[str, int]:
    header = table.header or []
    roles = roles_of(header)
    things = [] if "item" in roles else candidates(header, "item")
    if len(things) == 1 and _is_thing(thing := header[things[0]]) and not words(thing) > {"query"}:
        roles["item"] = things[0]
    of_sizes = _SIZES | _OF_A_SIZE | _THINGS - {"key", "id"} | _NEUTRAL - {"cache"}
    sizes = [k for k, h in enumerate(header) if words(h) & _SIZES and words(h) <= of_sizes]
    if has_bytes and "size" not in roles and len(sizes) == 1:
        roles["size"] = sizes[0]
    return roles


def _by_heading(table: Table, options: GameOptions, network: Network, kind: str | None) -> Columns:
    """What the user states comes first. Beside it, a guess stands only if its cells bear it out."""
    given, columns = options.demand_columns, Columns()
    for role, listed in given.items():
        with located(f"columns: {role}"):
            columns[role] = [find_column(table, name.strip()) for name in listed.split("+")]
            if role != "item" and len(columns[role]) > 1:
                raise InputError("only the item may be made of several columns")
    taken = {k for listed in columns.values() for k in listed}
    guessed = _guessed(table, options.has_bytes)
    if "client" in given:
        guessed.pop("node", None)
    if kind == "trace" or "repeats" in given:
        guessed.pop("rate", None)
    for role, k in guessed.items():
        cells = list(map(str, column(table.sample, k)))
        fits = any(cell in network.index for cell in cells) if role == "node" else is_numeric(cells)
        is_plain = role == "item" or not given or (table.header or [])[k] == role
        if role not in given and k not in taken and (fits or is_plain):
            columns[role] = [k]
    if "rate" in columns and "repeats" not in given:
        columns.pop("repeats", None)
    if "rate" not in columns and "size" not in given and not options.has_bytes:
        columns.pop("size", None)  # a trace's sizes are bytes, which a plain capacity is not
    if network.passive and "node" in columns and "node" not in given:
        columns["client"] = columns.pop("node")  # one cache takes the requests of all
    for one, other in (("node", "client"), ("rate", "repeats")):
        if one in columns and other in columns:
            raise InputError(f"columns: give {one} or {other}, not both")
    if (columns or table.header) and "item" not in columns:
        raise InputError(_without_item(table))
    return columns


def _without_item(table: Table) -> str:
    """What a table seems to be if none of its columns is clearly the item."""
    header = table.header or []
    things = [header[k] for k in candidates(header, "item")]
    if headings.has_coordinates(header) and things[:1] in ([], ["id"], ["name"]):
        return f"lists places with their coordinates, and no items; {not_items.SEE_WEIGHTS}"
    if headings.twins(header) and things[:1] in ([], ["id"]):
        return f"{not_items.TRAFFIC}; {not_items.AS_WEIGHTS}"
    if things:
        return f"no column holds the item for certain; {choice_of('item', things)}"
    found = listing(header) or f"no header; it opens {quote(table.sample[0])}"
    return (
        f"no column holds the item (found: {found}); choose by name or number, as in "
        "--columns item=2 or --columns node=1,item=2,rate=3, or for a matrix "
        f"--demand-format nodes-by-items or items-by-nodes; {not_items.SEE_WEIGHTS}"
    )


def _by_position(table: Table, nodes: Mapping[str, int], kind: str | None) -> Columns:
    if table.width == 1:
        return {"item": [0]}
    fits = (len(row) > 2 and row[0] in nodes and is_quantity(row[2]) for row in table.sample)
    if kind != "trace" and table.width in (3, 4) and all(fits):
        roles = ("node", "item", "rate", "size")[: table.width]
        note(f"the demand file has no header; its columns are taken for {', '.join(roles)}")
        return {role: [k] for k, role in enumerate(roles)}
    raise InputError(_without_item(table))
