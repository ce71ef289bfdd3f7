"""The summaries of `sweep` and `reproduce`."""

from cachegame.base.errors import plural
from cachegame.cli.terminal import table
from cachegame.reports import sweep_text
from cachegame.reports.finished_sweep import MOST_SETTINGS_SHOWN, Sweep
from cachegame.reports.reproduction import Reproduction, claims_table
from cachegame.studies.summary import summarise


def describe_sweep(sweep: Sweep) -> list[str]:
    varied = sweep.varied
    cells = sweep_text.overview(sweep, varied, summarise(sweep, varied))
    align = "<" * len(varied) + ">" * (len(cells[0]) - len(varied))
    lines = table(cells[: MOST_SETTINGS_SHOWN + 1], align)
    if len(cells) > MOST_SETTINGS_SHOWN + 1:
        lines.append("...")
    if growth := sweep_text.growth_overview(sweep, varied):
        lines += ["", sweep_text.GROWTH, *table(growth, "<" * len(varied) + ">>>>")]
    return [*lines, "", *sweep_text.remarks(sweep, varied, sweep.study)]


def describe_claims(verdicts: Reproduction, folder: str) -> list[str]:
    lines = table(claims_table(verdicts), "<<><")
    if left_out := sum(verdict["pairs_without_sink"] for verdict in verdicts):
        lines.append(f"Left out: {plural(left_out, 'pair')} of runs without a sink (claims.csv).")
    return [*lines, "", f"Figures (PNG, PDF) and their data (CSV) are in {folder}"]
