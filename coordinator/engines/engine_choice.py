"""Choosing an engine and a number of hosts for a run, within the memory that there is."""

import importlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext

from cachegame.base import compiled
from cachegame.base.errors import note
from cachegame.base.process import memory, signals
from cachegame.base.progress import Progress
from cachegame.coordinator.engines.actors import machines
from cachegame.coordinator.engines.actors.autoscaling import Reservation, reserving
from cachegame.coordinator.engines.actors.cluster import Cluster
from cachegame.coordinator.engines.actors.ray_engine import RayEngine
from cachegame.coordinator.engines.engine import Engine
from cachegame.coordinator.engines.launcher import ray_session, will_be_private
from cachegame.coordinator.engines.memory_use import LIGHT_ROUTES, Needs
from cachegame.coordinator.engines.planning import Planner
from cachegame.coordinator.engines.sim_engine import SimEngine
from cachegame.coordinator.welfare.bound import LP_NONZEROS


@contextmanager
def open_engine(
    planner: Planner, check_for_halt: Callable[[], None], progress: Progress
) -> Iterator[tuple[Engine, int]]:
    """The engine, and its number of hosts."""
    options, needs = planner.options, planner.needs
    if options.engine == "sim":
        remedy = "use a cluster, or fewer nodes, items or less capacity"
        memory.require(needs.of_simulation, "playing this game", remedy)
        is_light = needs.routes <= LIGHT_ROUTES
        with (
            nullcontext() if is_light else compiled.under(compiled.Allowance(0)),
            closing(SimEngine(check_for_halt)) as sim,
        ):
            yield sim, 1
        return

    def count_on(available: list[machines.Machine], own_id: str) -> int:
        available = machines.less_the_coordinator(available, needs, own_id)
        return machines.choose_actor_count(needs.nodes, needs, options.actors, available)

    # For a private Ray, a refusal comes before anything is started, unless it takes long to find.
    count = count_on([machines.this_machine()], "") if will_be_private(options.address) else None
    is_small = needs.routes <= LP_NONZEROS
    if count and is_small:
        planner.first_plan(count)

    def while_ray_starts() -> None:
        if is_small and not options.no_bound:
            importlib.import_module("scipy.optimize")

    with ExitStack() as stack:
        progress("starting Ray")
        ray = stack.enter_context(ray_session(options.address, while_ray_starts))
        cluster = Cluster(ray, is_private=count is not None)
        if count is None:
            with signals.raising():
                _scale_up(stack.enter_context(reserving(cluster, progress)), needs, options.actors)
            count = count_on(cluster.machines(), cluster.own_id)
        engine = RayEngine(cluster, count, needs, options.ports, check_for_halt, progress)
        stack.enter_context(closing(engine))
        if not is_small:  # speed trick: the actors start, and load their code, during the planning
            engine.start_early()
        yield engine, count


def _scale_up(reservation: Reservation, needs: Needs, wanted: int | str | None) -> None:
    """The machines that come show how many more of them the memory calls for."""
    cluster = reservation.cluster
    while True:
        cores = machines.cores_to_ask_for(needs, wanted, cluster.machines())
        if cores <= len(reservation.groups) or not reservation.grow_to(cores):
            break
    if not cluster.cores():
        note("no machine of the cluster offers cores, so the actors run on those that offer none")
