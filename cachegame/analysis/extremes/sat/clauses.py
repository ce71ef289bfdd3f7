"""The condition that a node is content, as clauses without arithmetic.

Variable k + 1 says that a subgame's choice k is held. An item's value is one of a few *levels*, by
which of the open copies upstream is the nearest. Sort all the levels of a node's items. The node
is content if it has a cutoff among them such that it holds no item below the cutoff, leaves out
none above it, and is full unless the cutoff is the price of storage, which is its least.

Levels too close to be sure of moving the node share a rank, which can only allow more. Nearly
always they are equal but for rounding, and the clauses are exact. Otherwise the node is *delicate*,
and each solution is checked against its true values.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cachegame.analysis.elimination import SURE_TO_MOVE
from cachegame.analysis.extremes.sat.subgames import Remainder, Subgame
from cachegame.base.compiled import Array
from cachegame.coordinator.welfare.certificate import TOLERANCE

Clause = list[int]
_SURE_TO_STAY = 0.99 * TOLERANCE
_LONGEST_CLAUSE = 8


class TooClose(Exception):
    """Whether a node would move turns on the value of its fixed items, which no subgame covers."""


class _OpenItem(NamedTuple):
    held: int  # its variable
    copies: list[int]  # those of the open copies upstream, the nearest first
    levels: list[float]  # its value if each is the nearest that is held; and last, if none is


class Formula:
    """The clauses of one subgame, added node by node."""

    def __init__(self, remainder: Remainder, subgame: Subgame) -> None:
        self._remainder, self._subgame = remainder, subgame
        self.variables, self.size = len(subgame.choices), 0  # the size is in clauses
        self.clauses: dict[int, list[Clause]] = {}  # by node
        self.delicate: dict[int, list[_OpenItem]] = {}
        own = subgame.entries
        self._owners = remainder.routes.node[subgame.choices]
        self._place = np.empty(len(subgame.choices), np.int64)  # of each choice among the entries
        is_lead = remainder.lead[own] == own
        self._place[subgame.choice_of[is_lead]] = np.flatnonzero(is_lead)
        self._variable, self._upstream = (subgame.choice_of + 1).tolist(), subgame.upstream.tolist()
        self._hop_cost = remainder.near[own].tolist()

    def new_variable(self) -> int:
        self.variables += 1
        return self.variables

    def _open_items(self, node: int) -> list[_OpenItem]:
        items = []
        for choice in range(*np.searchsorted(self._owners, [node, node + 1]).tolist()):
            rate = float(self._remainder.routes.rate[self._subgame.choices[choice]])
            place = int(self._place[choice])
            copies, cost = [], self._hop_cost[place]
            levels = [rate * cost]
            while rate and (place := self._upstream[place]) >= 0:
                cost += self._hop_cost[place]
                copies.append(self._variable[place])
                levels.append(rate * cost)
            items.append(_OpenItem(choice + 1, copies, levels))
        return items

    def add(self, node: int) -> list[Clause]:
        items, room = self._open_items(node), int(self._remainder.room[node])
        price = float(self._remainder.price[node])
        rank, is_exact = _ranks(items, room, price, float(self._remainder.fixed_worth[1][node]))
        if not is_exact:
            self.delicate[node] = items
        # One of any room + 1 items is left out, and a full cache holds one of the others.
        lows, highs = ([*sorted(rank[i.levels[end]] for i in items)[::-1], 0] for end in (0, -1))
        floor, ceiling = (
            max(lows[min(room, len(items))], 0),
            max(highs[min(room - 1, len(items))], 0),
        )
        reaches = {level: self.new_variable() for level in range(floor + 1, ceiling + 1)}
        clauses = [[-higher, lower] for lower, higher in pairwise(reaches.values())]

        def unless_cutoff_reaches(level: int, *literals: int) -> None:
            if level > floor:
                clauses.append([*literals, reaches[level]] if level <= ceiling else [*literals])

        def if_cutoff_reaches(level: int, *literals: int) -> None:
            if level <= ceiling:
                clauses.append([*literals, -reaches[level]] if level > floor else [*literals])

        for held, copies, levels in items:
            if_cutoff_reaches(rank[levels[-1]] + 1, -held)
            unless_cutoff_reaches(rank[levels[0]], held)
            nearer: Clause = []  # some copy so far is held
            for copy, (level, beyond) in zip(copies, pairwise(levels), strict=True):
                if rank[level] > ceiling:
                    break
                if_cutoff_reaches(rank[level] + 1, -held, -copy)
                if len(nearer) == _LONGEST_CLAUSE:
                    clauses.append([-(any_of_them := self.new_variable()), *nearer])
                    nearer = [any_of_them]
                nearer.append(copy)
                unless_cutoff_reaches(rank[beyond], held, *nearer)
        holding = [item.held for item in items]
        clauses += self._at_most(room, holding)
        if ceiling:
            for clause in self._at_most(len(items) - room, [-held for held in holding]):
                if_cutoff_reaches(1, *clause)
        self.clauses[node], self.size = clauses, self.size + len(clauses)
        return clauses

    def _at_most(self, most: int, literals: list[int]) -> list[Clause]:
        from pysat.card import CardEnc, EncType

        if most >= len(literals):
            return []
        encoded = CardEnc.atmost(literals, most, self.variables, encoding=EncType.seqcounter)
        self.variables = max(self.variables, encoded.nv)
        return list(encoded.clauses)

    def objections(self, chosen: Array) -> list[Clause]:
        """For each delicate node that would move: not this cache again, with these values."""
        found = []
        for node, items in self.delicate.items():
            seen, values, price = [item.held for item in items], [], self._remainder.price[node]
            for _, copies, levels in items:
                nearest = next((k for k, copy in enumerate(copies) if chosen[copy - 1]), None)
                seen += copies if nearest is None else copies[: nearest + 1]
                values.append(levels[-1 if nearest is None else nearest] - price)
            held = sum(v for v, item in zip(values, items, strict=True) if chosen[item.held - 1])
            best = sorted(values, reverse=True)[: self._remainder.room[node]]
            gain = sum(value for value in best if value > 0) - held
            least, most = (max(held + w[node], 0) + price for w in self._remainder.fixed_worth)
            if gain > TOLERANCE * most:
                found.append([-v if chosen[v - 1] else v for v in seen])
                self.clauses[node].append(found[-1])
            elif gain > TOLERANCE * least:
                raise TooClose
        return found


def _ranks(
    items: list[_OpenItem], room: int, price: float, fixed_worth: float
) -> tuple[dict[float, int], bool]:
    """The rank of each level, which is 0 at the price; and whether all that share one are ties."""
    highest = sorted((item.levels[-1] for item in items), reverse=True)[:room]
    most_held = fixed_worth + sum(highest) + price
    levels = sorted({price, *(level for item in items for level in item.levels)})
    rank, lowest_of_rank, is_exact = {levels[0]: 0}, levels[0], True
    for below, level in pairwise(levels):
        is_higher = level - below > SURE_TO_MOVE * most_held
        rank[level] = rank[below] + is_higher
        lowest_of_rank = level if is_higher else lowest_of_rank
        is_exact &= (level - lowest_of_rank) * room <= _SURE_TO_STAY * lowest_of_rank
    return {level: own - rank[price] for level, own in rank.items()}, is_exact
