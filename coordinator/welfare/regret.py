"""Each node's regret: the share of its best fixed set's worth that it missed.

An item's *worth* to a node is its true net value, summed over time, with the others as they really
were. The node *earned* that while it held the item. Both are worked out from the game and the flips
alone, and like the welfare they divide by item. A flip changes the distances below it and the rates
above it, and each such change is credited at once for all the time that is left.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cachegame.agents.node.motives import SELFISH, Motives
from cachegame.base.compiled import Array, inner, kernel, light
from cachegame.coordinator.welfare.certificate import OPTIONAL_PACKINGS, responses
from cachegame.coordinator.welfare.shortlist import shortlist
from cachegame.coordinator.welfare.statistics import storage_costs
from cachegame.coordinator.welfare.values import counted_rates
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings, keys_of
from cachegame.topologies.pieces.strips import Forest
from cachegame.topologies.pieces.work import Pieces, Workers

_NEGLIGIBLE = 1e-12  # of the greatest worth. A set that is worth less is only a rounding error


class Hindsight:
    """Follows a run, phase by phase and block by block."""

    def __init__(self) -> None:
        self.time, self.earned, self.games = 0.0, np.zeros(1), list[Game]()
        self.earlier: Any = 0  # the worth in the phases before this one, by node and item
        self.charges: list[tuple[Array, Array]] = []  # by phase: prices times its length, and sizes

    def enter(self, game: Game, motives: Motives, holdings: Holdings, workers: Workers) -> None:
        """`workers` are for `game.as_paths`."""
        self.earlier = self._worth() if self.games else 0
        self.games.append(game)
        self.motives = motives.responding("exact").without_secrets()
        self.holdings, self.workers = holdings, workers
        self.by_piece: dict[int, Array] = {}
        if motives.storage_price is not None:
            self.charges.append((np.zeros(len(game.network)), game.sizes))

    def play(self, flips: Array, until: float) -> Array:
        """Go on to a time, by way of the flips up to it. Returns the later ones."""
        game, motives, span = self.games[-1], self.motives, until - self.time
        due, later = np.split(flips, [np.searchsorted(flips["time"], until, "right")])
        nodes, items, left = due["node"].copy(), due["item"].copy(), until - due["time"]
        numbers, state = self.workers.pieces.numbers, (self.holdings.keys, nodes, items, left, span)
        for number, (worth, earned) in enumerate(
            self.workers.map(_follow, numbers, *state, motives)
        ):
            self.by_piece[number], self.earned = (
                worth + self.by_piece.get(number, 0),
                self.earned + earned,
            )
        if motives.storage_price is not None:
            paid = np.where(due["added"], left, -left) * motives.storage_costs(
                nodes, game.sizes[items]
            )
            self.earned -= span * storage_costs(game, self.holdings, motives)
            self.earned -= np.bincount(nodes, paid, len(game.network))
            self.charges[-1][0][:] += span * motives.storage_price
        self.holdings = self.holdings.flipped(keys_of(nodes, items, len(game.items)))
        self.time = until
        return later

    def _worth(self) -> Any:
        """Before storage, as a sparse table of nodes by items."""
        from scipy.sparse import csr_array

        shape, total = (len(self.earned), len(self.games[-1].items)), self.earlier
        for number, worth in self.by_piece.items():
            start, items = self.workers.pieces.listing(number)
            total = total + csr_array((worth, items, start), shape=shape, copy=True)
        total.sum_duplicates()  # of a node's several routes for an item
        return total

    def regrets(self) -> Array:
        """So far, of the nodes that some fixed set would have gained anything.

        Such a set must fit in every phase.
        """
        worth, game = self._worth(), self.games[-1]
        if len(self.games) > 1:
            least = np.min([one.capacities for one in self.games], axis=0)
            game = replace(
                game, capacities=least, sizes=np.max([g.sizes for g in self.games], axis=0)
            )
        net = worth.data
        for price, sizes in self.charges:
            net = net - np.repeat(price, np.diff(worth.indptr)) * sizes[worth.indices]
        rows = worth.indptr.astype(np.int64), worth.indices.astype(np.int32, copy=False)
        listed = shortlist(*rows, net, np.zeros(len(net), bool), game.units)
        best = responses(game, listed, SELFISH, OPTIONAL_PACKINGS)[1]
        counts = best > _NEGLIGIBLE * worth.data.max(initial=0)
        found: Array = 1 - self.earned[counts] / best[counts]
        return found


class _Tables(NamedTuple):
    """By entry and column."""

    held: Array
    rate: Array  # the node's own
    counted: Array  # that and what it counts of the others' rates
    distance: Array
    worth: Array
    earned: Array  # by entry alone


def _follow(
    pieces: Pieces,
    number: int,
    keys: Array,
    nodes: Array,
    items: Array,
    left: Array,
    span: float,
    motives: Motives,
) -> tuple[Array, Array]:
    """What a span of time adds to the worth of a piece's items, and by node to what is earned.

    Each flip comes with the time that is `left` after it.
    """
    count, worths = len(pieces.capacities), []
    earned, heeds = np.zeros(count), motives.heeding is not None
    altruism = np.zeros(count * heeds) if motives.altruism is None else motives.altruism
    owner = np.arange(count) if motives.providers is None else motives.providers.of_node
    strips = zip(pieces.holding(number, keys), pieces.among_strips(number, items), strict=True)
    for (strip, held), own in strips:
        forest, held = strip.forest, strip.by_entry(held)
        rate = strip.rates[forest.rate_row] * forest.weight[:, None]
        counted = rate + counted_rates(forest, strip.rates, held, motives) if heeds else rate
        distance, worth = np.zeros((2, *held.shape))
        tables = _Tables(held, rate, counted, distance, worth, np.zeros(len(held)))
        flips = *strip.cells(nodes[own], items[own]), left[own]
        _follow_flips(forest, tables, span, flips, altruism.copy(), owner.astype(np.int64))
        worths.append(strip.by_row(tables.worth))
        earned += np.bincount(forest.node, tables.earned, count)
    return pieces.side_by_side(number, worths), earned


@light
@kernel
def _follow_flips(
    forest: Forest,
    tables: _Tables,
    span: float,
    flips: tuple[Array, Array, Array],
    altruism: Array,
    owner: Array,
) -> None:
    """`altruism` is by node, and empty if no node counts any other's gain."""
    rows, columns, time_left = flips
    subtree_end = np.arange(1, len(forest.parent) + 1)
    for entry in range(len(subtree_end) - 1, -1, -1):
        above = forest.parent[entry]
        if above >= 0:
            subtree_end[above] = max(subtree_end[above], subtree_end[entry])
    for entry in range(len(subtree_end)):
        for column in range(tables.held.shape[1] if forest.parent[entry] >= 0 else 0):
            _renew_distance(forest, tables, entry, column, span)
    reached, by_owner = np.empty(len(subtree_end), np.int64), np.zeros(len(altruism))
    for flip, lead in enumerate(rows):
        row, column, left = lead, columns[flip], time_left[flip]
        while row >= 0:
            entry = forest.entry_of[row]
            tables.held[entry, column] = not tables.held[entry, column]
            sign = 1.0 if tables.held[entry, column] else -1.0
            value = tables.counted[entry, column] * tables.distance[entry, column]
            tables.earned[entry] += sign * value * left
            below, count, reached[0] = entry + 1, 1, entry  # those whose requests get here
            while below < subtree_end[entry]:
                _renew_distance(forest, tables, below, column, left)
                if tables.held[below, column]:
                    below = subtree_end[below]
                else:
                    reached[count], count, below = below, count + 1, below + 1
            if len(altruism):
                _pass_on(
                    forest, tables, reached[:count], column, -sign, left, altruism, owner, by_owner
                )
            has_more_routes = row + 1 < len(forest.lead) and forest.lead[row + 1] == lead
            row = row + 1 if has_more_routes else -1


