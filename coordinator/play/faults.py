"""Crashes and partitions at stated times. Both split the nodes into sides that cannot talk."""

from collections import deque

import numpy as np

from cachegame.agents.host import NO_PARTITION
from cachegame.agents.transport import DOWN
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, located
from cachegame.coordinator.run_options import RunOptions
from cachegame.topologies.game import Game


class Faults:
    def __init__(self, game: Game, options: RunOptions) -> None:
        self.node_count = len(game.nodes)
        self.outages: list[tuple[str, list[int], float, float]] = []
        for kind, faults in (("partition", options.partition), ("crash", options.crash)):
            for fault in faults:
                start, end = fault["at"], fault["at"] + fault["duration"]
                with located(kind):
                    nodes = game.network.numbers(fault["nodes"])
                    if end >= options.max_rounds:
                        raise InputError(f"must end before max_rounds, {options.max_rounds:,}")
                self.outages.append((kind, nodes, start, end))
        self.times = deque(sorted({time for outage in self.outages for time in outage[2:]}))

    @property
    def next_time(self) -> float:
        return self.times[0] if self.times else np.inf

    def next_partition(self) -> Array:
        """Pass the next change, and give each node's side after it."""
        now = self.times.popleft()
        active = [(kind, nodes) for kind, nodes, start, end in self.outages if start <= now < end]
        if not active:
            return NO_PARTITION
        partition = np.zeros(self.node_count, np.int32)
        for kind, nodes in active:  # partitions come first
            if kind == "crash":
                partition[nodes] = DOWN
            else:
                partition[nodes] += partition.max() + 1
                partition = np.unique(partition, return_inverse=True)[1].astype(np.int32)
        return partition
