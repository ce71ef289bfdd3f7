"""The options that shape a game."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from cachegame.base import values
from cachegame.base.declaring import option
from cachegame.base.errors import InputError, quote

INPUT_FORMATS = (
    *("graphml", "gml", "sndlib", "sndlib-xml", "rocketfuel", "rocketfuel-cch", "brite"),
    *("ndnsim", "mini-ndn", "repetita", "caida", "node-link", "edge-list"),
)
COLUMN_ROLES = ("node", "client", "item", "rate", "size")


def _is_single(value: Any) -> bool:
    return values.is_numeral(value) if isinstance(value, str) else not hasattr(value, "__iter__")


def _is_mapping(value: Any) -> bool:
    return isinstance(value, Mapping) or (isinstance(value, str) and "=" in value)


def _count_or_names(least: int) -> Callable[[Any], int | list[str]]:
    def parse(value: Any) -> int | list[str]:
        if _is_single(value):
            return values.whole(least)(value)
        names = values.names(value)
        if len(set(names)) < len(names) or len(names) < least:
            raise InputError(f"must be a count or a list of different names, not {quote(value)}")
        return names

    return parse


def _by_name(value: Any, parse: Callable[[Any], Any]) -> dict[str, Any]:
    given = values.mapping(value)
    return {label: values.field(given, label, parse) for label in given}


def _servers(value: Any) -> Any:
    def nodes(listed: Any) -> list[str]:
        return [values.name(listed)] if isinstance(listed, str | int) else values.names(listed)

    return _by_name(value, nodes) if _is_mapping(value) else _count_or_names(1)(value)


def _capacity(value: Any) -> Any:
    return _by_name(value, values.number) if _is_mapping(value) else values.number(value)


def _sizes(value: Any) -> Any:
    if _is_mapping(value):
        return _by_name(value, values.positive)
    if _is_single(value):
        return values.positive(value)
    return [values.positive(size) for size in values.sequence(value)]


def _node_weights(value: Any) -> Any:
    if _is_mapping(value):
        return _by_name(value, values.number)
    return values.choice("weighting", ["traffic"])(value)


def _columns(value: Any) -> dict[str, str]:
    return _by_name(values.fields(values.mapping(value), (), COLUMN_ROLES), values.name)


def is_demand_file(demand: str) -> bool:
    return demand.partition(":")[0] not in ("uniform", "homogeneous", "zipf")


def _demand(value: Any) -> str:
    text = values.path(value)
    if is_demand_file(text.strip().lower()):
        return text
    model, _, exponent = text.strip().lower().partition(":")
    if model == "zipf" and values.is_numeral(exponent) and 0 <= float(exponent) <= 10:
        return f"zipf:{exponent.strip()}"
    if model == "zipf" or exponent:
        raise InputError(
            f"must be uniform, homogeneous, zipf:A (A from 0 to 10) or a file, not {quote(text)}"
        )
    return model


@dataclass(frozen=True)
class GameOptions:
    """What to put on a network. None leaves the choice to the source."""

    items: Any = option(None, _count_or_names(1), "N", "Items in the catalogue.")
    servers: Any = option(
        None, _servers, "N", "Nodes that serve the items: a count, or names (A,B)."
    )
    replicas: int | None = option(None, values.whole(1), "N", "Servers that hold each item.")
    capacity: Any = option(None, _capacity, "C", "Size of every cache, or default=2,Denver=0.")
    total_capacity: int | None = option(
        None, values.whole(0), "N", "Deal N units of capacity to the nodes in turn."
    )
    sizes: Any = option(None, _sizes, "LIST", "Item sizes: one for all, or one each (0.5,1,2).")
    demand: str | None = option(
        None, _demand, "MODEL", "uniform, homogeneous, zipf:A, or a rate table or trace file."
    )
    local_ranking: float | None = option(
        None, values.probability(), "P", "Share of nodes with a Zipf ranking of their own."
    )
    idle: Any = option(None, _count_or_names(0), "N", "Nodes with no requests: a count, or names.")
    node_weights: Any = option(
        None, _node_weights, "RULE", "Scale each node's rates: traffic (SNDlib), or A=2,B=0.5."
    )
    columns: dict[str, str] | None = option(
        None, _columns, "MAP", "Columns of a demand file, by name or number: item=2,size=bytes."
    )
    cost: str | None = option(
        None, values.name, "RULE", "Link cost: an attribute, distance, hops or uniform:LOW:HIGH."
    )
    routing: str | None = option(
        None,
        values.choice("routing", ["cheapest", "tree"]),
        "RULE",
        "cheapest, or tree (no mixed request loop).",
    )
    extra_nodes: int | None = option(
        None, values.whole(0, 10**6), "N", "Put N idle caches on the busiest links."
    )
    input_format: str | None = option(
        None, values.choice("format", INPUT_FORMATS), "NAME", "Read the topology as this format."
    )
    decimal: str | None = option(
        None,
        values.choice("decimal mark", ["point", "comma"]),
        "MARK",
        "point or comma, for a table whose numbers could be read either way.",
    )
    seed: int = option(0, values.whole(0), "N", "Seed of every random choice.")
