"""A profile's statistics and certificate, worked out on each piece of the game and gathered."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cachegame.agents.node.motives import SELFISH, Motives
from cachegame.base.compiled import Array
from cachegame.base.progress import Progress, counting, silent
from cachegame.coordinator.welfare.certificate import Certificate, judge
from cachegame.coordinator.welfare.nearest import service
from cachegame.coordinator.welfare.shortlist import Shortlist, merged, shortlist
from cachegame.coordinator.welfare.statistics import (
    Statistics,
    Tally,
    WelfareAndCost,
    gathered,
    tally,
)
from cachegame.coordinator.welfare.values import item_values, values_within_reach
from cachegame.topologies.fingerprint import requests_term
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.pieces.strips import Strip
from cachegame.topologies.pieces.work import Pieces, Workers


class Assessment(NamedTuple):
    game: Game  # with congestion, the ordinary one at the profile's prices
    holdings: Holdings
    statistics: Statistics
    shortlists: list[
        Shortlist
    ]  # by true selfish values; and then by the nodes' own, if those differ
    # The requests' terms of the game's fingerprint. A large game's are taken in the same pass.
    request_terms: list[int]
    # The gains in `game`, which beta is measured against. With congestion the statistics have other
    # gains, since those also count what a node saves by relieved links.
    own_gains: Array

    def certificate(self, motives: Motives) -> Certificate:
        """The motives must value items as those did that the profile was assessed under."""
        return judge(self.game, self.holdings, self.shortlists, self.own_gains, motives)

    def totals_of(self, other: Holdings, workers: Workers) -> WelfareAndCost:
        """Of another profile in the same game, without any work where they are known already."""
        if np.array_equal(other.keys, self.holdings.keys):
            return self.statistics.totals
        if not other:
            return WelfareAndCost(welfare=0.0, cost=self.statistics.cost_before)
        return statistics_of(self.game, other, workers).totals


class _Examined(NamedTuple):
    tally: Tally
    shortlists: list[Shortlist]
    request_term: int


def _shortlists_in_piece(
    pieces: Pieces, number: int, strips: list[tuple[Strip, Array]], motives: Motives
) -> list[Shortlist]:
    """Each strip comes with a table by row of what is held."""
    held, lists = pieces.side_by_side(number, [held for _, held in strips]), []
    for valuing in [SELFISH] if motives.has_selfish_values else [SELFISH, motives]:
        values = [item_values(strip, own, valuing) for strip, own in strips]
        listed = *pieces.listing(number), pieces.side_by_side(number, values), held
        lists.append(shortlist(*listed, pieces.units))
        del values, listed  # they are as large as the piece
    return lists


def _merged(game: Game, lists: list[Shortlist], more: list[Shortlist]) -> list[Shortlist]:
    return [merged(*pair, game.units) for pair in zip(lists, more, strict=True)] if lists else more


def _examine(pieces: Pieces, number: int, keys: Array, motives: Motives) -> _Examined:
    strips = list(pieces.holding(number, keys))
    lists = _shortlists_in_piece(pieces, number, strips, motives)
    term = sum(requests_term(strip) for strip, _ in strips) if len(pieces) > 1 else 0
    return _Examined(tally(strips, pieces.sizes, len(pieces.capacities)), lists, term)


def assess(
    game: Game,
    holdings: Holdings,
    motives: Motives = SELFISH,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> Assessment:
    """In a game without congestion."""
    if game.reach:
        (values, total), routes = service(game, holdings), game.routes
        known = [] if motives.has_selfish_values else [values_within_reach(game, holdings, motives)]
        rows, held = (routes.start, routes.item), holdings.flags(routes)
        listed = [shortlist(*rows, own, held, game.units) for own in (values, *known)]
        return Assessment(game, holdings, total, listed, [], total.gains)
    workers, lists, terms = workers or game.pieces(), list[Shortlist](), list[int]()
    numbers = workers.pieces.numbers

    def tallies() -> Iterator[Tally]:
        valuing = motives.responding("exact")  # no function of the user's goes to the workers
        examined = workers.map(_examine, numbers, holdings.keys, valuing)
        for found in counting(examined, len(numbers), "certifying: piece", progress):
            lists[:] = _merged(game, lists, found.shortlists)
            terms.append(found.request_term)
            yield found.tally

    total = gathered(game, tallies())
    return Assessment(game, holdings, total, lists, terms if len(numbers) > 1 else [], total.gains)


def is_sink(game: Game, holdings: Holdings, motives: Motives) -> bool:
    """The certificate's verdict alone, without the work for statistics."""
    if game.reach:
        return not len(assess(game, holdings, motives).certificate(motives).deviators)
    pieces, lists = game.pieces(), list[Shortlist]()
    for number in pieces.numbers:
        strips = list(pieces.holding(number, holdings.keys))
        lists = _merged(game, lists, _shortlists_in_piece(pieces, number, strips, motives))
    gains = np.ones(len(game.network))  # only beta depends on them
    return not len(judge(game, holdings, lists, gains, motives).deviators)


def _tally_piece(pieces: Pieces, number: int, keys: Array) -> Tally:
    return tally(pieces.holding(number, keys), pieces.sizes, len(pieces.capacities))


def statistics_of(game: Game, holdings: Holdings, workers: Workers | None = None) -> Statistics:
    if game.reach:
        return service(game, holdings).statistics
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
