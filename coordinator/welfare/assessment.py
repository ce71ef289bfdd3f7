"""A profile's statistics and certificate, worked out on each piece of the game and gathered."""

from typing import NamedTuple

from cachegame.base.compiled import Array
from cachegame.coordinator.welfare.certificate import (
    Certificate,
    Motives,
    Shortlists,
    judge,
    shortlists_of,
)
from cachegame.coordinator.welfare.statistics import Statistics, Tally, summed_up, tally
from cachegame.topologies.fingerprint import requests_term
from cachegame.topologies.game import Game
from cachegame.topologies.pieces.holdings import flags_in
from cachegame.topologies.pieces.work import Pieces, Workers


class Assessment(NamedTuple):
    statistics: Statistics
    shortlists: Shortlists
    request_terms: list[int] | None  # of the game's fingerprint, where they would be dear later

    def certificate(self, game: Game, holdings: Array, motives: Motives) -> Certificate:
        return judge(game, holdings, self.shortlists, self.statistics.gains, motives)


def _assess_piece(
    pieces: Pieces, number: int, holdings: Array, altruism: Array | None
) -> tuple[Tally, Shortlists, int]:
    routes = pieces.routes(number)
    held = flags_in(routes, holdings, len(pieces.sizes))
    term = requests_term(routes) if len(pieces) > 1 else 0
    return (
        tally(routes, held, pieces.sizes),
        shortlists_of(routes, held, pieces.units, altruism),
        term,
    )


def assess(game: Game, holdings: Array, altruism: Array | None, workers: Workers) -> Assessment:
    outcomes = workers.map(_assess_piece, holdings, altruism)
    total, lists, term = next(outcomes)
    terms = [term]
    for more, more_lists, term in outcomes:
        total, lists = total.plus(more), lists.plus(more_lists, game.units)
        terms.append(term)
    return Assessment(summed_up(game, holdings, total), lists, terms if game.is_in_pieces else None)
