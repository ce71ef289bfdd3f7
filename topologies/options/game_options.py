"""The options that shape a game."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from cachegame.base import values
from cachegame.base.declaring import option
from cachegame.base.errors import InputError, quote
from cachegame.topologies.options import amounts, given_data
from cachegame.topologies.options.input_formats import INPUT_FORMATS

DEMAND_FORMATS = (
    *("rates", "trace", "nodes-by-items", "items-by-nodes"),
    *("common-log", "squid", "w3c", "oracle-general"),
)
LINK_ROLES = ("source", "target", "cost")
DEMAND_ROLES = ("node", "client", "item", "rate", "size", "repeats")
NO_BANDWIDTH = "none"
_PARAMETERS = {"model", "type", "distribution", "alpha", "exponent", "skew", "file", "path"}


def _is_single(value: Any) -> bool:
    return values.is_numeral(value) if isinstance(value, str) else not hasattr(value, "__iter__")


def count_or_names(least: int) -> Callable[[Any], int | list[str]]:
    def parse(value: Any) -> int | list[str]:
        if _is_single(value):
            return values.whole(least)(value)
        names = values.names(value)
        if len(set(names)) < len(names) or len(names) < least:
            raise InputError(f"must be a count or a list of different names, not {quote(value)}")
        return names

    return parse


def _items(value: Any) -> int | list[str]:
    """Any text could name items, so text that looks like a slip in a count is refused."""
    text = value.strip() if isinstance(value, str) else ""
    is_marked = re.fullmatch(r"[1-9][0-9]{0,2}[,.][0-9]{3}|[1-9][0-9]?(,[0-9]{3})+", text)
    is_lone = re.fullmatch(r"[-+]?[0-9][^,]*|all", text) and not values.is_numeral(text)
    if is_marked or is_lone:
        raise InputError(
            f"{quote(value)} is no count; write one in plain digits, as in 10000, "
            "or end a list of names with a comma"
        )
    return count_or_names(1)(value)


def _servers(value: Any) -> Any:
    def nodes(listed: Any) -> list[str]:
        is_one = isinstance(listed, str) or _is_single(listed)
        return [values.name(listed)] if is_one else values.names(listed)

    index = given_data.series_index(value)  # a column of nodes is a list, unless items label it
    if given_data.is_by_name(value) and (index is None or any(isinstance(k, str) for k in index)):
        return given_data.by_name(value, nodes, "item", "servers")
    return count_or_names(1)(value)


def _capacity(value: Any) -> Any:
    return given_data.for_each_node(value, amounts.amount, "node", "capacity")


def _sizes(value: Any) -> Any:
    index = given_data.series_index(value)
    if given_data.is_by_name(value) and (index is None or index != list(range(len(index)))):
        return given_data.by_name(value, amounts.size, "item", "size")
    if _is_single(value) or (isinstance(value, str) and "," not in value):
        return amounts.size(value)
    return given_data.in_order(value, amounts.size)


def _weighting(value: Any) -> str:
    text = values.path(value)
    if not os.path.exists(text) and (values.is_numeral(text) or "," in text):
        raise InputError(
            f"must be traffic, a file, or weights such as A=2,B=0.5, not {quote(text)}"
        )
    return "traffic" if text.strip().lower() == "traffic" else text


def weights_file(node_weights: Any) -> str | None:
    """The file that this option names, alone or as the default under weights by name."""
    rule = node_weights.get("default") if isinstance(node_weights, dict) else node_weights
    return rule if isinstance(rule, str) and rule != "traffic" else None


def _node_weights(value: Any) -> Any:
    def weight(given: Any) -> float | str:
        is_text = isinstance(given, str | os.PathLike) and not values.is_numeral(str(given))
        return _weighting(given) if is_text else values.number(given)

    if given_data.is_by_name(value) and not (isinstance(value, str) and os.path.isfile(value)):
        named = given_data.by_name(value, weight, "node", "weight")
        return {
            k: v if k == "default" else values.field(named, k, values.number)
            for k, v in named.items()
        }
    if isinstance(value, str) or _is_single(value):
        return _weighting(value)
    return given_data.in_order(value, values.number)


def checked_reach(value: Any) -> int | str:
    if isinstance(value, str) and not values.is_numeral(value):
        if value.strip().lower() != "all":
            raise InputError(f"must be a number of hops, or all, not {quote(value)}")
        return "all"
    return values.whole(0)(value)


def _bandwidth(value: Any) -> float | str:
    if not isinstance(value, str) or values.is_numeral(value):
        return values.positive(value)
    if re.match(r"\s*[-+.0-9]", value):
        raise InputError(
            f"must be a plain number, in rate times size, or a link attribute, not {quote(value)}"
        )
    return values.key(values.name(value))


def _columns(value: Any) -> dict[str, str]:
    roles = values.fields(values.mapping(value), (), (*DEMAND_ROLES, *LINK_ROLES, "weight"))
    return given_data.by_name(roles, values.name)


def is_demand_file(demand: Any) -> bool:
    models = ("uniform", "homogeneous", "zipf")
    return isinstance(demand, str) and demand.partition(":")[0] not in models


def zipf_exponents(demand: Any) -> float | dict[str, float] | None:
    """The exponent of `zipf:A`, or those by node of `zipf:default=A,X=B`. None for other demand."""

    def exponent(text: str) -> float:
        if not values.is_numeral(text) or not 0 <= float(text) <= 10:
            raise InputError(f"zipf:A needs an exponent A from 0 to 10, not {quote(text)}")
        return float(text)

    if not isinstance(demand, str) or not demand.startswith("zipf:"):
        return None
    text = demand.removeprefix("zipf:")
    return given_data.by_name(text, exponent) if "=" in text else exponent(text)


def _demand(value: Any) -> str | given_data.Rates:
    if not isinstance(value, str | bytes | os.PathLike) and not _is_single(value):
        keys = set(map(values.key, value)) if isinstance(value, Mapping) else set()
        if keys & {"zipf", "uniform", "homogeneous"} or (keys and keys <= _PARAMETERS):
            raise InputError(
                'a model is written as text, as in "zipf:0.8"; a table holds rates by item'
            )
        return given_data.rates(value)
    text = values.path(value)
    if is_demand_file(text.strip().lower()):
        return text
    model, _, parameter = text.strip().partition(":")
    if model.lower() == "zipf":
        parameter = parameter.strip() if "=" in parameter else parameter.strip().lower()
        zipf_exponents(demand := f"zipf:{parameter}")
        return demand
    if parameter:
        raise InputError(f"must be uniform, homogeneous, zipf:A or a file, not {quote(text)}")
    return model.lower()


@dataclass(frozen=True)
class GameOptions:
    """What to put on a network. None leaves the choice to the source."""

    items: Any = option(None, _items, "N", "Items in the catalogue.")
    servers: Any = option(
        None, _servers, "N", "Nodes that serve the items: a count, or names (A,B)."
    )
    replicas: int | None = option(None, values.whole(1), "N", "Servers that hold each item.")
    capacity: Any = option(
        None,
        _capacity,
        "C",
        "Size of every cache (5, 128MiB, or 1% of the catalogue), or default=2,Denver=0.",
    )
    total_capacity: int | None = option(
        None, values.whole(0), "N", "Deal N units of capacity to the nodes in turn."
    )
    sizes: Any = option(None, _sizes, "LIST", "Item sizes: one for all, or one each (0.5,1,2).")
    demand: Any = option(
        None,
        _demand,
        "MODEL",
        "uniform, homogeneous, zipf:A, zipf:default=A,NODE=B, or a file of rates or requests.",
    )
    local_ranking: float | None = option(
        None, values.probability(), "P", "Share of nodes with a Zipf ranking of their own."
    )
    idle: Any = option(None, count_or_names(0), "N", "Nodes with no requests: a count, or names.")
    node_weights: Any = option(
        None,
        _node_weights,
        "RULE",
        "Scale each node's rates: a file of traffic, traffic (SNDlib's own), or A=2,B=0.5.",
    )
    columns: dict[str, str] | None = option(
        None,
        _columns,
        "MAP",
        "Columns by name or number: item=2,size=bytes for demand; source=2,target=3 for links; "
        "weight=3 for node weights.",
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
    reach: int | str | None = option(
        None, checked_reach, "R", "Also fetch from any copy within R hops, or all. 0 by default."
    )
    bandwidth: float | str | None = option(
        None,
        _bandwidth,
        "B",
        "Congestion: what a link can carry each way. A number, a link attribute, or none.",
    )
    offered_load: float | None = option(
        None,
        values.positive,
        "X",
        "Congestion: scale bandwidths so that, without caches, the fullest link is offered X "
        "times its own.",
    )
    extra_nodes: int | None = option(
        None, values.whole(0, 10**6), "N", "Put N idle caches on the busiest links."
    )
    input_format: str | None = option(
        None, values.choice("format", INPUT_FORMATS), "NAME", "Read the topology as this format."
    )
    demand_format: str | None = option(
        None,
        values.choice("format", DEMAND_FORMATS),
        "NAME",
        "Read the demand file as this format.",
    )
    decimal: str | None = option(
        None,
        values.choice("decimal mark", ["point", "comma"]),
        "MARK",
        "point or comma, for a table whose numbers could be read either way.",
    )
    seed: int = option(0, values.whole(0), "N", "Seed of every random choice.")
    game_seed: int | None = option(
        None, values.whole(0), "N", "Seed of the game alone, so that --seed varies only the play."
    )

    def __post_init__(self) -> None:
        if self.game_seed is not None:  # whatever builds a game draws from `seed`
            object.__setattr__(self, "seed", self.game_seed)

    @property
    def has_bytes(self) -> bool:
        return amounts.has_bytes(self.capacity)

    @property
    def bandwidth_attribute(self) -> str | None:
        given = self.bandwidth
        return given if isinstance(given, str) and given != NO_BANDWIDTH else None

    @property
    def link_columns(self) -> dict[str, str]:
        return {role: name for role, name in (self.columns or {}).items() if role in LINK_ROLES}

    @property
    def demand_columns(self) -> dict[str, str]:
        return {role: name for role, name in (self.columns or {}).items() if role in DEMAND_ROLES}
