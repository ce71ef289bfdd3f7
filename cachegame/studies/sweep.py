"""Running a study's cells, serially or as Ray tasks. A row depends only on its cell."""

import os
import time
from collections.abc import Generator
from contextlib import ExitStack, chdir, closing, nullcontext
from itertools import islice
from pathlib import Path
from typing import Any

from cachegame.base.errors import InputError, RunError, quiet
from cachegame.base.progress import Progress
from cachegame.base.version import VERSION
from cachegame.coordinator.engines.launcher import ray_session
from cachegame.coordinator.engines.machines import live_machines
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.run import run_game, run_options
from cachegame.coordinator.run_options import split_options
from cachegame.studies.ledger import ROW_FORMAT, Row, open_ledger
from cachegame.studies.study import Cell, Study
from cachegame.topologies.building.sources import load

MEASURES = (
    *("nodes", "welfare", "upper_bound", "efficiency", "beta", "hit_ratio", "moves", "last_move"),
    *(
        "rounds",
        "messages",
        "bytes",
        "oscillating",
        "actors_used",
        "solve_seconds",
        "total_seconds",
    ),
)


def _measures(result: Result) -> Row:
    derived = {
        "nodes": len(result.game.nodes),
        "hit_ratio": result.hit_ratio["own"] + result.hit_ratio["on_path"],
        "oscillating": len(result.oscillating),
        "actors_used": result.actors,
        "solve_seconds": result.seconds["solve"],
        "total_seconds": result.seconds["total"],
    }
    return {name: derived[name] if name in derived else getattr(result, name) for name in MEASURES}


def _row(cell: Cell, status: str, **outcome: Any) -> Row:
    return {
        "format": ROW_FORMAT,
        "cell": cell.number,
        **cell.setting,
        "replication": cell.replication,
        "seed": cell.seed,
        "status": status,
        **dict.fromkeys((*MEASURES, "bound_method", "error")),
        **outcome,
        "version": VERSION,
    }


def run_cell(cell: Cell) -> Row:
    game_options, given = split_options(cell.options)
    try:
        with quiet():
            game = load(cell.network, game_options)
            result = run_game(game, run_options(game, given))
    except (InputError, RunError) as error:
        return _row(cell, "failed", error=str(error))
    except Exception as error:
        return _row(cell, "failed", error=f"{type(error).__name__}: {error}")
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return _row(cell, result.status, **_measures(result), bound_method=result.bound_method)


def _run_cell_from(folder: str, cell: Cell) -> Row:
    """A worker may have another working directory, and the study's paths are relative to ours."""
    with chdir(folder if os.path.isdir(folder) else "."):
        return run_cell(cell)


def _try_out(study: Study) -> None:
    """Refuse a study none of whose settings makes a game, and let the readers' notes be seen."""
    errors: list[InputError] = []
    for cell in islice(study.cells(), len(study.settings())):
        try:
            with quiet() if errors else nullcontext():
                load(cell.network, split_options(cell.options)[0])
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _as_tasks(ray: Any, cells: list[Cell]) -> Generator[Row, None, None]:
    """A few tasks for each core at a time, so that a kill loses little and memory stays flat."""
    task, waiting = ray.remote(num_cpus=1, max_retries=2)(_run_cell_from), cells[::-1]
    window = int(3 * sum(machine.cores for machine in live_machines(ray)))
    running: dict[Any, Cell] = {}
    try:
        while waiting or running:
            while waiting and len(running) < window:
                running[task.remote(os.getcwd(), waiting[-1])] = waiting[-1]
                waiting.pop()
            for reference in ray.wait(list(running), timeout=0.5)[0]:
                cell = running.pop(reference)
                try:
                    yield ray.get(reference)
                except ray.exceptions.RayError as error:
                    yield _row(cell, "failed", error=f"its worker died: {type(error).__name__}")
    finally:
        for reference in running:
            ray.cancel(reference, force=True)


def run_study(
    study: Study, folder: Path, *, serial: bool, address: str | None, progress: Progress
) -> list[Row]:
    """Run the cells that the folder lacks, or that failed before. Return all rows, in order."""
    _try_out(study)
    with open_ledger(folder, study) as ledger, ExitStack() as stack:
        done = {number for number, row in ledger.rows.items() if row["status"] != "failed"}
        cells = [cell for cell in study.cells() if cell.number not in done]
        # A run on actors has the machines to itself, or its times would mean nothing.
        alone = [cell for cell in cells if serial or cell.options["engine"] == "ray"]
        shared = [cell for cell in cells if not (serial or cell.options["engine"] == "ray")]
        if shared or any(cell.options["engine"] == "ray" for cell in alone):
            progress("starting Ray")
            ray = stack.enter_context(ray_session(address))
        started, finished = time.monotonic(), 0

        def record(row: Row) -> None:
            nonlocal finished
            ledger.add(row)
            finished += 1
            left = (time.monotonic() - started) / finished * (len(cells) - finished)
            remaining = f"{left:.0f} s" if left < 100 else f"{left / 60:,.0f} min"
            progress(f"{len(done) + finished:,} of {len(study):,} runs, about {remaining} left")

        if shared:
            record(run_cell(shared.pop(0)))  # compile once, here, rather than in every worker
            for row in stack.enter_context(closing(_as_tasks(ray, shared))):
                record(row)
        for cell in alone:
            record(run_cell(cell))
        return [ledger.rows[number] for number in sorted(ledger.rows)]
