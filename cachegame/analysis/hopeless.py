"""Whether a run that found no sink could have found one, where that is quick to know."""

from cachegame.analysis.extremes.enumeration import count_equilibria
from cachegame.coordinator.compatibility import holds
from cachegame.coordinator.resolved_options import motives_of
from cachegame.coordinator.run_options import RunOptions
from cachegame.topologies.game import Game

_MOST_NODES, _MOST_ITEMS = 8, 4


def has_no_sink(game: Game, options: RunOptions) -> bool:
    """True only if an exhaustive search proves it."""
    is_exact = options.response == "exact" or (game.equal_sizes and not callable(options.response))
    if not is_exact or len(game.nodes) > _MOST_NODES or len(game.items) > _MOST_ITEMS:
        return False
    motives = motives_of(game, options)
    if not holds("exhaustive search", game, motives):
        return False
    counted = count_equilibria(game.as_paths, motives)
    return counted is not None and counted.number == 0
