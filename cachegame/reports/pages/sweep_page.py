"""The page for a sweep, finished or not."""

import json
import math
from collections import Counter
from pathlib import Path

from cachegame.base.errors import InputError, plural
from cachegame.reports.figures.sweep_plots import PLOTTED, sweep_figures
from cachegame.reports.pages import elements
from cachegame.reports.pages.elements import element
from cachegame.reports.sweep_files import overview, varied_in
from cachegame.studies.ledger import read_rows, read_study
from cachegame.studies.summary import summarise


def sweep_page(folder: Path) -> str:
    study, rows = read_study(folder), [row for _, row in sorted(read_rows(folder).items())]
    if not rows:
        raise InputError("the sweep has no finished runs yet")
    varied, planned = varied_in(rows), math.prod(map(len, study["vary"].values()))
    planned *= study["replications"]
    statuses = Counter(row["status"] for row in rows)
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    verdict = f"{len(rows):,} of {plural(planned, 'run')} are done: {counts}."
    pictures = [
        elements.picture(figure, PLOTTED[measure])
        for measure, figure in sweep_figures(summarise(rows, varied), varied)
    ]
    heading, *lines = overview(rows)
    fixed = json.dumps({**study["options"], "seed": study["seed"]}, ensure_ascii=False)
    body = [
        element("p", f"{plural(study['replications'], 'replication')} with {fixed}", "remark"),
        element("p", verdict, "verdict" if statuses["sink"] == planned else "verdict bad"),
        elements.section("Plots", elements.grid(pictures)),
        elements.section(
            "Settings",
            element("p", "Means with 95 % intervals, over the runs that settled.", "remark"),
            elements.table(heading, lines, text_columns=len(varied)),
        ),
    ]
    if errors := Counter(row["error"] for row in rows if row["status"] == "failed"):
        body.append(
            elements.section("Failures", elements.table(("Error", "Runs"), errors.most_common(50)))
        )
    subject = "networks" if "network" in varied else study["network"]
    return elements.page(f"A sweep of {subject}", body)
