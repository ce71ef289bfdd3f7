"""What a profile is worth, and where its requests are served."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.base.compiled import Array, kernel, light
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.pieces.strips import Forest, Strip, flows_in
from cachegame.topologies.routes import leads

_ENTRIES_A_SUBTOTAL = 1024  # so that rounding errors do not grow with the network


class WelfareAndCost(NamedTuple):
    welfare: float
    cost: float


class Statistics(NamedTuple):
    gains: Array  # by node
    link_load: Array  # by link: rate times size
    welfare: float
    cost_before: float
    cost_after: float
    served: Array  # the rates served: by the own cache, on the path, by a server, off the path

    @property
    def totals(self) -> WelfareAndCost:
        return WelfareAndCost(self.welfare, self.cost_after)

    @property
    def total_rate(self) -> float:
        return sum(self.served.tolist())

    @property
    def hit_ratio(self) -> dict[str, float]:
        """It has `off_path` only with a reach."""
        shares = (self.served / (self.total_rate or 1)).tolist()
        return dict(zip(("own", "on_path", "server", "off_path"), shares, strict=False))


class Tally(NamedTuple):
    """What one piece adds to the statistics."""

    gains: Array  # by node
    totals: Array  # the costs before and after; the rates served: own, on the path, by a server
    loads: list[tuple[Array, Array]]  # for each strip, links and what they carry


def cached_share(hit_ratio: Mapping[str, float]) -> float:
    return hit_ratio["own"] + hit_ratio["on_path"] + hit_ratio.get("off_path", 0.0)


def statistics(game: Game, held: Array) -> Statistics:
    """From a flag for each route entry of the whole game. For one with a reach, see `as_paths`."""
    return gathered(
        game, [tally([(game.whole_strip, held[:, None])], game.sizes, len(game.network))]
    )


def storage_costs(game: Game, holdings: Holdings, motives: Motives) -> Array:
    """By node."""
    if motives.storage_price is None:
        return np.zeros(len(game.network))
    nodes, items = holdings.pairs()
    return motives.storage_price * np.bincount(nodes, game.sizes[items], len(game.network))


def copy_costs(game: Game, motives: Motives) -> Array:
    """By route entry, the price of its copy. Those of a node and an item have it at their lead."""
    routes = game.routes
    if motives.storage_price is None:
        return np.zeros(len(routes.node))
    return motives.storage_price[routes.node] * game.sizes[routes.item] * leads(routes)


def net_welfare(game: Game, held: Array, motives: Motives) -> float:
    """The welfare less the cost of storage, from flags as for `statistics`."""
    return statistics(game, held).welfare - float(copy_costs(game, motives)[held].sum())


def tally(strips: Iterable[tuple[Strip, Array]], sizes: Array, node_count: int) -> Tally:
    """Each strip comes with a table by row of what is held."""
    gains, totals, loads = np.zeros(node_count), np.zeros(5), []
    for strip, held in strips:
        forest, held = strip.forest, strip.by_entry(held)
        flow = flows_in(forest, strip.rates, held)
        gain, load, subtotals = _tally(forest, strip.items, strip.rates, sizes, held, flow)
        np.add.at(gains, forest.node, gain)
        totals += subtotals.sum(axis=1)
        loads.append((forest.link, load))
    return Tally(gains, totals, loads)


def gathered(game: Game, tallies: Iterable[Tally]) -> Statistics:
    gains, totals = np.zeros(len(game.network)), np.zeros(5)
    # Listed routes may have links of their own; see `as_paths`. The last is the servers' link, -1.
    links = len(game.network.cost) + 1 if game.is_in_pieces else len(game.routes.link_cost)
    link_load = np.zeros(links)
    for one in tallies:
        gains += one.gains
        totals += one.totals
        for used, loads in one.loads:
            np.add.at(link_load, used, loads)
    before, after = totals[:2].tolist()
    return Statistics(gains, link_load[:-1], float(gains.sum()), before, after, totals[2:])


@light
@kernel
def _tally(
    forest: Forest, items: Array, rates: Array, sizes: Array, held: Array, flow: Array
) -> tuple[Array, Array, Array]:
    """Each entry's gain and its link's load, and subtotals of `Tally.totals`.

    For the entry at each depth of the present path, `away` is the distance to its nearest copy, and
    `saved` that copy's distance to the server. Taking one from the whole distance to get the other
    would lose a short hop beside a long one.
    """
    count, width = held.shape
    gains, loads = np.zeros(count), np.zeros(count)
    subtotals = np.zeros((5, count // _ENTRIES_A_SUBTOTAL + 1))
    levels = forest.depth.max() + 1 if count else 0
    away, saved = np.zeros((levels, width)), np.zeros((levels, width))
    for entry in range(count):
        depth, to_server, part = (
            forest.depth[entry],
            forest.to_server[entry],
            entry // _ENTRIES_A_SUBTOTAL,
        )
        if depth == 0:
            for column in range(width):
                subtotals[4, part] += flow[entry, column]
            continue
        rate_row, weight, cost = forest.rate_row[entry], forest.weight[entry], forest.cost[entry]
        gain = load = before = after = own = on_path = 0.0
        for column in range(width):
            rate = rates[rate_row, column] * weight
            if held[entry, column]:
                away[depth, column], saved[depth, column] = 0.0, to_server
                own, on_path = own + rate, on_path + (flow[entry, column] - rate)
            else:
                away[depth, column] = away[depth - 1, column] + cost
                saved[depth, column] = saved[depth - 1, column]
                load += flow[entry, column] * sizes[items[column] + forest.item[entry]]
            gain += rate * saved[depth, column]
            before, after = before + rate * to_server, after + rate * away[depth, column]
        gains[entry], loads[entry] = gain, load
        for kind, amount in enumerate((before, after, own, on_path)):
            subtotals[kind, part] += amount
    return gains, loads, subtotals
