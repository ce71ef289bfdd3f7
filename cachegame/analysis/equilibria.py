"""Whether a pure equilibrium exists, and the worst and the best one. Never a guess."""

from typing import Any

from cachegame.analysis import enumeration
from cachegame.analysis.equilibrium_program import (
    EquilibriumProgram,
    Extreme,
    is_within_limits,
)
from cachegame.analysis.optimum import Optimum, fits
from cachegame.base.errors import RunError
from cachegame.coordinator.welfare.certificate import certify
from cachegame.coordinator.welfare.statistics import statistics
from cachegame.topologies.game import Game
from cachegame.topologies.profiles import named_profile


def equilibria(game: Game, optimum: Optimum, is_acyclic: bool, seconds: float) -> dict[str, Any]:
    """The `--exact` keys of an analysis. One that could not be settled is None, and is listed."""
    worst = best = Extreme(None, False)
    if (census := enumeration.count_equilibria(game)) is not None:
        worst = best = Extreme(None, True)
        if census.count:
            worst, best = (
                Extreme(enumeration.as_flags(game, census.profiles[pick(census.profiles)]), True)
                for pick in (min, max)
            )
    elif is_within_limits(game):
        program = EquilibriumProgram(game)
        worst = best = program.extreme(best=False, seconds=seconds)
        if worst.held is not None or not worst.is_proven:
            best = program.extreme(best=True, seconds=seconds)

    is_found = is_acyclic or worst.held is not None or best.held is not None
    is_refuted = any(e.held is None and e.is_proven for e in (worst, best))
    if is_found and is_refuted:
        raise RunError("internal error: an equilibrium was both shown to exist and ruled out")
    answers: dict[str, Any] = {}
    if is_found or is_refuted:
        answers["equilibrium_exists"] = is_found
    if census is not None or is_refuted:
        answers["equilibria"] = census.count if census else 0
    if optimum.is_proven:
        answers["optimum"] = optimum.welfare
    for extreme, key, ratio in (
        (worst, "worst_equilibrium", "price_of_anarchy"),
        (best, "best_equilibrium", "price_of_stability"),
    ):
        if is_refuted:
            answers[key] = answers[ratio] = None
        elif extreme.is_proven:
            answers[key] = _verified(game, extreme)
            if optimum.is_proven:
                share = answers[key]["welfare"] / optimum.welfare if optimum.welfare else 1.0
                if share > 1 + 1e-7:
                    raise RunError("internal error: an equilibrium is better than the optimum")
                answers[ratio] = min(share, 1.0)
    keys = ["optimum", "equilibrium_exists", "equilibria", "worst_equilibrium", "best_equilibrium"]
    keys += ["price_of_anarchy", "price_of_stability"]
    undecided = [key for key in keys if key not in answers]
    return {**{key: answers.get(key) for key in keys}, "not_decided": undecided}


def _verified(game: Game, extreme: Extreme) -> dict[str, Any]:
    held = extreme.held
    assert held is not None
    numbers = statistics(game, held)
    if not fits(game, held) or len(certify(game, held, numbers.gains, "exact").deviators):
        raise RunError("internal error: a profile was taken for an equilibrium, but is none")
    return {"welfare": numbers.welfare, "profile": named_profile(game, held)}
