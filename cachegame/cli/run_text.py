"""The summaries of `run` and `check`."""

from typing import Any

from cachegame.base.errors import listing, plural
from cachegame.cli.terminal import table
from cachegame.coordinator.results.result import Result
from cachegame.reports.wording import figures, headline, number, setting
from cachegame.topologies.dependence import describe_circle

MOST_ROWS = 25


def describe_run(result: Result) -> list[str]:
    document = result._overview()
    lines = [f"{document['source']}: {setting(document)}", headline(document), ""]
    if len(result.game.nodes) <= MOST_ROWS:
        held = result.profile
        rows = [(n, number(g), listing(held[n]) or "-") for n, g in result.gains.items()]
        lines += table([("Node", "Gain", "Caches"), *rows], "<><")
    else:
        ranked = sorted(result.copies.items(), key=lambda pair: -pair[1])[:10]
        lines += table([("Item", "Copies"), *((item, f"{n:,}") for item, n in ranked)], "<>")
        lines.append("(the most cached items; --json or --out gives every node's cache)")
    lines += ["", *table(figures(document), "<><")]
    if len(result.machines) > 1:
        places = [f"{count} on {machine}" for machine, count in result.machines.items()]
        lines.append(f"Actors: {listing(places)}")
    if result.restarts:
        lines.append(f"{plural(result.restarts, 'actor')} had to be restarted.")
    if result.oscillation:
        lines += ["", *_describe_oscillation(result.oscillating, result.oscillation)]
    return lines


def _describe_oscillation(nodes: list[str], found: dict[str, Any]) -> list[str]:
    lines = [f"Still moving since round {number(found['since'], 4)}: {plural(len(nodes), 'node')}"]
    for node in nodes[:10]:
        items = found["items"].get(node)
        lines.append(f"  {node} trades {listing(items)}" if items else f"  {node} wants to move")
    lines += [f"  and {len(nodes) - 10:,} more"] * (len(nodes) > 10)
    spread = ", ".join(f"{name} {number(value)}" for name, value in found["welfare"].items())
    lines.append(f"Welfare meanwhile: {spread}")
    if found["moves"]:
        lines.append(f"The cycle has {plural(len(found['moves']), 'move')}:")
        for move in found["moves"][:12]:
            swap = f"takes {listing(move['in'])}, drops {listing(move['out']) or 'nothing'}"
            lines.append(f"  round {number(move['time'], 4)}: {move['node']} {swap}")
        lines += ["  ..."] * (len(found["moves"]) > 12)
    if found["circle"]:
        lines.append(f"Each depends on the next: {describe_circle(found['circle'])}")
    return [*lines, "You could:", *(f"  - {advice}" for advice in found["advice"])]


def describe_check(found: dict[str, Any]) -> list[str]:
    beta = "unbounded" if found["beta"] is None else number(found["beta"])
    facts = f"Welfare {number(found['welfare'])}; beta {beta}."
    if found["is_sink"]:
        return [f"A sink: no node would deviate by its {found['response']} response.", facts]
    deviations = found["deviations"]
    rows = [
        (d["node"], number(d["gain"]), number(d["improvement"])) for d in deviations[:MOST_ROWS]
    ]
    return [
        f"Not a sink: {plural(len(deviations), 'node')} would deviate.",
        facts,
        "",
        *table([("Node", "Gain now", "Would gain more"), *rows], "<>>"),
        *[f"and {len(deviations) - MOST_ROWS:,} more (see --json)"] * (len(deviations) > MOST_ROWS),
    ]
