"""An analysis in plain words."""

from cachegame.analysis.document import Analysis, Witness
from cachegame.base.errors import listing, plural
from cachegame.cli.play_analysis_text import describe_dynamics, describe_remedies
from cachegame.cli.terminal import table
from cachegame.reports.analysis_wording import (
    EXACT_ANSWERS,
    PROOFS,
    best_known,
    conflict_in_words,
    congestion_in_words,
    elimination_in_words,
)
from cachegame.reports.wording import BOUND_METHODS, number
from cachegame.topologies.dependence import describe_circle

_OBSTACLES = {
    "time": "the time limit was reached",
    "interrupted": "the analysis was interrupted",
    "size": "the game is past a size limit, which more time would not change",
    "search-only": "the game is too large to search, and the other methods need equal sizes, "
    "no altruism and no threshold",
    "solver-died": "a solver died, most likely for lack of memory",
    "precision": "some welfares are too close for the solver to tell apart",
    "disagreement": "the solver's answer was contradicted",
}
_COMMANDS = {
    "longer": "More time may decide more",
    "exact": "To ask whether any equilibrium exists",
    "start": "To play from an equilibrium",
    "remedies": "To see what makes it settle",
    "picture": "To draw the state graph",
}


def describe_analysis(found: Analysis, folder: str | None) -> list[str]:
    size = f"{plural(found['nodes'], 'node')}, {plural(found['items'], 'item')}"
    rows = [
        (name.replace("_", " ").capitalize(), "yes" if p["holds"] else "no", _witness(p["witness"]))
        for name, p in found["properties"].items()
    ]
    sections = [table(rows, "<<<"), _existence(found), _anarchy(found), _optimum(found)]
    if caveat := congestion_in_words(found):
        sections.insert(0, caveat)
    for key, describe in (
        ("equilibrium_exists", _exact),
        ("dynamics", describe_dynamics),
        ("remedies", describe_remedies),
    ):
        sections += [describe(found)] if key in found else []
    closing = [
        f"{_COMMANDS[name]}: {command}"
        for name, command in found["commands"].items()
        if not (folder and name == "picture")
    ]
    if folder:
        closing.append(f"Saved in {folder}")
    if closing:
        sections.append(closing)
    size += f"; reach {found['reach']}" if found.get("reach") else ""
    if altruism := found["altruism"]:
        size += f"; altruism {'by node' if isinstance(altruism, dict) else number(altruism)}"
    size += f"; threshold {number(found['threshold'])}" if found["threshold"] else ""
    return [f"{found['source']}: {size}", *(line for part in sections for line in ["", *part])]


def _witness(witness: Witness) -> str:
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


def _existence(found: Analysis) -> list[str]:
    paper, lines = found["paper"], []
    certain = f"A sink is certain if {found['sink_condition']}:"
    if found["altruism"] and found["sink_is_certain"]:
        lines += [certain, "at altruism 1 each such move raises welfare. Other play may cycle."]
    elif found["altruism"]:
        lines.append("A sink is not certain: below altruism 1, nothing guarantees one.")
    elif found["proofs"]["sink_is_certain"] == "elimination":
        lines += [certain, "some nodes depend on each other in a circle, but their choices do not."]
    elif found["sink_is_certain"]:
        lines += [certain, "dependence is acyclic, so one upstream-first pass ends in one."]
    else:
        lines.append("A sink is not certain: some nodes depend on each other in a circle.")
    lines += elimination_in_words(found)
    if not _is_papers_game(found):
        assumed = "no reach" if found.get("reach") else "no altruism and no threshold"
        lines.append(f"The paper's results assume {assumed}, so they are left out.")
    elif not paper["claims_equilibrium"]:
        lines.append(
            "The paper's condition for one (equal sizes, no mixed request loop) is not met."
        )
    elif not found["sink_is_certain"]:
        lines.append(
            "The paper promises one here, but its condition is not enough (docs/model.md)."
        )
    if _is_papers_game(found):
        lines.append(f"The paper's step bound for Algorithm 1 is {paper['algorithm_1_steps']:,}.")
    if tree := found["tree_routing"]:
        change = number(tree["extra_cost"])
        change += "" if tree["extra_share"] is None else f" ({tree['extra_share']:+.1%})"
        lines.append(f"--routing tree removes the loop; cost without caches changes by {change}.")
        if tree["sink_is_certain"]:
            lines.append(f"A sink is then certain if {found['sink_condition']}.")
        else:
            lines.append("A sink is not certain even then.")
    return lines


