"""Work on a game's pieces as Ray tasks, on actors whose play is over."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, Concatenate

import ray

from cachegame.base.errors import note
from cachegame.topologies.pieces.work import Arguments, Outcome, Pieces

Gather = Callable[[dict[int, Any]], dict[int, Any]]  # the answers of those that give one


class RayWorkers:
    """A piece stays with one actor, which keeps what it has made of it.

    Nothing else is lost with an actor: its pieces go to the others, and at worst to this process.
    """

    def __init__(self, pieces: Pieces, actors: dict[int, Any], gather: Gather) -> None:
        self.pieces, self.gather = pieces, gather
        shared = ray.put(pieces)
        ready = gather({host: actor.retire.remote(shared) for host, actor in actors.items()})
        self.actors = {host: actor for host, actor in actors.items() if host in ready}
        self.usual = list(self.actors)

    def _host_for(self, number: int) -> int | None:
        if not self.actors:
            return None
        usual = self.usual[number % len(self.usual)]
        return (
            usual
            if usual in self.actors
            else list(self.actors)[number // len(self.usual) % len(self.actors)]
        )

    def map(
        self,
        job: Callable[Concatenate[Pieces, int, Arguments], Outcome],
        *arguments: Arguments.args,
        **named: Arguments.kwargs,
    ) -> Iterator[Outcome]:
        shared, ahead = ray.put((arguments, named)), 2 * len(self.actors)

        def submit(number: int) -> tuple[int | None, Any]:
            host = self._host_for(number)
            return host, None if host is None else self.actors[host].work.remote(
                job, number, shared
            )

        # Only a few outcomes wait at a time, so that this process's memory stays flat.
        running = deque(map(submit, range(min(ahead + 1, len(self.pieces)))))
        for number in range(len(self.pieces)):
            host, reference = running.popleft()
            answers: dict[int, Any] = {}
            while host is not None and not answers:
                answers = self.gather({host: reference}) if host in self.actors else {}
                if not answers:
                    if self.actors.pop(host, None):
                        note("an actor was lost; others take over its pieces of the game")
                    host, reference = submit(number)
            if (following := number + len(running) + 1) < len(self.pieces):
                running.append(submit(following))
            del reference
            yield answers.popitem()[1] if answers else job(self.pieces, number, *arguments, **named)
