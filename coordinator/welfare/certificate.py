"""The certificate: would any node deviate? It is worked out from the game and the profile alone.

`values.py` gives what each item is worth to each node, `shortlist.py` keeps the few that a
response could take, and `judge` compares each node's best set with what it holds.

This shares no code with the agents' responses on purpose: it sorts where they use a heap, and
searches by branch and bound where they merge lists.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cachegame.agents.node import user_functions
from cachegame.agents.node.motives import Motives
from cachegame.base.compiled import Array, kernel, light
from cachegame.base.process import memory
from cachegame.coordinator.welfare.shortlist import Shortlist
from cachegame.coordinator.welfare.statistics import storage_costs
from cachegame.coordinator.welfare.values import net_values
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.network import frozen
from cachegame.topologies.routes import leads

# The model's 1e-9, and a hair for sums that the agents take in another order.
TOLERANCE = 1.001e-9
_SEARCH_STEPS = 20_000
OPTIONAL_PACKINGS = 2**18  # of a knapsack that no verdict depends on
_BYTES_PER_PACKING = 100


class Certificate(NamedTuple):
    improvement: Array  # by node: what its response would gain it; 0 if it would stay
    beta: float | None  # no node can raise its own net gain by a larger factor; None if unbounded
    payments: Array | None = None  # by node: the gain that an altruist forgoes
    is_exact: bool = True  # else some best response was only bounded from above

    @property
    def deviators(self) -> Array:
        return np.flatnonzero(self.improvement)


def judge(
    game: Game, holdings: Holdings, lists: list[Shortlist], gains: Array, motives: Motives
) -> Certificate:
    """`lists` has the shortlist by true selfish values, and then any by other values of the nodes.

    Beta and the payments always go by the first. Who would move goes by the last.
    """
    selfish, *heeding = lists
    is_exact, nodes = motives.response == "exact", np.arange(len(game.network))
    # Among learners no sink is claimed, so a knapsack that is too hard may be left at a bound.
    needed = (OPTIONAL_PACKINGS if motives.learns else math.inf) if is_exact else 0
    effort = OPTIONAL_PACKINGS if heeding else needed
    now, loss = _held(game, holdings, selfish, Motives(storage_price=motives.storage_price))
    approximate, best, is_solved = responses(game, selfish, motives, effort)
    forgone = np.where(best - now > rounding(game, motives, nodes, now), best - now, 0.0)
    beta, could = None, np.flatnonzero(forgone)
    gains = gains - storage_costs(game, holdings, motives)
    if (gains[could] > 0).all():
        beta = 1 + float((forgone[could] / gains[could]).max(initial=0))
    if heeding:
        now, loss = _held(game, holdings, heeding[0], motives)
        approximate, best, is_solved_too = responses(game, heeding[0], motives, needed)
        is_solved &= is_solved_too or not is_exact
    if callable(motives.response):
        reached = _ask_everyone(game, holdings, motives.response, motives)
    else:
        reached = best if is_exact else np.maximum(approximate, now + loss)
    improvement = reached - now
    improvement[improvement <= least_gain(game, motives, nodes, now, loss)] = 0.0
    return Certificate(improvement, beta, None if motives.altruism is None else forgone, is_solved)


def rounding(game: Game, motives: Motives, nodes: Any, held_value: Array) -> Array:
    """A gain up to this counts as none, for nodes whose copies have this net value."""
    if motives.storage_price is None:
        return TOLERANCE * held_value
    return TOLERANCE * (held_value.clip(0) + motives.storage_costs(nodes, game.sizes.max()))


def least_gain(game: Game, motives: Motives, nodes: Any, held_value: Array, loss: Array) -> Array:
    """A node moves only for more. No threshold holds if its copies are at a `loss` to it."""
    margin = motives.margin(held_value) * (1 + 1e-12)
    if motives.storage_price is not None:
        margin = np.where(loss > rounding(game, motives, nodes, 0 * loss), 0.0, margin.clip(0))
    least: Array = margin + rounding(game, motives, nodes, held_value)
    return least


def _held(
    game: Game, holdings: Holdings, listed: Shortlist, motives: Motives
) -> tuple[Array, Array]:
    """By node: the net value of its copies, and by how much some fall short of their price."""
    count = len(game.network)
    if motives.storage_price is None:
        return listed.held_value, np.zeros(count)
    nodes, items = holdings.pairs()
    net = net_values(game, holdings, motives, nodes, items)
    return np.bincount(nodes, net, count) + 0.0, np.bincount(nodes, (-net).clip(0), count) + 0.0


def responses(
    game: Game, listed: Shortlist, motives: Motives, most_packings: float
) -> tuple[Array, Array, bool]:
    """By node, the net value of its approximate response; and of its best, or a bound on that.

    Then whether no bound was needed.
    """
    net = listed.value
    if motives.storage_price is not None:
        prices = np.repeat(motives.storage_price, np.diff(listed.start))
        net = frozen(np.maximum(net - prices * game.sizes[listed.item], 0), np.float64)
    if game.equal_sizes:  # the list is the best set
        total, has_any = np.zeros(len(game.network)), np.diff(listed.start) > 0
        total[has_any] = np.add.reduceat(net, listed.start[:-1][has_any])
        return total, total, True
    sizes, capacity = game.units.size[listed.item], game.units.capacity
    approximate, found, best = _appraise(listed.start, listed.value / sizes, net, sizes, capacity)
    for node in np.flatnonzero((found < best) & (most_packings > 0)):  # the search ran out of steps
        own = slice(listed.start[node], listed.start[node + 1])
        solved = _knapsack(net[own], sizes[own], capacity[node], most_packings)
        if solved is not None:
            found[node] = best[node] = solved
    return approximate, best, bool((found >= best).all())


def _ask_everyone(
    game: Game, holdings: Holdings, response: user_functions.Response, motives: Motives
) -> Array:
    """A user's response may choose any item, so this needs the whole game."""
    routes, reached = game.routes, np.zeros(len(game.network))
    held = holdings.flags(routes)
    value, matters = net_values(game, holdings, motives, routes.node, routes.item), routes.rate > 0
    if (heeding := motives.heeding) is not None:
        matters |= heeding[routes.node] & (routes.parent >= 0)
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
def _appraise(start: Array, density: Array, values: Array, sizes: Array, capacity: Array) -> Array:
    """By node, the value of: its approximate response; the best set found; a bound on the best."""
    result = np.zeros((3, len(capacity)))
    for node, room in enumerate(capacity):
        # The sort is stable, so held items stay first.
        rows = start[node] + np.argsort(-density[start[node] : start[node + 1]], kind="mergesort")
        result[0, node], result[1, node], result[2, node] = _search(values[rows], sizes[rows], room)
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
