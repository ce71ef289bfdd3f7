"""The equilibrium conditions of a selfish game with equal sizes, as a mixed-integer programme.

A node is at a best response exactly when it has a threshold such that the items it holds are worth
at least that, the others at most that, and the threshold is 0 unless the cache is full. Only the
order of a node's values matters, so the rows hold their ranks, whatever the rates and costs. A rank
is linear in "a copy within k hops", which three inequalities pin down.
"""

from collections import defaultdict

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.analysis.extremes.solver import Problem, Row, Terms, as_matrix, ruling_out
from cachegame.base.compiled import Array
from cachegame.coordinator.welfare.assessment import assess
from cachegame.coordinator.welfare.certificate import TOLERANCE
from cachegame.coordinator.welfare.relaxation import Program
from cachegame.coordinator.welfare.statistics import copy_costs
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.routes import depths, lead_of, leads, path_of

MOST_HOPS = 40_000
_NEVER = -1  # stands for the constant 0 among variables


def is_within_limits(game: Game) -> bool:
    return bool(depths(game.routes).sum() <= MOST_HOPS)


def equilibrium_problem(game: Game, motives: Motives) -> Problem:
    built = _Conditions(game, motives)
    weights = np.zeros(built.count + 1)  # index _NEVER gathers the costs that no copy can save
    weights[: len(built.choices)] -= copy_costs(game, motives)[built.choices]
    for hit, saving in built.savings:
        weights[hit] += saving
    program = Program(weights[:-1], *as_matrix(built.rows, built.count), built.choices)
    return Problem(game, motives, program, built.integers, built.objections)


def _ranks(levels: list[Array], room: int, price: float) -> tuple[list[Array], int]:
    """The ranks of the values that a node's items can take, from 0 for no value; and the price's.

    Values share a rank if they are too close to make the node move. That can only allow more.
    """
    most_held = sum(sorted((values[-1] for values in levels), reverse=True)[:room]) + price
    distinct = np.unique(np.concatenate([[0.0, price], *levels]))
    rank = np.append(0, np.cumsum(np.diff(distinct) > 1.01 * TOLERANCE * most_held))
    of_price = int(rank[np.searchsorted(distinct, price)])
    return [rank[np.searchsorted(distinct, values)] for values in levels], of_price


class _Conditions:
    def __init__(self, game: Game, motives: Motives) -> None:
        self.motives = motives
        self.game, routes, lead = game, game.routes, lead_of(game.routes)
        is_usable = game.can_cache[routes.node] & (routes.parent >= 0)
        self.choices = np.flatnonzero(is_usable & leads(routes))
        self.choice = {entry: variable for variable, entry in enumerate(self.choices.tolist())}
        self.entries_of = defaultdict(list)
        for entry in self.choice:
            self.entries_of[int(routes.node[entry])].append(entry)
        self.holds = [self.choice.get(entry, _NEVER) for entry in lead.tolist()]
        self.integers = self.count = len(self.choice) + len(self.entries_of)
        self.rows: list[Row] = []
        self.savings: Terms = []
        self.hits: dict[int, list[int]] = {}  # for each hop from an entry: is it spared?
        self.prices: dict[int, Array] = {}  # and what it would cost the node's own request
        for entry in routes.order.tolist():
            above = int(routes.parent[entry])
            upstream = [_NEVER, *self.hits[above]] if above >= 0 else []
            self.hits[entry] = [self._either(hit, self.holds[entry]) for hit in upstream]
            costs = routes.link_cost[routes.link[path_of(routes, entry)[:-1]]]
            self.prices[entry] = routes.rate[entry] * costs
            self.savings += zip(self.hits[entry], self.prices[entry].tolist(), strict=True)
        for is_full, (node, entries) in enumerate(self.entries_of.items(), len(self.choice)):
            room = min(int(game.units.capacity[node]), len(entries) + 1)
            self._best_response(
                entries, room, float(motives.storage_costs(node, game.unit_size)), is_full
            )

    def _variable(self) -> int:
        self.count += 1
        return self.count - 1

    def _either(self, one: int, other: int) -> int:
        """A variable that is 1 when one of these two is."""
        if _NEVER in (one, other):
            return max(one, other)
        either = self._variable()
        self.rows.append(([(one, 1), (either, -1)], 0))
        self.rows.append(([(other, 1), (either, -1)], 0))
        self.rows.append(([(either, 1), (one, -1), (other, -1)], 0))
        return either

    def _best_response(self, entries: list[int], room: int, price: float, is_full: int) -> None:
        ranks, floor = _ranks([np.cumsum(self.prices[entry]) for entry in entries], room, price)
        top = max(floor, *(int(rank[-1]) for rank in ranks))
        threshold = self._variable()  # as a share of top
        for entry, rank in zip(entries, ranks, strict=True):
            holds, most, least = self.choice[entry], int(rank[-1]), int(rank[0])
            upstream = self.hits[self.game.routes.parent[entry]]
            steps = zip(upstream, np.diff(rank).tolist(), strict=True)
            lost = [(hit, step) for hit, step in steps if hit != _NEVER and step]
            # The item's rank is `most`, less what is lost to copies upstream.
            negated = [(hit, -step) for hit, step in lost]
            self.rows.append(([*negated, (threshold, -top), (holds, -most)], -most))
            self.rows.append(([*lost, (threshold, top), (holds, top - least)], most + top - least))
        holding: Terms = [(self.choice[entry], 1) for entry in entries]
        self.rows.append((holding, room))
        self.rows.append(([(is_full, room), *((holds, -1) for holds, _ in holding)], 0))
        self.rows.append(([(threshold, -top)], -floor))
        self.rows.append(([(threshold, top), (is_full, -top)], floor))

    def objections(self, held: Array) -> list[Row]:
        """For each node that would move: not this cache again, with these distances to copies."""
        game, rows = self.game, []
        certificate = assess(game, Holdings.from_flags(game, held)).certificate(self.motives)
        for node in certificate.deviators.tolist():
            seen = {}
            for entry in self.entries_of[node]:
                seen[self.holds[entry]] = bool(held[entry])
                for hop in path_of(game.routes, entry)[1:] if game.routes.rate[entry] else []:
                    seen[self.holds[hop]] = bool(held[hop])
                    if held[hop]:
                        break
            seen.pop(_NEVER, None)
            rows.append(ruling_out(seen))
        return rows
