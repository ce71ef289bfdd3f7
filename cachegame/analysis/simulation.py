"""Playing a game as one step of its analysis."""

import dataclasses

from cachegame.base.budget import Budget
from cachegame.base.errors import quiet
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.run import run_game
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Status
from cachegame.topologies.game import Game


def simulate(game: Game, options: RunOptions, budget: Budget) -> Result | None:
    """A quiet run on `sim` without the bound, or None if time cut it short.

    An interrupt ends the whole analysis.
    """
    if not (seconds := budget.seconds_left):
        return None
    options = dataclasses.replace(
        options, engine="sim", real_time=None, no_bound=True, timeout=seconds, change=(), cut=()
    )
    with quiet():
        result = run_game(game, options)
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return None if result.status == Status.UNSETTLED and not budget.seconds_left else result
