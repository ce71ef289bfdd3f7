"""How many actors a machine or a cluster can carry, and where each one goes."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from cachegame.base.errors import InputError, note, plural
from cachegame.base.process import limits, memory
from cachegame.coordinator.engines.memory_use import Needs
from cachegame.topologies.pieces.rate_models import PIECE_CELLS

ACTORS_PER_CORE = 64
_FULLEST = 0.8  # the share of the memory that a run takes by its own choice
# Open files in the busiest of Ray's processes, rounded up from measurements.
_FILES_OF_RAY, _FILES_AN_ACTOR = 64, 3


class Machine(NamedTuple):
    node_id: str
    address: str
    cores: float
    memory_bytes: float
    open_files: float = math.inf  # that Ray's processes on it may have


def this_machine() -> Machine:
    return Machine("", "", limits.usable_cores(), memory.shared_bytes())


def working(machines: list[Machine]) -> list[Machine]:
    """Those that offer cores, since a head with none does not want work; failing that, all."""
    return [m for m in machines if m.cores] or [m._replace(cores=1) for m in machines]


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


def cores_to_ask_for(needs: Needs, wanted: int | str | None, machines: list[Machine]) -> int:
    """Of an autoscaler. If memory is short, so many that more machines like these would do."""
    if isinstance(wanted, int):
        cores = count = min(wanted, needs.nodes)
    elif wanted == "per-node":
        cores, count = math.ceil(needs.nodes / ACTORS_PER_CORE), needs.nodes
    else:
        cores = count = min(math.ceil(needs.routes / PIECE_CELLS) or 1, needs.nodes)
    workers = [machine for machine in machines if machine.cores]
    at_hand, needed = sum(m.memory_bytes for m in workers), count * needs.of_actor(count)
    if 0 < at_hand < needed / _FULLEST:
        cores = max(cores, math.ceil(sum(m.cores for m in workers) * needed / _FULLEST / at_hand))
    return cores


def choose_actor_count(
    node_count: int, needs: Needs, wanted: int | str | None, machines: list[Machine]
) -> int:
    # The head holds files for every actor of the cluster, whether or not it runs any.
    files = min(limits.open_files(), *(machine.open_files for machine in machines))
    machines = working(machines)
    count = min(wanted, node_count) if isinstance(wanted, int) else node_count
    if isinstance(wanted, int) and wanted > count:
        note(f"there are only {count:,} nodes, so there will be one actor a node")
    cores = max(1, int(sum(machine.cores for machine in machines)))
    most_by_files = (files - _FILES_OF_RAY) / _FILES_AN_ACTOR
    is_crowded = count > min(cores * ACTORS_PER_CORE, most_by_files)
    if wanted is None and (is_crowded or not _fits(needs, count, machines, _FULLEST)):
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
        where = "" if files == limits.open_files() else " before `ray start` on every machine"
        raise InputError(
            f"{plural(count, 'actor')} would need {_FILES_OF_RAY + _FILES_AN_ACTOR * count:,} open "
            f"files, and the limit is {files:,.0f}; raise `ulimit -n`{where}, ask for fewer "
            "--actors, or use --engine sim"
        )
    return count
