"""When to stop a run that has no sink: a proven cycle, or an end to progress."""

import math
from typing import NamedTuple

from cachegame.coordinator.results.history import History
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.timing import mean_latency, turns_wait

MOST_VISITS = 2**16
# Once even the slowest node has had so many turns, that counts as a round of patience.
MOST_TURNS_A_ROUND = 10_000


class Visit(NamedTuple):
    number: int
    time: float
    history_length: int


class CycleFinder:
    """Remembers the profiles seen since the last turns that involved chance."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.visits: dict[int, Visit] = {}
        self.count = 0

    def forget(self) -> None:
        self.visits.clear()

    def visit(self, time: float) -> Visit | None:
        """Note the present profile. If it has been seen before, return that visit."""
        self.count += 1
        earlier = self.visits.get(self.history.digest)
        if earlier and self.history.has_returned_to(earlier.history_length):
            return earlier
        if (
            len(self.visits) >= MOST_VISITS
        ):  # keep one visit, as in Brent's method, for longer cycles
            renew = self.count >= 2 * next(iter(self.visits.values())).number
            self.visits = {} if renew else dict([next(iter(self.visits.items()))])
        self.visits[self.history.digest] = Visit(self.count, time, self.history.length)
        return None


class Patience:
    """Runs out `window` rounds after the last round that made progress.

    A round makes progress if it has some moves, but at least a tenth fewer than the last round
    that made progress this way; or if it ends with more items cached than ever before.
    """

    def __init__(self, history: History, options: RunOptions, least_speed: float) -> None:
        self.history = history
        slowness = 1 / options.inertia
        if options.order == "synchronous" and 0.5 < options.inertia < 1:
            slowness = 1 / (1 - options.inertia)  # only a skipped turn breaks the rhythm
        if not turns_wait(options):
            speed = least_speed if options.is_async else 1
            turn = max(1 / speed, min(1, MOST_TURNS_A_ROUND / speed))
            slowness *= (turn + mean_latency(options.latency) + options.delay) / (1 - options.loss)
        self.rounds = max(options.patience * slowness, 1)
        self._turns_given = self._turns_due = 0.0
        self.round, self.moves, self.last_move = int(history.began), 0, history.began
        self.restart(history.began)

    @property
    def window(self) -> float:
        """A user's order may give few turns a round. Then so many rounds count as one that each
        node could have had a turn in them.
        """
        return self.rounds * max(1.0, self._turns_due / (self._turns_given or 1))

    def count_turns(self, given: int, rounds: float, node_count: int) -> None:
        """Of a user's order. A round without any turn counts as one with a single turn."""
        self._turns_given += max(given, rounds)
        self._turns_due += rounds * node_count

    def restart(self, time: float) -> None:
        self.fewest_moves, self.most_growth, self.last_progress = math.inf, -math.inf, time

    def has_run_out(self, time: float) -> bool:
        if int(time) > self.round:
            moves, growth = self.history.moves - self.moves, self.history.growth
            self.round, self.moves = int(time), self.history.moves
            if moves:
                self.last_move = time
            if 0 < moves <= 0.9 * self.fewest_moves:
                self.fewest_moves, self.last_progress = moves, time
            if growth > self.most_growth:
                self.most_growth, self.last_progress = growth, time
        return time - self.last_progress >= self.window
