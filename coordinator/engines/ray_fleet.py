"""The `ray` engine: each host in an actor. Actors send to actors; dead ones are replaced."""

import time
from collections import Counter
from contextlib import suppress
from fractions import Fraction
from typing import Any

import ray
from ray.exceptions import OutOfMemoryError, RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from cachegame.agents.actor import CacheActor
from cachegame.agents.host import MOST_INCARNATIONS
from cachegame.base import limits
from cachegame.base.errors import InputError, RunError, listing, note
from cachegame.coordinator.engines.fleet import Calls, Fleet
from cachegame.coordinator.engines.machines import Machine, live_machines

# An actor is taken for dead when none of those being waited for has answered in this long.
ANSWER_SECONDS = 90.0
START_SECONDS = 300.0
MOST_FAILED_STARTS = 4  # in a row, without a move reported anywhere in between
_ROUTES_PER_SECOND = 1e5  # a large part is allowed longer
_NO_MEMORY = "killed for lack of memory"
_SAVE_MEMORY = "free some, ask for fewer --actors, or use --engine sim"


class RayFleet(Fleet):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        # Between packed actors few messages pass, so their clocks may drift further apart.
        self.stride = Fraction(1, 4 if len(self.hosts) == len(self.game.nodes) else 2)
        # No cores are reserved: there may be far more actors than cores, and most of them idle.
        self.remote_class = ray.remote(num_cpus=0)(CacheActor)
        self.actors: dict[int, Any] = {}
        self.places: dict[int, Machine] = {}
        self.causes: dict[int, str] = {}
        self.failures: Counter[tuple[int, int]] = Counter()
        self.compiled_on: set[str] = set()
        self.memory_kills = limits.memory_kills()

    @property
    def machines(self) -> dict[str, int]:
        places = Counter(self.places.values())
        addresses = Counter(machine.address for machine in places)
        return {
            m.address + (f"/{m.node_id[:8]}" if addresses[m.address] > 1 else ""): count
            for m, count in sorted(places.items(), key=lambda pair: pair[0].address)
        }

    def close(self) -> None:
        for actor in self.actors.values():
            with suppress(RayError, OSError):
                ray.kill(actor)
        self.actors.clear()

    def _attempt(self, calls: Calls) -> set[int]:
        pending = {host: self.actors[host].call.remote(call) for host, call in calls.items()}
        answers = self._gather(pending, ANSWER_SECONDS)
        for host in sorted(answers):
            self._absorb(host, answers[host])
        return calls.keys() - answers.keys()

    def _spawn(self, hosts: list[int]) -> set[int]:
        machines = live_machines(ray)
        for host in hosts:
            self._replace(host, machines)
        parts = dict(zip(hosts, self._parts(hosts), strict=True))
        # One actor on each machine compiles; the others then find the code on disk.
        pioneers = {self.places[host].node_id: host for host in reversed(hosts)}
        first = [host for place, host in pioneers.items() if place not in self.compiled_on]
        dead: set[int] = set()
        for group in (first, sorted(set(hosts) - set(first))):
            loading = {
                host: self.actors[host].load.remote(
                    parts.pop(host), self.settings, host, self.incarnations[host]
                )
                for host in group
            }
            answers = self._gather(loading, START_SECONDS)
            dead |= loading.keys() - answers.keys()
            self.compiled_on.update(self.places[host].node_id for host in answers)
        meeting = {
            host: self.actors[host].meet.remote({peer: self.actors[peer] for peer in peers})
            for host, peers in enumerate(self.layout.neighbours)
            if host not in dead
        }
        return dead | (meeting.keys() - self._gather(meeting, ANSWER_SECONDS).keys())

    def _replace(self, host: int, machines: list[Machine]) -> None:
        if host in self.actors:
            ray.kill(self.actors[host])
            self._count_failure(host)
            # Ray takes a while to notice that a whole machine is gone, so prefer another.
            lost = self.places.pop(host).node_id
            machines = [m for m in machines if m.node_id != lost] or machines
        load = Counter(machine.node_id for machine in self.places.values())
        place = min(machines, key=lambda machine: load[machine.node_id] / machine.cores)
        strategy = NodeAffinitySchedulingStrategy(place.node_id, soft=False)
        self.actors[host] = self.remote_class.options(scheduling_strategy=strategy).remote()
        self.places[host] = place

    def _count_failure(self, host: int) -> None:
        own = self.layout.node_at[self.layout.bounds[host] : self.layout.bounds[host + 1]]
        who = f"the actor of {listing(self.game.node_ids(own), 3)}"
        self.failures[host, self.history.length] += 1
        is_hopeless = self.failures[host, self.history.length] > MOST_FAILED_STARTS
        lacked_memory = self.causes[host] == _NO_MEMORY
        if is_hopeless or self.incarnations[host] >= MOST_INCARNATIONS:
            raise RunError(
                f"{who} cannot be brought back; it failed {self.incarnations[host]} times: "
                f"{self.causes[host]}" + f"; {_SAVE_MEMORY}" * lacked_memory
            )
        note(f"{who} was {_NO_MEMORY if lacked_memory else 'lost'}; restarting it")

    def _gather(self, pending: dict[int, Any], patience_seconds: float) -> dict[int, Any]:
        """The answers of those that give one."""
        waiting, answers = {reference: host for host, reference in pending.items()}, {}
        patience_seconds += len(self.game.routes.node) / _ROUTES_PER_SECOND
        deadline = time.monotonic() + patience_seconds
        while waiting and time.monotonic() < deadline:
            ready, _ = ray.wait(list(waiting), num_returns=len(waiting), timeout=0.2)
            for reference in ready:
                host, deadline = waiting.pop(reference), time.monotonic() + patience_seconds
                try:
                    answers[host] = ray.get(reference)
                except RayTaskError as error:
                    if isinstance(error.cause, InputError):
                        raise InputError(str(error.cause)) from None
                    if isinstance(error.cause, MemoryError):
                        raise RunError(f"an actor ran out of memory; {_SAVE_MEMORY}") from error
                    raise RunError(f"an actor failed: {_last_line(error)}") from error
                except RayError as error:
                    self.causes[host] = self._cause_of_death(error)
            if waiting:
                self.check_for_halt()
        for host in waiting.values():
            self.causes[host] = f"no answer in {patience_seconds:.0f} s"
        return answers

    def _cause_of_death(self, error: Exception) -> str:
        """Ray says so when it kills for memory. The kernel only counts, on this machine."""
        if limits.memory_kills() > self.memory_kills:
            self.memory_kills += 1
            return _NO_MEMORY
        is_rays_doing = isinstance(error, OutOfMemoryError) or "low on memory" in str(error)
        return _NO_MEMORY if is_rays_doing else _last_line(error)


def _last_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[-1][:300]
