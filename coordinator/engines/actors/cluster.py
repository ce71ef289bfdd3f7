"""The machines of a running Ray, and what each can really give.

Ray counts a machine's cores and memory, and not the job's share of them. So each machine is asked,
once, and the lower of its answer and Ray's figure counts.
"""

import math
import time
from typing import Any

from cachegame.base.errors import RunError
from cachegame.base.version import VERSION
from cachegame.coordinator.engines import ray_processes
from cachegame.coordinator.engines.actors.machines import Machine, this_machine

ANSWER_SECONDS = 120  # Ray takes about a minute to notice a machine that has vanished
_UNLIMITED = Machine("", "", math.inf, math.inf)


class Cluster:
    def __init__(self, ray: Any, *, is_private: bool) -> None:
        """A private Ray was given this job's limits as it started, so it need not be asked."""
        self.ray, self.is_private = ray, is_private
        self.own_id = str(ray.get_runtime_context().get_node_id())
        self._limits: dict[str, Machine | None] = {}  # by Ray's id; None if it gave no answer

    def machines(self) -> list[Machine]:
        """All that are alive, with their limits from before any of our actors ran on them."""
        nodes = [node for node in self.ray.nodes() if node["Alive"]]
        self._ask([node for node in nodes if node["NodeID"] not in self._limits])
        found = []
        for node in nodes:
            if own := self._limits[node["NodeID"]]:
                offered = node["Resources"]
                memory = offered.get("memory", 0) + offered.get("object_store_memory", 0)
                found.append(
                    Machine(
                        node["NodeID"],
                        node["NodeManagerAddress"],
                        min(offered.get("CPU", 0), own.cores),
                        min(memory, own.memory_bytes),
                        own.open_files,
                    )
                )
        if not found:
            raise RunError("no machine of the Ray cluster answers; see Ray's logs on its head")
        return sorted(found, key=lambda machine: (machine.address, machine.node_id))

    def cores(self) -> int:
        if not any(node["Alive"] and node["Resources"].get("CPU") for node in self.ray.nodes()):
            return 0  # and a bare head need not be asked
        return int(sum(machine.cores for machine in self.machines()))

    def on(self, node_id: str) -> Any:
        """Ray's scheduling strategy for work that must run on this machine."""
        return self.ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy(
            node_id, soft=False
        )

    def _ask(self, nodes: list[Any]) -> None:
        self._limits |= {node["NodeID"]: _UNLIMITED if self.is_private else None for node in nodes}
        if self.is_private or not nodes:
            return
        task, errors = self.ray.remote(num_cpus=0)(_own_limits), self.ray.exceptions
        asked = {
            task.options(scheduling_strategy=self.on(node["NodeID"])).remote(
                node["RayletSocketName"]
            ): node
            for node in nodes
        }
        deadline = time.monotonic() + ANSWER_SECONDS
        while asked and time.monotonic() < deadline:
            for reference in self.ray.wait(list(asked), timeout=0.2)[0]:
                node = asked.pop(reference)
                try:
                    version, self._limits[node["NodeID"]] = self.ray.get(reference)
                except errors.RayTaskError as error:
                    version = f"none that works ({str(error).strip().splitlines()[-1][:200]})"
                except errors.RayError:  # it has died meanwhile
                    continue
                if version != VERSION:
                    raise RunError(
                        f"install cachegame {VERSION} on every machine of the cluster; "
                        f"{node['NodeManagerAddress']} has {version}"
                    )


def _own_limits(raylet_socket: str) -> tuple[str, Machine]:
    """A task, which has its machine's limits. `ray start` leaves the soft one on files as it is."""
    files = min(map(ray_processes.open_files, ray_processes.find(raylet_socket)), default=math.inf)
    return VERSION, this_machine()._replace(open_files=files)
