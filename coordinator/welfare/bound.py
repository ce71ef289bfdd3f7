"""The upper bound on welfare, net of storage, by the best method that is sure to be quick."""

from typing import NamedTuple

from cachegame.agents.node.motives import SELFISH, Motives
from cachegame.base.budget import UNLIMITED, Budget
from cachegame.base.compiled import Array
from cachegame.base.errors import RunError
from cachegame.base.progress import Progress, silent
from cachegame.coordinator.welfare.dual import dual_bound
from cachegame.coordinator.welfare.relaxation import cancellation, program_size, relaxation_bound
from cachegame.coordinator.welfare.request_prices import request_bound
from cachegame.topologies.game import Game
from cachegame.topologies.pieces.work import Workers
from cachegame.topologies.routes import leads

LP_NONZEROS = 50_000


class Bound(NamedTuple):
    value: float
    method: str  # lp: the maximum of L. dual: close above it. split-dual: above it
    shares: Array  # of the relaxed solution, by route entry


def upper_bound(
    game: Game,
    motives: Motives = SELFISH,
    achieved: float = 0.0,
    workers: Workers | None = None,
    progress: Progress = silent,
    budget: Budget = UNLIMITED,
) -> Bound:
    """`achieved` is the net welfare of some profile, which no bound can be below.

    Given `workers`, a large game is never held whole, and its `shares` are left out. They are by
    the entries of `game.as_paths`. If the budget runs out, the bound is looser but still holds.
    """
    is_small = program_size(game) <= LP_NONZEROS
    solved = relaxation_bound(game.as_paths, motives, budget.share(0.8)) if is_small else None
    if solved:
        method, (value, shares) = "lp", solved
    elif game.reach:
        method = "dual"
        value, shares = request_bound(game, motives, budget, wants_shares=workers is None)
    else:
        method = "dual" if game.is_in_pieces or leads(game.routes).all() else "split-dual"
        value, shares = dual_bound(game, workers, progress, motives, budget)
    if not (value >= achieved * (1 - 1e-9) or value >= achieved - cancellation(game, motives)):
        raise RunError(f"internal error: the bound {value} is below the welfare {achieved}")
    # Rounding errors alone must not turn an optimal profile's efficiency into 0.9999999999999999.
    return Bound(achieved if value <= achieved * (1 + 1e-13) else value, method, shares)


def efficiency(welfare: float, bound: float) -> float:
    """Where there is nothing to gain it is 1, or 0 if storage is paid for all the same."""
    return welfare / bound if bound else float(welfare >= 0)
