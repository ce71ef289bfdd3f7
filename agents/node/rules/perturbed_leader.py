"""Follow the perturbed leader: fictitious play, with noise that shrinks as the root of its turns.

The noise is fresh at each turn, and uniform about 0. For a unit of size it is in proportion to the
mean value of what the node holds, so the rule needs no scale from outside.
"""

import math

import numpy as np

from cachegame.agents.node.minds import Minds
from cachegame.agents.node.responses import choose_by
from cachegame.agents.node.rules.fictitious import renew_means
from cachegame.agents.node.state import Agent
from cachegame.base.compiled import inner
from cachegame.base.hashing import uniform

_NOISE = 0.25  # at the first turn, as a share of that value


@inner
def choose(agent: Agent, minds: Minds, node: int, key: np.uint64) -> None:
    state, value, size = agent.nodes[node], 0.0, 0
    renew_means(agent, minds, node)
    own = agent.routes[state.first_route : state.end_route]
    means = minds.means[state.first_route : state.end_route]
    for place, route in enumerate(own):
        if route.held and route.is_lead:
            value, size = value + means[place], size + agent.sizes[route["item"]]
    width = 2 * _NOISE * value / max(size, 1) / math.sqrt(minds.nodes[node].turns)
    for place, route in enumerate(own):
        noise = (uniform(key, route["item"]) - 0.5) * width * agent.sizes[route["item"]]
        minds.scratch[place] = means[place] + noise if means[place] > 0 else 0.0
    choose_by(agent, state, minds.scratch, state.price)
