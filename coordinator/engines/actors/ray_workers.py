"""Work on a game's pieces as Ray calls, on actors whose play is over."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Concatenate

from cachegame.base.errors import note
from cachegame.coordinator.engines.actors.watch import Watch
from cachegame.coordinator.engines.engine import Lost
from cachegame.coordinator.status import Halt
from cachegame.topologies.pieces.work import Arguments, Outcome, Pieces, Task

_Submitted = tuple[
    int, Any, int | None, Any
]  # a task's number, the task, its host, Ray's reference


class RayWorkers:
    """A task's number fixes its actor, which so keeps what it has made of a piece.

    Nothing else is lost with an actor: its pieces go to the others. Once none is left, because they
    have died, or a signal has come, or the engine is closed, this process does the work itself.
    """

    def __init__(self, pieces: Pieces, watch: Watch) -> None:
        self.pieces, self.watch, self.actors = pieces, watch, watch.actors
        self.usual = sorted(self.actors)
        if self.actors:
            shared = watch.ray.put(pieces)
            self._gather({host: actor.retire.remote(shared) for host, actor in self.actors.items()})

    def map(
        self,
        job: Callable[Concatenate[Pieces, Task, Arguments], Outcome],
        tasks: Iterable[Task],
        *arguments: Arguments.args,
        **named: Arguments.kwargs,
    ) -> Iterator[Outcome]:
        shared = self.watch.ray.put((arguments, named)) if self.actors else None

        def submit(number: int, task: Task) -> _Submitted:
            if (host := self._host_for(number)) is None:
                return number, task, None, None
            return number, task, host, self.actors[host].work.remote(job, task, shared)

        def finish(number: int, task: Task, host: int | None, reference: Any) -> Any:
            while self.actors:
                if host is None or host not in self.actors:
                    number, task, host, reference = submit(number, task)
                elif answers := self._gather({host: reference}):
                    return answers[host]
            return job(self.pieces, task, *arguments, **named)

        # Only a few outcomes wait at a time, so that this process's memory stays flat.
        running: deque[_Submitted] = deque()
        for number, task in enumerate(tasks):
            running.append(submit(number, task))
            if len(running) > 2 * len(self.actors):
                yield finish(*running.popleft())
        while running:
            yield finish(*running.popleft())

    def _host_for(self, number: int) -> int | None:
        if not self.actors:
            return None
        if (usual := self.usual[number % len(self.usual)]) in self.actors:
            return usual
        return list(self.actors)[number // len(self.usual) % len(self.actors)]

    def _gather(self, pending: dict[int, Any]) -> dict[int, Any]:
        try:
            return self.watch.gather(pending)
        except Lost:
            note("an actor was lost; others take over its pieces of the game")
        except Halt:  # the state so far is still wanted, and the actors may be stuck
            for host in list(self.actors):
                self.watch.end(host)
        return {}
