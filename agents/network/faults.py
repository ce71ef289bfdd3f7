"""Crashes and partitions at stated times. Both split the nodes into sides that cannot talk."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cachegame.agents.network.links import DOWN
from cachegame.base.compiled import Array

NO_PARTITION = np.empty(0, np.int32)


class Outage(NamedTuple):
    is_crash: bool
    nodes: Array  # numbers as the user gave them; addresses once a host has them
    start: float
    end: float


def fault_times(outages: Sequence[Outage]) -> list[float]:
    return sorted({time for outage in outages for time in (outage.start, outage.end)})


def partition_at(outages: Sequence[Outage], node_count: int, time: float) -> Array:
    """Each node's side, once all that happens at `time` has happened."""
    active = [outage for outage in outages if outage.start <= time < outage.end]
    if not active:
        return NO_PARTITION
    partition = np.zeros(node_count, np.int32)
    for outage in sorted(active, key=lambda outage: outage.is_crash):
        if outage.is_crash:
            partition[outage.nodes] = DOWN
        else:
            partition[outage.nodes] += partition.max() + 1
            partition = np.unique(partition, return_inverse=True)[1].astype(np.int32)
    return partition
