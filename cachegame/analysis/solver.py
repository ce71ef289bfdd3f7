"""Mixed-integer programmes over caching choices, solved by HiGHS."""

import threading
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.coordinator.welfare.relaxation import OBJECTIVE_SCALE, Program
from cachegame.topologies.game import Game
from cachegame.topologies.routes import lead_of, nothing_held


class Solution(NamedTuple):
    held: Array | None  # the best profile found; still to be checked, since HiGHS rounds
    ceiling: float  # proven; minus infinity if the programme is infeasible
    is_finished: bool


def maximise(game: Game, program: Program, integers: int, seconds: float) -> Solution:
    """The first `integers` variables are whole numbers."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    unit = (np.abs(program.weights).max() or 1) / OBJECTIVE_SCALE
    outcome: Future[Any] = Future()

    def solve() -> None:
        try:
            solved = milp(
                -program.weights / unit,
                constraints=LinearConstraint(program.matrix, ub=program.limits),
                integrality=np.arange(len(program.weights)) < integers,
                bounds=Bounds(0, 1),
                options={"time_limit": max(seconds, 1e-3), "mip_rel_gap": 0},
            )
            outcome.set_result(solved)
        except BaseException as error:
            outcome.set_exception(error)

    worker = threading.Thread(target=solve, name="HiGHS", daemon=True)
    worker.start()
    worker.join()  # in a thread, so that Ctrl-C is heard meanwhile
    solved = outcome.result()
    if solved.status == 2:
        return Solution(None, -np.inf, True)
    if solved.x is None or solved.status not in (0, 1):
        return Solution(None, np.inf, False)
    held = nothing_held(game.routes)
    held[program.choices] = solved.x[: len(program.choices)] > 0.5
    return Solution(held[lead_of(game.routes)], -solved.mip_dual_bound * unit, solved.status == 0)
