"""Work on a game's pieces as Ray calls, on actors whose play is over."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Concatenate

from cachegame.base.errors import note
from cachegame.coordinator.engines.actors.watch import Watch
from cachegame.coordinator.engines.engine import Lost
from cachegame.coordinator.status import Halt
from cachegame.topologies.pieces.work import Arguments, Outcome, Pieces


class RayWorkers:
    """A piece stays with one actor, which keeps what it has made of it.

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
        job: Callable[Concatenate[Pieces, int, Arguments], Outcome],
        *arguments: Arguments.args,
        **named: Arguments.kwargs,
    ) -> Iterator[Outcome]:
        numbers: Iterable[int] = range(len(self.pieces))
        shared = self.watch.ray.put((arguments, named)) if self.actors else None

        def submit(number: int) -> tuple[int, int, Any]:
            host = self._host_for(number)
            return number, host, host >= 0 and self.actors[host].work.remote(job, number, shared)

        def finish(number: int, host: int, reference: Any) -> Any:
            while self.actors:
                if host in self.actors and (answers := self._gather({host: reference})):
                    return answers[host]
                if host not in self.actors:
                    number, host, reference = submit(number)
            return job(self.pieces, number, *arguments, **named)

        # Only a few outcomes wait at a time, so that this process's memory stays flat.
        running: deque[tuple[int, int, Any]] = deque()
        for number in numbers:
            running.append(submit(number))
            if len(running) > 2 * len(self.actors):
                yield finish(*running.popleft())
        while running:
            yield finish(*running.popleft())

    def _host_for(self, number: int) -> int:
        """-1 if no actor is left."""
        if not self.actors:
            return -1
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
