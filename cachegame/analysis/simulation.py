"""Playing a game as one step of its analysis."""

import dataclasses

from cachegame.base.errors import quiet
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.run import run_game
from cachegame.coordinator.run_options import RunOptions
from cachegame.topologies.game import Game


def simulate(game: Game, options: RunOptions, seconds: float) -> Result:
    """A run on `sim`, with no notes and no bound. An interrupt ends the whole analysis."""
    options = dataclasses.replace(
        options, engine="sim", real_time=None, no_bound=True, timeout=seconds
    )
    with quiet():
        result = run_game(game, options)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return result
