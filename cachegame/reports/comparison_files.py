"""A policy comparison as JSON, CSV and a plot."""

from pathlib import Path
from typing import Any

from cachegame.base import files
from cachegame.reports.csv_tables import write_csv
from cachegame.reports.figures import style
from cachegame.studies.comparison import METRICS


def write_comparison_files(folder: Path, found: dict[str, Any]) -> None:
    files.write_text(folder / "comparison.json", files.to_json(found))
    rows = []
    for policy in found["policies"]:
        row = {"format": found["format"], **policy}
        intervals = row.pop("intervals") or dict.fromkeys(METRICS, (None, None))
        for metric, (low, high) in intervals.items():
            row |= {f"{metric}_low": low, f"{metric}_high": high}
        rows.append(row)
    write_csv(folder / "comparison.csv", rows)
    with style.new_figure(6.4, 3.4) as figure:
        axes = figure.add_subplot()
        names = [r["policy"] + " (no sink)" * (r["status"] in ("cycle", "unsettled")) for r in rows]
        errors = [
            float("nan") if r["gain_high"] is None else r["gain_high"] - r["gain"] for r in rows
        ]
        colours = [style.COLOURS[row["policy"] == "selfish"] for row in rows]
        axes.barh(names, [row["gain"] for row in rows], xerr=errors, color=colours, capsize=2)
        axes.axvline(found["upper_bound"], color="#333333", linestyle="--", label="upper bound")
        figure.legend(loc="outside upper right")
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
        axes.set_xlabel("Gain (with 95 % intervals where replayed)")
        style.plain_ticks(axes.xaxis)
        style.save(figure, folder, "comparison")
