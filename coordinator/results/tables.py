"""A result as columns. None of them needs the game."""

import math
import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.display import Columns
from cachegame.base.errors import unknown
from cachegame.base.process import memory
from cachegame.coordinator.results import trace_text
from cachegame.coordinator.results.details import Details
from cachegame.coordinator.results.documents import Phase, Provider

TABLES = ("nodes", "items", "links", "moves", "welfare", "phases", "providers")

PROVIDER_COLUMNS = (
    *("provider", "nodes", "gain", "storage_cost", "net_gain"),
    *("own_caches", "others_caches", "servers", "served_by"),
)


def table(
    name: str, details: Details, oscillating: set[str], providers: Mapping[str, Provider]
) -> Columns:
    match name:
        case "nodes":
            owners = owner_of_each(providers)
            return {
                "node": list(details.gains),
                **({"provider": [owners[node] for node in details.gains]} if owners else {}),
                "gain": list(details.gains.values()),
                "items": [list(details.profile[node]) for node in details.gains],
                "oscillating": [node in oscillating for node in details.gains],
            }
        case "items":
            return {"item": list(details.copies), "copies": list(details.copies.values())}
        case "links":
            links = details.link_load
            return _columns(list(links[0]) if links else ("from", "to", "load"), links)
        case "moves":
            return _moves(details)
        case "phases":
            rows = [{**phase, "cost": phase["cost"]["after"]} for phase in details.phases or ()]
            names = [k for k in Phase.__annotations__ if k in Phase.__required_keys__ - {"profile"}]
            names += [k for k in ("storage_price", "storage_cost") if rows and k in rows[0]]
            return _columns(names, rows)
        case "providers":
            return _columns(PROVIDER_COLUMNS, provider_rows(providers))
        case "welfare":
            times, welfare = welfare_curve(details)
            return {"time": times.tolist(), "welfare": welfare.tolist()}
    raise unknown("table", name, TABLES)


def owner_of_each(providers: Mapping[str, Provider]) -> dict[str, str]:
    return {node: name for name, provider in providers.items() for node in provider["nodes"]}


def provider_rows(providers: Mapping[str, Provider]) -> list[dict[str, Any]]:
    """With the count of its nodes, and the shares of its requests by where they are served."""
    rows = []
    for name, provider in sorted(providers.items()):
        shares = provider["served_by"]
        own, cached = shares.get(name, 0.0), math.fsum(shares.values())
        row = {"provider": name, **provider, "nodes": len(provider["nodes"])}
        row["net_gain"] = provider["gain"] - provider["storage_cost"]
        places = {"own_caches": own, "others_caches": cached - own, "servers": max(1 - cached, 0.0)}
        rows.append(row | places)
    return rows


def welfare_curve(details: Details) -> tuple[Array, Array]:
    """Times, and the welfare from each on. Of moves at one time, only the last one's ever held."""
    blocks = [(np.empty(0), np.empty(0)), *details.welfare_by_move()]
    times, welfare = map(np.concatenate, zip(*blocks, strict=True))
    is_last = np.append(times[1:] != times[:-1], True)[: len(times)]
    return np.append(0.0, times[is_last]), np.append(details.beginning["welfare"], welfare[is_last])


def _moves(details: Details) -> Columns:
    more = ("evicted", "phase") if details.phases else ()
    columns: Columns = {key: [] for key in ("time", "node", "in", "out", "welfare", "crash", *more)}
    with memory.without_collecting():
        for moves in map(trace_text.moves_in, details.trace_blocks()):
            for key, column in columns.items():
                if key in ("crash", "evicted"):  # a line has these only if they are true
                    column += [key in move for move in moves]
                else:
                    column += map(operator.itemgetter(key), moves)
    return columns


def _columns(names: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> Columns:
    return {name: [row[name] for row in rows] for name in names}
