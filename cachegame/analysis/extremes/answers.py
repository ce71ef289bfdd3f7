"""The `--exact` keys of an analysis, from the equilibria that were found and the optimum.

A key has a value only if it is proven. Otherwise it is null, with an *obstacle* that says why, and
the prices get a bracket. Each equilibrium is certified again here, whichever search found it.
"""

from cachegame.agents.node.motives import Motives
from cachegame.analysis.document import Analysis, Equilibrium, ExactAnswers
from cachegame.analysis.extremes.enumeration import GREATEST_COUNT
from cachegame.analysis.extremes.equilibria import Equilibria
from cachegame.analysis.extremes.optimum import Optimum, fits
from cachegame.analysis.extremes.solver import PRECISION, Extreme
from cachegame.base.errors import RunError
from cachegame.coordinator.welfare.assessment import is_sink
from cachegame.coordinator.welfare.statistics import copy_costs, statistics
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings

# The optimum is known to PRECISION of its welfare, which says little of a cost far below that.
_LEAST_COST_TO_DIVIDE_BY = 1000 * PRECISION


def exact_answers(
    game: Game, motives: Motives, found: Equilibria, optimum: Optimum, document: Analysis
) -> tuple[ExactAnswers, dict[str, str]]:
    """The keys, and for each that is not decided, the obstacle. `document` has the guarantees."""
    if document["sink_is_certain"] and found.conflict:
        raise RunError("internal error: an equilibrium was both shown to exist and ruled out")

    def of_ratio(extreme: Extreme) -> str | None:
        """The obstacle to a price. The optimum's goes before a mere lack of time for `extreme`."""
        needs_optimum = extreme.obstacle == "time" if extreme.obstacle else extreme.held is not None
        return (optimum.obstacle if needs_optimum else None) or extreme.obstacle

    worst_found, best_found = (_certified(game, motives, e) for e in (found.worst, found.best))
    worst = None if found.worst.obstacle else worst_found
    best = None if found.best.obstacle else best_found
    exists = True if found.found or document["sink_is_certain"] else None
    of_count = found.obstacle or ("size" if found.found >= GREATEST_COUNT else None)
    by_cost, of_cost = None, of_ratio(found.worst)
    if found.worst.held is not None and not of_cost:
        storage = copy_costs(game.as_paths, motives)
        cost, least = (
            statistics(game.as_paths, held).cost_after + float(storage[held].sum())
            for held in (found.worst.held, optimum.held)
        )
        if least > _LEAST_COST_TO_DIVIDE_BY * optimum.welfare:
            by_cost = max(cost / least, 1.0)
        elif least:
            of_cost = "precision"
    answers = ExactAnswers(
        equilibrium_exists=False if found.conflict else exists,
        conflict=game.node_ids(found.conflict) if found.conflict else None,
        equilibria=None if of_count else found.found,
        equilibria_at_least=found.found,
        worst_equilibrium=worst,
        price_of_anarchy=optimum.share(worst["welfare"]) if worst else None,
        price_of_anarchy_by_cost=by_cost,
        best_equilibrium=best,
        price_of_stability=optimum.share(best["welfare"]) if best else None,
        equilibrium_found=None if best else best_found,
    )
    answers |= _brackets(found, optimum, document["guaranteed_price_of_anarchy"])
    obstacles = {
        "equilibrium_exists": None if exists or found.conflict else found.obstacle,
        "equilibria": of_count,
        "worst_equilibrium": found.worst.obstacle,
        "price_of_anarchy": of_ratio(found.worst),
        "price_of_anarchy_by_cost": of_cost,
        "best_equilibrium": found.best.obstacle,
        "price_of_stability": of_ratio(found.best),
    }
    return answers, {key: cause for key, cause in obstacles.items() if cause}


def _certified(game: Game, motives: Motives, extreme: Extreme) -> Equilibrium | None:
    if extreme.held is None:
        return None
    holdings = Holdings.from_flags(game.as_paths, extreme.held)
    is_equilibrium = is_sink(game, holdings, motives.responding("exact"))
    if not (is_equilibrium and fits(game.as_paths, extreme.held)):
        raise RunError("internal error: a profile was wrongly taken for an equilibrium")
    return Equilibrium(welfare=extreme.welfare, profile=holdings.named(game))


def _brackets(found: Equilibria, optimum: Optimum, guaranteed: float) -> ExactAnswers:
    def share(welfare: float, of: float) -> float | None:
        if not found.found:
            return None
        return min(max(welfare / of, guaranteed), 1.0) if of else 1.0

    worst, best = found.worst, found.best
    least = found.least_welfare if worst.obstacle else worst.welfare
    greatest = found.greatest_welfare if best.obstacle else best.welfare
    return {
        "price_of_anarchy_at_least": share(least, optimum.at_most),
        "price_of_anarchy_at_most": share(worst.welfare, optimum.welfare),
        "price_of_stability_at_least": share(best.welfare, optimum.at_most),
        "price_of_stability_at_most": share(greatest, optimum.welfare),
    }
