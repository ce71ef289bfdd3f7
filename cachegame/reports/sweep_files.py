"""What a finished sweep leaves beside its rows."""

from pathlib import Path

from cachegame.reports.finished_sweep import read_sweep, write_files
from cachegame.studies.rows import Row


def write_sweep_files(folder: Path, rows: list[Row]) -> None:
    write_files(read_sweep(folder, rows), folder)
