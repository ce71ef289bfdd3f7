"""Whether a pure equilibrium exists, how many do, and the worst and the best. Never a guess.

Elimination and a SAT solver list the equilibria of selfish nodes with equal sizes. An exhaustive
search covers small games of any kind, and goes first for tiny ones, since it trusts no solver.
Where ties make the equilibria too many to list, an integer programme finds the worst and the best.
"""

from contextlib import suppress
from typing import NamedTuple

from cachegame.agents.node.motives import Motives
from cachegame.analysis.elimination import Limits
from cachegame.analysis.extremes import enumeration
from cachegame.analysis.extremes.equilibrium_program import equilibrium_problem, is_within_limits
from cachegame.analysis.extremes.sat.listing import list_equilibria
from cachegame.analysis.extremes.solver import BEST, WORST, Extreme, confirmed_extreme
from cachegame.analysis.simulation import simulate
from cachegame.base.budget import UNLIMITED, Budget
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Status
from cachegame.coordinator.welfare.statistics import net_welfare
from cachegame.topologies.game import Game
from cachegame.topologies.profiles import checked_holdings

_STARTS = ("empty", "random", "random")
_TOO_MANY_TO_WAIT_FOR = 200


class Equilibria(NamedTuple):
    """Profiles are flags by the entries of `game.as_paths`. Welfare is net of storage."""

    found: int  # how many equilibria were found
    obstacle: str | None  # why there may be more
    worst: Extreme
    best: Extreme
    proof: str  # the method behind the decided answers: elimination, search, sat or solver
    conflict: list[int] | None = None  # if there is none: nodes that cannot all be content
    least_welfare: float = 0.0  # of any equilibrium
    greatest_welfare: float = float("inf")
    is_interrupted: bool = False


def find_equilibria(
    game: Game, motives: Motives, limits: Limits | None, budget: Budget
) -> Equilibria:
    """`limits` are None where elimination does not apply. Ctrl-C returns what is known."""
    known = _undecided("search-only")
    try:
        is_open = limits is None or len(limits.open_nodes)
        if is_open and (tiny := _by_search(game, motives, budget, is_quick=True)):
            return tiny
        if limits is None:
            if searched := _by_search(game, motives, searching := budget.share(0.75)):
                return searched
            known = known if searching.seconds_left else _undecided("time")
            return _with_play(game, motives, known, budget)
        known = _by_listing(game, motives, limits, budget.share(0.8))
        if known.obstacle is None or known.is_interrupted:
            return known
        if known.obstacle == "time" and known.found < _TOO_MANY_TO_WAIT_FOR:
            return known if known.found else _with_play(game, motives, known, budget)
        if searched := _by_search(game, motives, searching := budget.share(0.4)):
            return searched
        known = known if searching.seconds_left else known._replace(obstacle="time")
        known = known if known.found else _with_play(game, motives, known, budget.share(0.3))
        is_small = is_within_limits(game.as_paths)
        return _with_programme(game, motives, known, budget) if is_small else known
    except KeyboardInterrupt:
        worst, best = (e._replace(obstacle="interrupted") for e in (known.worst, known.best))
        return known._replace(obstacle="interrupted", worst=worst, best=best, is_interrupted=True)


def _undecided(obstacle: str) -> Equilibria:
    nothing = Extreme(None, 0.0, obstacle)
    return Equilibria(0, obstacle, nothing, nothing, "search")


def _welfare(game: Game, motives: Motives, held: Array | None) -> float:
    return 0.0 if held is None else net_welfare(game.as_paths, held, motives)


def _by_search(
    game: Game, motives: Motives, budget: Budget, *, is_quick: bool = False
) -> Equilibria | None:
    """A quick search takes next to no time, so it is made even if none is left."""
    paths, counting = game.as_paths, UNLIMITED if is_quick else budget
    counted = enumeration.count_equilibria(paths, motives, counting, is_quick=is_quick)
    if counted is None:
        return None
    extremes = [Extreme(held, welfare) for welfare, held in counted.extremes]
    worst, best = extremes or [Extreme(None, 0.0)] * 2
    obstacle = None if counted.is_whole else "size"
    conflict = None if counted.number else enumeration.conflicting_nodes(paths, motives, budget)
    return Equilibria(counted.number, obstacle, worst, best, "search", conflict)


def _by_listing(game: Game, motives: Motives, limits: Limits, budget: Budget) -> Equilibria:
    listing, is_interrupted = list_equilibria(game, motives, limits, budget.seconds_left)
    worst, best = (
        Extreme(held, _welfare(game, motives, held), listing.obstacle)
        for held in (listing.worst, listing.best)
    )
    proof = "sat" if len(limits.open_nodes) else "elimination"
    least = _welfare(game, motives, listing.below_worst) - listing.undecided_cost
    greatest = _welfare(game, motives, listing.above_best) + listing.undecided_cost
    rest = proof, listing.conflict, least, greatest, is_interrupted
    return Equilibria(listing.found, listing.obstacle, worst, best, *rest)


def _with_programme(game: Game, motives: Motives, known: Equilibria, budget: Budget) -> Equilibria:
    problem = equilibrium_problem(game.as_paths, motives)
    rivals = [found.held for found in (known.worst, known.best) if found.held is not None]
    worst = confirmed_extreme(problem, WORST, budget.share(0.5), rivals)
    if worst.held is None:  # only a method that can name a conflict may say that there is none
        return known
    best = confirmed_extreme(problem, BEST, budget, [*rivals, worst.held])
    return known._replace(found=max(known.found, 1), worst=worst, best=best, proof="solver")


def _with_play(game: Game, motives: Motives, known: Equilibria, budget: Budget) -> Equilibria:
    """An equilibrium that play reaches shows at least that there is one."""
    manner = {"order": "random", "response": "exact", **motives.stated}
    reached = []
    for seed, start in enumerate(_STARTS):
        options = RunOptions(**manner, start=start, seed=seed, patience=10)
        with suppress(InputError):  # a knapsack can be too hard for the exact response
            result = simulate(game, options, budget.share(1 / (len(_STARTS) - seed)))
            if result is not None and result.status == Status.SINK:
                held = checked_holdings(game, result.profile).flags(game.as_paths.routes)
                reached.append(Extreme(held, _welfare(game, motives, held), known.obstacle))
    reached.sort(key=lambda extreme: extreme.welfare)
    return known._replace(found=1, worst=reached[0], best=reached[-1]) if reached else known
