"""The social optimum: exact where that can be shown, else bracketed from both sides.

Welfare is net of storage here. The lower end is always the welfare of a placement that fits, and
the upper end the relaxation's bound. The optimum counts as proven if the two meet, if the branch
and bound of `placement_search` finishes, or if `solver` confirms an integer programme's answer.
They are tried in that order.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from cachegame.agents.node.motives import SELFISH, Motives
from cachegame.analysis.extremes.greedy_placement import greedy_placement
from cachegame.analysis.extremes.placement_search import search_placements
from cachegame.analysis.extremes.solver import BEST, PRECISION, Problem, Row, confirmed_extreme
from cachegame.base.budget import UNLIMITED, Budget
from cachegame.base.compiled import Array
from cachegame.base.errors import RunError
from cachegame.coordinator.welfare.bound import Bound
from cachegame.coordinator.welfare.relaxation import cancellation, program_size, welfare_program
from cachegame.coordinator.welfare.statistics import net_welfare
from cachegame.topologies.game import Game
from cachegame.topologies.profiles import filled_in_order
from cachegame.topologies.routes import leads, nothing_held

MILP_NONZEROS = 400_000


class Optimum(NamedTuple):
    held: Array  # feasible
    welfare: float
    at_most: float
    method: str  # of `held`: rounding, search or milp
    proof: str | None = None  # what shows that nothing is better: bound, search or solver
    obstacle: str | None = None  # or else why nothing does

    @property
    def is_proven(self) -> bool:
        return self.proof is not None

    def share(self, welfare: float) -> float | None:
        """A feasible welfare over the optimum. None unless that is known, and 1 if it is 0."""
        if not self.is_proven:
            return None
        if welfare > self.welfare * (1 + 100 * PRECISION):
            raise RunError(f"internal error: the optimum {self.welfare} is below {welfare}")
        return min(welfare / self.welfare, 1.0) if self.welfare else 1.0


def _overfull(game: Game, held: Array) -> Array:
    entries, used = held & leads(game.routes), np.zeros(len(game.nodes), np.int64)
    np.add.at(used, game.routes.node[entries], game.units.size[game.routes.item[entries]])
    return np.flatnonzero(used > game.units.capacity)


def fits(game: Game, held: Array) -> bool:
    return not len(_overfull(game, held))


def social_optimum(
    game: Game,
    relaxed: Bound,
    seconds: float,
    start: Array | None = None,
    motives: Motives = SELFISH,
    budget: Budget = UNLIMITED,
) -> Optimum:
    """Round the relaxation and improve on it greedily; then search, and then ask HiGHS.

    The result is never worse than the profile `start`. HiGHS has at most `seconds`, and the
    budget limits the search too.
    """
    starts = [filled_in_order(game, relaxed.shares), *([] if start is None else [start])]
    placements = [
        *(greedy_placement(game, held, motives) for held in starts),
        nothing_held(game.routes),
    ]
    welfare, held = max(
        ((net_welfare(game, h, motives), h) for h in placements), key=lambda p: p[0]
    )
    found = Optimum(held, welfare, relaxed.value, "rounding", obstacle="size")
    if not _meets_bound(found) and program_size(game) <= MILP_NONZEROS:
        found = _exactly(game, motives, found, seconds, budget)
    if found.welfare > relaxed.value * (1 + PRECISION) + cancellation(game, motives):
        raise RunError(f"internal error: the bound {relaxed.value} is below {found.welfare}")
    if _meets_bound(found):
        found = found._replace(proof="bound")
    return found._replace(at_most=found.welfare, obstacle=None) if found.proof else found


def _meets_bound(found: Optimum) -> bool:
    return found.welfare >= found.at_most * (1 - PRECISION)


def _exactly(
    game: Game, motives: Motives, found: Optimum, seconds: float, budget: Budget
) -> Optimum:
    program = welfare_program(game, motives, whole_items=True)
    if not (program.weights > 0).any():  # nothing that fits anywhere would save anything
        return found._replace(proof="search")
    held, is_finished = search_placements(game, program, found.held, budget.share(0.5))
    found = _improved(game, motives, found, held, "search")
    if is_finished or _meets_bound(found):
        return found._replace(proof="search")
    covers = partial(_covers, game, program.choices)
    problem = Problem(game, motives, program, len(program.choices), covers)
    rivals = [found.held, greedy_placement(game, nothing_held(game.routes), motives)]
    solved = confirmed_extreme(problem, BEST, Budget(min(seconds, budget.seconds_left)), rivals)
    assert solved.held is not None
    found = _improved(game, motives, found, solved.held, "milp")
    found = _improved(
        game, motives, found, greedy_placement(game, found.held, motives), found.method
    )
    is_beaten = found.welfare > solved.welfare * (1 + PRECISION)
    obstacle = solved.obstacle or ("disagreement" if is_beaten else None)
    return found._replace(proof=None if obstacle else "solver", obstacle=obstacle)


def _improved(game: Game, motives: Motives, found: Optimum, held: Array, method: str) -> Optimum:
    if (welfare := net_welfare(game, held, motives)) <= found.welfare:
        return found
    return found._replace(held=held, welfare=welfare, method=method)


def _covers(game: Game, choices: Array, held: Array) -> list[Row]:
    """For each overfull cache: some items, and how many of them can fit at most."""
    rows: list[Row] = []
    for node in _overfull(game, held):
        own, room = np.flatnonzero(game.routes.node[choices] == node), game.units.capacity[node]
        sizes = game.units.size[game.routes.item[choices[own]]]
        size = dict(zip(own.tolist(), sizes.tolist(), strict=True))
        largest_first = sorted(size, key=size.__getitem__, reverse=True)
        cover = [choice for choice in largest_first if held[choices[choice]]]
        while sum(size[choice] for choice in cover[:-1]) > room:
            cover.pop()
        too_many = len(cover)
        for choice in (choice for choice in largest_first if choice not in cover):
            if sum(sorted(size[other] for other in [*cover, choice])[:too_many]) > room:
                cover.append(choice)
        rows.append(([(choice, 1) for choice in cover], too_many - 1))
    return rows
