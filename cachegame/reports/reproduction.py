"""The paper's experiments run as sweeps, with their figures and the verdicts on its claims."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from cachegame.base.disk import files
from cachegame.base.errors import InputError, RunError, unknown
from cachegame.base.progress import Progress
from cachegame.coordinator.engines.launcher import ray_session
from cachegame.coordinator.status import Status
from cachegame.reports.csv_tables import columns_of, write_csv
from cachegame.reports.figures import style
from cachegame.reports.figures.paper_plots import measures_of, paper_figure
from cachegame.reports.finished_sweep import Sweep
from cachegame.reports.sweep_folder import read_sweep, write_tables
from cachegame.studies.paper_claims import judge
from cachegame.studies.paper_experiments import Figure, experiments
from cachegame.studies.rows import Row
from cachegame.studies.summary import summarise
from cachegame.studies.sweep import run_study


class Reproduction(list[Row]):
    """A verdict for each claim whose study is finished. `studies` has the sweeps, by name."""

    def __init__(self, verdicts: Iterable[Row] = (), studies: Mapping[str, Sweep] | None = None):
        super().__init__(verdicts)
        self.studies = dict(studies or {})

    @property
    def figures(self) -> list[str]:
        return list(self._figures())

    def _figures(self) -> dict[str, Figure]:
        return {f.name: f for f in experiments(None, 0)[1] if self.studies.get(f.study)}

    def table(self, name: str = "claims") -> dict[str, list[Any]]:
        if name != "claims":
            raise unknown("table", name, ["claims"])
        return columns_of(self)

    def figure(self, kind: str | None = None) -> Any:
        if not (known := self._figures()):
            raise InputError("no run has finished, so there is nothing to draw")
        if (kind := kind or next(iter(known))) not in known:
            raise unknown("figure", kind, known)
        sweep = self.studies[known[kind].study]
        return paper_figure(known[kind], sweep.study, summarise(sweep, sweep.varied))


def _judged(studies: dict[str, Sweep]) -> Reproduction:
    finished = {
        name: sweep
        for name, sweep in studies.items()
        if sum(row["status"] != Status.FAILED for row in sweep) == sweep.planned
    }
    return Reproduction(judge(finished), studies)


def studies_in(folder: Path) -> dict[str, Path]:
    places = {name: folder / "studies" / name for name in experiments(None, 0)[0]}
    return {name: place for name, place in places.items() if (place / "study.json").is_file()}


def read_reproduction(folder: Path) -> Reproduction:
    return _judged({name: read_sweep(place) for name, place in studies_in(folder).items()})


def reproduce_paper(
    folder: Path,
    trials: int | None,
    seed: int,
    serial: bool,
    address: str | None,
    progress: Progress,
) -> Reproduction:
    """Write every figure and its data, and the verdict on each of the paper's claims."""
    studies, figures = experiments(trials, seed)
    sweeps = {}
    files.make_folder(folder)
    with nullcontext() if serial else ray_session(address):
        for number, (name, study) in enumerate(studies.items(), start=1):

            def show(text: str, stage: str = f"study {number} of {len(studies)}, {name}") -> None:
                progress(f"{stage}: {text}")

            place = folder / "studies" / name
            rows = run_study(study, place, serial=serial, address=None, progress=show)
            sweeps[name] = read_sweep(place, rows)
            write_tables(sweeps[name], place)
            for row in rows:
                if row["status"] == Status.FAILED:
                    raise RunError(f"a run of the study {name} failed: {row['error']}")
    progress("drawing")
    for wanted in figures:
        sweep = sweeps[wanted.study]
        summary, measures = summarise(sweep, sweep.varied), (*measures_of(wanted), "settled")
        write_csv(folder / f"{wanted.name}.csv", [s for s in summary if s["measure"] in measures])
        style.save(paper_figure(wanted, sweep.study, summary), folder, wanted.name)
    write_csv(folder / "claims.csv", reproduction := _judged(sweeps))
    return reproduction
