"""How many actors a machine or a cluster can carry, and where each one goes."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from cachegame.base.errors import InputError, RunError, note, plural
from cachegame.base.process import limits, memory
from cachegame.coordinator.engines.memory_use import Needs

ACTORS_PER_CORE = 64
# Open files in the busiest of Ray's processes, rounded up from measurements.
_FILES_OF_RAY, _FILES_AN_ACTOR = 64, 3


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


def own_machine(ray: Any) -> str:
    return str(ray.get_runtime_context().get_node_id())


def require_cores(ray: Any) -> int:
    """How many tasks the cluster can run at once. With none, they would wait for ever."""
    cores = sum(int(node["Resources"].get("CPU", 0)) for node in ray.nodes() if node["Alive"])
    if not cores:
        raise RunError(
            "the Ray cluster has no cores to run tasks on; start a worker that has some "
            "(an autoscaler must keep at least one), or use --serial"
        )
    return cores


def place(
    needs: Sequence[float], machines: Sequence[Machine], taken: Sequence[tuple[Machine, float]] = ()
) -> list[Machine]:
    """A machine for each of some actors, beside those that have `taken` their memory already.

    Actors go by cores among the machines that still have room, and otherwise by memory.
    """
    count: Counter[str] = Counter(machine.node_id for machine, _ in taken)
    free = {machine.node_id: machine.memory_bytes for machine in machines}
    for machine, amount in taken:
        free[machine.node_id] = free.get(machine.node_id, 0) - amount
    places = []
    for amount in needs:
        roomy = [machine for machine in machines if free[machine.node_id] >= amount]
        if roomy:
            chosen = min(roomy, key=lambda m: (count[m.node_id] / m.cores, -free[m.node_id]))
        else:
            chosen = max(machines, key=lambda machine: free[machine.node_id])
        count[chosen.node_id] += 1
        free[chosen.node_id] -= amount
        places.append(chosen)
    return places


def less_the_coordinator(machines: list[Machine], needs: Needs, own_id: str) -> list[Machine]:
    """The machines, with the coordinator's memory taken off its own."""
    return [
        m._replace(memory_bytes=m.memory_bytes - needs.coordinator) if m.node_id == own_id else m
        for m in machines
    ]


def _fits(needs: Needs, count: int, machines: list[Machine], share: float = 1.0) -> bool:
    each = needs.of_actor(count)
    return sum(max(share * machine.memory_bytes, 0) // each for machine in machines) >= count


def choose_actor_count(
    node_count: int, needs: Needs, wanted: int | str | None, machines: list[Machine]
) -> int:
    count = min(wanted, node_count) if isinstance(wanted, int) else node_count
    if isinstance(wanted, int) and wanted > count:
        note(f"there are only {count:,} nodes, so there will be one actor a node")
    cores = max(1, int(sum(machine.cores for machine in machines)))
    most_by_files = (limits.open_files() - _FILES_OF_RAY) / _FILES_AN_ACTOR
    is_crowded = count > min(cores * ACTORS_PER_CORE, most_by_files)
    if wanted is None and (is_crowded or not _fits(needs, count, machines, 0.8)):
        # Smaller parts can fill machines of unequal memory more evenly.
        counts = [min(node_count, k) for k in (cores, 2 * cores, 4 * cores, len(machines))]
        count = next((k for k in counts if _fits(needs, k, machines)), counts[0])
        count = int(max(1, min(count, most_by_files)))
        note(
            f"{node_count:,} nodes are packed into {plural(count, 'actor')}, "
            "since there is no room for one a node (see --actors)"
        )
    if not _fits(needs, count, machines):
        each = needs.of_actor(count)
        remedy = "ask for fewer --actors, or use --engine sim or a larger cluster"
        total = sum(max(machine.memory_bytes, 0) for machine in machines)
        memory.require(count * each, plural(count, "actor"), remedy, total)
        raise InputError(
            f"{plural(count, 'actor')} of {each / 1e9:,.1f} GB each do not fit the memory of these "
            "machines; ask for more --actors, so that each is smaller"
        )
    if count > most_by_files:
        raise InputError(
            f"{plural(count, 'actor')} would need {_FILES_OF_RAY + _FILES_AN_ACTOR * count:,} open "
            f"files, and the limit is {limits.open_files():,}; raise `ulimit -n`, ask for fewer "
            "--actors, or use --engine sim"
        )
    return count
