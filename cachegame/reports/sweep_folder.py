"""A sweep's folder: running a study into it, with its tables and figures, and reading it back."""

import tempfile
from contextlib import nullcontext
from pathlib import Path

from cachegame.base.disk import files
from cachegame.base.errors import InputError, note, plural
from cachegame.base.progress import Progress
from cachegame.coordinator.status import Status
from cachegame.reports import finished_sweep
from cachegame.reports.csv_tables import write_csv
from cachegame.reports.figures import style
from cachegame.reports.finished_sweep import Sweep
from cachegame.studies import summary
from cachegame.studies.breakdowns import BREAKDOWNS
from cachegame.studies.derived import completed, decided_by_play
from cachegame.studies.ledger import read_curves, read_rows, read_study
from cachegame.studies.rows import Row
from cachegame.studies.study import Study
from cachegame.studies.sweep import run_study


def read_sweep(folder: Path, rows: list[Row] | None = None) -> Sweep:
    rows = list(read_rows(folder).values()) if rows is None else rows
    study = read_study(folder, rows)
    for row in rows:
        for key in ("replication", *study["vary"]):
            if key not in row:
                raise InputError(f"{folder / 'rows.jsonl'}: cell {row['cell']} has no {key!r}")
    return Sweep(decided_by_play(rows), study, read_curves(folder, rows, study), folder)


def write_tables(sweep: Sweep, folder: Path) -> None:
    with files.all_or_nothing():
        write_csv(folder / "rows.csv", completed(sweep, sweep.varied))
        write_csv(folder / "summary.csv", summary.summarise(sweep, sweep.varied))
        if lines := summary.differences(sweep, sweep.varied):
            write_csv(folder / "differences.csv", lines)
        for name, breakdown in BREAKDOWNS.items():
            if lines := breakdown.table(sweep, sweep.varied):
                write_csv(folder / f"{name}.csv", lines)


def carry_out(
    study: Study, folder: Path | None, *, serial: bool, address: str | None, progress: Progress
) -> Sweep:
    """Run or resume a study. If its tables or plots cannot be saved, the error has the `result`."""
    with tempfile.TemporaryDirectory() if folder is None else nullcontext(folder) as place:
        rows = run_study(
            study,
            Path(place),
            serial=serial,
            address=address,
            progress=progress,
            is_kept=bool(folder),
        )
        sweep = read_sweep(Path(place), rows)
    sweep.folder = folder
    if errors := [row["error"] for row in sweep if row["status"] == Status.FAILED]:
        note(f"{len(errors):,} of {plural(len(sweep), 'run')} failed, the first with: {errors[0]}")
    if folder is not None:
        progress("drawing")
        with files.keeping(map(Path, sweep.study["inputs"])), files.carrying(sweep):
            write_tables(sweep, folder)
            for kind in finished_sweep.plotted(sweep):
                style.save(sweep.figure(kind), folder, kind)
    return sweep
