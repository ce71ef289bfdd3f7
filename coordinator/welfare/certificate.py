"""The certificate: would any node deviate? It is worked out from the game and the profile alone.

`item_values` gives what each item is worth to each node, `shortlist.py` keeps the few that a
response could take, and `judge` compares each node's best set with what it holds.

This shares no code with the agents' responses on purpose: it sorts where they use a heap, and
searches by branch and bound where they merge lists. It finds the others' rates from the requests,
not from any message.
"""

import math
from typing import NamedTuple

import numpy as np

from cachegame.agents.node import user_functions
from cachegame.agents.node.motives import Motives
from cachegame.base.compiled import Array, kernel, light
from cachegame.base.process import memory
from cachegame.coordinator.welfare.nearest import service
from cachegame.coordinator.welfare.shortlist import Shortlist
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.pieces.strips import Forest, Strip
from cachegame.topologies.routes import leads

# The model's 1e-9, and a hair for sums that the agents take in another order.
TOLERANCE = 1.001e-9
_SEARCH_STEPS = 20_000
_OPTIONAL_PACKINGS = 2**18  # of a knapsack that no verdict depends on
_BYTES_PER_PACKING = 100


class Certificate(NamedTuple):
    improvement: Array  # by node: what its response would gain it; 0 if it would stay
    beta: float | None  # no node can raise its own gain by more than this factor; None if unbounded
    payments: Array | None = None  # by node: the gain that an altruist forgoes
    is_exact: bool = True  # else some best response was only bounded from above

    @property
    def deviators(self) -> Array:
        return np.flatnonzero(self.improvement)


def item_values(strip: Strip, held: Array, motives: Motives) -> Array:
    """What holding each item is worth to each node. Tables are by row, and values at the leads."""
    forest, held = strip.forest, strip.by_entry(held)
    others = np.empty((0, 0))
    if motives.altruism is not None:
        others = _others_rates(forest, strip.rates, held) * motives.altruism[forest.node, None]
    return strip.by_row(_values(forest, strip.rates, held, others))


def values_at(
    game: Game, holdings: Holdings, motives: Motives, nodes: Array, items: Array
) -> Array:
    """The same for some pairs of a node and an item. A pair with no route is worth 0."""
    found, pieces = np.zeros(len(nodes)), game.pieces()
    for number in pieces.having(items):
        strips = zip(
            pieces.holding(number, holdings.keys), pieces.among_strips(number, items), strict=True
        )
        for (strip, held), own in strips:
            if game.reach:  # such a game is one strip
                table = service(game, holdings).values[:, None]
            else:
                table = item_values(strip, held, motives)
            rows, columns = strip.cells(nodes[own], items[own])
            found[own[rows >= 0]] = table[rows[rows >= 0], columns[rows >= 0]]
    return found


@light
@kernel
def _values(forest: Forest, rates: Array, held: Array, others: Array) -> Array:
    """By entry: its rate, with `others` if that is not empty, times the way to the copy above."""
    values = np.zeros(held.shape)
    # For the entry at each depth of the present path, the distance to its nearest copy.
    away = np.zeros((forest.depth.max() + 1 if len(held) else 0, held.shape[1]))
    for entry, depth in enumerate(forest.depth):
        rate_row, weight, cost = forest.rate_row[entry], forest.weight[entry], forest.cost[entry]
        for column in range(held.shape[1] if depth else 0):
            distance, rate = away[depth - 1, column] + cost, rates[rate_row, column] * weight
            values[entry, column] = distance * (
                rate + others[entry, column] if len(others) else rate
            )
            away[depth, column] = 0.0 if held[entry, column] else distance
    return values


@light
@kernel
def _others_rates(forest: Forest, rates: Array, held: Array) -> Array:
    """By entry, the rate that reaches it from its children.

    They are added as a binary heap, as docs/protocol.md lays down, since an approximate response
    can turn on the last bit of a value. `passed` is a stack of what finished entries pass on, with
    the first child of the next entry on top.
    """
    arriving, passed = np.zeros(held.shape), np.empty(held.shape)
    children, top = np.zeros(forest.depth.max() + 2 if len(held) else 0, np.int64), 0  # by depth
    for entry in range(len(held) - 1, -1, -1):
        depth = forest.depth[entry]
        count, children[depth + 1] = children[depth + 1], 0
        for column in range(held.shape[1]):
            for place in range(count - 1, -1, -1):
                for below in range(2 * place + 1, min(2 * place + 3, count)):
                    passed[top - 1 - place, column] += passed[top - 1 - below, column]
            arriving[entry, column] = passed[top - 1, column] if count else 0.0
            rate = rates[forest.rate_row[entry], column] * forest.weight[entry]
            passed[top - count, column] = (
                0.0 if held[entry, column] else rate + arriving[entry, column]
            )
        top += 1 - count
        children[depth] += 1
    return arriving


