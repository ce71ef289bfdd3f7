"""The social optimum of a small game, by a branch and bound that needs no solver.

Welfare never falls when a free copy is added, so caches that pay nothing are only tried full. And a
copy adds less the more copies there are, so the nodes still to choose can add no more than each
could alone.
"""

import numpy as np

from cachegame.analysis.extremes.enumeration import MOST_ITEMS, MOST_NODES, TooLarge, fitting_sets
from cachegame.base.budget import Budget
from cachegame.base.compiled import Array
from cachegame.coordinator.welfare.relaxation import Program
from cachegame.topologies.game import Game
from cachegame.topologies.routes import lead_of, nothing_held

MOST_STEPS = 20_000
_MOST_CELLS = 2_000_000  # of the table of sets by hops
_WORK = 5e8  # cells over all steps


def search_placements(
    game: Game, program: Program, start: Array, budget: Budget
) -> tuple[Array, bool]:
    """The best placement found, `start` unless one is better, and whether the search finished."""
    try:
        search = _BranchAndBound(game, program, start, budget)
    except TooLarge:
        return start, False
    is_finished = search.visit(0, search.weights, 0.0)
    if not search.best_sets:
        return start, is_finished
    held = nothing_held(game.routes)
    for entries, sets, chosen in zip(search.entries, search.sets, search.best_sets, strict=True):
        held[entries] = sets[chosen]
    return held[lead_of(game.routes)], is_finished


def _sets_to_try(sizes: Array, room: int, *, is_free: bool) -> Array:
    """A row of flags for each set that fits; if storage is free, only for those that are full."""
    if len(sizes) > MOST_ITEMS:
        raise TooLarge
    if is_free and sizes.sum() <= room:
        return np.ones((1, len(sizes)), bool)
    sets = (fitting_sets(sizes.tolist(), room)[:, None] >> np.arange(len(sizes)) & 1).astype(bool)
    return sets[(sets | (sizes > (room - sets @ sizes)[:, None])).all(axis=1)] if is_free else sets


class _BranchAndBound:
    def __init__(self, game: Game, program: Program, start: Array, budget: Budget) -> None:
        routes, count = game.routes, len(program.choices)
        hops = np.flatnonzero(program.weights[count:])
        if len(hops) * count > _MOST_CELLS:
            raise TooLarge
        self.weights = program.weights[count:][hops]
        spares = program.matrix[len(game.nodes) + hops][:, :count].toarray().T != 0
        worth, owner = spares @ self.weights, routes.node[program.choices]
        by_node = np.bincount(owner, worth)
        nodes = np.argsort(-by_node, kind="stable")[: np.count_nonzero(by_node)]
        if len(nodes) > MOST_NODES:
            raise TooLarge
        self.entries, self.sets, tables, cells = [], [], [], 0
        price, costs = -program.weights[:count], []
        for node in nodes:
            own = np.flatnonzero((owner == node) & (worth > 0))
            entries = program.choices[own]
            sizes, room = game.units.size[routes.item[entries]], game.units.capacity[node]
            sets = _sets_to_try(sizes, room, is_free=not price[own].any())
            if (cells := cells + len(sets) * len(hops)) > _MOST_CELLS:
                raise TooLarge
            self.entries.append(entries)
            self.sets.append(sets)
            tables.append(sets @ spares[own])
            costs.append(sets @ price[own])
        self.cost = np.concatenate(costs)  # by set
        self.spared = np.concatenate(tables).astype(float)  # by set and hop
        self.first_set = np.cumsum([0, *map(len, tables)])
        self.steps_left, self.budget = min(MOST_STEPS, _WORK / cells), budget
        held = start[program.choices]
        self.best = float(spares[held].any(axis=0) @ self.weights - price[held].sum())
        self.best_sets: list[int] = []
        self.chosen = [0 for _ in nodes]

    def visit(self, position: int, unsaved: Array, welfare: float) -> bool:
        """Try the sets of this node and of the later ones. False if steps or time ran out."""
        if position == len(self.chosen):
            self.best, self.best_sets = welfare, list(self.chosen)
            return True
        self.steps_left = self.steps_left - 1 if self.budget.seconds_left else -1
        first = self.first_set[position]
        adds = self.spared[first:] @ unsaved - self.cost[first:]
        later = np.maximum.reduceat(adds, self.first_set[position:-1] - first)[1:].sum()
        adds, all_left = adds[: len(self.sets[position])], unsaved.sum()
        for chosen in np.argsort(-adds, kind="stable").tolist():
            if welfare + min(adds[chosen] + later, all_left) <= self.best * (1 + 1e-12):
                break
            self.chosen[position] = chosen
            left = unsaved * (1 - self.spared[first + chosen])
            if self.steps_left < 0 or not self.visit(position + 1, left, welfare + adds[chosen]):
                return False
        return True
