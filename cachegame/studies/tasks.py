"""A study's cells as Ray tasks, on however many cores the cluster has at each moment."""

import math
import os
import time
from collections.abc import Callable, Generator
from contextlib import chdir, suppress
from typing import Any

from cachegame.base.errors import RunError, quote
from cachegame.base.process import sending
from cachegame.base.progress import Progress
from cachegame.coordinator.engines.actors.autoscaling import reserving
from cachegame.coordinator.engines.actors.cluster import Cluster
from cachegame.studies.one_cell import Outcome, failure, run_cell
from cachegame.studies.study import Cell, Study

_TASKS_A_CORE = 3  # at a time. Those that wait for a core are what an autoscaler sees of a sweep


def converted(cell: Cell, convert: Callable[[Any], Any]) -> Cell:
    options = {name: convert(value) for name, value in cell.options.items()}
    return cell._replace(network=convert(cell.network), options=options)


def _run_in_worker(folder: str, cell: Cell, is_tiny: bool) -> Outcome:
    """A worker may have another working directory, and the study's paths are relative to ours."""
    import ray

    def fetched(value: Any) -> Any:
        return ray.get(value) if isinstance(value, ray.ObjectRef) else value

    with chdir(folder if os.path.isdir(folder) else "."):
        try:
            cell = converted(cell, fetched)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            return failure(cell, f"a worker could not load it ({cause}); try serial=True")
        return run_cell(cell, is_tiny)


def parcels_for(study: Study) -> dict[int, sending.Parcel]:
    """A parcel for each function, graph or game that the user supplied, by the value's `id`."""
    return {
        id(c.value): sending.Parcel(c.value, f"the {c.kind} {quote(name)}", "use serial=True")
        for name, c in study.supplied()
    }


def _window(cluster: Cluster, progress: Progress) -> int:
    """How many tasks to have under way. With no core at all, they would wait for ever."""
    if not cluster.cores():
        with reserving(cluster, progress) as reservation:
            reservation.grow_to(1)
    if not (cores := cluster.cores()):
        raise RunError(
            "the Ray cluster has no cores to run tasks on, and no autoscaler gave it any; "
            "start a worker that has some, or use --serial"
        )
    # If Ray believes in more cores than the job has, it would run the waiting tasks too.
    is_overrated = cluster.ray.cluster_resources().get("CPU", 0) >= cores + 1
    return cores if is_overrated else _TASKS_A_CORE * cores


def as_tasks(
    cluster: Cluster,
    cells: list[Cell],
    packed: dict[int, sending.Parcel],
    is_tiny: bool,
    progress: Progress,
) -> Generator[Outcome, None, None]:
    """Run the cells as Ray tasks, a few for each core at a time, so that memory stays flat."""
    ray = cluster.ray
    task, waiting = ray.remote(num_cpus=1, max_retries=2)(_run_in_worker), cells[::-1]
    sent = {key: ray.put(content) for key, content in packed.items()}
    counted_at, window = -math.inf, 0
    running: dict[Any, Cell] = {}
    try:
        while waiting or running:
            if time.monotonic() - counted_at > 1:  # machines come and go
                window, counted_at = _window(cluster, progress), time.monotonic()
            while waiting and len(running) < window:
                cell = converted(waiting[-1], lambda value: sent.get(id(value), value))
                running[task.remote(os.getcwd(), cell, is_tiny)] = waiting.pop()
            for reference in ray.wait(list(running), timeout=0.5)[0]:
                cell = running.pop(reference)
                try:
                    yield ray.get(reference)
                except ray.exceptions.RayError as error:
                    yield failure(cell, f"its worker died: {type(error).__name__}")
    finally:
        for reference in running:
            with suppress(RunError):  # Ray has died, and its tasks with it
                ray.cancel(reference, force=True)
