"""Counting every pure equilibrium of a small game, by backtracking.

Every feasible profile counts, including those with empty, part-filled or useless caches. A node
is tested as soon as all that it depends on have chosen, so one that comes after them all need only
try its best responses. Only the caches that some request passes take part in the search.
"""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.base.budget import UNLIMITED, Budget
from cachegame.base.compiled import Array
from cachegame.coordinator.welfare.certificate import least_gain
from cachegame.coordinator.welfare.statistics import net_welfare
from cachegame.topologies.dependence import upstream_first
from cachegame.topologies.game import Game
from cachegame.topologies.routes import nothing_held, path_of

MOST_NODES = 200
MOST_ITEMS = 62  # a cache's content is a bit mask
MOST_STRATEGIES = 20_000  # of one node
MOST_STEPS = 400_000
QUICK_STEPS = 10_000
GREATEST_COUNT: int = 10**4000  # Python refuses to print or parse many more digits


class TooLarge(Exception):
    """A search is past its limits."""


class EquilibriumCount(NamedTuple):
    number: int  # at most GREATEST_COUNT
    is_whole: bool  # false if there are more equilibria than `number`
    extremes: list[tuple[float, Array]]  # the net welfare and flags of the worst and the best


class _Stake(NamedTuple):
    """A request that a node cares about."""

    item: int
    weight: float
    before: list[int]  # the nodes that it passes on its way here
    hops: list[tuple[float, int]]  # the costs and the nodes from here on


def count_equilibria(
    game: Game, motives: Motives, budget: Budget = UNLIMITED, *, is_quick: bool = False
) -> EquilibriumCount | None:
    """None if the game is past the limits, or time runs out."""
    chooses = _choosers(game)
    if chooses.sum() > MOST_NODES or len(game.items) > MOST_ITEMS:
        return None
    steps = min(QUICK_STEPS, MOST_STEPS) if is_quick else MOST_STEPS
    try:
        search = _Backtracking(game, motives, steps, budget)
        search.visit(0, 1)
    except TooLarge:
        return None
    counts = [search.count]
    is_free = motives.storage_costs(np.arange(len(chooses)), 1.0) == 0
    try:  # a cache that no request passes may hold anything, unless it pays for that
        unused = game.can_cache & ~chooses & is_free
        for room, nodes in Counter(game.units.capacity[unused].tolist()).items():
            counts += [len(fitting_sets(game.units.size.tolist(), room))] * nodes
    except TooLarge:
        return EquilibriumCount(product_of(counts), not search.count, search.extremes)
    return EquilibriumCount(product_of(counts), True, search.extremes)


def product_of(counts: Iterable[int]) -> int:
    total = 1
    for count in counts:
        total = min(total * count, GREATEST_COUNT)
    return total


def conflicting_nodes(game: Game, motives: Motives, budget: Budget) -> list[int]:
    """In a game without an equilibrium: few nodes that no profile makes all content."""
    search = _Backtracking(game, motives, MOST_STEPS, UNLIMITED)
    search.budget = budget  # without time, no more nodes are excused
    for node in search.order[::-1]:
        before, search.count, search.steps_left = search.excused, 0, QUICK_STEPS
        search.excused, is_needed = before | {node}, True
        with suppress(TooLarge):
            search.visit(0, 1)
            is_needed = search.count > 0
        search.excused = before if is_needed else search.excused
    return sorted(set(search.order) - search.excused)


def _choosers(game: Game) -> Array:
    is_passed = np.bincount(game.routes.node, game.routes.parent >= 0, len(game.nodes)) > 0
    chooses: Array = game.can_cache & is_passed
    return chooses


def fitting_sets(sizes: list[int], room: int) -> Array:
    """Every set of items that fits, as a bit mask."""
    masks, used = np.zeros(1, np.int64), np.zeros(1, np.int64)
    for item, size in enumerate(sizes):
        fits = used + size <= room
        masks, used = np.append(masks, masks[fits] | 1 << item), np.append(used, used[fits] + size)
        if len(masks) > MOST_STRATEGIES:
            raise TooLarge
    return masks


