"""The `ray` engine: each host in an actor, which it places, builds, connects and replaces."""

import dataclasses
import functools
import itertools
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from cachegame.agents.commands import Answer
from cachegame.agents.frames import Call
from cachegame.base.errors import plural
from cachegame.base.process import sending
from cachegame.base.progress import Progress, announce_compiling
from cachegame.coordinator.engines import relays
from cachegame.coordinator.engines.actors import machines, ray_actor
from cachegame.coordinator.engines.actors.carrier import Carrier
from cachegame.coordinator.engines.actors.cluster import Cluster
from cachegame.coordinator.engines.actors.ray_workers import RayWorkers
from cachegame.coordinator.engines.actors.watch import Watch
from cachegame.coordinator.engines.engine import Engine
from cachegame.coordinator.engines.memory_use import LIGHT_ROUTES, Needs
from cachegame.coordinator.engines.parts.plan import Plan, installation_for
from cachegame.coordinator.results.documents import Scaling
from cachegame.topologies.game import Game
from cachegame.topologies.pieces.work import Workers

_TOKEN_MEMORY_BYTES = 1000  # reserved, so that no autoscaler takes an actor's machine for idle


class RayEngine(Engine):
    def __init__(
        self,
        cluster: Cluster,
        count: int,
        needs: Needs,
        ports: str | None,
        check_for_halt: Callable[[], None],
        progress: Progress,
    ) -> None:
        self.cluster, self.hosts, self.needs, self.progress = cluster, range(count), needs, progress
        self.ray = ray = cluster.ray
        first, last = map(int, (ports or "0-0").split("-"))
        self.ports, self.watch = range(first, last + 1), Watch(ray, check_for_halt)
        self.carrier, self.actors = Carrier(self.watch), self.watch.actors
        # No cores are reserved: there may be far more actors than cores, and most of them idle.
        # Ray repeats a call whose connection was reset; every call of ours can bear that.
        options = {"num_cpus": 0, "max_concurrency": ray_actor.THREADS, "max_task_retries": -1}
        self.remote_class = ray.remote(**options)(ray_actor.EngineActor)
        self.places: dict[int, machines.Machine] = {}  # by host, as are the next three
        self.names: dict[int, int] = {}
        self.addresses: dict[int, Any] = {}
        self.route_counts = np.full(count, needs.routes / count)
        self.prepared: dict[int, bool] = {}  # by an actor's name: whether it was to be light
        self.new_names = itertools.count(ray_actor.COORDINATOR_NAME + 1)
        self.timesheet: _Timesheet | None = None

    def start_early(self) -> None:
        """Before there is a plan. The parts are then taken to be equal."""
        self._spawn()
        self._prepare()

    def install(self, epoch: int, plan: Plan) -> None:
        self.route_counts = np.bincount(plan.layout.host_of, plan.routes_by_node)
        self._spawn()
        preparing, install_on = self._prepare(), self._installer(epoch, plan)
        peers, total = relays.peers_of(plan), len(self.hosts)
        prepared = self.watch.gather(
            preparing, lambda count: self.progress(f"starting actors: {count:,} of {total:,}")
        )
        for host, (address, _) in prepared.items():
            is_light = self.needs.is_light(total, self.route_counts[host])
            self.prepared[self.names[host]], self.addresses[host] = is_light, address
        # One actor on each machine compiles; the others then find the code on disk.
        pioneers = {self.places[host]: host for host, (_, must) in prepared.items() if must}
        if pioneers:
            announce_compiling()
        for group in (pioneers.values(), sorted(set(self.hosts) - set(pioneers.values()))):
            self.watch.gather({host: install_on(host) for host in group})
        self.carrier.connect(self.names, self.addresses, peers)
        self.timesheet = self.timesheet or _Timesheet(bool(plan.settings.round_seconds))

    def call(self, calls: list[Call], meanwhile: Callable[[], None]) -> Answer:
        answer = self.carrier.exchange(relays.by_relay(calls, len(self.hosts)), meanwhile)
        assert self.timesheet is not None
        self.timesheet.add_step(answer)
        return answer

    def workers(self, game: Game) -> Workers:
        on_machine: Counter[machines.Machine] = Counter()
        for host in sorted(self.actors):  # one for each core stays
            on_machine[self.places[host]] += 1
            if on_machine[self.places[host]] > self.places[host].cores:
                self.watch.end(host)
        return RayWorkers(game.pieces(), self.watch)

    def close(self) -> None:
        self.carrier.switchboard.close()
        for host in list(self.actors):
            with suppress(Exception):  # Ray may be gone already, and its actors with it
                self.watch.end(host)

    @property
    def machines(self) -> dict[str, int]:
        places = Counter(self.places.values())
        addresses = Counter(machine.address for machine in places)
        return {
            m.address + (f"/{m.node_id[-8:]}" if addresses[m.address] > 1 else ""): count
            for m, count in sorted(places.items(), key=lambda pair: pair[0].address)
        }

    def scaling(self) -> Scaling | None:
        carrier = "direct" if self.carrier.is_direct else "ray"
        return self.timesheet.totals(self.hosts, carrier) if self.timesheet else None

    def _spawn(self) -> None:
        """Start an actor for each host that has none."""
        if not (hosts := [host for host in self.hosts if host not in self.actors]):
            return
        self.progress(f"starting {plural(len(hosts), 'actor')}")
        cluster = self.cluster
        suspects = {self.places.pop(host).node_id for host in hosts if host in self.places}
        live = machines.working(cluster.machines())
        live = machines.less_the_coordinator(live, self.needs, cluster.own_id)
        # Ray takes a while to notice that a whole machine is gone, so prefer another.
        live = [machine for machine in live if machine.node_id not in suspects] or live
        taken = [(machine, self._memory_of(host)) for host, machine in self.places.items()]
        places = machines.place([self._memory_of(host) for host in hosts], live, taken)
        for host, machine in zip(hosts, places, strict=True):
            self.places[host], self.names[host] = machine, next(self.new_names)
            placed = self.remote_class.options(
                scheduling_strategy=cluster.on(machine.node_id), memory=_TOKEN_MEMORY_BYTES
            )
            self.watch.add(host, placed.remote(self.carrier.switchboard.secret, self.names[host]))

    def _prepare(self) -> dict[int, Any]:
        """Ask the actors that are new, or whose part is now of another size, to get ready."""
        asked = {}
        for host, actor in self.actors.items():
            is_light = self.needs.is_light(len(self.hosts), self.route_counts[host])
            if self.prepared.get(self.names[host]) != is_light:
                asked[host] = actor.prepare.remote(self.places[host].address, self.ports, is_light)
        return asked

    def _installer(self, epoch: int, plan: Plan) -> Callable[[int], Any]:
        """With generated demand each actor builds its own part, unless that is quicker than loading
        the code for it. Listed requests are cut up here, so that no actor sees another's.
        """
        motives = plan.settings.motives
        parcels: dict[str, Any] = {
            name: sending.Parcel(function, "your function", 'use engine="sim"')
            for name, function in vars(motives).items()
            if callable(function)
        }
        motives = dataclasses.replace(motives, **parcels)
        plan = plan._replace(settings=dataclasses.replace(plan.settings, motives=motives))
        shared_plan = functools.cache(lambda: self.ray.put(plan))
        actors_on = Counter(machine.node_id for machine in self.places.values())

        def install_on(host: int) -> Any:
            builds_its_own = plan.model is not None and self.route_counts[host] > LIGHT_ROUTES
            source = shared_plan() if builds_its_own else installation_for(plan, host)
            machine = self.places[host]
            has_a_core = actors_on[machine.node_id] <= machine.cores
            is_eager = has_a_core and not plan.settings.round_seconds
            return self.actors[host].install.remote(epoch, host, source, is_eager)

        return install_on

    def _memory_of(self, host: int) -> float:
        return self.needs.of_actor(len(self.hosts), self.route_counts[host])


class _Timesheet:
    """Where the time of solving went. Work is processor time, so waiting for a core is none."""

    def __init__(self, is_real_time: bool) -> None:
        self.started, self.own_started = time.perf_counter(), time.thread_time()
        self.working: Counter[int] = Counter()
        self.critical_path, self.steps, self.is_real_time = 0.0, 0, is_real_time

    def add_step(self, answer: Answer) -> None:
        self.working.update(answer.working_seconds)
        self.critical_path += answer.critical_path_seconds
        self.steps += 1

    def totals(self, hosts: range, carrier: str) -> Scaling:
        elapsed = time.perf_counter() - self.started
        return {
            "carrier": carrier,
            "steps": self.steps,
            "working_seconds": [float(self.working[host]) for host in hosts],
            "waiting_seconds": [max(0.0, elapsed - self.working[host]) for host in hosts],
            "critical_path_seconds": None if self.is_real_time else self.critical_path,
            "coordinator_seconds": time.thread_time() - self.own_started,
        }
