"""The equilibrium conditions of a game with equal sizes, as a mixed-integer programme.

A node is at a best response exactly when it has a threshold such that the items it holds are worth
at least that, the others at most that, and the threshold is 0 unless the cache is full. Values are
linear in "no copy within k hops", a product of choices that three inequalities pin down.
"""

import time
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from cachegame.analysis.solver import maximise
from cachegame.base.compiled import Array
from cachegame.coordinator.welfare.certificate import certify
from cachegame.coordinator.welfare.relaxation import Program
from cachegame.coordinator.welfare.statistics import statistics
from cachegame.topologies.game import Game
from cachegame.topologies.routes import depths, lead_of, leads, nothing_held, path_of

MOST_HOPS = 40_000
_ONE = -1  # stands for the constant 1 among variables
Terms = list[tuple[int, float]]


class Extreme(NamedTuple):
    held: Array | None  # a certified equilibrium
    is_proven: bool  # that it is the worst or the best; without one, that there is none


def is_within_limits(game: Game) -> bool:
    return game.equal_sizes and depths(game.routes).sum() <= MOST_HOPS


class EquilibriumProgram:
    def __init__(self, game: Game) -> None:
        self.game, routes, lead = game, game.routes, lead_of(game.routes)
        is_usable = game.can_cache[routes.node] & (routes.parent >= 0)
        self.choices = np.flatnonzero(is_usable & leads(routes))
        choice = {entry: variable for variable, entry in enumerate(self.choices.tolist())}
        by_node = defaultdict(list)
        for entry in choice:
            by_node[int(routes.node[entry])].append(entry)
        self.integers = self.count = len(choice) + len(by_node)
        self.rows: list[tuple[Terms, float]] = []
        self.cost: Terms = []
        values: dict[int, Terms] = {}
        misses: dict[int, list[int]] = {}  # for each hop from an entry: is that link crossed?
        for entry in routes.order.tolist():
            above, holds = int(routes.parent[entry]), choice.get(int(lead[entry]))
            unless_held = [_ONE, *misses[above]] if above >= 0 else []
            misses[entry] = [v if holds is None else self._unless(v, holds) for v in unless_held]
            prices = routes.rate[entry] * routes.link_cost[routes.link[path_of(routes, entry)[:-1]]]
            values[entry] = list(zip(unless_held, prices.tolist(), strict=True))
            self.cost += zip(misses[entry], prices.tolist(), strict=True)
        for is_full, (node, entries) in enumerate(by_node.items(), start=len(choice)):
            room = min(int(game.units.capacity[node]), len(entries) + 1)
            self._best_response({choice[entry]: values[entry] for entry in entries}, room, is_full)

    def _variable(self) -> int:
        self.count += 1
        return self.count - 1

    def _unless(self, miss: int, holds: int) -> int:
        """A variable equal to miss * (1 - holds)."""
        product = self._variable()
        self.rows.append(([(product, 1), (miss, -1)], 0))
        self.rows.append(([(product, 1), (holds, 1)], 1))
        self.rows.append(([(miss, 1), (holds, -1), (product, -1)], 0))
        return product

    def _best_response(self, values: dict[int, Terms], room: int, is_full: int) -> None:
        threshold = self._variable()
        scale = max(sum(price for _, price in value) for value in values.values()) or 1
        for holds, value in values.items():
            scaled = [(variable, price / scale) for variable, price in value]
            self.rows.append(([*scaled, (threshold, -1), (holds, -sum(p for _, p in scaled))], 0))
            self.rows.append(([*((v, -p) for v, p in scaled), (threshold, 1), (holds, 1)], 1))
        self.rows.append(([(holds, 1) for holds in values], room))
        self.rows.append(([(is_full, room), *((holds, -1) for holds in values)], 0))
        self.rows.append(([(threshold, 1), (is_full, -1)], 0))

    def _program(self, sign: float) -> Program:
        from scipy.sparse import coo_array

        cells = [(row, *term) for row, (terms, _) in enumerate(self.rows) for term in terms]
        row, variable, factor = (np.array(column) for column in zip(*cells, strict=True))
        limits = np.array([limit for _, limit in self.rows], float)
        np.subtract.at(limits, row[variable == _ONE], factor[variable == _ONE])
        real = variable != _ONE
        shape = len(self.rows), self.count
        matrix = coo_array((factor[real].astype(float), (row[real], variable[real])), shape=shape)
        weights = np.zeros(self.count + 1)  # the last takes the constant
        for miss, price in self.cost:
            weights[miss] -= sign * price
        return Program(weights[:-1], matrix.tocsr(), limits, self.choices)

    def extreme(self, *, best: bool, seconds: float) -> Extreme:
        if not len(self.choices):
            return Extreme(nothing_held(self.game.routes), True)
        game, deadline = self.game, time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            held, _, is_finished = maximise(
                game, self._program(1 if best else -1), self.integers, left
            )
            if held is None:
                return Extreme(None, is_finished)
            if not len(certify(game, held, statistics(game, held).gains, "exact").deviators):
                return Extreme(held, is_finished)
            # An equilibrium only within the solver's tolerance: rule it out, and ask again.
            chosen = held[self.choices].tolist()
            self.rows.append(
                ([(k, 1 if on else -1) for k, on in enumerate(chosen)], sum(chosen) - 1)
            )
        return Extreme(None, False)
