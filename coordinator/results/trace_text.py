"""The lines of `trace.jsonl`: written from flips and read back, a block of many at a time."""

from typing import Any, NamedTuple

import numpy as np

from cachegame.agents.node.state import CRASH, EVICTION, MOVE
from cachegame.base.compiled import Array, kernel, light
from cachegame.base.disk import files, json_arrays
from cachegame.base.disk.json_arrays import Texts, grouped, numerals, rows
from cachegame.base.process import memory
from cachegame.coordinator.results.documents import Move
from cachegame.topologies.game import Game
from cachegame.topologies.network import name_texts

_OF_CAUSE = {CRASH: ', "crash": true', EVICTION: ', "evicted": true'}
_TIME_BEGINS, _BEFORE_WELFARE = len('{"time": '), len(', "welfare": ')


class Names(NamedTuple):
    nodes: Texts | None  # None if they are the nodes' numbers
    items: Texts

    @staticmethod
    def of(game: Game) -> "Names":
        return Names(game.network.name_table, json_arrays.strings(game.items))


class Figures(NamedTuple):
    """Of each line of a block."""

    time: Array
    welfare: Array
    phase: Array
    is_move: Array  # and not a crash or an eviction
    start: Array  # where the line begins, and where the last one ends


def move_ends(flips: Array) -> Array:
    """The row after the last flip of each line: of a move, a crash, or a node's evictions."""
    node, time, cause = flips["node"], flips["time"], flips["cause"]
    is_crash = cause == CRASH
    differs = (node[1:] != node[:-1]) | (time[1:] != time[:-1]) | (is_crash[1:] != is_crash[:-1])
    starts_next = np.append(differs | (cause[1:] == MOVE), True)
    return np.flatnonzero(starts_next[: len(node)]) + 1


def lines_of(flips: Array, after: Array, names: Names, phase: int | None = None) -> bytes:
    """`flips` are whole moves, and `after` is the welfare after each flip."""
    ends = move_ends(flips)
    last, firsts, added = flips.take(ends - 1), np.append(0, ends[:-1]), flips["added"]
    taken = np.add.reduceat(added, firsts, dtype=np.int64)
    causes = json_arrays.listed(_OF_CAUSE.get(cause, "") for cause in range(EVICTION + 1))
    return rows(
        b'{"time": ',
        numerals(last["time"]),
        b', "node": ',
        name_texts(names.nodes, last["node"]),
        b', "in": [',
        grouped(names.items.take(flips["item"][added]), taken),
        b'], "out": [',
        grouped(names.items.take(flips["item"][~added]), ends - firsts - taken),
        b"]",
        causes.take(last["cause"]),
        b', "welfare": ',
        numerals(after[ends - 1]),
        b"}\n" if phase is None else b', "phase": %d}\n' % phase,
    ).data.tobytes()


def first_line(heading: dict[str, Any]) -> bytes:
    return files.as_json(heading, is_compact=False).encode() + b"\n"


def moves_in(lines: bytes) -> list[Move]:
    with memory.without_collecting():
        moves: list[Move] = files.own_json(b"[" + lines.rstrip().replace(b"\n", b",") + b"]")
    return moves


def figures_in(lines: bytes, *, has_phases: bool) -> Figures:
    """Speed trick: the numbers stand at the two ends of a line, so the names are never parsed."""
    text = np.frombuffer(lines, np.uint8)
    start = np.append(0, np.flatnonzero(text == ord("\n")) + 1)

    def numbers(first: Array, end: Array) -> Array:
        listed = rows(Texts(text, first, end), b",").data[:-1].tobytes()
        return np.array(files.own_json(b"[" + listed + b"]"), float)

    first, end = start[:-1] + _TIME_BEGINS, start[1:] - len("}\n")
    time, phase = numbers(first, _nearest(text, first, ord(","), 1)), np.zeros(len(end))
    first = _nearest(text, end, ord(" "), -1) + 1
    if has_phases:
        phase, end = numbers(first, end), first - len(', "phase": ')
        first = _nearest(text, end, ord(" "), -1) + 1
    is_move = text[first - _BEFORE_WELFARE - 1] == ord("]")
    return Figures(time, numbers(first, end), phase, is_move, start)


@light
@kernel
def _nearest(text: Array, positions: Array, byte: int, direction: int) -> Array:
    """From each position, the place of the next such byte, or of the last before it."""
    found = np.empty(len(positions), np.int64)
    for number, position in enumerate(positions):
        while 0 < position < len(text) - 1 and text[position] != byte:
            position += direction
        found[number] = position
    return found
