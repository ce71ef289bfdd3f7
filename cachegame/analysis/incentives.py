"""What the nodes want: the options of a run that make it another game."""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.declaring import Options
from cachegame.coordinator.resolved_options import altruism_of
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.welfare.assessment import assess
from cachegame.coordinator.welfare.certificate import Motives
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings


class Incentives(NamedTuple):
    altruism: Array  # by node
    threshold: float
    options: Options  # altruism and threshold as a run takes them; empty for selfish nodes

    def is_sink(self, game: Game, held: Array, response: str) -> bool:
        """Does the certificate find no deviator? `held` flags the entries of `game.as_paths`."""
        altruism = self.altruism if self.altruism.any() else None
        assessment = assess(game, Holdings.from_flags(game.as_paths, held), altruism)
        return not len(
            assessment.certificate(Motives(response, altruism, self.threshold)).deviators
        )


def incentives_of(game: Game, options: RunOptions) -> Incentives:
    altruism = altruism_of(game, options)
    stated = {} if altruism is None else {"altruism": options.altruism}
    stated |= {"threshold": options.threshold} if options.threshold else {}
    by_node = np.zeros(len(game.nodes)) if altruism is None else altruism
    return Incentives(by_node, options.threshold, stated)
