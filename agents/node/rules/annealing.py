"""Log-linear learning whose temperature falls to 0 at the end, as the square of the time left."""

import numpy as np

from cachegame.agents.node.minds import Minds
from cachegame.agents.node.rules.logit import draw
from cachegame.agents.node.state import Agent
from cachegame.base.compiled import inner


@inner
def choose(agent: Agent, minds: Minds, node: int, key: np.uint64) -> None:
    manner = minds.manner[0]
    left = max(1 - minds.nodes[node].last_turn / manner.last_round, 0.0)
    draw(agent, minds, node, key, manner.temperature * left * left)
