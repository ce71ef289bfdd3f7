"""Whether a run goes on after an actor has died.

If it does, `Play` installs every host again, with what the caches held after the last whole step,
exactly as at a start or a change. The engine gives the lost hosts new actors as it does so.
"""

from collections import Counter

from cachegame.base.errors import RunError, listing, note
from cachegame.coordinator.engines.engine import NO_MEMORY, SAVE_MEMORY, Lost
from cachegame.coordinator.engines.layout import Layout
from cachegame.coordinator.results.documents import Forgetting
from cachegame.topologies.game import Game

MOST_FAILED_STARTS = 4  # of one host, with no move and no new phase in between
MOST_RESTARTS = 30  # of one host, in a whole run


class Recovery:
    def __init__(self, game: Game, layout: Layout, *, learns: bool) -> None:
        self.game, self.layout, self.learns = game, layout, learns
        self.forgotten: list[Forgetting] = []
        self.restarts: Counter[int] = Counter()  # by host
        self._in_a_row: Counter[int] = Counter()
        self._progress: object = None

    def allow_restart(self, lost: Lost, progress: object, time: float) -> None:
        """Count the deaths, or raise if they will not end. `progress` differs as play goes on."""
        if progress != self._progress:
            self._progress, self._in_a_row = progress, Counter()
        for host, cause in sorted(lost.causes.items()):
            self.restarts[host] += 1
            self._in_a_row[host] += 1
            nodes = self.game.node_ids(self.layout.nodes_of(host))
            who = f"the actor of {listing(nodes, 3)}"
            if self._in_a_row[host] > MOST_FAILED_STARTS or self.restarts[host] > MOST_RESTARTS:
                remedy = f"; {SAVE_MEMORY}" if cause == NO_MEMORY else ""
                raise RunError(
                    f"{who} cannot be brought back; it failed {self.restarts[host]} times: "
                    f"{cause}{remedy}"
                )
            note(f"{who} was {NO_MEMORY if cause == NO_MEMORY else 'lost'}; restarting it")
            if self.learns and time > 0:
                self.forgotten.append(Forgetting(time=time, nodes=nodes))
