"""Fictitious play: the best set for the mean of the values that the node has seen at its turns."""

import numpy as np

from cachegame.agents.node.minds import Minds
from cachegame.agents.node.responses import choose_by, value_of
from cachegame.agents.node.state import Agent
from cachegame.base.compiled import inner


@inner
def choose(agent: Agent, minds: Minds, node: int, key: np.uint64) -> None:
    state = agent.nodes[node]
    renew_means(agent, minds, node)
    choose_by(agent, state, minds.means[state.first_route : state.end_route], state.price)


@inner
def renew_means(agent: Agent, minds: Minds, node: int) -> None:
    state, share = agent.nodes[node], 1 / minds.nodes[node].turns
    for number in range(state.first_route, state.end_route):
        minds.means[number] += share * (value_of(agent.routes, number) - minds.means[number])
