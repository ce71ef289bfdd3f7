"""The page for an analysis: its main answers, as tables."""

from collections.abc import Mapping
from typing import Any

from cachegame.analysis.document import Analysis, Trial
from cachegame.base.errors import plural
from cachegame.reports import analysis_wording
from cachegame.reports.figures import open_nodes
from cachegame.reports.figures.captions import spelled_options
from cachegame.reports.pages import elements
from cachegame.reports.pages.elements import element
from cachegame.reports.wording import number
from cachegame.studies.rows import spelled

_ANSWERS = {
    "guaranteed_price_of_anarchy": "Share of the optimum guaranteed under the exact response",
    "upper_bound": "Upper bound",
    "optimum_at_least": "Social optimum, at least",
    "optimum_at_most": "Social optimum, at most",
}
_OF_DYNAMICS = {
    "profiles": "Profiles that play can reach",
    "settling_probability": "Chance of settling",
    "expected_moves": "Expected moves to an ending",
    "expected_welfare": "Expected welfare",
}


def _answers(found: Mapping[str, Any], titles: dict[str, str]) -> str:
    rows = [
        (title, analysis_wording.best_known(found, key))
        for key, title in titles.items()
        if key in found
    ]
    return elements.table(("Question", "Answer"), rows)


def _remedies(trials: list[Trial]) -> str:
    rows = [
        (
            spelled_options(t["changes"]) if t["changes"] else "as given",
            t["command"],
            t["status"],
            number(t["cost"]["after"]),
        )
        for t in trials
    ]
    return elements.table(("Change", "To repeat it", "Outcome", "Cost at the end"), rows, 3)


def _settling(found: Analysis) -> list[str]:
    if not (sentences := analysis_wording.elimination_in_words(found)):
        return []
    markup = [element("p", " ".join(sentences))]
    if open_nodes.can_draw(found):
        picture = elements.picture(open_nodes.open_nodes_figure(found), "Settled and open nodes")
        markup.append(elements.grid([picture]))
    return [elements.section("Settled and open nodes", *markup)]


def analysis_page(found: Analysis) -> str:
    motives = {name: value for name in ("altruism", "threshold") if (value := found[name])}
    size = f"{plural(found['nodes'], 'node')}, {plural(found['items'], 'item')}"
    options = found["game_options"] | motives
    properties = [
        (name.replace("_", " ").capitalize(), spelled(finding["holds"]))
        for name, finding in found["properties"].items()
    ]
    condition = found.get("sink_condition", "nodes take turns one at a time on true views")
    doubt = "This game has no equilibrium." if found.get("conflict") else "A sink is not certain."
    body = [
        element("p", f"{size}; {spelled_options(options)}" if options else size, "remark"),
        *(element("p", text) for text in analysis_wording.congestion_in_words(found)),
        element("p", f"A sink is certain if {condition}.", "verdict")
        if found["sink_is_certain"]
        else element("p", doubt, "verdict bad"),
        *_settling(found),
        elements.section("Properties", elements.table(("Property", "Holds"), properties)),
        elements.section("Welfare", _answers(found, _ANSWERS)),
    ]
    if "equilibrium_exists" in found:
        conflict = " ".join(analysis_wording.conflict_in_words(found))
        answers = _answers(found, analysis_wording.EXACT_ANSWERS)
        body.append(elements.section("Equilibria", answers, element("p", conflict)))
    if "dynamics" in found:
        dynamics = found["dynamics"]
        answers = _answers(dynamics, _OF_DYNAMICS) if dynamics else element("p", "Not decided.")
        body.append(elements.section("Under uniformly random turns", answers))
    if found.get("remedies"):
        body.append(elements.section("Remedies", _remedies(found["remedies"])))
    body.append(element("p", "The witnesses, profiles and proofs are in analysis.json.", "remark"))
    return elements.page(f"Analysis of {found['source'] or 'a game in memory'}", body)
