"""The summaries of `sweep` and `reproduce`."""

from typing import Any

from cachegame.base.errors import plural
from cachegame.cli.terminal import table
from cachegame.reports.sweep_files import overview, varied_in
from cachegame.reports.wording import with_interval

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
