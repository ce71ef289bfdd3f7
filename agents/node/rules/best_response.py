"""The plain response, for as many rounds as a learner plays, and measured like one."""

import numpy as np

from cachegame.agents.node.minds import Minds
from cachegame.agents.node.responses import consider
from cachegame.agents.node.state import Agent
from cachegame.base.compiled import inner


@inner
def choose(agent: Agent, minds: Minds, node: int, key: np.uint64) -> None:
    consider(agent, node)
