"""The floor under a run: a private Ray, and actors that each answer one call and do nothing."""

import sys
import time

import psutil

from benchmarks.measure import family_bytes
from cachegame.base.disk.files import to_json
from cachegame.coordinator.engines.launcher import ray_session


class Bare:
    def answer(self) -> None:
        """Nothing."""


if __name__ == "__main__":
    with ray_session() as ray:
        kind = ray.remote(num_cpus=0)(Bare)
        actors = [kind.remote() for _ in range(int(sys.argv[1]))]
        ray.get([actor.answer.remote() for actor in actors])
        started = time.perf_counter()  # the peak is too brief to be caught from outside
        peak = family_bytes(psutil.Process())
        print(to_json({"peak_bytes": peak, "overhead_seconds": time.perf_counter() - started}))
