"""What an analysis is asked, and the options of a run that bear on that."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from cachegame.base.declaring import Options
from cachegame.base.errors import note
from cachegame.coordinator.compatibility import note_what_is_idle, require_compatible
from cachegame.coordinator.resolved_options import run_options
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.uses import taken_by
from cachegame.topologies.building.sources import displaced_by
from cachegame.topologies.game import Game

USES = ("dynamics", "remedies", "coalitions", "orders")  # the questions with options of their own


class Questions(NamedTuple):
    """What is asked beyond the properties and the optimum, and the time limit for all of it."""

    seconds: float
    exact: bool = False
    dynamics: bool = False
    remedies: bool = False
    coalitions: bool = False
    orders: bool = False
    folder: str | None = None  # where the answers will be kept


def options_for(
    game: Game, given: Mapping[str, Any], asked: Questions
) -> tuple[RunOptions, Options]:
    """The options of a run that bear on these questions, and those that a command must state."""
    uses = ["analyze", *(name for name in USES if getattr(asked, name))]
    options, named = run_options(game, given), {k for k, v in given.items() if v is not None}
    require_compatible(game, options, *uses)
    note_what_is_idle([game], options, *uses, given=named)
    if asked.remedies and "real_time" in game.origin.run_options:
        note("the remedies are simulated; to repeat a row, take real_time out of the scenario")
    if {"change", "cut"} & game.origin.run_options.keys():
        note("the analysis is of the game before any of its scenario's changes")
    named |= game.origin.run_options.keys() - displaced_by(dict.fromkeys(named))
    if options.seed == game.origin.seed:
        named.discard("seed")
    return options, {name: getattr(options, name) for name in sorted(named & taken_by(*uses))}
