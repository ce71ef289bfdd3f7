"""The paper's figures, from its experiments run as sweeps."""

from contextlib import nullcontext
from pathlib import Path

from cachegame.base import files
from cachegame.base.errors import RunError
from cachegame.base.progress import Progress
from cachegame.coordinator.engines.launcher import ray_session
from cachegame.reports.csv_tables import write_csv
from cachegame.reports.figures import style
from cachegame.reports.sweep_files import write_sweep_tables
from cachegame.studies.ledger import Row
from cachegame.studies.paper_claims import judge
from cachegame.studies.paper_experiments import Figure, experiments
from cachegame.studies.study import Study
from cachegame.studies.summary import label, pick
from cachegame.studies.sweep import run_study

_AXES = {
    "capacity": "Capacity of each cache",
    "total_capacity": "Total capacity",
    "extra_nodes": "Extra idle caches",
}
_SERIES = {"idle": "{} idle", "capacity": "capacity {}", "demand": "{}"}


def reproduce_paper(
    folder: Path,
    trials: int | None,
    seed: int,
    serial: bool,
    address: str | None,
    progress: Progress,
) -> list[Row]:
    """Write every figure and its data; return the verdict on each of the paper's claims."""
    studies, figures = experiments(trials, seed)
    rows, summaries = {}, {}
    files.make_folder(folder)
    with nullcontext() if serial else ray_session(address):
        for number, (name, study) in enumerate(studies.items(), start=1):

            def show(text: str, stage: str = f"study {number} of {len(studies)}, {name}") -> None:
                progress(f"{stage}: {text}")

            place = folder / "studies" / name
            rows[name] = run_study(study, place, serial=serial, address=None, progress=show)
            summaries[name] = write_sweep_tables(place, rows[name])
            for row in rows[name]:
                if row["status"] == "failed":
                    raise RunError(f"a run of the study {name} failed: {row['error']}")
    progress("drawing")
    for figure in figures:
        _draw(folder, figure, studies[figure.study], summaries[figure.study])
    verdicts = judge(rows)
    write_csv(folder / "claims.csv", verdicts)
    return verdicts


def _draw(folder: Path, wanted: Figure, study: Study, summary: list[Row]) -> None:
    across, by = study.vary
    measures = ["efficiency"] if wanted.is_ratio else ["welfare", "upper_bound"]
    data = [row for row in summary if row["measure"] in (*measures, "settled")]
    write_csv(folder / f"{wanted.name}.csv", data)
    with style.new_figure() as figure:
        axes = figure.add_subplot()
        for number, value in enumerate(study.vary[by]):
            name = _SERIES[by].format(label(value).replace("uniform", "heterogeneous"))
            look = style.series_style(number)
            if len(study.vary[across]) > 20:
                look["marker"] = ""
            for measure in measures:
                points = pick(data, measure, **{by: value})
                xs, means = [row[across] for row in points], [row["mean"] for row in points]
                if measure == "efficiency":
                    deviations = [row["sd"] or 0 for row in points]
                    axes.errorbar(xs, means, deviations, label=name, capsize=2, **look)
                elif measure == "welfare":
                    axes.plot(xs, means, label=name, **look)
                else:
                    axes.plot(xs, means, color=look["color"], linestyle="--", linewidth=1)
        unsettled = sum(row["no_sink"] for row in pick(data, "settled"))
        remark = "bars: standard deviation" if wanted.is_ratio else "dashed: upper bound"
        remark += f"; left out: {unsettled} without a sink" if unsettled else ""
        axes.set_title(f"{wanted.title}\nmean of {study.replications} trials; {remark}", loc="left")
        axes.set_xlabel(_AXES[across])
        axes.set_ylabel("Welfare / upper bound" if wanted.is_ratio else "Welfare")
        axes.xaxis.get_major_locator().set_params(integer=True)
        style.plain_ticks(axes.yaxis)
        if not wanted.is_ratio:
            axes.set_ylim(bottom=0)
        axes.legend(loc="lower left" if across == "extra_nodes" else "lower right")
        style.save(figure, folder, wanted.name)