def _is_papers_game(found: Analysis) -> bool:
    return not (found["altruism"] or found["threshold"] or found.get("reach"))


def _anarchy(found: Analysis) -> list[str]:
    paper, guaranteed = found["paper"], found["guaranteed_price_of_anarchy"]
    if guaranteed:
        kind = "pure equilibrium" if _is_papers_game(found) else "sink under the exact response"
        first = f"Every {kind} has at least {number(guaranteed, 4)} of the optimal welfare."
    elif found["altruism"]:
        first = "No share of the optimum is guaranteed, since only some caches are altruistic."
    elif found.get("reach"):
        first = "No share of the optimum is guaranteed: the known bounds are for paths alone."
    elif found["properties"]["path_overlap"]["holds"]:
        first = (
            "No share of the optimum is guaranteed: a cache is passed by an item it never requests."
        )
    else:
        first = "No share of the optimum is guaranteed, since paths do not overlap."
    if not _is_papers_game(found):
        if not guaranteed:
            return [first]
        share = number(found["bounds"]["approximate"], 4)
        return [first, f"Under the approximate response, it has at least {share}."]
    alpha = "infinite" if found["alpha"] is None else number(found["alpha"], 4)
    rows = [("", "holds", "paper's", ""), ("alpha", alpha, str(paper["alpha"]), "")]
    for key, formula, is_claimed in (
        ("by_alpha", "1/(1+alpha)", paper["claims_bounds"]),
        ("by_curvature", "1/(alpha+delta)", paper["claims_bounds"]),
        ("approximate", "1/(1+2 alpha), approximate", paper["claims_approximate_bound"]),
    ):
        remark = "as printed; no guarantee" if is_claimed else "its conditions are not met"
        ours, printed = (number(bounds[key], 4) for bounds in (found["bounds"], paper["bounds"]))
        rows.append((formula, ours, printed, remark))
    return [first, f"The curvature delta is {number(found['curvature'], 4)}.", *table(rows, "<>><")]


def _optimum(found: Analysis) -> list[str]:
    bound = f"Upper bound: {number(found['upper_bound'])} ({BOUND_METHODS[found['bound_method']]})."
    if found["optimum"] is not None:
        proof = PROOFS[found["proofs"]["optimum"]]
        return [f"Social optimum: {number(found['optimum'])}, {proof}.", bound]
    low, high = number(found["optimum_at_least"]), number(found["optimum_at_most"])
    gap = number(100 * found["optimum_gap"], 3)
    return [
        f"Social optimum: from {low} to {high} (a gap of {gap}%).",
        f"It is not decided, since {_OBSTACLES[found['obstacles']['optimum']]}.",
        bound,
    ]


def _exact(found: Analysis) -> list[str]:
    labels = EXACT_ANSWERS
    lines = table([(label, best_known(found, key)) for key, label in labels.items()], "<<")
    lines += conflict_in_words(found)
    if found["altruism"] or found["threshold"]:
        lines.insert(
            0, "Here an equilibrium is a sink under the exact response, with these options."
        )
    if {"worst_equilibrium", "best_equilibrium"} - found["obstacles"].keys():
        lines.append(f"What is decided here is {PROOFS[found['proofs']['equilibria']]}.")
    elif found["equilibrium_found"]:
        lines.append("An equilibrium was found, and certified.")
    for obstacle, cause in _OBSTACLES.items():
        keys = [key for key in labels if found["obstacles"].get(key) == obstacle]
        if undecided := [labels[key].lower() for key in keys]:
            lines.append(f"Not decided ({listing(undecided)}): {cause}.")
    return lines
