"""What the nodes want: the options of a run that make it another game."""

from typing import Any, NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.coordinator.resolved_options import altruism_of
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.welfare.certificate import certify
from cachegame.coordinator.welfare.statistics import statistics
from cachegame.topologies.game import Game


class Incentives(NamedTuple):
    altruism: Array  # by node
    threshold: float
    options: dict[str, Any]  # the two as a run takes them, without those that change nothing

    def is_sink(self, game: Game, held: Array, response: str) -> bool:
        """By the certificate."""
        gains = statistics(game, held).gains
        altruism = self.altruism if self.altruism.any() else None
        return not len(certify(game, held, gains, response, altruism, self.threshold).deviators)


def incentives_of(game: Game, options: RunOptions) -> Incentives:
    altruism = altruism_of(game, options)
    stated = {} if altruism is None else {"altruism": options.altruism}
    stated |= {"threshold": options.threshold} if options.threshold else {}
    by_node = np.zeros(len(game.nodes)) if altruism is None else altruism
    return Incentives(by_node, options.threshold, stated)
