"""An order with set turns, from `--schedule`. A round is one pass through them."""

import dataclasses
import itertools
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.disk import decoding, files
from cachegame.base.errors import listing, located, note
from cachegame.base.process import memory
from cachegame.coordinator.play.orders.interface import Order, Turns
from cachegame.coordinator.resolved_options import motives_in
from cachegame.coordinator.run_options import MOTIVES, RunOptions
from cachegame.coordinator.schedules import (
    checked_schedule,
    schedule_file,
)
from cachegame.topologies.game import Game
from cachegame.topologies.profiles import checked_holdings, is_game_of


def scheduled(game: Game, turns: list[list[str]]) -> Order:
    groups, share = _numbers(game, turns), Fraction(1, len(turns))
    of_round = [
        Turns(nodes, share, together=True, is_midway=number < len(groups))
        for number, nodes in enumerate(groups, 1)
    ]
    return lambda _: itertools.cycle(of_round)


def _numbers(game: Game, turns: list[list[str]]) -> list[Array]:
    groups = []
    for number, turn in enumerate(turns, 1):
        with located(f"turn {number}"):
            groups.append(np.unique(game.network.numbers(turn)))
    return groups


def with_schedule_read(game: Game, options: RunOptions) -> RunOptions:
    """With the turns and the start themselves, so that a result does not depend on a file."""
    if (given := options.schedule) is None:
        return options
    path = None if isinstance(given, Mapping) else schedule_file(Path(given))
    with located(f"schedule: {path}" if path else "schedule"):
        found = checked_schedule(_read(path) if path else given, MOTIVES)
        is_game_of(found, game, "schedule")
        _note_other_motives(found, options)
        _numbers(game, found["turns"])
        with located("start"):
            start = checked_holdings(game, found.get("start", {})).holders(game)
    if options.start is not None and start:
        note("the run begins at its own `start`, and not at the schedule's")
    begins = (start or "empty") if options.start is None else options.start
    options = dataclasses.replace(options, schedule={"turns": found["turns"]}, start=begins)
    for text in unfairness(game, options):
        note(text)
    return options


def _read(path: Path) -> Any:
    return files.parse_json(decoding.read_text(path, memory.json_limit_bytes(path)))


def _note_other_motives(found: Mapping[str, Any], options: RunOptions) -> None:
    if not isinstance(then := found.get("options"), Mapping):
        return
    now = motives_in(vars(options)) | {"response": options.response}
    if names := [name for name in (*MOTIVES, "response") if then.get(name) != now.get(name)]:
        were = listing([f"{name} {then.get(name, 'none')}" for name in names])
        note(f"that schedule was found with other options than this run's: {were}")


def unfairness(game: Game, options: RunOptions) -> list[str]:
    """A sentence, if the schedule that was read leaves a cache out."""
    if options.schedule is None:
        return []
    is_left_out = game.can_cache.copy()
    is_left_out[np.concatenate(_numbers(game, options.schedule["turns"]))] = False
    names = listing(game.node_ids(np.flatnonzero(is_left_out)), 5)
    return [f"the schedule is not fair; give a turn to {names} too"] if names else []
