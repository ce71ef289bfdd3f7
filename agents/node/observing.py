"""A node that is not told its rates, and goes by counts of its own requests.

Its requests are a Poisson stream, of which it sees a set number a round on average. It knows what
share of them that is, so the counts give rates in the game's own unit.
"""

import math

import numpy as np

from cachegame.agents.node import flows
from cachegame.agents.node.minds import Minds
from cachegame.agents.node.state import Agent
from cachegame.base.compiled import hot_kernel, inner, light
from cachegame.base.hashing import mixed, uniform

_FEW = 10.0  # from this mean on, rejection is valid, and quicker than counting up


@light
@hot_kernel
def catch_up(agent: Agent, minds: Minds, node: int, time: float) -> None:
    """Let what the node has seen fade, and count the requests since its last turn."""
    manner, mind, state = minds.manner[0], minds.nodes[node], agent.nodes[node]
    if time <= mind.last_turn:
        return
    elapsed = time - mind.last_turn
    recalled = math.exp(-elapsed / manner.recall)
    mind.last_turn, mind.turns = time, mind.turns * recalled
    if manner.observed == 0:
        return
    own, total = range(state.first_route, state.end_route), 0.0
    for number in own:
        total += minds.true_rates[number] if agent.routes[number].is_lead else 0.0
    if total == 0:
        return
    exposure, key, count = manner.observed * elapsed / total, turn_key(agent, minds, node, 0), 0.0
    mind.exposure = mind.exposure * recalled + exposure
    for number in own:
        route, rate = agent.routes[number], minds.true_rates[number]
        if route.is_lead:
            seen = _poisson(rate * exposure, mixed(key, route["item"]))
            count = minds.counts[number] * recalled + seen
        minds.counts[number] = count
        if rate > 0:  # with a reach, a request has several routes
            flows.set_own_rate(agent, number, count / mind.exposure)


@inner
def turn_key(agent: Agent, minds: Minds, node: int, purpose: int) -> np.uint64:
    """For a node's draws at one turn. It depends on nothing but the seed and the node's turns."""
    mind = minds.nodes[node]
    key = mixed(mixed(minds.manner[0].key, agent.nodes[node].number), 2 * mind.draws + purpose)
    return mixed(key, np.int64(mind.last_turn * 2.0**22))


@inner
def _poisson(mean: float, key: np.uint64) -> float:
    if mean >= _FEW:
        return _poisson_by_rejection(mean, key)
    share, count = uniform(key, 0), 0.0
    if share < 1 - mean:  # speed trick: that is below the chance of none
        return count
    chance = math.exp(-mean)
    while share >= chance > 0:
        share, count = share - chance, count + 1
        chance *= mean / count
    return count


@inner
def _poisson_by_rejection(mean: float, key: np.uint64) -> float:
    """Hoermann's transformed rejection (PTRS), with his constants."""
    width = 0.931 + 2.53 * math.sqrt(mean)
    tails, sure = -0.059 + 0.02483 * width, 0.9277 - 3.6224 / (width - 2)
    hat, attempt = 1.1239 + 1.1328 / (width - 3.4), 0
    while True:
        offset, height = uniform(key, attempt) - 0.5, 1 - uniform(key, attempt + 1)
        edge, attempt = 0.5 - abs(offset), attempt + 2
        count = np.floor((2 * tails / edge + width) * offset + mean + 0.43)
        if edge >= 0.07 and height <= sure:
            return count
        if count >= 0 and (edge >= 0.013 or height <= edge):
            log_chance = count * math.log(mean) - mean - math.lgamma(count + 1)
            if math.log(height * hat / (tails / edge**2 + width)) <= log_chance:
                return count
