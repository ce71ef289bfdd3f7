"""The true welfare after each flip of a run, worked out afterwards, a block of flips at a time.

Items do not interact in the welfare, so each piece of the game follows its own flips. Under
congestion they do, through the links: each piece then says what its flips take off which links.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from cachegame.base.compiled import Array, kernel, light, prefetch
from cachegame.coordinator.results.flip_log import in_blocks
from cachegame.coordinator.results.history import History
from cachegame.coordinator.welfare.congested import true_welfare
from cachegame.coordinator.welfare.nearest import increments_within_reach
from cachegame.topologies.congestion import price_factor, traffic_of
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings, keys_of
from cachegame.topologies.pieces.strips import Forest, flows_in
from cachegame.topologies.pieces.work import Pieces, Workers

# Flips in a block. Each block makes one pass over its pieces, so a larger game takes more at once.
BLOCK_ROWS, _CELLS_A_ROW, _MOST_BLOCK_ROWS = 2**16, 4, 2**23
_AHEAD = 8  # flips, for prefetching


def blocks_after(game: Game, history: History, since: float) -> Iterator[Array]:
    rows = int(np.clip(game.routes_by_node.sum() // _CELLS_A_ROW, BLOCK_ROWS, _MOST_BLOCK_ROWS))
    return in_blocks(history.log.after(since), rows)


def welfare_after(
    game: Game, history: History, since: float, welfare: float, workers: Workers | None = None
) -> Iterator[tuple[Array, Array]]:
    """Blocks of the flips after a time, with the welfare after each; `welfare` is that before."""
    blocks, holdings = blocks_after(game, history, since), history.profile(since)
    if game.reach:
        with_increments = increments_within_reach(game, holdings, blocks)
    elif game.is_congested:
        with_increments = _increments_under_congestion(
            game, holdings, blocks, workers or game.pieces()
        )
    else:
        with_increments = _increments_along_paths(holdings, blocks, workers or game.pieces())
    for flips, increments in with_increments:
        after = welfare + np.cumsum(increments)
        welfare = float(after[-1])
        yield flips, np.maximum(after, 0)


def _increments_along_paths(
    holdings: Holdings, blocks: Iterator[Array], workers: Workers
) -> Iterator[tuple[Array, Array]]:
    """Each block, with what each of its flips adds to the welfare."""
    earlier = None
    for flips in blocks:
        if earlier:
            holdings = holdings.flipped(keys_of(*earlier, holdings.item_count))
        earlier = nodes, items = flips["node"].copy(), flips["item"].copy()
        increments, numbers = np.zeros(len(flips)), workers.pieces.having(items)
        for strips in workers.map(_increments_in_piece, numbers, holdings.keys, nodes, items):
            for positions, own in strips:
                increments[positions] = own
        yield flips, increments


def _increments_in_piece(
    pieces: Pieces, number: int, keys: Array, nodes: Array, items: Array
) -> list[tuple[Array, Array]]:
    """For each strip, the positions of its flips and their increments."""
    return [
        (own.astype(np.int32), _flip(*state, np.empty((0, 3)))[0])
        for own, state in _flips_by_strip(pieces, number, keys, nodes, items)
    ]


def _flips_by_strip(
    pieces: Pieces, number: int, keys: Array, nodes: Array, items: Array
) -> Iterator[tuple[Array, tuple[Forest, Array, Array, Array, Array]]]:
    """For each strip that has some: their positions, and the first arguments of `_flip`."""
    for (strip, held), own in zip(
        pieces.holding(number, keys), pieces.among_strips(number, items), strict=True
    ):
        if len(own):
            held, cells = strip.by_entry(held), strip.cells(nodes[own], items[own])
            yield own, (strip.forest, held, flows_in(strip.forest, strip.rates, held), *cells)


def _increments_under_congestion(
    game: Game, holdings: Holdings, blocks: Iterator[Array], workers: Workers
) -> Iterator[tuple[Array, Array]]:
    """Each block, with what each of its flips takes off the congested cost."""
    network = game.network
    assert network.bandwidth is not None
    for flips in blocks:
        nodes, items = flips["node"].copy(), flips["item"].copy()
        numbers = workers.pieces.having(items)
        found = workers.map(_reliefs_in_piece, numbers, holdings.keys, nodes, items)
        reliefs = np.concatenate(list(found))
        reliefs = reliefs[np.lexsort((reliefs[:, 0], reliefs[:, 1]))]  # by link, then in order
        (position, link), taken = reliefs[:, :2].astype(np.int64).T, reliefs[:, 2]
        traffic, increments = traffic_of(game, holdings.keys, workers), np.zeros(len(flips))
        starts = np.flatnonzero(np.diff(link, prepend=-1))
        for start, end in pairwise([*starts.tolist(), len(link)]):
            own, at = slice(start, end), link[start]
            rate = traffic.rate[at] - np.append(0, taken[own].cumsum())
            volume = taken[own] * game.sizes[items[position[own]]]
            load = traffic.load[at] - np.append(0, volume.cumsum())
            cost = network.cost[at] * rate * price_factor(load / network.bandwidth[at])
            np.subtract.at(increments, position[own], np.diff(cost))
        holdings = holdings.flipped(keys_of(nodes, items, holdings.item_count))
        yield flips, increments


def _reliefs_in_piece(
    pieces: Pieces, number: int, keys: Array, nodes: Array, items: Array
) -> Array:
    """Rows of a flip's position, a link, and the rate that the flip takes off the link."""
    found = [np.empty((0, 3))]
    for own, (forest, held, flow, *cells) in _flips_by_strip(pieces, number, keys, nodes, items):
        count = _flip(forest, held.copy(), flow.copy(), cells[0], cells[1], found[0])[1]
        _flip(forest, held, flow, cells[0], cells[1], reliefs := np.empty((count, 3)))
        reliefs[:, 0] = own[reliefs[:, 0].astype(np.int64)]
        found.append(reliefs)
    return np.concatenate(found)


