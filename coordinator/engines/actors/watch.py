"""Waiting for actors, and telling a slow one from a dead one.

While the coordinator waits, it asks each actor for a *pulse*, which the actor answers at once
however busy it is. An actor is lost when Ray says that it has died, or when it has given no pulse
for a long time. So no limit depends on the size of a game or on the speed of a link. Time in which
the coordinator itself stood still does not count.
"""

import time
from collections.abc import Callable, Iterable
from typing import Any

from cachegame.agents.host import TooNarrow
from cachegame.base.errors import InputError, RunError
from cachegame.base.process import limits
from cachegame.base.process.waking_clock import WakingClock
from cachegame.coordinator.engines.engine import NO_MEMORY, SAVE_MEMORY, Lost

ANSWER_SECONDS = 90.0
START_SECONDS = 300.0  # for an actor's first sign of life, since that of any other
QUIET_SECONDS = 0.2  # of waiting, after which pulses are asked for
_PULSE_SECONDS_AN_ACTOR = 0.1  # between pulses, so that they take about a hundredth of a core
_LONGEST_BETWEEN_PULSES_SECONDS = 3.0  # well within the time after which a channel has stalled
_FRESH_SECONDS = 5.0


class Watch:
    def __init__(self, ray: Any, check_for_halt: Callable[[], None]) -> None:
        self.ray, self.check_for_halt = ray, check_for_halt
        self.actors: dict[int, Any] = {}  # by host, as are the next three
        self._dead: dict[int, str] = {}  # with the cause, until `Lost` has been raised for them
        self._pulses: dict[int, Any] = {}  # asked for and not yet answered
        self._silent_seconds: dict[int, float] = {}
        self._starting: set[int] = set()
        self.waking_seconds = 0.0  # spent waiting, while the coordinator did not stand still
        self._clock, self._next_pulses = WakingClock(), 0.0
        self._memory_kills = limits.memory_kills()

    def add(self, host: int, actor: Any) -> None:
        self.actors[host], self._silent_seconds[host] = actor, 0.0
        self._starting.add(host)

    def end(self, host: int) -> None:
        self._pulses.pop(host, None)
        self.ray.kill(self.actors.pop(host))

    def gather(
        self, pending: dict[int, Any], count: Callable[[int], None] = lambda _: None
    ) -> dict[int, Any]:
        """The answers to Ray calls, by host. Raises `Lost` once all the living have answered."""
        answers: dict[int, Any] = {}
        while pending:
            answers |= self.answers(pending, QUIET_SECONDS)
            count(len(answers))
            if pending := self._unanswered(pending, answers):
                self.take_pulses(pending)
                pending = self._unanswered(pending, answers)
        self.raise_for_the_dead()
        return answers

    def answers(self, pending: dict[int, Any], seconds: float) -> dict[int, Any]:
        """Those that come within so many seconds. An actor's own error is raised here."""
        host_of, answers = {reference: host for host, reference in pending.items()}, {}
        for reference in self.ray.wait(list(host_of), num_returns=len(host_of), timeout=seconds)[0]:
            host = host_of[reference]
            try:
                answers[host] = self.ray.get(reference)
                self._heard_from(host)
            except self.ray.exceptions.RayTaskError as error:
                raise _own_error(error) from None
            except self.ray.exceptions.RayError as error:
                self._dead.setdefault(host, self._cause_of_death(error))
        return answers

    def take_pulses(self, hosts: Iterable[int], *, is_playing: bool = False) -> bool:
        """Call this every `QUIET_SECONDS` while waiting for these hosts.

        Returns whether one of them says that a channel has stalled.
        """
        self.check_for_halt()
        stalls = self.answers(self._pulses, 0)
        self._pulses = self._unanswered(self._pulses, stalls)
        seconds = self._clock.tick()
        self.waking_seconds += seconds
        for host in self._pulses:
            self._silent_seconds[host] += seconds
            limit = START_SECONDS if host in self._starting else ANSWER_SECONDS
            if self._silent_seconds[host] > limit:
                self._dead[host] = f"no answer in {limit:.0f} s"
        if time.monotonic() >= self._next_pulses:
            gap = min(_PULSE_SECONDS_AN_ACTOR * len(self.actors), _LONGEST_BETWEEN_PULSES_SECONDS)
            self._next_pulses = time.monotonic() + gap
            now = self.waking_seconds if is_playing else None
            for host in set(hosts) - self._pulses.keys() - self._dead.keys():
                self._pulses[host] = self.actors[host].pulse.remote(now)
        return any(stalls.values())

    @property
    def are_all_responsive(self) -> bool:
        return all(self._silent_seconds[host] < _FRESH_SECONDS for host in self._pulses)

    def raise_for_the_dead(self) -> None:
        if self._dead:
            dead, self._dead = self._dead, {}
            for host in dead.keys() & self.actors.keys():
                self.end(host)
            raise Lost(dead)

    def _unanswered(self, pending: dict[int, Any], answers: dict[int, Any]) -> dict[int, Any]:
        return {h: call for h, call in pending.items() if h not in answers and h not in self._dead}

    def _heard_from(self, host: int) -> None:
        # Many actors start one after another, so each start gives the others their time again.
        for heard in self._starting if host in self._starting else [host]:
            self._silent_seconds[heard] = 0.0
        self._starting.discard(host)

    def _cause_of_death(self, error: Exception) -> str:
        """Ray says so when it kills for memory. The kernel only counts, on this machine."""
        if limits.memory_kills() > self._memory_kills:
            self._memory_kills += 1
            return NO_MEMORY
        is_rays_doing = type(error).__name__ == "OutOfMemoryError" or "low on memory" in str(error)
        return NO_MEMORY if is_rays_doing else _last_line(error)


def _own_error(error: Any) -> Exception:
    if isinstance(error.cause, InputError | TooNarrow):
        return type(error.cause)(str(error.cause))
    if isinstance(error.cause, MemoryError):
        return RunError(f"an actor ran out of memory; {SAVE_MEMORY}")
    failure = RunError(f"an actor failed: {_last_line(error)}")
    failure.add_note(str(error))  # the actor's traceback, for whoever prints ours
    return failure


def _last_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[-1][:300]
