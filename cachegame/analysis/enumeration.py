"""Counting every pure equilibrium of a small game, by backtracking.

Every feasible profile counts, including those with empty, part-filled or useless caches. A node
is tested as soon as all that it depends on have chosen, so one that comes after them all need only
try its best responses.
"""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from cachegame.base.compiled import Array
from cachegame.coordinator.welfare.certificate import TOLERANCE
from cachegame.topologies.dependence import depends_on, upstream_first
from cachegame.topologies.game import Game
from cachegame.topologies.routes import path_of

MOST_NODES = 200
MOST_ITEMS = 62  # a cache's content is a bit mask
MOST_STRATEGIES = 20_000  # of one node
MOST_STEPS = 400_000


class _TooLarge(Exception):
    pass


@dataclass
class Census:
    count: int = 0
    profiles: dict[float, list[int]] = field(default_factory=dict)  # one for each welfare


def as_flags(game: Game, masks: list[int]) -> Array:
    return (np.array(masks)[game.routes.node] >> game.routes.item & 1).astype(bool)


def count_equilibria(game: Game) -> Census | None:
    """None if the game is past the limits."""
    if len(game.nodes) > MOST_NODES or len(game.items) > MOST_ITEMS:
        return None
    try:
        search = _Search(game)
        search.visit(0, 1)
    except _TooLarge:
        return None
    return search.census


def _strategies(sizes: list[int], room: int) -> Array:
    masks, used = np.zeros(1, np.int64), np.zeros(1, np.int64)
    for item, size in enumerate(sizes):
        fits = used + size <= room
        masks, used = np.append(masks, masks[fits] | 1 << item), np.append(used, used[fits] + size)
        if len(masks) > MOST_STRATEGIES:
            raise _TooLarge
    return masks


class _Search:
    def __init__(self, game: Game) -> None:
        routes, nodes = game.routes, range(len(game.nodes))
        sizes, self.rooms = game.units.size.tolist(), game.units.capacity.tolist()
        self.masks = {room: _strategies(sizes, room) for room in set(self.rooms)}
        self.tables = {
            room: (masks[:, None] >> np.arange(len(sizes)) & 1).astype(float)
            for room, masks in self.masks.items()
        }
        self.requests: list[list[tuple[int, float, list[tuple[float, int]]]]] = [[] for _ in nodes]
        self.matters = [0 for _ in nodes]  # the items for which others' requests pass a node
        for entry in np.flatnonzero((routes.rate > 0) & (routes.parent >= 0)).tolist():
            path, item = path_of(routes, entry), int(routes.item[entry])
            costs, onward = routes.link_cost[routes.link[path[:-1]]], routes.node[path[1:]].tolist()
            hops = list(zip(costs.tolist(), onward, strict=True))
            self.requests[routes.node[entry]].append((item, float(routes.rate[entry]), hops))
            for node in onward[:-1]:
                self.matters[node] |= 1 << item
        upstream = [depends_on(game, node) for node in nodes]
        order = upstream_first(game)[0].tolist() or sorted(nodes, key=lambda n: len(upstream[n]))
        self.order = [node for node in order if game.can_cache[node]]
        place = {node: position for position, node in enumerate(self.order)}
        self.tested_at = {n: max(place[v] for v in {n, *upstream[n]}) for n in self.order}
        self.chosen = [0 for _ in nodes]
        self.item_count, self.steps, self.census = len(sizes), 0, Census()

    def visit(self, position: int, ways: int) -> None:
        if position == len(self.order):
            self.census.count += ways
            self.census.profiles.setdefault(self._welfare(), list(self.chosen))
            return
        node = self.order[position]
        options = dict.fromkeys(self.masks[self.rooms[node]].tolist(), 1)
        if self.tested_at[node] == position:
            # Best responses that look the same to everyone else are followed once.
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
        self.steps += steps
        if self.steps > MOST_STEPS:
            raise _TooLarge

    def _distance(self, item: int, hops: list[tuple[float, int]]) -> float:
        distance = 0.0
        for cost, node in hops:
            distance += cost
            if self.chosen[node] >> item & 1:
                break
        return distance

    def _best_responses(self, node: int) -> list[int]:
        masks, values = self.masks[self.rooms[node]], np.zeros(self.item_count)
        self._spend(1 + len(masks) // 100)
        for item, rate, hops in self.requests[node]:
            values[item] = rate * self._distance(item, hops)
        worth = self.tables[self.rooms[node]] @ values
        return list(masks[worth.max() - worth <= TOLERANCE * worth].tolist())

    def _welfare(self) -> float:
        self._spend(len(self.requests))
        total = 0.0
        for node, requests in enumerate(self.requests):
            for item, rate, hops in requests:
                is_served = self.chosen[node] >> item & 1
                for cost, onward in hops:
                    total += rate * cost * is_served
                    is_served |= self.chosen[onward] >> item & 1
        return total
