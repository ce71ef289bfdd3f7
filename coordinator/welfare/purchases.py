"""The copies that would be bought, if each cache's space had a price and no limit.

Each item is then a facility-location problem on its tree of routes. What a subtree can save depends
only on how far above it the nearest copy is, so a dynamic programme over entries and that distance
solves it exactly, from the leaves up.

Two things can overstate the outcome, which loosens the bound and keeps it valid. Where paths do not
overlap, a node's routes for one item each buy their own copy, at shares of the price. And on very
long paths a free copy is assumed `horizon` hops upstream.
"""

from dataclasses import dataclass

import numpy as np

from cachegame.base.compiled import Array, kernel, prefetch
from cachegame.coordinator.welfare.shortlist import Shortlist, shortlist
from cachegame.topologies.pieces.strips import Forest, Strip, flows_in
from cachegame.topologies.pieces.work import Pieces, Units

_TABLE_CELLS = 2**19  # of the programme's tables at once; a wide strip is done in several goes
_AHEAD = 16  # entries, for prefetching


@dataclass
class _Market:
    """What a worker keeps of one strip from step to step.

    A copy takes `space[entry] * sizes[column]`, which is infinite where there can be none.
    """

    ceiling: Array  # by node: no copy is worth more for a unit of space
    space: Array
    sizes: Array
    strip: Strip | None = None  # only once some copy could pay, since its rates may be large
    bought: Array | float = 0.0  # by entry and column: in how many counted steps


def _open_market(pieces: Pieces, strip: Strip) -> tuple[_Market, Array]:
    """Also a table by row of the rough value of a unit of space."""
    forest, sizes = strip.forest, pieces.sizes[strip.items]
    flow = flows_in(forest, strip.rates, np.zeros((len(forest.node), len(sizes)), bool))
    space = np.ones(len(flow))
    if strip.routes is not None:
        space, sizes = pieces.sizes[forest.item], np.ones(1)
    space[(pieces.capacities[forest.node] == 0) | (forest.depth == 0)] = np.inf
    # Once caches are full, a copy saves its flow over about one hop. Its own hop may be free, so
    # that is averaged with the mean hop of its path.
    hop = (forest.cost + forest.to_server / np.maximum(forest.depth, 1)) / 2 / space
    if len(forest.lead):
        space *= flow[:, 0] / strip.by_row(flow)[forest.lead[forest.row], 0]
    flow /= sizes
    ceiling = np.zeros(len(pieces.capacities))
    np.maximum.at(ceiling, forest.node, flow.max(axis=1) * forest.to_server / space)
    flow *= hop[:, None]
    return _Market(ceiling, space, sizes), strip.by_row(flow)


def survey(pieces: Pieces, number: int, places: Units) -> Shortlist:
    """Each node's best items of a piece, by rough value."""
    markets, worth = zip(*(_open_market(pieces, one) for one in pieces.strips(number)), strict=True)
    pieces.kept["markets", number] = markets
    values = pieces.side_by_side(number, list(worth))
    return shortlist(*pieces.listing(number), values, np.zeros(len(values), bool), places)


def buy(
    pieces: Pieces, number: int, prices: Array, horizon: int, is_counted: bool
) -> tuple[float, Array | float]:
    """The most that copies can save, net of their prices, and the space they take by node."""
    if ("markets", number) not in pieces.kept:
        strips = pieces.strips(number)
        pieces.kept["markets", number] = [_open_market(pieces, strip)[0] for strip in strips]
    markets = pieces.kept["markets", number]
    # In most of a large catalogue no copy could pay.
    if not (lively := [market for market in markets if (market.ceiling > prices).any()]):
        return 0.0, 0.0
    if any(market.strip is None for market in lively):
        for market, strip in zip(markets, pieces.strips(number), strict=True):
            market.strip = strip
    prices = prices.view()
    prices.flags.writeable = False  # as it is when it comes from Ray, so one compilation serves
    surplus, used = 0.0, np.zeros(len(prices))
    for market in lively:
        surplus += _buy_in(market, prices, horizon, used, is_counted)
    return surplus, used


