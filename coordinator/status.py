"""How a run ended."""

from enum import StrEnum
from typing import NamedTuple


class Status(StrEnum):
    """Users and files get the plain `value`. That equals its member, so compare with `==`."""

    SINK = "sink"  # certified
    CYCLE = "cycle"  # proven to repeat for ever
    UNSETTLED = "unsettled"  # given up, at a limit or for want of progress
    FINISHED = "finished"  # learners, which seek no sink, have played their rounds
    CUT_SHORT = "cut_short"  # only of a phase, which the next change ended
    INTERRUPTED = "interrupted"
    FAILED = "failed"  # only in a sweep, where an error takes the place of a result


class Ending(NamedTuple):
    status: Status
    reason: str
    rounds: float
    since: float = 0.0  # without a sink: the moves after this time are the oscillation
    period: int | None = None
    limit: str | None = None  # the option that ended the run, if one did

    @property
    def is_halted(self) -> bool:
        """From outside the play: by a signal, or by the timeout."""
        return self.status == Status.INTERRUPTED or self.limit == "timeout"


class Halt(BaseException):
    """Ends a run early, through the engine and through a user's `except Exception`."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(status, reason)
        self.status, self.reason = status, reason
