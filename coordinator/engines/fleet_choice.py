"""Choosing an engine and its hosts for a run, within the memory that there is."""

import importlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from cachegame.base import compiled
from cachegame.base.errors import note
from cachegame.base.process import memory
from cachegame.base.progress import Progress
from cachegame.coordinator.engines.actors import machines
from cachegame.coordinator.engines.fleet import Fleet, Plan
from cachegame.coordinator.engines.launcher import ray_session, will_be_private
from cachegame.coordinator.engines.memory_use import LIGHT_ROUTES, needs_of
from cachegame.coordinator.engines.planning import make_plan
from cachegame.coordinator.engines.sim_fleet import SimFleet
from cachegame.coordinator.results.history import History
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.welfare.bound import LP_NONZEROS
from cachegame.topologies.game import Game


@contextmanager
def open_fleet(
    game: Game, options: RunOptions, history: History, check: Callable[[], None], progress: Progress
) -> Iterator[Fleet]:
    needs = needs_of(game, options)
    if options.engine == "sim":
        if options.actors or options.address:
            note("the sim engine has no actors, so --actors and --address do nothing")
        remedy = "use a cluster, or fewer nodes, items or less capacity"
        memory.require(needs.of_simulation, "playing this game", remedy)
        if needs.routes > LIGHT_ROUTES:
            compiled.use_compiled_code()
        with closing(SimFleet(make_plan(game, options, 1), history, check, progress)) as fleet:
            yield fleet
        return

    def plan_for(available: list[machines.Machine], own_id: str) -> Plan:
        available = machines.less_the_coordinator(available, needs, own_id)
        count = machines.choose_actor_count(len(game.nodes), needs, options.actors, available)
        return make_plan(game, options, count)

    def import_the_solver() -> None:
        if not options.no_bound and needs.routes <= LP_NONZEROS:
            importlib.import_module("scipy.optimize")

    with ExitStack() as stack:
        # For a private Ray, any refusal comes before anything is started.
        plan = plan_for([machines.this_machine()], "") if will_be_private(options.address) else None
        progress("starting Ray")
        ray = stack.enter_context(ray_session(options.address, import_the_solver))
        plan = plan or plan_for(machines.live_machines(ray), machines.own_machine(ray))
        from cachegame.coordinator.engines.actors.ray_fleet import RayFleet

        yield stack.enter_context(closing(RayFleet(needs, plan, history, check, progress)))
