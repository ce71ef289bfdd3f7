"""Play among groups of nodes, each of which moves all its caches at once.

A group's *joint best response* is the social optimum of a smaller game: that of its own caches and
requests, in which the others' copies are servers. In a *joint equilibrium* no group can gain by
one. It is sought by letting the groups respond in turn, which may also go round in a circle.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.analysis.extremes.greedy_placement import without_useless_copies
from cachegame.analysis.extremes.optimum import social_optimum
from cachegame.analysis.extremes.solver import PRECISION
from cachegame.base.budget import Budget
from cachegame.base.compiled import Array
from cachegame.coordinator.welfare.bound import upper_bound
from cachegame.coordinator.welfare.relaxation import cancellation
from cachegame.coordinator.welfare.statistics import net_welfare
from cachegame.topologies.game import Game
from cachegame.topologies.network import frozen
from cachegame.topologies.routes import sorted_routes

NO_EQUILIBRIUM_FOUND = "cycle"


class Undecided(Exception):
    """Its message is an obstacle, as those of the optimum."""


def joint_best_response(
    game: Game, motives: Motives, is_member: Array, held: Array, budget: Budget
) -> Array:
    """The profile after it, as flags. That is `held` itself if the group can gain nothing."""
    if not budget.seconds_left:
        raise Undecided("time")
    routes, is_own = game.routes, is_member[game.routes.node]
    start, others = held & is_own, held & ~is_own
    parent, link = (np.where(others, -1, column) for column in (routes.parent, routes.link))
    rate = frozen(routes.rate * is_own, np.float64)
    requests = sorted_routes(game.network, routes.node, routes.item, parent, link, rate)
    own = replace(game, capacities=game.capacities * is_member, requests=requests)
    bound = upper_bound(own, motives, budget=budget)
    best = social_optimum(own, bound, budget.seconds_left, start, motives, budget)
    now = net_welfare(own, start, motives)
    if best.obstacle:
        raise Undecided(best.obstacle)
    if best.welfare <= now + PRECISION * abs(now) + cancellation(own, motives):
        return held
    return without_useless_copies(own, best.held) | others


def joint_equilibrium(
    game: Game, motives: Motives, groups: Sequence[Array], starts: Sequence[Array], budget: Budget
) -> Array:
    """The first that is reached from one of the starts, with the groups in order or in reverse."""
    for held, order in ((start, groups[::step]) for start in starts for step in (1, -1)):
        seen, content, turn = set[tuple[int, bytes]](), 0, 0
        while (state := (turn, np.packbits(held).tobytes())) not in seen:
            seen.add(state)
            before, held = held, joint_best_response(game, motives, order[turn], held, budget)
            content, turn = content + 1 if held is before else 1, (turn + 1) % len(order)
            if content == len(order):
                return held
    raise Undecided(NO_EQUILIBRIUM_FOUND)