@light
@kernel
def _flip(
    forest: Forest, held: Array, flow: Array, rows: Array, columns: Array, reliefs: Array
) -> tuple[Array, int]:
    """Flip each cell in turn, keeping `held` and `flow` true. Returns what each adds to welfare.

    A copy saves the flow that reaches it the way to the next copy above, and takes that flow off
    every entry up to there. Also returns the count of those hops. `reliefs`, unless it is empty,
    gets a row for each: the flip's number, the link, and the flow taken off it.
    """
    increments, hops = np.zeros(len(rows)), 0
    for number, lead in enumerate(rows):
        soon = forest.entry_of[rows[min(number + _AHEAD, len(rows) - 1)]]
        prefetch(forest.parent, soon)
        prefetch(forest.cost, soon)
        column, row = columns[number], lead
        while row >= 0:
            entry = forest.entry_of[row]
            held[entry, column] = not held[entry, column]
            taken = flow[entry, column] if held[entry, column] else -flow[entry, column]
            distance, hop = 0.0, entry
            while forest.parent[hop] >= 0:
                if len(reliefs):
                    reliefs[hops, 0], reliefs[hops, 1] = number, forest.link[hop]
                    reliefs[hops, 2] = taken
                hops += 1
                distance, hop = distance + forest.cost[hop], forest.parent[hop]
                flow[hop, column] -= taken
                if held[hop, column]:
                    break
            increments[number] += taken * distance
            has_more_routes = row + 1 < len(forest.lead) and forest.lead[row + 1] == lead
            row = row + 1 if has_more_routes else -1
    return increments, hops


class Spread:
    """The mean, least and greatest welfare from a time on.

    A state counts for as long as it lasted; one that lies within a move lasted no time.
    """

    def __init__(
        self, game: Game, history: History, since: float, workers: Workers | None = None
    ) -> None:
        self.since = self.time = max(since, history.began)
        self.welfare = true_welfare(game, history.profile(since), workers)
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
