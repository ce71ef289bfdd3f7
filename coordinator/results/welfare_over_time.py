"""The true welfare after each change of a run, worked out afterwards, a block at a time."""

from collections.abc import Iterator

import numpy as np

from cachegame.base.compiled import Array
from cachegame.coordinator.results.flip_log import in_blocks
from cachegame.coordinator.results.history import History
from cachegame.coordinator.welfare.marginals import traffic_under, welfare_steps
from cachegame.coordinator.welfare.nearest import steps_within_reach
from cachegame.coordinator.welfare.statistics import welfare_of
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings, keys_of
from cachegame.topologies.pieces.work import Pieces, Workers
from cachegame.topologies.routes import Routes, lead_entries

BLOCK_ROWS = 2**16
_BLOCK_ROWS_IN_PIECES = 2**20  # each block builds its pieces again


def welfare_after(
    game: Game, history: History, since: float, welfare: float, workers: Workers | None = None
) -> Iterator[tuple[Array, Array]]:
    """Blocks of the flips after a time, with the welfare after each; `welfare` is that before."""
    rows = _BLOCK_ROWS_IN_PIECES if game.is_in_pieces else BLOCK_ROWS
    blocks, holdings = in_blocks(history.log.after(since), rows), history.profile(since)
    if game.reach:
        stepped = steps_within_reach(game, holdings, blocks)
    elif game.is_in_pieces:
        stepped = _steps_in_pieces(game, holdings, blocks, workers)
    else:
        stepped = _steps_along_paths(game.routes, holdings, blocks)
    for flips, steps in stepped:
        after = welfare + np.cumsum(steps)
        welfare = float(after[-1])
        yield flips, np.maximum(after, 0)


def _steps_along_paths(
    routes: Routes, holdings: Holdings, blocks: Iterator[Array]
) -> Iterator[tuple[Array, Array]]:
    traffic = traffic_under(routes, holdings.flags(routes))
    for flips in blocks:
        entries = lead_entries(routes, flips["node"].copy(), flips["item"].copy())
        yield flips, welfare_steps(routes, traffic, entries)


def _steps_in_pieces(
    game: Game, holdings: Holdings, blocks: Iterator[Array], workers: Workers | None
) -> Iterator[tuple[Array, Array]]:
    pieces = game.pieces()
    for flips in blocks:
        nodes, items = flips["node"].copy(), flips["item"].copy()
        changed = set(pieces.having(items))
        steps = (workers or pieces).map(_steps_in_piece, holdings, nodes, items, changed)
        yield flips, sum(steps, np.zeros(len(flips)))
        holdings = holdings.flipped(keys_of(nodes, items, len(game.items)))


def _steps_in_piece(
    pieces: Pieces, number: int, holdings: Holdings, nodes: Array, items: Array, changed: set[int]
) -> Array:
    if number not in changed:
        return np.zeros(1)
    routes = pieces.routes(number)
    traffic = traffic_under(routes, holdings.flags(routes))
    return welfare_steps(routes, traffic, lead_entries(routes, nodes, items))


class Spread:
    """The mean, least and greatest welfare from a time on.

    A state counts for as long as it lasted; one that lies within a move lasted no time.
    """

    def __init__(
        self, game: Game, history: History, since: float, workers: Workers | None = None
    ) -> None:
        self.since = self.time = max(since, history.began)
        self.welfare = welfare_of(game, history.profile(since), workers)
        self.area, self.least, self.greatest = 0.0, np.inf, -np.inf

    def add(self, times: Array, after: Array) -> None:
        lasted, welfare = np.diff(np.append(self.time, times)), np.append(self.welfare, after[:-1])
        self.area += float((lasted * welfare).sum())
        self.least = float(welfare[lasted > 0].min(initial=self.least))
        self.greatest = float(welfare[lasted > 0].max(initial=self.greatest))
        self.time, self.welfare = float(times[-1]), float(after[-1])

    def until(self, end: float) -> dict[str, float]:
        self.add(np.array([max(end, self.time)]), np.array([self.welfare]))
        least, greatest = min(self.least, self.welfare), max(self.greatest, self.welfare)
        mean = self.area / (self.time - self.since) if self.time > self.since else least
        return {"mean": min(max(mean, least), greatest), "least": least, "greatest": greatest}


def mean_welfare(game: Game, history: History, end: float) -> float:
    """Over the whole of a phase."""
    spread = Spread(game, history, -1.0)
    for flips, after in welfare_after(game, history, -1.0, spread.welfare):
        spread.add(flips["time"], after)
    return spread.until(end)["mean"]