def judge(
    game: Game, holdings: Holdings, lists: list[Shortlist], gains: Array, motives: Motives
) -> Certificate:
    """`lists` has the shortlist by selfish values, and then that by altruistic ones, if any.

    Beta and the payments always go by the first. Who would move goes by the last.
    """
    selfish, *altruistic = lists
    is_exact, now = motives.response == "exact", selfish.held_value
    # Under a rule no sink is claimed, so a knapsack that is too hard may be left at a bound.
    needed = (_OPTIONAL_PACKINGS if motives.rule else math.inf) if is_exact else 0
    effort = _OPTIONAL_PACKINGS if altruistic else needed
    approximate, best, is_solved = _responses(game, selfish, effort)
    forgone = np.where(best - now > TOLERANCE * now, best - now, 0.0)
    beta, could = None, np.flatnonzero(forgone)
    if (gains[could] > 0).all():
        beta = 1 + float((forgone[could] / gains[could]).max(initial=0))
    if altruistic:
        now = altruistic[0].held_value
        approximate, best, is_solved_too = _responses(game, altruistic[0], needed)
        is_solved &= is_solved_too or not is_exact
    if callable(motives.response):
        reached = _ask_everyone(game, holdings, motives.response, motives)
    else:
        reached = best if is_exact else approximate
    least = motives.margin(now) * (1 + 1e-12) + TOLERANCE * now
    improvement = np.where(reached - now > least, reached - now, 0.0)
    return Certificate(improvement, beta, forgone if altruistic else None, is_solved)


def _responses(game: Game, listed: Shortlist, most_packings: float) -> tuple[Array, Array, bool]:
    """By node, the value of its approximate response; and of its best, or a bound on that.

    Then whether no bound was needed.
    """
    if game.equal_sizes:  # the list is the best set
        total, has_any = np.zeros(len(game.network)), np.diff(listed.start) > 0
        total[has_any] = np.add.reduceat(listed.value, listed.start[:-1][has_any])
        return total, total, True
    sizes, capacity = game.units.size[listed.item], game.units.capacity
    approximate, found, best = _appraise(listed.start, listed.value, sizes, capacity)
    for node in np.flatnonzero((found < best) & (most_packings > 0)):  # the search ran out of steps
        own = slice(listed.start[node], listed.start[node + 1])
        solved = _knapsack(listed.value[own], sizes[own], capacity[node], most_packings)
        if solved is not None:
            found[node] = best[node] = solved
    return approximate, best, bool((found >= best).all())


def _ask_everyone(
    game: Game, holdings: Holdings, response: user_functions.Response, motives: Motives
) -> Array:
    """A user's response may choose any item, so this needs the whole game."""
    routes, reached = game.routes, np.zeros(len(game.network))
    held = holdings.flags(routes)
    value, matters = values_at(game, holdings, motives, routes.node, routes.item), routes.rate > 0
    if motives.altruism is not None:
        matters |= (motives.altruism[routes.node] > 0) & (routes.parent >= 0)
    labels = user_functions.Labels(game.nodes, game.capacities, game.items, game.sizes)
    entries = np.flatnonzero(leads(routes) & (matters | held | (not game.reach)))
    for node, own in enumerate(np.split(entries, np.searchsorted(entries, routes.start[1:-1]))):
        item, room = routes.item[own], game.units.capacity[node]
        columns = (routes.rate[own], value[own], matters[own], held[own], game.units.size[item])
        choice = user_functions.Choice(item, *columns, room)
        reached[node] = value[own][user_functions.ask(response, labels, node, choice)].sum()
    return reached


def _knapsack(values: Array, sizes: Array, room: int, most_packings: float) -> float | None:
    used, worth = np.zeros(1, np.int64), np.zeros(1)
    for value, size in zip(values[values > 0], sizes[values > 0], strict=True):
        if len(used) > most_packings:
            return None
        remedy = "round the sizes, or use --response approximate"
        memory.require(len(used) * _BYTES_PER_PACKING, "certifying an exact knapsack", remedy)
        fits = used + size <= room
        used, worth = np.append(used, used[fits] + size), np.append(worth, worth[fits] + value)
        order = np.lexsort((-worth, used))
        used, worth = used[order], worth[order]
        is_better = np.append(True, worth[1:] > np.maximum.accumulate(worth)[:-1])
        used, worth = used[is_better], worth[is_better]
    return float(worth[-1])


@light
@kernel
def _appraise(start: Array, values: Array, sizes: Array, capacity: Array) -> Array:
    """By node, the value of: its approximate response; the best set found; a bound on the best."""
    result = np.zeros((3, len(capacity)))
    for node, room in enumerate(capacity):
        value, size = values[start[node] : start[node + 1]], sizes[start[node] : start[node + 1]]
        order = np.argsort(-(value / size), kind="mergesort")  # stable, so held items stay first
        result[0, node], result[1, node], result[2, node] = _search(value[order], size[order], room)
    return result


@light
@kernel
def _search(values: Array, sizes: Array, room: int) -> tuple[float, float, float]:
    """For items by falling density: the approximate response, the best set found, and a bound."""
    count = len(values)
    worth, left = np.zeros(count + 1), np.full(count + 1, room)  # before deciding on each item
    is_taken = np.zeros(count, np.bool_)
    approximate, ceiling, best, depth = 0.0, 0.0, 0.0, 0
    for step in range(_SEARCH_STEPS):
        k, packed, space = depth, worth[depth], left[depth]
        while k < count and sizes[k] <= space:
            is_taken[k], packed, space = True, packed + values[k], space - sizes[k]
            k += 1
            worth[k], left[k] = packed, space
        bound = packed + (space * values[k] / sizes[k] if k < count else 0.0)
        if step == 0:
            approximate, ceiling = max(packed, values[k] if k < count else 0.0), bound
        best = max(best, packed, approximate)
        if bound <= best * (1 + 1e-14):  # nothing better lies below `depth`: drop an item above it
            k = depth - 1
            while k >= 0 and not is_taken[k]:
                k -= 1
            if k < 0:
                return approximate, best, best
        is_taken[k], depth = False, k + 1
        worth[depth], left[depth] = worth[k], left[k]
    return approximate, best, ceiling
