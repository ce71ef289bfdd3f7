"""An analysis's findings in words, for the terminal and the page alike."""

from collections.abc import Mapping
from typing import Any

from cachegame.analysis.document import Analysis
from cachegame.base.errors import listing, plural
from cachegame.reports.wording import answer, number

PROOFS: dict[str | None, str] = {
    "bound": "proven, since a placement meets the upper bound",
    "search": "proven by exhaustive search",
    "solver": "confirmed by two solves of an integer programme and a search for a counterexample",
    "elimination": "proven by elimination",
    "sat": "found by elimination, and by a SAT solver on the open nodes",
}
EXACT_ANSWERS = {
    "equilibrium_exists": "A pure equilibrium exists",
    "equilibria": "Number of equilibria",
    "worst_equilibrium": "Welfare of the worst",
    "best_equilibrium": "Welfare of the best",
    "price_of_anarchy": "Price of anarchy",
    "price_of_anarchy_by_cost": "Price of anarchy by cost",
    "price_of_stability": "Price of stability",
}
_ROUNDED_FROM = 10**15


def best_known(found: Mapping[str, Any], key: str) -> str:
    """The answer under this key; or, if that is not decided, its limits."""
    least, most = found.get(f"{key}_at_least"), found.get(f"{key}_at_most")
    if key not in found.get("not_decided", ()) or not (least or most):
        return answer(found, key, _ROUNDED_FROM)
    if most is None:
        return f"at least {answer(found, f'{key}_at_least', _ROUNDED_FROM)}"
    return f"from {number(least, 4)} to {number(most, 4)}"


def elimination_in_words(found: Analysis) -> list[str]:
    if not (elimination := found.get("elimination")):
        return []
    least, greatest = (number(elimination["welfare"][end]) for end in ("least", "greatest"))
    if count := elimination["open_nodes"]:
        welfare = least if least == greatest else f"between {least} and {greatest}"
        return [
            f"Elimination leaves {count:,} of {plural(found['nodes'], 'node')} open: "
            f"{listing(elimination['open'], 5)}.",
            f"Wherever play ends, in a sink or not, the welfare is {welfare}.",
        ]
    lines = [
        f"Elimination leaves no node open: there is one equilibrium, of welfare {least}.",
        "Every fair order reaches it, from any start and under any delay.",
    ]
    if elimination["has_spare_room"]:
        lines.append("Some caches have room left, in which a copy would serve no request.")
    return lines


def conflict_in_words(found: Analysis) -> list[str]:
    if not (nodes := found.get("conflict")):
        return []
    lines = [f"These {len(nodes):,} nodes cannot all be content: {listing(nodes, 12)}."]
    if found["proofs"]["equilibria"] == "search":
        return [*lines, "That holds whatever the others cache, so no order of play can settle."]
    return [
        *lines,
        "That holds whatever else is cached within the limits of elimination, so no order of play",
        "can settle. Two SAT solvers, CaDiCaL and Glucose, agree on it.",
    ]


def congestion_in_words(found: Analysis) -> list[str]:
    if not found.get("ignores_congestion"):
        return []
    return [
        "This analysis is of the game without congestion, at the links' plain costs.",
        "Its sinks, bounds and optimum do not hold with congestion; `run` plays that game.",
    ]
