"""A result as columns. None of them needs the game."""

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
from cachegame.coordinator.results.documents import Phase

TABLES = ("nodes", "items", "links", "moves", "welfare", "phases")


def table(name: str, details: Details, oscillating: set[str]) -> Columns:
    match name:
        case "nodes":
            return {
                "node": list(details.gains),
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
            return _columns(
                [key for key in Phase.__annotations__ if key not in ("profile", "after_crash")],
                rows,
            )
        case "welfare":
            times, welfare = welfare_curve(details)
            return {"time": times.tolist(), "welfare": welfare.tolist()}
    raise unknown("table", name, TABLES)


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
