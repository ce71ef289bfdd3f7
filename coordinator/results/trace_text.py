"""The lines of `trace.jsonl`: written from flips and read back, a block of many at a time."""

from typing import Any, NamedTuple

import msgspec
import numpy as np

from cachegame.agents.node.state import CRASH, EVICTION, MOVE
from cachegame.base.compiled import Array
from cachegame.base.disk import files, json_arrays
from cachegame.base.disk.json_arrays import Texts, grouped, numerals, rows
from cachegame.base.process import memory
from cachegame.coordinator.results.documents import Move
from cachegame.topologies.game import Game
from cachegame.topologies.network import name_texts

_OF_CAUSE = {CRASH: ', "crash": true', EVICTION: ', "evicted": true'}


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


class _BareLine(msgspec.Struct, gc=False):
    """A line without its names, which take most of the time to parse."""

    time: float
    welfare: float
    phase: int = 0
    crash: bool = False
    evicted: bool = False


def move_ends(flips: Array) -> Array:
    """The row after the last flip of each line: of a move, a crash, or a node's evictions."""
    node, time, cause = flips["node"], flips["time"], flips["cause"]
    is_crash = cause == CRASH
    differs = (node[1:] != node[:-1]) | (time[1:] != time[:-1]) | (is_crash[1:] != is_crash[:-1])
    # A node can move twice at one time, so the first flip of a move always begins a line.
    starts_next = np.append(differs | (cause[1:] == MOVE), True)
    return np.flatnonzero(starts_next[: len(node)]) + 1


def lines_of(flips: Array, after: Array, names: Names, phase: int | None = None) -> bytes:
    """`flips` are whole moves, and `after` is the welfare after each flip."""
    ends = move_ends(flips)
    starts, added = np.append(0, ends[:-1]), flips["added"]
    last = flips.take(ends - 1)  # each line takes its time, its node and its cause from this flip
    taken = np.add.reduceat(added, starts, dtype=np.int64)
    dropped = ends - starts - taken
    causes = json_arrays.listed(_OF_CAUSE.get(cause, "") for cause in range(EVICTION + 1))
    return rows(
        b'{"time": ',
        numerals(last["time"]),
        b', "node": ',
        name_texts(names.nodes, last["node"]),
        b', "in": [',
        grouped(names.items.take(flips["item"][added]), taken),
        b'], "out": [',
        grouped(names.items.take(flips["item"][~added]), dropped),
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


def figures_in(lines: bytes) -> Figures:
    try:
        read = msgspec.json.Decoder(_BareLine).decode_lines(lines)
    except msgspec.DecodeError:  # it refuses half of a surrogate pair, which a name may hold
        read = msgspec.convert(moves_in(lines), list[_BareLine])
    return Figures(
        np.array([line.time for line in read]),
        np.array([line.welfare for line in read]),
        np.array([line.phase for line in read]),
        np.array([not (line.crash or line.evicted) for line in read]),
    )
