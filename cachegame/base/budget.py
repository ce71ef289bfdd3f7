"""A time limit that several pieces of work share.

Compiling is not counted, or a first command would have no time left for its work.
"""

import math
import time


class _Compiling:
    """`numba_setup` keeps this up to date."""

    seconds = 0.0


compiling = _Compiling()


def now() -> float:
    """In seconds, on a clock that stands still while code compiles."""
    return time.monotonic() - compiling.seconds


class Budget:
    def __init__(self, seconds: float) -> None:
        self._end = now() + seconds

    @property
    def seconds_left(self) -> float:
        return max(self._end - now(), 0.0)

    def share(self, fraction: float) -> "Budget":
        """So much of what is left. Whatever that does not use stays in this one."""
        return Budget(self.seconds_left * fraction)


UNLIMITED = Budget(math.inf)