class _Backtracking:
    def __init__(self, game: Game, motives: Motives, steps: int, budget: Budget) -> None:
        chooses = _choosers(game)
        routes, nodes, sizes = game.routes, np.flatnonzero(chooses).tolist(), game.units.size
        self.game, self.motives, self.steps_left, self.budget = game, motives, steps, budget
        self.excused: set[int] = set()  # nodes that count as content with anything
        self.rooms = {node: int(game.units.capacity[node]) for node in nodes}
        self.masks = {room: fitting_sets(sizes.tolist(), room) for room in set(self.rooms.values())}
        self.tables = {
            room: (masks[:, None] >> np.arange(len(sizes)) & 1).astype(float)
            for room, masks in self.masks.items()
        }
        self.costs = {node: motives.storage_costs(node, game.sizes) for node in nodes}  # by item
        self.stakes = self._stakes(chooses)
        self.entries = np.flatnonzero(chooses[routes.node] & (routes.parent >= 0))
        self.owners = np.searchsorted(nodes, routes.node[self.entries])
        # `matters` masks each node's items that can affect another node's choice, or the welfare.
        influential = self.entries
        if not motives.stated:
            influential = influential[np.isin(influential, routes.parent)]
        self.matters = dict.fromkeys(nodes, 0)
        for entry in influential.tolist():
            self.matters[routes.node[entry]] |= 1 << int(routes.item[entry])
        watched = {node: self._watched(node) for node in nodes}
        order = upstream_first(game)[0].tolist() or sorted(nodes, key=lambda n: len(watched[n]))
        self.order = [node for node in order if chooses[node]]
        place = {node: position for position, node in enumerate(self.order)}
        self.tested_at = {n: max(place[v] for v in {n, *watched[n]}) for n in self.order}
        self.chosen, self.count = dict.fromkeys(nodes, 0), 0
        self.extremes: list[tuple[float, Array]] = []

    def _stakes(self, chooses: Array) -> dict[int, list[_Stake]]:
        routes = self.game.routes
        stakes: dict[int, list[_Stake]] = {node: [] for node in self.rooms}
        is_heeded = chooses[routes.node] | (self.motives.heeding is not None)
        for entry in np.flatnonzero(is_heeded & (routes.rate > 0) & (routes.parent >= 0)).tolist():
            path, item = path_of(routes, entry), int(routes.item[entry])
            self._spend(len(path))
            costs, nodes = routes.link_cost[routes.link[path[:-1]]], routes.node[path].tolist()
            hops = list(zip(costs.tolist(), nodes[1:], strict=True))
            for k, node in enumerate(nodes[:-1]):
                weight = float(routes.rate[entry]) * self.motives.weight(node, nodes[0])
                if weight and chooses[node]:
                    stakes[node].append(_Stake(item, weight, nodes[:k], hops[k:]))
        return stakes

    def _watched(self, node: int) -> set[int]:
        """The nodes whose choices change this one's values."""
        paths = ([*s.before, *(onward for _, onward in s.hops[:-1])] for s in self.stakes[node])
        return self.rooms.keys() & set().union(*paths)

    def visit(self, position: int, ways: int) -> None:
        """Try the sets of the nodes from `position` on. The choices so far stand for `ways`."""
        if position == len(self.order):
            self._record(ways)
            return
        node = self.order[position]
        options = dict.fromkeys(self.masks[self.rooms[node]].tolist(), 1)
        if self.tested_at[node] == position:
            # Speed trick: best responses that look the same to everyone else are followed once.
            best = self._best_responses(node)
            alike = Counter(mask & self.matters[node] for mask in best)
            example = {mask & self.matters[node]: mask for mask in reversed(best)}
            options = {example[seen]: count for seen, count in alike.items()}
        waiting = [other for other in self.order[:position] if self.tested_at[other] == position]
        for mask, count in options.items():
            self._spend(1)
            self.chosen[node] = mask
            if all(self.chosen[other] in self._best_responses(other) for other in waiting):
                self.visit(position + 1, ways * count)

    def _spend(self, steps: int) -> None:
        self.steps_left -= steps
        if self.steps_left < 0 or not self.budget.seconds_left:
            raise TooLarge

    def _best_responses(self, node: int) -> list[int]:
        masks, values = self.masks[self.rooms[node]], np.zeros(len(self.game.items))
        chosen, stakes = self.chosen, self.stakes[node]
        self._spend(1 + len(masks) // 100 + len(stakes) // 20)
        if node in self.excused:
            return list(masks.tolist())
        for item, weight, before, hops in stakes:
            if before and any(chosen.get(other, 0) >> item & 1 for other in before):
                continue
            distance = 0.0
            for cost, onward in hops:
                distance += cost
                if chosen.get(onward, 0) >> item & 1:
                    break
            values[item] += weight * distance
        sets, values = self.tables[self.rooms[node]], values - self.costs[node]
        worth, loss = sets @ values, sets @ np.maximum(-values, 0)
        is_content = worth.max() - worth <= least_gain(self.game, self.motives, node, worth, loss)
        return list(masks[is_content].tolist())

    def _record(self, ways: int) -> None:
        routes, held = self.game.routes, nothing_held(self.game.routes)
        self._spend(5 + len(held) // 200)
        masks = np.array(list(self.chosen.values()), np.int64)
        held[self.entries] = masks[self.owners] >> routes.item[self.entries] & 1
        found = [*self.extremes, (net_welfare(self.game, held, self.motives), held)]
        self.extremes = [pick(found, key=lambda pair: pair[0]) for pick in (min, max)]
        self.count += ways
