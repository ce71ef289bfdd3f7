"""A profile's statistics and certificate, worked out on each piece of the game and gathered."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.progress import Progress, counting, silent
from cachegame.coordinator.welfare.certificate import Certificate, Motives, item_values, judge
from cachegame.coordinator.welfare.nearest import service
from cachegame.coordinator.welfare.shortlist import Shortlist, merged, shortlist
from cachegame.coordinator.welfare.statistics import Statistics, Tally, gathered, summed, tally
from cachegame.topologies.fingerprint import requests_term
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.pieces.strips import Strip
from cachegame.topologies.pieces.work import Pieces, Workers


class Assessment(NamedTuple):
    game: Game
    holdings: Holdings
    statistics: Statistics
    shortlists: list[Shortlist]  # by selfish values; and then, with altruism, by those
    # The requests' terms of the game's fingerprint. A large game's are taken in the same pass.
    request_terms: list[int]
    gains_at_fixed_prices: Array | None = None  # with congestion, where the gains are not those

    def certificate(self, motives: Motives) -> Certificate:
        fixed = self.gains_at_fixed_prices
        gains = self.statistics.gains if fixed is None else fixed
        return judge(self.game, self.holdings, self.shortlists, gains, motives)

    def statistics_of(self, other: Holdings, workers: Workers) -> Statistics:
        """The welfare and the costs of another profile in this game. The rest may be of this."""
        if np.array_equal(other.keys, self.holdings.keys):
            return self.statistics
        if not other:
            return self.statistics._replace(welfare=0.0, cost_after=self.statistics.cost_before)
        return statistics_of(self.game, other, workers)


class _Examined(NamedTuple):
    tally: Tally
    shortlists: list[Shortlist]
    request_term: int


def shortlists_in_piece(
    pieces: Pieces, number: int, strips: list[tuple[Strip, Array]], altruism: Array | None
) -> list[Shortlist]:
    """Each strip comes with a table by row of what is held."""
    held, lists = pieces.side_by_side(number, [held for _, held in strips]), []
    for weights in [None] if altruism is None else [None, altruism]:
        values = [item_values(strip, own, weights) for strip, own in strips]
        listed = *pieces.listing(number), pieces.side_by_side(number, values), held
        lists.append(shortlist(*listed, pieces.units))
        del values, listed  # they are as large as the piece
    return lists


def _examine(pieces: Pieces, number: int, keys: Array, altruism: Array | None) -> _Examined:
    strips = list(pieces.holding(number, keys))
    lists = shortlists_in_piece(pieces, number, strips, altruism)
    term = sum(requests_term(strip) for strip, _ in strips) if len(pieces) > 1 else 0
    return _Examined(tally(strips, pieces.sizes, len(pieces.capacities)), lists, term)


def assess(
    game: Game,
    holdings: Holdings,
    altruism: Array | None = None,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> Assessment:
    if game.reach:
        served, routes = service(game, holdings), game.routes
        held = holdings.flags(routes)
        listed = shortlist(routes.start, routes.item, served.values, held, game.units)
        return Assessment(game, holdings, summed(served.by_node, served.link_load), [listed], [])
    workers, lists, terms = workers or game.pieces(), list[Shortlist](), list[int]()
    merge, numbers = functools.partial(merged, units=game.units), workers.pieces.numbers

    def tallies(examined: Iterator[_Examined]) -> Iterator[Tally]:
        for found in counting(examined, len(numbers), "certifying: piece", progress):
            lists[:] = map(merge, lists, found.shortlists) if lists else found.shortlists
            terms.append(found.request_term)
            yield found.tally

    total = gathered(game, tallies(workers.map(_examine, numbers, holdings.keys, altruism)))
    return Assessment(game, holdings, total, lists, terms if len(numbers) > 1 else [])


def _tally_piece(pieces: Pieces, number: int, keys: Array) -> Tally:
    return tally(pieces.holding(number, keys), pieces.sizes, len(pieces.capacities))


def statistics_of(game: Game, holdings: Holdings, workers: Workers | None = None) -> Statistics:
    if game.reach:
        return summed(*service(game, holdings)[1:])
    workers = workers or game.pieces()
    return gathered(game, workers.map(_tally_piece, workers.pieces.numbers, holdings.keys))


def _welfare_in_piece(pieces: Pieces, number: int, keys: Array) -> float:
    return float(_tally_piece(pieces, number, keys).gains.sum())


def welfare_of(game: Game, holdings: Holdings, workers: Workers | None = None) -> float:
    """Quicker than all the statistics, since it passes over the pieces with no cached item."""
    if game.reach:
        return statistics_of(game, holdings).welfare
    workers = workers or game.pieces()
    cached = workers.pieces.having(holdings.pairs()[1])
    return sum(workers.map(_welfare_in_piece, cached, holdings.keys), 0.0)
