"""The answer of `run`."""

import heapq

from cachegame.base.display import (
    Block,
    Description,
    MainNumbers,
    Pasteable,
    Picture,
    Remark,
    TextTable,
    Verdict,
    show_in_notebooks,
)
from cachegame.base.errors import listing, plural
from cachegame.coordinator.command_line import command_for
from cachegame.coordinator.resolved_options import stated
from cachegame.coordinator.results.documents import Oscillation
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.results.tables import TABLES
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Status
from cachegame.coordinator.timing import waiting_remark
from cachegame.reports.answers.providers import describe_providers
from cachegame.reports.figures import run_plots
from cachegame.reports.repeating import run_command
from cachegame.reports.wording import (
    PRICE_TAKING,
    REGRET,
    describe_moves,
    figures,
    headline,
    number,
    overload_warnings,
    percentage,
    phase_rows,
    setting,
    swing_rows,
)
from cachegame.topologies.by_name import greatest
from cachegame.topologies.dependence import describe_circle

FIGURES = "Figures"
_MOST_NODES, _FEW = 25, 10
_ENDED_WELL = (Status.SINK, Status.FINISHED)


def describe_run(result: Result, *, in_full: bool = False) -> Description:
    title = result.source or "A game"
    opening = setting(result) if in_full else f"{title}: {setting(result)}"
    phases = phase_rows(result.phases or [], seeks_a_sink=not result.learning)
    sections: dict[str, list[Block]] = {
        "": [Remark(opening), Verdict(headline(result), result.status in _ENDED_WELL)],
        "Caches": [] if in_full else _caches(result),
        "Phases": [TextTable(phases, "><<")] if result.phases else [],
        FIGURES: [MainNumbers(figures(result)), *_cautions(result)],
        "Providers": describe_providers(result.providers),
        "Still moving": _oscillation(result, result.oscillation) if result.oscillation else [],
    }
    if result.congestion and result.status == Status.SINK:
        sections[""].append(Remark(PRICE_TAKING))
    if in_full:
        sections[""] += _advice(result)
        sections |= {"At the end": _at_the_end(result), "To repeat it": _provenance(result)}
    else:
        sections["Still moving"] += _advice(result)
    return Description(title, sections)


def how_to_go_on(result: Result, folder: str | None) -> list[str]:
    if not (folder and result.status == Status.INTERRUPTED):
        return []
    given = stated(RunOptions(**result.options), result.game) | {"start": folder}
    return [f"To go on: {command_for('run', result.game, given)}"]


def _nodes(result: Result, heading: str, nodes: list[str]) -> TextTable:
    rows = [(n, number(result.gains[n]), listing(result.profile[n]) or "-") for n in nodes]
    return TextTable([(heading, "Gain", "Caches"), *rows], "<><")


def _richest(result: Result) -> TextTable:
    return _nodes(result, "Nodes that gain most", greatest(result.gains, _FEW))


def _caches(result: Result) -> list[Block]:
    if result.nodes <= _MOST_NODES:
        return [_nodes(result, "Node", list(result.gains))]
    rows = [(item, f"{result.copies[item]:,}") for item in greatest(result.copies, _FEW)]
    remark = "(the most cached items; --json or --out gives every node's cache)"
    return [TextTable([("Item", "Copies"), *rows]), Remark(remark)]


def _cautions(result: Result) -> list[Block]:
    found: list[Block] = [Verdict(text, False) for text in overload_warnings(result.congestion)]
    if len(result.machines or ()) > 1:
        places = [f"{count} on {machine}" for machine, count in result.machines.items()]
        found.append(Remark(f"Actors: {listing(places)}"))
    if result.restarts:
        found.append(f"{plural(result.restarts, 'actor')} had to be restarted.")
    if result.learning:
        found.append(Remark(REGRET))
        for loss in result.learning["forgotten"]:
            when, nodes = number(loss["time"], 4), listing(loss["nodes"], 5)
            found.append(
                f"In round {when}, {nodes} kept their caches but forgot all they had seen."
            )
    if remark := waiting_remark(result.options):
        found.append(f"Note that {remark}.")
    return found


def _oscillation(result: Result, found: Oscillation) -> list[Block]:
    nodes = result.oscillating
    window = f"rounds {number(found['since'], 4)} to {number(result.rounds, 4)}"
    lines: list[Block] = [
        f"Looking only at {window}, {plural(len(nodes), 'node')} had not settled:"
    ]
    for node in nodes[:_FEW]:
        items = found["items"].get(node)
        lines.append(f"  {node} trades {listing(items)}" if items else f"  {node} wants to move")
    if len(nodes) > _FEW:
        lines.append(f"  and {len(nodes) - _FEW:,} more")
    if not (swing := result.congestion and result.congestion["swing"]):
        spread = (f"{end} {number(found['welfare'][end])}" for end in ("mean", "least", "greatest"))
        lines.append(f"Welfare meanwhile: {', '.join(spread)}")
    elif swing["links"]:
        lines.append(TextTable(swing_rows(swing), "<<"))
    if moves := found["moves"]:
        lines += [f"The cycle has {plural(len(moves), 'move')}:", *describe_moves(moves)]
    if found["circle"]:
        lines.append(f"Each depends on the next: {describe_circle(found['circle'])}")
    return lines


def _advice(result: Result) -> list[Block]:
    if not result.oscillation or result.status == Status.INTERRUPTED:
        return []
    advice = result.oscillation["advice"]
    return ["You could:", *(f"  - {text}" for text in advice)] if advice else []


def _at_the_end(result: Result) -> list[Block]:
    busiest = heapq.nlargest(_FEW, result.link_load, key=lambda k: k.get("utilisation", k["load"]))
    links = [["Busiest links: from", "To", "Load", *(["Utilisation"] if result.congestion else [])]]
    for link in busiest:
        share = [percentage(link["utilisation"])] if result.congestion else []
        links.append([link["from"], link["to"], number(link["load"]), *share])
    return [
        Picture("Copies of each item", run_plots.run_figure(result, "copies")),
        Picture("How gain is spread over nodes", run_plots.run_figure(result, "gains")),
        _richest(result),
        TextTable(links, "<<"),
    ]


def _provenance(result: Result) -> list[Block]:
    made = f"Made by cachegame {result.version}."
    if result.source is None:
        made += " Its game was made in memory; `cachegame.read(folder).game` gives it."
    return [Pasteable(run_command(vars(result))), Remark(made)]


def _in_a_notebook(result: Result) -> Description:
    answer = describe_run(result)
    if result.nodes > _MOST_NODES:
        answer.sections["Caches"] = [_richest(result)]
    return answer


show_in_notebooks(Result, _in_a_notebook, lambda _: f".table(name) gives {listing(TABLES)}.")
