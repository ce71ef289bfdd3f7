"""Log-linear learning: each set that fits has a chance in proportion to exp(net value / T).

For equal sizes the sets need not be listed. Let Z(i, j) be the total weight of the sets of at most
j of the items from i on, which is a sum of elementary symmetric polynomials. With j places left,
item i is then taken with the chance w Z(i + 1, j - 1) / Z(i, j). Z itself would overflow, so only
the ratios Z(i, j) / Z(i, j - 1) are kept, and weights are measured from the weakest item of the
best set.
"""

import math

import numpy as np

from cachegame.agents.node.minds import Minds
from cachegame.agents.node.responses import choose_top, value_of
from cachegame.agents.node.state import RESPOND, Agent
from cachegame.base.compiled import inner
from cachegame.base.hashing import uniform

_SURE = 40.0  # so many temperatures above or below that item, chance is lost in the rounding
_COLDEST = 1e-300


@inner
def choose(agent: Agent, minds: Minds, node: int, key: np.uint64) -> None:
    draw(agent, minds, node, key, minds.manner[0].temperature)


@inner
def draw(agent: Agent, minds: Minds, node: int, key: np.uint64, temperature: float) -> None:
    state, doubtful, ratios = agent.nodes[node], agent.candidates, minds.scratch
    floor, state.pending = choose_top(agent, state), RESPOND
    if minds.manner[0].is_share:
        temperature *= _mean_wanted_value(agent, node)
    temperature, count, room = max(temperature, _COLDEST), 0, state.capacity
    for number in range(state.first_route, state.end_route):
        route, excess = agent.routes[number], value_of(agent.routes, number) - floor
        route.wanted = excess > _SURE * temperature
        if route.wanted:
            room -= 1
        elif excess > -_SURE * temperature and route.is_lead and minds.matters[number]:
            doubtful[count].route, doubtful[count].value = number, math.exp(excess / temperature)
            count += 1
    width = min(room, count)  # of the table of ratios, which has a row for each i
    last_row = ratios[count * width : (count + 1) * width]
    last_row[:] = math.exp(-min(floor - state.price, 2 * _SURE * temperature) / temperature)
    for row in range(count - 1, 0, -1):
        weight, with_fewer = doubtful[row].value, np.inf
        for places in range(width):
            later = ratios[(row + 1) * width + places]
            ratios[row * width + places] = (later + weight) / (1 + weight / with_fewer)
            with_fewer = later
    left = width
    for row in range(count):
        weight = doubtful[row].value
        if left and uniform(key, row) * (ratios[(row + 1) * width + left - 1] + weight) < weight:
            agent.routes[doubtful[row].route].wanted = True
            left -= 1


@inner
def _mean_wanted_value(agent: Agent, node: int) -> float:
    """The price, if no item is worth that."""
    state, total, count = agent.nodes[node], 0.0, 0
    for number in range(state.first_route, state.end_route):
        if agent.routes[number].wanted and agent.routes[number].is_lead:
            total, count = total + value_of(agent.routes, number), count + 1
    return total / count if count else state.price
