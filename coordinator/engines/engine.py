"""What an engine must do: install the hosts somewhere, and carry calls to them."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from cachegame.agents.commands import Answer
from cachegame.agents.frames import Call
from cachegame.coordinator.engines.parts.plan import Plan
from cachegame.coordinator.results.documents import Scaling
from cachegame.topologies.game import Game
from cachegame.topologies.pieces.work import Workers

NO_MEMORY = "killed for lack of memory"  # as the cause of a loss
SAVE_MEMORY = "free some, ask for fewer --actors, or use --engine sim"


class Lost(BaseException):
    """Some hosts have died. Like `Halt`, this passes through a user's `except Exception`."""

    def __init__(self, causes: dict[int, str]) -> None:
        super().__init__(causes)
        self.causes = causes  # by host


class Engine(ABC):
    @abstractmethod
    def install(self, epoch: int, plan: Plan) -> None:
        """Build every host from the plan, in place of any former one. May raise `Lost`.

        A host that was lost gets a new actor.
        """

    @abstractmethod
    def call(self, calls: list[Call], meanwhile: Callable[[], None]) -> Answer:
        """Make the calls of one step, and return the answer of all. May raise `Lost`.

        `meanwhile` is work that the coordinator can do while it waits.
        """

    @abstractmethod
    def close(self) -> None:
        """End the hosts, and free their memory."""

    def unanswered_work(self) -> Answer:
        """What is known of a step that a `Halt` broke off."""
        return Answer()

    def workers(self, game: Game) -> Workers:
        """Play is over: free the hosts' memory, and offer what can work on a game's pieces."""
        self.close()
        return game.pieces()

    @property
    def machines(self) -> dict[str, int]:
        """How many actors each machine has."""
        return {}

    def scaling(self) -> Scaling | None:
        """Where the actors' time has gone since they were first installed."""
        return None
