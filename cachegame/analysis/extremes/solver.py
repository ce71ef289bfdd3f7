"""The best or the worst profile that an integer programme allows, without trusting the solver.

HiGHS works within tolerances, and its "optimal" and "infeasible" can be wrong. So:

1. A programme's rows hold only small whole numbers. It allows every acceptable profile, and may
   allow others. Each solution is checked outside it, and cut off if it is not acceptable.
2. Weights far above the answer are clipped, so that the answer is not lost beside them.
3. It is solved twice, under different settings, and the answers must agree.
4. No acceptable profile that was found without the solver may beat them.
"""

import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.base.budget import Budget
from cachegame.base.compiled import Array
from cachegame.base.process.apart import Died, apart
from cachegame.coordinator.welfare.relaxation import OBJECTIVE_SCALE, Program
from cachegame.coordinator.welfare.statistics import net_welfare
from cachegame.topologies.game import Game
from cachegame.topologies.routes import lead_of, nothing_held

PRECISION = 1e-9  # welfares that differ by a smaller share count as the same
BEST, WORST = 1, -1
_WIDEST_RANGE = 8  # weights are clipped at this many times the best welfare found
_MOST_NEAR_TIES = 20
_SMALL_PROGRAM = 2_000  # nonzeros
_OPTIMAL, _OUT_OF_TIME, _INFEASIBLE = range(3)

Terms = list[tuple[int, float]]  # variables and their factors
Row = tuple[Terms, float]  # the sum of the terms is at most this


class Problem(NamedTuple):
    game: Game
    motives: Motives
    program: Program  # its objective is the net welfare
    integers: int  # this many of the first variables are whole numbers
    objections: Callable[[Array], list[Row]]  # cuts that rule out a profile, if it is unacceptable


class Extreme(NamedTuple):
    held: Array | None  # the best or worst acceptable profile found
    welfare: float
    obstacle: str | None = None  # why it may not be the extreme, or why there may yet be one


class _SolverSetup(NamedTuple):
    presolve: bool
    scale: float
    is_reversed: bool  # the order of the variables, which steers every choice between equals


_FIRST = _SolverSetup(presolve=True, scale=OBJECTIVE_SCALE, is_reversed=False)
_SECOND = _SolverSetup(presolve=False, scale=7.3 * OBJECTIVE_SCALE, is_reversed=True)


def confirmed_extreme(
    problem: Problem, sign: int, budget: Budget, rivals: Iterable[Array]
) -> Extreme:
    """`sign` is BEST or WORST, the budget is for all the solves, and `rivals` are acceptable."""
    cuts: list[Row] = []
    solves = [_solve_checked(problem, sign, _FIRST, budget, cuts)]
    if solves[0].obstacle is None:
        solves.append(_solve_checked(problem, sign, _SECOND, budget, cuts))
    others = [Extreme(held, net_welfare(problem.game, held, problem.motives)) for held in rivals]
    winner = max([*solves, *others], key=lambda found: _score(found, sign))
    obstacle = solves[-1].obstacle
    if any(solve.obstacle is None and _beats(winner, solve, sign) for solve in solves):
        obstacle = "disagreement"
    return winner._replace(obstacle=obstacle)


def _score(found: Extreme, sign: int) -> float:
    return -np.inf if found.held is None else sign * found.welfare


def _beats(one: Extreme, other: Extreme, sign: int) -> bool:
    return _score(one, sign) > _score(other, sign) + PRECISION * abs(other.welfare)


def _solve_checked(
    problem: Problem, sign: int, settings: _SolverSetup, budget: Budget, cuts: list[Row]
) -> Extreme:
    """Solve until the solver's limit meets a checked profile. New objections go into `cuts`."""
    game, program = problem.game, problem.program
    positive = program.weights[program.weights > 0]
    lightest, heaviest = (positive.min(), positive.max()) if len(positive) else (1.0, 1.0)
    all_storage = -program.weights[program.weights < 0].sum()
    found, clip = Extreme(None, 0.0), heaviest
    examined: list[Row] = []
    while len(examined) <= _MOST_NEAR_TIES:
        if (left := budget.seconds_left) <= 0:
            return found._replace(obstacle="time")
        weights = sign * np.minimum(program.weights, clip) / clip * settings.scale
        try:
            solved = _maximise(problem, weights, [*cuts, *examined], settings, left)
        except Died:
            return found._replace(obstacle="solver-died")
        if solved.status == _INFEASIBLE and (found.held is None or examined):
            return found
        if solved.x is None:
            return found._replace(obstacle="time" if solved.status == _OUT_OF_TIME else "precision")
        chosen, held = solved.x[: len(program.choices)] > 0.5, nothing_held(game.routes)
        held[program.choices] = chosen
        held = held[lead_of(game.routes)]
        if objections := problem.objections(held):
            cuts += objections
            continue
        candidate = Extreme(held, net_welfare(game, held, problem.motives))
        found = max(found, candidate, key=lambda extreme: _score(extreme, sign))
        if solved.status != _OPTIMAL:
            return found._replace(obstacle="time" if solved.status == _OUT_OF_TIME else "precision")
        # A profile that earns a clipped weight is worth more than `found` with or without the clip.
        fitting = min(heaviest, _WIDEST_RANGE * max(found.welfare + all_storage, lightest))
        limit = -solved.mip_dual_bound / settings.scale * clip
        if not fitting / 2 <= clip <= 2 * fitting:
            clip = fitting
        elif limit <= sign * found.welfare + PRECISION * max(found.welfare, lightest):
            return found
        else:  # rounding lost some of what the solver saw, so another profile may be better
            examined.append(ruling_out(dict(enumerate(chosen.tolist()))))
    return found._replace(obstacle="precision")


def ruling_out(values: dict[int, bool]) -> Row:
    """The row that forbids these variables to have all these values at once."""
    terms = [(variable, 1.0 if value else -1.0) for variable, value in values.items()]
    return terms, sum(values.values()) - 1


def as_matrix(rows: list[Row], variable_count: int) -> tuple[Any, Array]:
    from scipy.sparse import csr_array

    cells = np.array([term for terms, _ in rows for term in terms], float).reshape(-1, 2)
    row = np.repeat(np.arange(len(rows)), [len(terms) for terms, _ in rows])
    shape = len(rows), variable_count
    matrix = csr_array((cells[:, 1], (row, cells[:, 0].astype(np.int64))), shape=shape)
    return matrix, np.array([limit for _, limit in rows], float)


def _maximise(
    problem: Problem, weights: Array, rows: list[Row], settings: _SolverSetup, seconds: float
) -> Any:
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import vstack

    program = problem.program
    matrix, limits = program.matrix, program.limits
    if rows:
        more, more_limits = as_matrix(rows, len(weights))
        matrix, limits = vstack([matrix, more], format="csr"), np.append(limits, more_limits)
    order = np.arange(len(weights))[:: -1 if settings.is_reversed else 1]
    options = {"time_limit": max(seconds, 1e-3), "mip_rel_gap": 0, "presolve": settings.presolve}
    if program.matrix.nnz <= _SMALL_PROGRAM:  # this heuristic would take longer than the solve
        options["mip_heuristic_run_feasibility_jump"] = False

    def solve() -> Any:
        warnings.filterwarnings("ignore", "Unrecognized options")
        return milp(
            -weights[order],
            constraints=LinearConstraint(matrix[:, order], ub=limits),
            integrality=order < problem.integers,
            bounds=Bounds(0, 1),
            options=options,
        )

    solved = apart(solve)
    solved.x = None if solved.x is None else solved.x[order]
    return solved
