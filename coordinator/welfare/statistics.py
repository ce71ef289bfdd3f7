"""What a profile is worth, and where its requests are served."""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, kernel, light
from cachegame.topologies.game import Game
from cachegame.topologies.pieces.holdings import flags_in, holdings_of
from cachegame.topologies.routes import (
    Routes,
    distances,
    flows,
    server_distances,
)

HIT_PLACES = ("own", "on_path", "server")


class Statistics(NamedTuple):
    gains: Array  # by node
    welfare: float
    cost_before: float
    cost_after: float
    total_rate: float
    hit_ratio: dict[str, float]  # shares of the total rate
    copies: Array  # by item
    link_load: Array  # by link: rate times size


class Tally(NamedTuple):
    """What adds up over the pieces of a game."""

    gains: Array
    totals: Array  # gain, cost before and after, and the rates served at each of `HIT_PLACES`
    link_load: Array

    def plus(self, other: "Tally") -> "Tally":
        return Tally(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


def tally(routes: Routes, held: Array, sizes: Array) -> Tally:
    empty, distance = server_distances(routes), distances(routes, held)
    by_node, link_load = _tally(routes, held, sizes, empty, distance, flows(routes, held))
    return Tally(by_node[0].copy(), by_node.sum(axis=1), link_load)


def summed_up(game: Game, holdings: Array, total: Tally) -> Statistics:
    gain, before, after, *served = total.totals.tolist()
    rate = sum(served)
    return Statistics(
        total.gains,
        gain,
        before,
        after,
        rate,
        {place: share / (rate or 1) for place, share in zip(HIT_PLACES, served, strict=True)},
        np.bincount(holdings % len(game.items), minlength=len(game.items)),
        total.link_load,
    )


def statistics(game: Game, held: Array) -> Statistics:
    """From a flag for each entry of the whole game."""
    holdings = holdings_of(game.routes, held, len(game.items))
    return summed_up(game, holdings, tally(game.routes, held, game.sizes))


def welfare_of(game: Game, holdings: Array) -> float:
    pieces, welfare = game.pieces(), 0.0
    for number in range(len(pieces) if len(holdings) else 0):
        routes = pieces.routes(number)
        welfare += tally(routes, flags_in(routes, holdings, len(game.items)), game.sizes).totals[0]
    return float(welfare)


@light
@kernel
def _tally(
    routes: Routes, held: Array, sizes: Array, empty: Array, distance: Array, flow: Array
) -> tuple[Array, Array]:
    """The totals by node, and the load by link."""
    by_node = np.zeros((6, len(routes.start) - 1))
    link_load = np.zeros(len(routes.link_cost) - 1)
    saved = np.zeros(len(held))  # not as a difference, which a long first hop would swamp
    start, parent, link, item = routes.start, routes.parent, routes.link, routes.item
    for entry in routes.order:
        if parent[entry] >= 0:
            saved[entry] = empty[entry] if held[entry] else saved[parent[entry]]
    for node in range(len(start) - 1):
        gain = before = after = own = on_path = by_server = 0.0
        for entry, rate in enumerate(routes.rate[start[node] : start[node + 1]], start[node]):
            gain, before = gain + rate * saved[entry], before + rate * empty[entry]
            if parent[entry] < 0:
                by_server += flow[entry]
            elif held[entry]:
                own, on_path = own + rate, on_path + (flow[entry] - rate)
            else:
                after += rate * distance[entry]
                link_load[link[entry]] += flow[entry] * sizes[item[entry]]
        for row, total in enumerate((gain, before, after, own, on_path, by_server)):
            by_node[row, node] = total
    return by_node, link_load
