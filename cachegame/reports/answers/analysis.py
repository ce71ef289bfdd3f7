"""The answer of `analyze`. Keys that an early release did not store are read with `get`."""

from cachegame.analysis.document import Analysis, Witness
from cachegame.base.display import (
    Block,
    Description,
    Pasteable,
    Picture,
    Remark,
    TextTable,
    Verdict,
)
from cachegame.base.errors import listing
from cachegame.coordinator.run_options import MOTIVES
from cachegame.reports.answers.equilibria import (
    OBSTACLES,
    PROOFS,
    describe_equilibria,
    elimination_in_words,
)
from cachegame.reports.answers.orders import describe_orders
from cachegame.reports.answers.play_analysis import describe_dynamics, describe_remedies
from cachegame.reports.answers.providers import describe_coalitions, describe_providers
from cachegame.reports.figures import captions, open_nodes
from cachegame.reports.repeating import analysis_command
from cachegame.reports.wording import BOUND_METHODS, amounts_in, number, size_of
from cachegame.topologies.dependence import describe_circle

_WITHOUT_CONGESTION = (
    "This analysis is of the game without congestion, at the links' plain costs.",
    "Its sinks, bounds and optimum do not hold with congestion; `run` plays that game.",
)
_FIRST_ON_A_PAGE = (
    *("", "Congestion", "Coalitions", "Shares", "Fair orders", "The cycle", "Equilibria"),
    *("Where play can end", "What to expect", "Remedies", "Will it settle?", "Welfare"),
)
_AT_FIRST = "nodes take turns one at a time on true views"  # the first release's condition
_COMMANDS = {
    "longer": "More time may decide more",
    "exact": "To ask whether any equilibrium exists",
    "start": "To play from an equilibrium",
    "placement": "To play from the best placement",
    "orders": "To look for a fair order that never settles",
    "schedule": "To play the schedule",
    "keep": "To keep the schedule, for `run --schedule`",
    "remedies": "To see what makes it settle",
    "picture": "To draw the state graph",
}


def describe_analysis(
    found: Analysis, *, in_full: bool = False, is_saved: bool = False
) -> Description:
    source = found["source"] or "a game in memory"
    setting = "; ".join([size_of(found), *amounts_in(found, ("reach", *MOTIVES))])
    properties = [
        (name.replace("_", " ").capitalize(), "yes" if p["holds"] else "no", _witness(p["witness"]))
        for name, p in found["properties"].items()
    ]
    sections: dict[str, list[Block]] = {
        "": [Remark(f"{source}: {setting}")],
        "Congestion": list(_WITHOUT_CONGESTION) if found.get("ignores_congestion") else [],
        "Properties": [TextTable(properties, "<<<", has_heading=False)],
        "Will it settle?": _existence(found),
        "How bad can a sink be?": _anarchy(found),
        "Welfare": _optimum(found),
        "Providers at the best placement": describe_providers(
            found.get("optimum_providers"), "This is the best placement found. "
        ),
        **(describe_coalitions(found) if "coalitions" in found else {}),
        "Equilibria": describe_equilibria(found) if "equilibrium_exists" in found else [],
        **(describe_dynamics(found) if "dynamics" in found else {}),
        **(describe_orders(found) if "orders" in found else {}),
        "Remedies": describe_remedies(found) if "remedies" in found else [],
        "What next": [
            f"{_COMMANDS[name]}: {command}"
            for name, command in found.get("commands", {}).items()
            if not (name == "picture" and (is_saved or in_full))
        ],
    }
    if in_full:
        options = captions.spelled_options(found["game_options"])
        sections[""] += [Remark(options)] if options else []
        if open_nodes.can_draw(found):
            picture = Picture("Settled and open nodes", open_nodes.open_nodes_figure(found))
            sections["Will it settle?"].append(picture)
        sections["What next"].append(Remark("The profiles and proofs are in analysis.json."))
        sections["To repeat it"] = [Pasteable(analysis_command(found))]
        order = (*_FIRST_ON_A_PAGE, *sections)
        sections = {title: sections[title] for title in order if title in sections}
    return Description(f"Analysis of {source}", sections)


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


def _certainty(found: Analysis, certain: str) -> list[Block]:
    if not found["sink_is_certain"]:
        why = "some nodes depend on each other in a circle"
        why = "below altruism 1, nothing guarantees one" if found.get("altruism") else why
        why = "among several providers, nothing guarantees one" if found.get("providers") else why
        none = [Verdict("This game has no equilibrium.", False)] if found.get("conflict") else []
        return [Verdict(f"A sink is not certain: {why}.", False), *none]
    if found.get("altruism") or found.get("providers"):
        why = "each such move raises welfare, since all gains count in full. Other play may cycle."
    elif found.get("proofs", {}).get("sink_is_certain") == "elimination":
        why = "some nodes depend on each other in a circle, but their choices do not."
    else:
        why = "dependence is acyclic, so one upstream-first pass ends in one."
    return [Verdict(f"A sink is {certain}:", True), why]


def _existence(found: Analysis) -> list[Block]:
    paper, certain = found["paper"], f"certain if {found.get('sink_condition', _AT_FIRST)}"
    lines = _certainty(found, certain)
    lines += elimination_in_words(found)
    if not _is_papers_game(found):
        given = (name.replace("_", " ") for name in ("reach", *MOTIVES) if found.get(name))
        assumed = " and ".join(f"no {name}" for name in given)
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
            lines.append(f"A sink is then {certain}.")
        else:
            lines.append("A sink is not certain even then.")
    return lines


def _is_papers_game(found: Analysis) -> bool:
    return not any(map(found.get, ("reach", *MOTIVES)))


def _anarchy(found: Analysis) -> list[Block]:
    paper, guaranteed = found["paper"], found["guaranteed_price_of_anarchy"]
    if guaranteed:
        kind = "pure equilibrium" if _is_papers_game(found) else "sink under the exact response"
        first = f"Every {kind} has at least {number(guaranteed, 4)} of the optimal welfare."
    elif found.get("storage_price") or found.get("providers"):
        first = "No share of the optimum is guaranteed: no known bound covers a price or providers."
    elif found.get("altruism"):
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
    return [
        first,
        f"The curvature delta is {number(found['curvature'], 4)}.",
        TextTable(rows, "<>><"),
    ]


def _optimum(found: Analysis) -> list[Block]:
    bound = f"Upper bound: {number(found['upper_bound'])} ({BOUND_METHODS[found['bound_method']]})."
    ending: list[Block] = [bound]
    if found.get("bound_was_cut_short"):
        ending.append("The time limit cut the search for it short, so it may be far from tight.")
    if found.get("storage_price") and (paid := found["optimum_storage_cost"]) is not None:
        ending.append(
            f"Welfare is net of storage here. The best placement pays {number(paid)} for it."
        )
    if found["optimum"] is not None:
        proof = found.get("proofs", {}).get("optimum")
        how = f", {PROOFS[proof]}" if proof else ""
        return [f"Social optimum: {number(found['optimum'])}{how}.", *ending]
    low, high = number(found["optimum_at_least"]), number(found["optimum_at_most"])
    gap, obstacle = number(100 * found["optimum_gap"], 3), found.get("obstacles", {}).get("optimum")
    why = f", since {OBSTACLES[obstacle]}" if obstacle else ""
    bracket = f"Social optimum: from {low} to {high} (a gap of {gap}%)."
    return [bracket, f"It is not decided{why}.", *ending]
