"""The set with the best total of the scores that an environment has put in place of the means."""

import numpy as np

from cachegame.agents.node.minds import Minds
from cachegame.agents.node.responses import choose_by
from cachegame.agents.node.state import Agent
from cachegame.base.compiled import inner


@inner
def choose(agent: Agent, minds: Minds, node: int, key: np.uint64) -> None:
    state = agent.nodes[node]
    choose_by(agent, state, minds.means[state.first_route : state.end_route], 0.0)
