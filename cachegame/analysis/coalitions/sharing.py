"""Sharing the value of all the players among them: the Shapley value, and the core.

A coalition is a bit mask of its members, and `values` has one for each, from the empty one on.
"""

import math

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.errors import RunError

_PRECISION = 1e-8  # as a share of the largest value, which is known to a tenth of this


def members_of(values: Array) -> Array:
    """A table of coalitions by players, with 1 for a member."""
    return np.arange(len(values))[:, None] >> np.arange(len(values).bit_length() - 1) & 1


def shapley_value(values: Array) -> Array:
    """What each player adds to those before it, as a mean over all their orders."""
    members = members_of(values)
    count, shares = members.shape[1], []
    for player in range(count):
        others = np.flatnonzero(members[:, player] == 0)
        orders = [count * math.comb(count - 1, size) for size in members[others].sum(axis=1)]
        shares.append(((values[others | 1 << player] - values[others]) / orders).sum())
    return np.array(shares)


def blocking(values: Array, shares: Array) -> list[int]:
    """The coalitions that would get more by themselves, with the greatest difference first."""
    excess = values - members_of(values) @ shares
    ranked = np.argsort(-excess, kind="stable").tolist()
    return [mask for mask in ranked if excess[mask] > _PRECISION * np.abs(values).max()]


def core_allocation(values: Array) -> Array | None:
    """Shares that no coalition would leave, or None if there are none.

    They are the Shapley value if that will do; else those that leave the least content coalition
    the most to spare. The solver only suggests them, or else a proof that there are none.
    """
    from scipy.optimize import linprog

    if not blocking(values, shapley := shapley_value(values)):
        return shapley
    scale, members = np.abs(values).max(), members_of(values)[1:-1]
    count = members.shape[1]
    solved = linprog(
        np.append(np.zeros(count), -1),  # the last variable is what every coalition has to spare
        np.column_stack([-members, np.ones(len(members))]),
        -values[1:-1] / scale,
        [[*np.ones(count), 0]],
        [values[-1] / scale],
        bounds=(None, None),
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not blocking(values, shares := solved.x[:count] * scale):
        return np.asarray(shares)
    # Bondareva and Shapley: weights that count each player once, and claim more than there is.
    weights = solved.ineqlin.marginals / (solved.ineqlin.marginals @ members).mean()
    is_balanced = weights.min() >= -1e-12 and np.allclose(weights @ members, 1, rtol=0, atol=1e-9)
    if not (is_balanced and weights @ values[1:-1] > values[-1]):
        raise RunError("internal error: the core was neither found nor shown to be empty")
    return None
