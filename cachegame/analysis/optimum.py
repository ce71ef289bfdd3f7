"""The social optimum: exact where HiGHS can prove it, else bracketed from both sides."""

from typing import NamedTuple

import numpy as np

from cachegame.analysis.greedy_placement import greedy_placement
from cachegame.analysis.solver import maximise
from cachegame.base.compiled import Array
from cachegame.coordinator.welfare.bound import Bound
from cachegame.coordinator.welfare.relaxation import program_size, welfare_program
from cachegame.coordinator.welfare.statistics import statistics
from cachegame.topologies.game import Game
from cachegame.topologies.profiles import filled_in_order
from cachegame.topologies.routes import leads

MILP_NONZEROS = 400_000
_PROOF_GAP = 1e-9


class Optimum(NamedTuple):
    held: Array  # feasible
    welfare: float
    at_most: float
    method: str  # of `held`: rounding or milp

    @property
    def is_proven(self) -> bool:
        return self.welfare == self.at_most


def fits(game: Game, held: Array) -> bool:
    entries, used = held & leads(game.routes), np.zeros(len(game.nodes), np.int64)
    np.add.at(used, game.routes.node[entries], game.units.size[game.routes.item[entries]])
    return bool((used <= game.units.capacity).all())


def social_optimum(
    game: Game, relaxed: Bound, seconds: float, start: Array | None = None
) -> Optimum:
    """Round the relaxation and improve on it greedily; then ask HiGHS, if the game is small.

    The result is never worse than the profile `start`.
    """
    bound = relaxed.value
    starts = [filled_in_order(game, relaxed.shares), *([] if start is None else [start])]
    found = [(greedy_placement(game, held), "rounding") for held in starts]
    scored = [(statistics(game, held).welfare, held, method) for held, method in found]
    rounded = max(score[0] for score in scored)
    if rounded < bound * (1 - _PROOF_GAP) and program_size(game) <= MILP_NONZEROS:
        program = welfare_program(game, whole_items=True)
        if not program.weights.any():
            bound = 0.0
        else:
            solution = maximise(game, program, len(program.choices), seconds)
            # A ceiling below a placement that we hold in hand would be the solver's mistake.
            if solution.held is not None and solution.ceiling >= rounded * (1 - 1e-7):
                bound = min(bound, solution.ceiling)
                if fits(game, solution.held):
                    scored.append((statistics(game, solution.held).welfare, solution.held, "milp"))
    welfare, held, method = max(scored, key=lambda score: score[0])
    is_proven = welfare >= bound * (1 - _PROOF_GAP)
    return Optimum(held, welfare, welfare if is_proven else bound, method)
