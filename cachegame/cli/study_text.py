"""The summaries of `sweep`, `compare` and `reproduce`."""

from typing import Any

from cachegame.cli.terminal import table
from cachegame.coordinator.studies.compare import METRICS
from cachegame.reports.sweep_files import overview, varied_in
from cachegame.reports.wording import BOUND_METHODS, number, with_interval
from cachegame.topologies.errors import plural

MOST_ROWS = 60


def describe_sweep(rows: list[dict[str, Any]], folder: str) -> list[str]:
    cells, varied = overview(rows), varied_in(rows)
    lines = table(cells[: MOST_ROWS + 1], "<" * len(varied) + ">" * (len(cells[0]) - len(varied)))
    lines += ["..."] * (len(cells) > MOST_ROWS + 1)
    lines += ["", "Means with 95 % intervals, over the runs that settled."]
    if no_sink := sum(row["status"] not in ("sink", "failed") for row in rows):
        lines.append(f"{plural(no_sink, 'run')} had no sink; summary.csv gives their means apart.")
    if failed := [row for row in rows if row["status"] == "failed"]:
        lines.append(f"{plural(len(failed), 'run')} failed, the first with: {failed[0]['error']}")
    return [*lines, f"Rows, summary and plots are in {folder}"]


def describe_comparison(found: dict[str, Any]) -> list[str]:
    rows = [("Policy", "Gain", "Hit ratio", "Mean cost", "Link load", "Busiest link", "Efficiency")]
    remarks = {"cycle": " (no sink)", "unsettled": " (no sink)", "optimal": " (optimal)"}
    for policy in found["policies"]:
        intervals = policy["intervals"] or dict.fromkeys(METRICS, (None, None))
        gain, hits, cost, load, peak = (with_interval(policy[m], *intervals[m]) for m in METRICS)
        name = policy["policy"] + remarks.get(policy["status"], "")
        rows.append((name, gain, hits, cost, load, peak, number(policy["efficiency"], 4)))
    lines = [*table(rows, "<>>>>>>"), ""]
    method = BOUND_METHODS[found["bound_method"]]
    lines.append(f"Upper bound on the gain: {number(found['upper_bound'])} ({method}).")
    replayed = f"{found['requests']:,} requests after a warm-up of {found['warm_up']:,}"
    return [*lines, f"The first three are exact; the others replay {replayed} (95 % intervals)."]


def describe_claims(verdicts: list[dict[str, Any]], folder: str) -> list[str]:
    rows = [
        (
            v["study"],
            v["claim"],
            with_interval(v["difference"], v["low"], v["high"], 3),
            v["verdict"],
        )
        for v in verdicts
    ]
    lines = table([("Study", "The paper finds", "Difference", "Verdict"), *rows], "<<><")
    if left_out := sum(verdict["pairs_without_sink"] for verdict in verdicts):
        lines.append(f"Left out: {plural(left_out, 'pair')} of runs without a sink (claims.csv).")
    return [*lines, "", f"Figures (PNG, PDF) and their data (CSV) are in {folder}"]
