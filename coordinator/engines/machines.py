"""How many actors a machine or a cluster can carry, and where each one goes."""

from typing import Any, NamedTuple

from cachegame.base import limits, memory
from cachegame.base.errors import RunError, note, plural
from cachegame.topologies.game import Game

BYTES_PER_ACTOR = 160e6  # with Numba loaded
BYTES_PER_ROUTE_IN_ACTORS = 230  # a part exists in the coordinator, in transit and in its actor
ACTORS_PER_CORE = 64


class Machine(NamedTuple):
    node_id: str
    address: str
    cores: float
    memory_bytes: float


def this_machine() -> Machine:
    return Machine("", "", limits.usable_cores(), memory.shared_bytes())


def live_machines(ray: Any) -> list[Machine]:
    """Those that offer cores, since a head node with none does not want work."""
    machines = [
        Machine(
            node["NodeID"],
            node["NodeManagerAddress"],
            node["Resources"].get("CPU", 0),
            node["Resources"].get("memory", 0) + node["Resources"].get("object_store_memory", 0),
        )
        for node in ray.nodes()
        if node["Alive"]
    ]
    machines.sort(key=lambda machine: (machine.address, machine.node_id))
    return [m for m in machines if m.cores] or [m._replace(cores=1) for m in machines]


def require_cores(ray: Any) -> int:
    """How many tasks the cluster can run at once. With none, they would wait for ever."""
    cores = sum(int(node["Resources"].get("CPU", 0)) for node in ray.nodes() if node["Alive"])
    if not cores:
        raise RunError(
            "the Ray cluster has no cores to run tasks on; start a worker that has some "
            "(an autoscaler must keep at least one), or use --serial"
        )
    return cores


def require_room(game: Game, actors: int, machines: list[Machine]) -> None:
    memory.require(
        actors * BYTES_PER_ACTOR + len(game.routes.node) * BYTES_PER_ROUTE_IN_ACTORS,
        plural(actors, "actor"),
        "ask for fewer --actors, or use --engine sim or a cluster",
        sum(machine.memory_bytes for machine in machines),
    )


def choose_actor_count(game: Game, wanted: int | str | None, machines: list[Machine]) -> int:
    count = min(wanted, len(game.nodes)) if isinstance(wanted, int) else len(game.nodes)
    if isinstance(wanted, int) and wanted > count:
        note(f"there are only {count:,} nodes, so there will be one actor a node")
    if wanted is None:
        cores = max(1, int(sum(machine.cores for machine in machines)))
        room = 0.8 * sum(machine.memory_bytes for machine in machines) / BYTES_PER_ACTOR
        if count > (most := int(min(room, cores * ACTORS_PER_CORE))):
            count = max(1, min(cores, most))
            note(
                f"{len(game.nodes):,} nodes are packed into {plural(count, 'actor')}, "
                f"since there is room for only about {most:,} (see --actors)"
            )
    require_room(game, count, machines)
    return count