def _buy_in(market: _Market, prices: Array, horizon: int, used: Array, is_counted: bool) -> float:
    assert market.strip is not None
    forest, rates, surplus = market.strip.forest, market.strip.rates, 0.0
    levels = int(forest.depth.max()) + 2
    width = max(1, _TABLE_CELLS // (levels * (horizon + 2)))
    if is_counted and isinstance(market.bought, float):
        market.bought = np.zeros((len(forest.node), len(market.sizes)), np.float32)
    for first in range(0, len(market.sizes), width):
        sizes = market.sizes[first : first + width]
        saving, choices = _best_copies(
            forest, rates, first, market.space, sizes, prices, horizon, levels
        )
        _place_copies(forest, choices, market.space, sizes, horizon, levels, used)
        if is_counted and not isinstance(market.bought, float):
            market.bought[:, first : first + width] += choices
        surplus += saving
    return surplus


def times_bought(pieces: Pieces, number: int) -> list[tuple[Array, Array]]:
    """For each strip with a purchase: its items, and a table by row of the counts."""
    return [
        (market.strip.items, market.strip.by_row(market.bought, at_leads=False))
        for market in pieces.kept["markets", number]
        if not isinstance(market.bought, float)
    ]


@kernel
def _best_copies(
    forest: Forest,
    rates: Array,
    first_column: int,
    space: Array,
    sizes: Array,
    prices: Array,
    horizon: int,
    levels: int,
) -> tuple[float, Array]:
    """The net saving. And by entry and column, the least hops to the nearest copy above at which
    the entry buys one itself; beyond the horizon if it never does.

    A subtree's best net saving falls as the nearest copy above it gets farther, down to a floor.
    The floors go straight into the total. `excess[d, column, h]` sums what lies above them, over
    the finished siblings at depth d, when that copy is h hops above; it is 0 beyond `extent`.

    Speed trick: most subtrees have no copy that could pay even as the only one. Their requests are
    handed to the parent through `passed`, and they fill no table.
    """
    count, width, total = len(forest.node), len(sizes), 0.0
    excess, extent = np.zeros((levels, width, horizon + 2)), np.zeros((levels, width), np.int64)
    passed, thresholds = np.zeros((levels, width)), np.empty((count, width), np.uint16)
    path, saves = (
        np.full(levels, -1),
        np.zeros(levels),
    )  # by depth: the ancestors, and their copies'
    for entry in range(count - 1, -1, -1):
        prefetch(prices, forest.node[max(entry - _AHEAD, 0)])
        depth, to_server = forest.depth[entry], forest.to_server[entry]
        level, above = depth - 1, forest.parent[entry]
        while level >= 0 and path[level] != above:
            path[level], saves[level] = above, forest.to_server[above]
            level, above = level - 1, forest.parent[above]
        unit_price = prices[forest.node[entry]] * space[entry] if space[entry] < np.inf else np.inf
        rate_row, weight, farthest = (
            forest.rate_row[entry],
            forest.weight[entry],
            min(depth, horizon),
        )
        for column in range(width):
            rate = rates[rate_row, first_column + column] * weight + passed[depth + 1, column]
            price, below = unit_price * sizes[column], extent[depth + 1, column]
            passed[depth + 1, column], thresholds[entry, column] = 0.0, horizon + 1
            if below == 0 and rate * to_server <= price:
                passed[depth, column] += rate
                continue
            caching = rate * to_server + excess[depth + 1, column, 1] - price
            if depth == 0:
                total += excess[1, column, 1]
            else:
                beyond = excess[depth + 1, column, min(farthest + 1, horizon)]
                floor, hops = max(caching, rate * saves[depth - farthest] + beyond), 1
                while hops <= farthest:
                    beyond = excess[depth + 1, column, min(hops + 1, horizon)]
                    passing = rate * saves[depth - hops] + beyond
                    if caching > passing:  # and so for every copy that is farther still
                        thresholds[entry, column] = hops
                        break
                    excess[depth, column, hops] += passing - floor
                    hops += 1
                total += floor
                extent[depth, column] = max(extent[depth, column], hops - 1)
            for hops in range(1, below + 1):
                excess[depth + 1, column, hops] = 0.0
            extent[depth + 1, column] = 0
    return total, thresholds


@kernel
def _place_copies(
    forest: Forest,
    choices: Array,
    space: Array,
    sizes: Array,
    horizon: int,
    levels: int,
    used: Array,
) -> None:
    """From the servers outward, turn each threshold into 1 if the copy is bought, and else 0."""
    hops_to_copy = np.zeros((levels, len(sizes)), np.int64)  # by depth
    for entry, depth in enumerate(forest.depth):
        prefetch(used, forest.node[min(entry + _AHEAD, len(choices) - 1)])
        taken = 0.0
        for column in range(len(sizes)):
            hops = min(hops_to_copy[depth - 1, column] + 1, horizon) if depth else 0
            is_bought = hops >= choices[entry, column]
            hops_to_copy[depth, column], choices[entry, column] = (
                0 if is_bought else hops,
                is_bought,
            )
            taken += sizes[column] if is_bought else 0.0
        if taken:
            used[forest.node[entry]] += taken * space[entry]
