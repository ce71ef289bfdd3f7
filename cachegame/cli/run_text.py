"""The summaries of `run` and `check`."""

from cachegame.base.errors import listing, plural
from cachegame.cli.terminal import table
from cachegame.coordinator.command_line import command_for
from cachegame.coordinator.profile_check import Check
from cachegame.coordinator.resolved_options import stated
from cachegame.coordinator.results.documents import Oscillation
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Status
from cachegame.coordinator.timing import waiting_remark
from cachegame.reports.wording import (
    figures,
    headline,
    number,
    overload_warning,
    overload_warnings,
    percentage,
    phase_rows,
    setting,
    swing_rows,
)
from cachegame.topologies.dependence import describe_circle

MOST_ROWS = 25


def describe_run(result: Result, folder: str | None) -> list[str]:
    lines = [f"{result.source}: {setting(result)}", headline(result), ""]
    if result.nodes <= MOST_ROWS:
        held = result.profile
        rows = [(n, number(g), listing(held[n]) or "-") for n, g in result.gains.items()]
        lines += table([("Node", "Gain", "Caches"), *rows], "<><")
    else:
        ranked = sorted(result.copies.items(), key=lambda pair: -pair[1])[:10]
        lines += table([("Item", "Copies"), *((item, f"{n:,}") for item, n in ranked)], "<>")
        lines.append("(the most cached items; --json or --out gives every node's cache)")
    if result.phases:
        phases = phase_rows(result.phases)
        lines += ["", *table(phases, "><<>>>>"[: len(phases[0])])]
    lines += ["", *table(figures(result), "<><")]
    lines += overload_warnings(result.congestion)
    if len(result.machines) > 1:
        places = [f"{count} on {machine}" for machine, count in result.machines.items()]
        lines.append(f"Actors: {listing(places)}")
    if result.restarts:
        lines.append(f"{plural(result.restarts, 'actor')} had to be restarted.")
    if remark := waiting_remark(result.options):
        lines.append(f"Note that {remark}.")
    if result.oscillation:
        lines += ["", *_describe_oscillation(result, result.oscillation)]
    if folder:
        lines.append(f"Saved in {folder}")
    if folder and result.status == Status.INTERRUPTED:
        given = stated(RunOptions(**result.options), result.game) | {"start": folder}
        lines.append(f"To go on: {command_for('run', result.game, given)}")
    return lines


def _describe_oscillation(result: Result, found: Oscillation) -> list[str]:
    nodes = result.oscillating
    window = f"rounds {number(found['since'], 4)} to {number(result.rounds, 4)}"
    lines = [f"Looking only at {window}, {plural(len(nodes), 'node')} had not settled:"]
    for node in nodes[:10]:
        items = found["items"].get(node)
        lines.append(f"  {node} trades {listing(items)}" if items else f"  {node} wants to move")
    if len(nodes) > 10:
        lines.append(f"  and {len(nodes) - 10:,} more")
    spread = ", ".join(f"{name} {number(value)}" for name, value in found["welfare"].items())
    if not (swing := result.congestion and result.congestion["swing"]):
        lines.append(f"Welfare meanwhile: {spread}")
    elif swing["links"]:
        lines += table(swing_rows(swing), "<<>>")
    if found["moves"]:
        lines.append(f"The cycle has {plural(len(found['moves']), 'move')}:")
        for move in found["moves"][:12]:
            swap = f"takes {listing(move['in'])}, drops {listing(move['out']) or 'nothing'}"
            lines.append(f"  round {number(move['time'], 4)}: {move['node']} {swap}")
        if len(found["moves"]) > 12:
            lines.append("  ...")
    if found["circle"]:
        lines.append(f"Each depends on the next: {describe_circle(found['circle'])}")
    if found["advice"] and result.status != Status.INTERRUPTED:
        lines += ["You could:", *(f"  - {advice}" for advice in found["advice"])]
    return lines


def describe_check(found: Check) -> list[str]:
    beta = "unbounded" if found["beta"] is None else number(found["beta"])
    facts = f"Welfare {number(found['welfare'])}; beta {beta}."
    if found["total_payment"] is not None:
        total = ("" if found["payments_are_exact"] else "at most ") + number(found["total_payment"])
        facts += f" Judged with altruism; the nodes forgo {total} in all."
    if found["threshold"]:
        facts += f" Judged with a threshold of {number(found['threshold'])}."
    lines = [facts]
    if congestion := found.get("congestion"):
        cost, peak = number(congestion["cost"]), percentage(congestion["peak_utilisation"])
        lines.append(f"Judged at its own prices: congested cost {cost}, peak utilisation {peak}.")
        if overloaded := int(congestion["overloaded_links"]):
            lines.append(overload_warning(overloaded))
    if found["is_sink"]:
        return [
            f"A sink: no node would deviate by its {found['response']} response.",
            *lines,
        ]
    deviations = found["deviations"]
    hidden = len(deviations) - MOST_ROWS
    more = [f"and {hidden:,} more (see --json)"] if hidden > 0 else []
    rows = [
        (d["node"], number(d["gain"]), number(d["improvement"])) for d in deviations[:MOST_ROWS]
    ]
    return [
        f"Not a sink: {plural(len(deviations), 'node')} would deviate.",
        *lines,
        "",
        *table([("Node", "Gain now", "Would gain more"), *rows], "<>>"),
        *more,
    ]
