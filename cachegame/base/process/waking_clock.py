"""A clock for time limits on other processes, which leaves out the time that ours stood still.

When a scheduler or a laptop suspends a whole job, the others' silence says nothing about them.
"""

import time

LONGEST_TICK_SECONDS = 2.0  # whoever keeps such a clock reads it more often than this


class WakingClock:
    def __init__(self) -> None:
        self._last = time.monotonic()

    def tick(self) -> float:
        """The seconds since the last tick."""
        before, self._last = self._last, time.monotonic()
        return min(self._last - before, LONGEST_TICK_SECONDS)
