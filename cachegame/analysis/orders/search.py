"""The search for a fair cycle in one arena: through all its profiles if they are few, else by luck.

Luck is helped by a result of Jaggard, Schapira and Wright (2011): between two equilibria, and
without ties, some fair order never settles. So most tries start from a mix of two sinks.
"""

import math
from contextlib import suppress
from itertools import product

import numpy as np

from cachegame.analysis.extremes.enumeration import MOST_ITEMS, TooLarge, fitting_sets
from cachegame.analysis.orders.arena import MOST_TURNS, Arena
from cachegame.analysis.orders.cycles import Step, fair_cycle, shrunk, size_of
from cachegame.base.budget import Budget
from cachegame.topologies.profiles import filled_in_order

MOST_PROFILES, MOST_STEPS = 20_000, 200_000  # of a complete search
_WALK_A_NODE = 10  # steps


class CycleSearch:
    def __init__(
        self, arena: Arena, sinks: list[int], random: np.random.Generator, budget: Budget
    ) -> None:
        """Makes the complete search, if it can."""
        self.arena, self.sinks, self.random, self.budget = arena, sinks, random, budget
        self.cycle: list[int] = []  # the smallest that was found
        self.steps: dict[Step, bool] = {}  # those that are known, and whether one node made each
        self.is_complete = False
        with suppress(TooLarge):
            self._list_every_step()
            self.is_complete = True
            self._look_among_steps()

    @property
    def is_one_at_a_time(self) -> bool:
        return bool(self.cycle) and not size_of(self.arena, self.cycle).is_at_once

    def _keep(self, cycle: list[int]) -> None:
        """Once there is a cycle, only one of single moves takes its place."""
        if cycle and not (self.cycle and size_of(self.arena, cycle).is_at_once):
            self.cycle = shrunk(self.arena, cycle, self.random, self.budget)

    def _look_among_steps(self) -> None:
        self._keep(fair_cycle(self.arena, (step for step, alone in self.steps.items() if alone)))
        self._keep([] if self.cycle else fair_cycle(self.arena, self.steps))

    def _list_every_step(self) -> None:
        """In a fair cycle each node holds what its last turn left it, so other sets are dropped."""
        arena, choices, count = self.arena, [], 1
        self._require(len(arena.nodes), MOST_TURNS)
        turns = arena.split(arena.nodes)
        for turn in turns:
            choices.append(self._fitting(turn))
            self._require(count := count * len(choices[-1]), MOST_PROFILES)
        profiles: list[int] = []
        while len(profiles) != math.prod(map(len, choices)):
            profiles, answers = [arena.least + sum(sets) for sets in product(*choices)], set()
            for profile in profiles:
                self._require(len(profiles), MOST_PROFILES)
                answers.add(profile ^ arena.wish(profile) ^ arena.least)
            choices = [sorted({answer & turn for answer in answers}) for turn in turns]
        self._require(sum(2 ** arena.count(arena.restless(p)) for p in profiles), MOST_STEPS)
        self.sinks = [profile for profile in profiles if not arena.wish(profile)]
        for profile in profiles:
            moves, changes = [move for turn in turns if (move := arena.wish(profile) & turn)], [0]
            for move in moves:
                changes += [change | move for change in changes]
            self.steps |= {(profile, profile ^ change): change in moves for change in changes[1:]}

    def _require(self, count: int, most: int) -> None:
        """A complete search needs this limit to hold, and time."""
        if count > most or not self.budget.seconds_left:
            raise TooLarge

    def _fitting(self, turn: int) -> list[int]:
        """Each set that one node could hold, beside what it must."""
        arena, units = self.arena, self.arena.game.units
        entries = np.flatnonzero(arena.flags(turn) & arena.is_choice).tolist()
        self._require(len(entries), MOST_ITEMS)
        room = units.capacity[arena.nodes_in(turn)[0]] - (arena.least & turn).bit_count()
        sets = fitting_sets(units.size[arena.routes.item[entries]].tolist(), room).tolist()
        return [sum((one >> k & 1) << entry for k, entry in enumerate(entries)) for one in sets]

    def try_luck(self, moves: int) -> None:
        """Half the work goes to turns that repeat, and half to walks whose steps are kept."""
        for attempt in (self._repeat_turns, self._walk):
            end = self.arena.moves_made + moves // 2
            while self.arena.moves_made < end and self.budget.seconds_left:
                self.arena.moves_made += 1  # a start may be a sink
                attempt(self._start())
                if self.is_one_at_a_time:
                    return
        if self.budget.seconds_left:
            self._look_among_steps()

    def _start(self) -> int:
        arena, random = self.arena, self.random
        known = [*self.sinks, *self.cycle[:1]]
        if not known or random.random() < 0.25:
            return self._random_profile()
        one, other = (known[k] for k in random.integers(len(known), size=2))
        other = self._random_profile() if one == other else other
        mixed = arena.some_of(one ^ other or arena.everyone, random.random(), random)
        return one & ~mixed | other & mixed

    def _random_profile(self) -> int:
        """Some caches may be left empty, since an idle one keeps whatever it starts with."""
        arena, random = self.arena, self.random
        preference = random.random(len(arena.entries)) * arena.is_choice
        preference[arena.flags(arena.least)] = 2
        held = arena.bits_of(filled_in_order(arena.game, preference, arena.routes))
        return (
            held & arena.some_of(arena.everyone, random.choice([0, 0.5, 1]), random) | arena.least
        )

    def _repeat_turns(self, start: int) -> None:
        """The nodes in a random order: in a few groups, or one by one."""
        arena, nodes = self.arena, self.random.permutation(self.arena.nodes)
        groups = MOST_TURNS if self.cycle else self.random.choice([1, 1, 2, 3, MOST_TURNS])
        self._keep(arena.cycle_under(start, arena.split(nodes, groups), self.budget))

    def _walk(self, profile: int) -> None:
        """At each step, a random share of the nodes that want to move do so."""
        arena, share = self.arena, 0 if self.cycle else self.random.choice([0, 0.3, 0.6, 0.9])
        for _ in range(_WALK_A_NODE * len(arena.nodes)):
            if not (wish := arena.wish(profile)):
                self.sinks += [] if profile in self.sinks else [profile]
            if not (wish and self.budget.seconds_left):
                return
            turn = arena.some_of(wish, share, self.random)
            before, profile = profile, arena.after(profile, turn)
            self.steps[before, profile] = arena.count(turn) == 1
