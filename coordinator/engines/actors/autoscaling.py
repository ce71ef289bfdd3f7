"""Asking an autoscaler for cores, and waiting for them.

Each core is asked for as a placement group. Ray's `request_resources` is one setting for the whole
cluster, so two jobs would undo each other's, and that of a killed job would stay for ever. Groups
add up, keep their machines from looking idle, and end with the process that made them.
"""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from cachegame.base import values
from cachegame.base.errors import located, note, plural
from cachegame.base.progress import Progress
from cachegame.coordinator.engines import ray_internals
from cachegame.coordinator.engines.actors.cluster import Cluster

WAIT_VARIABLE, DEFAULT_WAIT_SECONDS = "CACHEGAME_AUTOSCALER_WAIT", 600
QUIET_SECONDS = 20  # with no machine on its way, after which none will come. It looks every 5 s
MOST_CORES = 1000
_SILENT_SECONDS = 1.0  # of waiting, before a note


class Reservation:
    def __init__(self, cluster: Cluster, progress: Progress) -> None:
        self.cluster, self.ray, self.progress = cluster, cluster.ray, progress
        self.groups: list[Any] = []
        self.started = time.monotonic()

    def grow_to(self, cores: int) -> bool:
        """Returns whether that many are now reserved. The request for any others is withdrawn."""
        cluster = self.cluster
        # An autoscaler that is still starting cannot be seen, so a bare head is always asked.
        if cluster.is_private or (cluster.cores() and not ray_internals.autoscaler().is_there):
            return False
        seconds, asked = _wait_seconds(), min(cores, MOST_CORES)
        while len(self.groups) < asked:
            self.groups.append(self.ray.util.placement_group([{"CPU": 1}]))
        missing = self._await_groups(seconds)
        self.withdraw(missing)
        if missing and self.groups:
            note(f"the autoscaler gave {len(self.groups):,} of {plural(asked, 'core')}")
        return len(self.groups) >= cores

    def _await_groups(self, seconds: float) -> list[Any]:
        """Returns those that have not come."""
        missing, total, is_noted = self.groups, plural(len(self.groups), "core"), False
        begun = last_sign = time.monotonic()
        while missing := [group for group in missing if not self._is_placed(group)]:
            now = time.monotonic()
            if ray_internals.autoscaler().is_launching:
                last_sign = now
            if now > min(self.started + seconds, last_sign + QUIET_SECONDS):
                break
            if now > begun + _SILENT_SECONDS and not is_noted:
                note(f"asking the autoscaler for {total}, and waiting up to {seconds:g} s for that")
                is_noted = True
            self.progress(f"waiting for machines: {len(self.groups) - len(missing):,} of {total}")
            time.sleep(0.2)
        return missing

    def _is_placed(self, group: Any) -> bool:
        return bool(self.ray.util.placement_group_table(group)["state"] == "CREATED")

    def withdraw(self, groups: list[Any]) -> None:
        self.groups = [group for group in self.groups if group not in groups]
        for group in groups:
            with suppress(Exception):  # Ray may be gone already
                self.ray.util.remove_placement_group(group)


@contextmanager
def reserving(cluster: Cluster, progress: Progress) -> Iterator[Reservation]:
    reservation = Reservation(cluster, progress)
    try:
        yield reservation
    finally:
        reservation.withdraw(reservation.groups)


def _wait_seconds() -> float:
    with located(WAIT_VARIABLE):
        return values.number(os.environ.get(WAIT_VARIABLE) or DEFAULT_WAIT_SECONDS)
