"""An analysis in plain words."""

from typing import Any

from cachegame.base.errors import listing, plural
from cachegame.cli.terminal import table
from cachegame.reports.wording import BOUND_METHODS, number
from cachegame.topologies.dependence import describe_circle


def describe_analysis(found: dict[str, Any]) -> list[str]:
    size = f"{plural(found['nodes'], 'node')}, {plural(found['items'], 'item')}"
    rows = [
        (name.replace("_", " ").capitalize(), "yes" if p["holds"] else "no", _witness(p["witness"]))
        for name, p in found["properties"].items()
    ]
    sections = [table(rows, "<<<"), _existence(found), _anarchy(found), _optimum(found)]
    if "not_decided" in found:
        sections.append(_exact(found))
    return [f"{found['source']}: {size}", *(line for part in sections for line in ["", *part])]


def _witness(witness: dict[str, Any] | None) -> str:
    match witness:
        case {"loop": nodes} | {"circle": nodes}:
            return describe_circle(nodes)
        case {"item": item, "rates": rates}:
            return f"item {item}: " + ", ".join(f"{number(r, 4)} at {n}" for n, r in rates.items())
        case {"item": item, "paths": paths}:
            return f"item {item}: " + " and ".join(listing(p, 8, " -> ") for p in paths)
        case {"paths": paths}:
            return "; ".join(f"item {i}: {listing(p, 8, ' -> ')}" for i, p in paths.items())
        case {"servers": servers}:
            return "; ".join(f"item {i} is on {listing(s, 4)}" for i, s in servers.items())
    return ""


def _existence(found: dict[str, Any]) -> list[str]:
    paper, lines = found["paper"], []
    if found["sink_is_certain"]:
        lines.append(
            "A sink is certain: dependence is acyclic, so one upstream-first pass ends in one."
        )
    else:
        lines.append("A sink is not certain: some nodes depend on each other in a circle.")
    if not paper["claims_equilibrium"]:
        lines.append(
            "The paper's condition for one (equal sizes, no mixed request loop) is not met."
        )
    elif not found["sink_is_certain"]:
        lines.append(
            "The paper promises one here, but its condition is not enough (docs/model.md)."
        )
    lines.append(f"The paper's step bound for Algorithm 1 is {paper['algorithm_1_steps']:,}.")
    if tree := found["tree_routing"]:
        change = number(tree["extra_cost"])
        change += "" if tree["extra_share"] is None else f" ({tree['extra_share']:+.1%})"
        effect = "makes a sink certain" if tree["sink_is_certain"] else "leaves a circle"
        lines.append(f"--routing tree removes the loop and {effect}; cost changes by {change}.")
    return lines


def _anarchy(found: dict[str, Any]) -> list[str]:
    paper, guaranteed = found["paper"], found["guaranteed_price_of_anarchy"]
    if guaranteed:
        first = (
            f"Every pure equilibrium has at least {number(guaranteed, 4)} of the optimal welfare."
        )
    elif found["properties"]["path_overlap"]["holds"]:
        first = (
            "No share of the optimum is guaranteed: a cache is passed by an item it never requests."
        )
    else:
        first = "No share of the optimum is guaranteed, since paths do not overlap."
    alpha = "infinite" if found["alpha"] is None else number(found["alpha"], 4)
    rows = [("", "holds", "paper's", ""), ("alpha", alpha, str(paper["alpha"]), "")]
    for key, formula, claim in (
        ("by_alpha", "1/(1+alpha)", "claims_bounds"),
        ("by_curvature", "1/(alpha+delta)", "claims_bounds"),
        ("approximate", "1/(1+2 alpha), approximate", "claims_approximate_bound"),
    ):
        remark = "as printed; no guarantee" if paper[claim] else "its conditions are not met"
        rows.append(
            (formula, number(found["bounds"][key], 4), number(paper["bounds"][key], 4), remark)
        )
    return [first, f"The curvature delta is {number(found['curvature'], 4)}.", *table(rows, "<>><")]


def _optimum(found: dict[str, Any]) -> list[str]:
    bound = f"Upper bound: {number(found['upper_bound'])} ({BOUND_METHODS[found['bound_method']]})."
    if found["optimum"] is not None:
        return [f"Social optimum: {number(found['optimum'])}, proven.", bound]
    low, high = number(found["optimum_at_least"]), number(found["optimum_at_most"])
    return [f"Social optimum: from {low} to {high} (a gap of {found['optimum_gap']:.2%}).", bound]


def _exact(found: dict[str, Any]) -> list[str]:
    def answer(key: str) -> str:
        value = found[key]
        if key in found["not_decided"]:
            return "not decided"
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, int):
            return f"{value:,}"
        return number(value["welfare"] if isinstance(value, dict) else value)

    labels = {
        "equilibrium_exists": "A pure equilibrium exists",
        "equilibria": "Number of equilibria",
        "worst_equilibrium": "Welfare of the worst",
        "best_equilibrium": "Welfare of the best",
        "price_of_anarchy": "Price of anarchy",
        "price_of_stability": "Price of stability",
    }
    lines = table([(label, answer(key)) for key, label in labels.items()], "<<")
    if set(found["not_decided"]) - {"equilibria"}:
        lines.append("A longer --time-limit may decide more; docs/analysis.md gives the limits.")
    return lines
