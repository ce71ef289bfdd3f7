"""Work that is done on each piece of a game, and gathered."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Concatenate, NamedTuple, ParamSpec, Protocol, TypeVar

from cachegame.base.compiled import Array
from cachegame.topologies.pieces.recipe import Recipe
from cachegame.topologies.routes import Routes

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


class Units(NamedTuple):
    """Sizes and capacities as whole numbers of one unit, so that 0.2 + 0.4 fits in 0.6."""

    size: Array
    capacity: Array


@dataclass(frozen=True, eq=False)
class Pieces:
    """All that work on a piece needs of its game. Requests that are listed are one piece."""

    requests: Routes | Recipe
    sizes: Array
    capacities: Array
    units: Units
    kept: dict[int, Any] = field(default_factory=dict)  # by piece, from one job to the next

    def __len__(self) -> int:
        return len(self.requests.blocks) if isinstance(self.requests, Recipe) else 1

    def routes(self, number: int) -> Routes:
        if isinstance(self.requests, Recipe):
            return self.requests.routes(self.requests.blocks[number])
        return self.requests


class Workers(Protocol):
    def map(
        self,
        job: Callable[Concatenate[Pieces, int, Arguments], Outcome],
        *arguments: Arguments.args,
        **named: Arguments.kwargs,
    ) -> Iterator[Outcome]:
        """The job's outcome for each piece, in order. It may find `kept` empty at any time."""


class InTurn(NamedTuple):
    """No workers but this process."""

    pieces: Pieces

    def map(
        self,
        job: Callable[Concatenate[Pieces, int, Arguments], Outcome],
        *arguments: Arguments.args,
        **named: Arguments.kwargs,
    ) -> Iterator[Outcome]:
        return (job(self.pieces, k, *arguments, **named) for k in range(len(self.pieces)))
