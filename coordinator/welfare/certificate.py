"""Would any node deviate? Worked out from the game and the profile alone.

This shares no code with the agents' responses on purpose: it sorts where they use a heap, and
searches by branch and bound where they merge lists.
"""

from typing import NamedTuple

import numpy as np

from cachegame.agents import user_response
from cachegame.base.compiled import Array, kernel
from cachegame.topologies.game import Game
from cachegame.topologies.routes import Routes, distances, leads

# The model's 1e-9, and a hair for sums that the agents take in another order.
TOLERANCE = 1.001e-9
_SEARCH_STEPS = 20_000


class Certificate(NamedTuple):
    improvement: Array  # by node: what its response would gain it; 0 if it would stay
    beta: float | None  # no node can raise its gain by more than this factor; None if unbounded

    @property
    def deviators(self) -> Array:
        return np.flatnonzero(self.improvement)


def certify(
    game: Game, held: Array, gains: Array, response: str | user_response.Response
) -> Certificate:
    routes, units = game.routes, game.units
    value = distances(routes, held)
    value *= routes.rate
    now, approximate, found, best = _appraise(
        routes, value, held, units.size, units.capacity, game.equal_sizes
    )
    if response == "exact":
        for node in np.flatnonzero(found < best):  # the search ran out of steps
            own = slice(routes.start[node], routes.start[node + 1])
            best[node] = _knapsack(value[own], units.size[routes.item[own]], units.capacity[node])
    if callable(response):
        reached = _ask_everyone(game, held, value, response)
    else:
        reached = best if response == "exact" else approximate
    could = np.flatnonzero(best - now > TOLERANCE * now)
    beta = None
    if (gains[could] > 0).all():
        beta = 1 + float(((best - now)[could] / gains[could]).max(initial=0))
    return Certificate(np.where(reached - now > TOLERANCE * now, reached - now, 0.0), beta)


def _ask_everyone(game: Game, held: Array, value: Array, response: user_response.Response) -> Array:
    routes, reached = game.routes, np.zeros(len(game.nodes))
    labels = user_response.Labels(game.nodes, game.capacities, game.items, game.sizes)
    entries = np.flatnonzero(leads(routes))
    for node, own in enumerate(np.split(entries, np.searchsorted(entries, routes.start[1:-1]))):
        item, room = routes.item[own], game.units.capacity[node]
        offer = user_response.Offer(
            item, routes.rate[own], value[own], held[own], game.units.size[item], room
        )
        reached[node] = value[own][user_response.ask(response, labels, node, offer)].sum()
    return reached


def _knapsack(values: Array, sizes: Array, room: int) -> float:
    used, worth = np.zeros(1, np.int64), np.zeros(1)
    for value, size in zip(values[values > 0], sizes[values > 0], strict=True):
        fits = used + size <= room
        used, worth = np.append(used, used[fits] + size), np.append(worth, worth[fits] + value)
        order = np.lexsort((-worth, used))
        used, worth = used[order], worth[order]
        is_better = np.append(True, worth[1:] > np.maximum.accumulate(worth)[:-1])
        used, worth = used[is_better], worth[is_better]
    return float(worth[-1])


@kernel
def _appraise(
    routes: Routes, value: Array, held: Array, size: Array, capacity: Array, equal_sizes: bool
) -> Array:
    """By node, the value of: its cache; its approximate response; the best set found; a bound."""
    result = np.zeros((4, len(capacity)))
    entries = np.empty(len(size), np.int64)
    for node, room in enumerate(capacity):
        count = 0
        for keeping in (True, False):  # held items first, which the stable sort preserves
            for entry in range(routes.start[node], routes.start[node + 1]):
                if held[entry] == keeping and value[entry] > 0 and size[routes.item[entry]] <= room:
                    result[0, node] += value[entry] * keeping
                    entries[count] = entry
                    count += 1
        values, sizes = np.empty(count), np.empty(count, np.int64)
        for k in range(count):
            values[k], sizes[k] = value[entries[k]], size[routes.item[entries[k]]]
        if equal_sizes:
            result[1:, node] = _largest(values, room)
        else:
            order = np.argsort(-(values / sizes), kind="mergesort")
            approximate, found, bound = _search(values[order], sizes[order], room)
            result[1, node], result[2, node], result[3, node] = approximate, found, bound
    return result


@kernel
def _largest(values: Array, count: int) -> float:
    """The sum of the `count` largest. Insertion is quick here, since the held ones come first."""
    if count >= len(values):
        return values.sum()
    for k in range(1, len(values)):
        value, position = values[k], min(k, count)
        while position > 0 and values[position - 1] < value:
            values[position] = values[position - 1]
            position -= 1
        values[position] = value
    return values[:count].sum()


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
