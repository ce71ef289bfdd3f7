"""What an analysis says of the equilibria: by elimination, and under `--exact`."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from cachegame.analysis.document import Analysis
from cachegame.base.display import (
    Block,
    TextTable,
)
from cachegame.base.errors import listing, plural
from cachegame.coordinator.run_options import MOTIVES
from cachegame.reports.wording import number

PROOFS: dict[str | None, str] = {
    "bound": "proven, since a placement meets the upper bound",
    "search": "proven by exhaustive search",
    "solver": "confirmed by two solves of an integer programme and a search for a counterexample",
    "elimination": "proven by elimination",
    "sat": "found by elimination, and by a SAT solver on the open nodes",
}
_QUESTIONS = {
    "equilibrium_exists": "A pure equilibrium exists",
    "equilibria": "Number of equilibria",
    "worst_equilibrium": "Welfare of the worst",
    "best_equilibrium": "Welfare of the best",
    "price_of_anarchy": "Price of anarchy",
    "price_of_anarchy_by_cost": "Price of anarchy by cost",
    "price_of_stability": "Price of stability",
}
OBSTACLES = {
    "time": "the time limit was reached",
    "interrupted": "the analysis was interrupted",
    "size": "the game is past a size limit, which more time would not change",
    "search-only": "the game is too large to search, and the other methods need equal sizes, "
    "and no altruism, providers or threshold",
    "solver-died": "a solver died, most likely for lack of memory",
    "precision": "some welfares are too close for the solver to tell apart",
    "disagreement": "the solver's answer was contradicted",
    "not-found": "the game is too large to search in full, and no such order was found by chance",
    "not-confirmed": "the one that was found did not repeat when it was played",
}
_ROUNDED_FROM = 10**15


def _spelled(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}" if value < _ROUNDED_FROM else f"{Decimal(value):.4g}"
    return number(value["welfare"] if isinstance(value, dict) else value)


def _best_known(found: Mapping[str, Any], key: str) -> str:
    """The answer under this key; or, if that is not decided, its limits."""
    if key not in found["not_decided"]:
        return _spelled(found[key])
    least, most = found.get(f"{key}_at_least"), found.get(f"{key}_at_most")
    if most is None:
        return f"at least {_spelled(least)}" if least else "not decided"
    return f"from {number(least, 4)} to {number(most, 4)}" if least or most else "not decided"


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


def _conflict(found: Analysis) -> list[str]:
    if not (nodes := found.get("conflict")):
        return []
    lines = [f"These {len(nodes):,} nodes cannot all be content: {listing(nodes, 12)}."]
    if found["proofs"]["equilibria"] == "search":
        return [*lines, "That holds whatever the others cache, so no order of play can settle."]
    return [
        *lines,
        "That holds whatever else is cached within the limits of elimination, so no order of play "
        "can settle.",
        "Two SAT solvers, CaDiCaL and Glucose, agree on it.",
    ]


def describe_equilibria(found: Analysis) -> list[Block]:
    """The analyses of early releases lack some questions, and all proofs and obstacles."""
    asked = {key: label for key, label in _QUESTIONS.items() if key in found}
    obstacles, proof = found.get("obstacles", {}), found.get("proofs", {}).get("equilibria")
    rows = [(label, _best_known(found, key)) for key, label in asked.items()]
    lines: list[Block] = [TextTable(rows, "<<", has_heading=False), *_conflict(found)]
    if any(map(found.get, MOTIVES)):
        lines.insert(
            0, "Here an equilibrium is a sink under the exact response, with these options."
        )
    if proof and {"worst_equilibrium", "best_equilibrium"} - obstacles.keys():
        lines.append(f"What is decided here is {PROOFS[proof]}.")
    elif found.get("equilibrium_found"):
        lines.append("An equilibrium was found, and certified.")
    for obstacle, cause in OBSTACLES.items():
        if undecided := [
            text.lower() for key, text in asked.items() if obstacles.get(key) == obstacle
        ]:
            lines.append(f"Not decided ({listing(undecided)}): {cause}.")
    return lines
