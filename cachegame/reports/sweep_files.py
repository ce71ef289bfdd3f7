"""What a finished sweep leaves beside its rows: tidy CSV, a summary and plots."""

from pathlib import Path

from cachegame.reports.csv_tables import write_csv
from cachegame.reports.figures import style
from cachegame.reports.figures.sweep_plots import sweep_figures
from cachegame.reports.wording import with_interval
from cachegame.studies.ledger import Row
from cachegame.studies.summary import label, pick, summarise

_OVERVIEW = {
    "efficiency": "Efficiency",
    "welfare": "Welfare",
    "last_move": "Rounds",
    "moves": "Moves",
    "messages": "Messages",
}


def varied_in(rows: list[Row]) -> list[str]:
    """A row has its varied options between `cell` and `replication`."""
    columns = list(rows[0])
    return columns[columns.index("cell") + 1 : columns.index("replication")]


def write_sweep_tables(folder: Path, rows: list[Row]) -> list[Row]:
    summary = summarise(rows, varied_in(rows))
    write_csv(folder / "rows.csv", rows)
    write_csv(folder / "summary.csv", summary)
    return summary


def write_sweep_files(folder: Path, rows: list[Row]) -> None:
    for measure, figure in sweep_figures(write_sweep_tables(folder, rows), varied_in(rows)):
        style.save(figure, folder, measure)


def overview(rows: list[Row]) -> list[list[str]]:
    """A heading and a line for each setting, for people to read."""
    varied = varied_in(rows)
    summary = summarise(rows, varied)

    def setting(row: Row) -> tuple[str, ...]:
        return tuple(label(row[name]) for name in varied)

    means = {m: {setting(row): row for row in pick(summary, m)} for m in _OVERVIEW}
    means = {measure: found for measure, found in means.items() if found}
    lines = [[*varied, "Settled", *(_OVERVIEW[measure] for measure in means)]]
    for share in pick(summary, "settled"):
        found = [by_setting.get(setting(share)) for by_setting in means.values()]
        failed = f" ({share['failed']} failed)" if share["failed"] else ""
        cells = [with_interval(f["mean"], f["low"], f["high"]) if f else "-" for f in found]
        lines.append([*setting(share), f"{share['settled']}/{share['runs']}{failed}", *cells])
    return lines