@inner
def _credit(tables: _Tables, entry: int, column: int, amount: float) -> None:
    tables.worth[entry, column] += amount
    if tables.held[entry, column]:
        tables.earned[entry] += amount


@inner
def _renew_distance(forest: Forest, tables: _Tables, entry: int, column: int, left: float) -> None:
    above, before = forest.parent[entry], tables.distance[entry, column]
    beyond = 0.0 if tables.held[above, column] else tables.distance[above, column]
    tables.distance[entry, column] = now = beyond + forest.cost[entry]
    _credit(tables, entry, column, tables.counted[entry, column] * (now - before) * left)


@inner
def _pass_on(
    forest: Forest,
    tables: _Tables,
    reached: Array,
    column: int,
    sign: float,
    left: float,
    altruism: Array,
    owner: Array,
    by_owner: Array,
) -> None:
    """These entries' requests now get beyond the first of them; or, for `sign` -1, no longer."""
    total, above = 0.0, forest.parent[reached[0]]
    for entry in reached:
        total += tables.rate[entry, column]
        by_owner[owner[forest.node[entry]]] += tables.rate[entry, column]
    while above >= 0:
        share, fellows = altruism[forest.node[above]], by_owner[owner[forest.node[above]]]
        shift = sign * (share * total + (1 - share) * fellows)
        tables.counted[above, column] += shift
        _credit(tables, above, column, shift * tables.distance[above, column] * left)
        above = -1 if tables.held[above, column] else forest.parent[above]
    for entry in reached:
        by_owner[owner[forest.node[entry]]] = 0.0
