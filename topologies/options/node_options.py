"""Who owns the nodes and what their storage costs, as options: checked and made plain."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from cachegame.base import values
from cachegame.base.errors import InputError, quote
from cachegame.topologies.options import given_data


def storage_price(value: Any) -> Any:
    if isinstance(value, str) and "=" in value:
        _refuse_repeats(node for node, _ in values.pairs(value))
    return given_data.for_each_node(value, values.number, "node", "price")


def providers(value: Any) -> Any:
    """A count; the name of a file or of an attribute; or providers by node, or in their order."""
    if isinstance(value, os.PathLike) or (isinstance(value, str) and os.path.isfile(value)):
        return values.path(value)
    if isinstance(value, str) and not values.is_numeral(value):
        if "=" not in value:
            return None if value.strip().lower() == "none" else values.path(value)
        _refuse_repeats(node for node, _ in values.pairs(value))
    elif isinstance(value, str) or not hasattr(value, "__iter__"):
        return values.whole(1)(value)
    elif _lists_nodes_by_provider(value):
        pairs = [(node, owner) for owner, nodes in value.items() for node in values.names(nodes)]
        _refuse_repeats(node for node, _ in pairs)
        value = dict(pairs)
    return given_data.for_each_node(value, values.name, "node", "provider")


def _lists_nodes_by_provider(value: Any) -> bool:
    """As in {"West": ["A", "B"], ...}, but not a table with the columns node and provider."""
    if not isinstance(value, Mapping) or {"node", "provider"} <= value.keys():
        return False
    return all(isinstance(nodes, list | set | frozenset) for nodes in value.values())


def _refuse_repeats(nodes: Iterable[str]) -> None:
    if repeated := [node for node, count in Counter(nodes).items() if count > 1]:
        raise InputError(f"the node {quote(repeated[0])} is named twice")
