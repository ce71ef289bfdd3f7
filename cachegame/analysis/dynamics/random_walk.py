"""The state graph as a Markov chain: each turn goes to a node drawn uniformly at random.

A turn without a move can be skipped, so the next move is uniform among those on offer. The endings
are the chain's closed components. One linear system gives the expected visits to the profiles
outside them, and so the probability of each ending; another gives the mean welfare within each.
A solution is used only if its residual is negligible.
"""

from typing import Any, NamedTuple

import numpy as np

from cachegame.analysis.dynamics.exploration import PastLimit, StateGraph, require_time
from cachegame.base.budget import Budget
from cachegame.base.compiled import Array

MOST_FACTORISED = 2_000  # profiles; the factors of a larger system may not fit in memory
_RESIDUAL = 1e-9


class Walk(NamedTuple):
    component: Array  # by profile: its strongly connected component
    is_closed: Array  # by component: no move leaves it
    probability: Array  # by component: that play ends there
    welfare: Array  # by component: the mean over time, once play has ended there
    expected_moves: float  # until play enters a closed component


def random_walk(graph: StateGraph, budget: Budget) -> Walk:
    from scipy.sparse import csgraph, csr_array

    count = len(graph.welfare)
    offered = np.bincount(graph.source, minlength=count)
    step = csr_array((1 / offered[graph.source], (graph.target, graph.source)), (count, count))
    components, component = csgraph.connected_components(step, connection="strong")
    is_closed = np.ones(components, bool)
    is_closed[component[graph.source[component[graph.source] != component[graph.target]]]] = False
    has_ended, start = is_closed[component], (np.arange(count) == 0).astype(float)
    passing = _visits(step, ~has_ended, start, budget)
    probability = np.bincount(component, (start + step @ passing) * has_ended)

    # An ending's stationary distribution is in proportion to the expected visits to each profile
    # between two visits to its first. Each visit lasts for a time inversely proportional to the
    # number of nodes that would move.
    is_first = np.zeros(count, bool)
    is_first[np.unique(component, return_index=True)[1][is_closed]] = True
    visits = is_first + _visits(step, has_ended & ~is_first, step @ is_first.astype(float), budget)
    time = visits / np.maximum(offered, 1)
    share = time / np.where(is_closed, np.bincount(component, time), 1)[component]
    welfare = np.bincount(component, share * graph.welfare)
    return Walk(
        component, is_closed, probability / probability.sum(), welfare, float(passing.sum())
    )


def _visits(step: Any, is_inside: Array, entering: Array, budget: Budget) -> Array:
    """The expected visits to each profile inside, until the walk first steps outside.

    The residual is probability that is unaccounted for, so it bounds the error of any that follows.
    """
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import lgmres, spsolve

    visits, inside = np.zeros(len(is_inside)), np.flatnonzero(is_inside)
    if not len(inside):
        return visits
    step, entering = step[inside][:, inside], entering[inside]
    system = (eye_array(len(inside)) - step).tocsr()
    if len(inside) <= MOST_FACTORISED:
        solved = np.atleast_1d(spsolve(system.tocsc(), entering))
    else:
        solved, walking = np.zeros(len(inside)), entering
        for _ in range(200):  # follow the walk step by step, which is exact without cycles
            require_time(budget)
            solved, walking = solved + walking, step @ walking
            if walking.sum() < 1e-16:
                break
        else:
            settings = {"rtol": 1e-12, "maxiter": 40, "callback": lambda _: require_time(budget)}
            solved = lgmres(system, entering, solved, **settings)[0]
    if not np.abs(system @ solved - entering).sum() <= _RESIDUAL * entering.sum():
        raise PastLimit("play wanders for so long that its probabilities could not be computed")
    visits[inside] = np.maximum(solved, 0)
    return visits
