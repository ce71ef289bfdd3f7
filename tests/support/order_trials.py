"""The verdict on orders against a brute force over every profile and every set of movers."""

import random
from contextlib import nullcontext
from functools import cache
from itertools import product
from math import prod
from unittest import mock

import numpy as np
from analysis_trials import TOLERANCE, tiny_game
from oracle import Oracle
from random_games import exported
from scipy.sparse import csgraph, csr_array
from settling_trials import small_game

import cachegame
from cachegame.analysis.elimination import eliminate
from cachegame.analysis.orders import search, verdict
from cachegame.topologies.dependence import upstream_first

MOST_PROFILES = 800


class AllOrders:
    """Play with exact responses, in exact arithmetic. A profile is a tuple of sets, by node."""

    def __init__(self, document, **motives):
        self.oracle = Oracle(document, **motives)
        self.nodes = list(self.oracle.capacity)
        self.strategies = [list(map(frozenset, self.oracle.strategies(n))) for n in self.nodes]
        self._value, self._answers, self._values = cache(self._value), cache(self._answers), {}

    def _value(self, k, item, holders):
        """Its number among the values so far. It depends only on who else holds the item."""
        node, others = self.nodes[k], {self.nodes[other]: (item,) for other in holders}
        without, having = (self.oracle.objective(node, others | {node: s}) for s in ((), (item,)))
        return self._values.setdefault(without - having, len(self._values))

    def answers(self, profile, k):
        """What node k may hold after a turn."""
        numbers = (
            self._value(k, item, tuple([n for n, s in enumerate(profile) if item in s and n != k]))
            for item in self.oracle.size
        )
        return self._answers(k, profile[k], tuple(numbers))

    def _answers(self, k, held, numbers):
        """A tie goes to what is held, and then to the earlier item.

        With unequal sizes that rule is the knapsack's, so every best set is allowed.
        """
        oracle, known = self.oracle, list(self._values)
        values = {item: known[number] for item, number in zip(oracle.size, numbers, strict=True)}
        worth = {items: sum(values[item] for item in items) for items in self.strategies[k]}
        has_loss, best = any(values[item] < 0 for item in held), max(worth.values())
        if not has_loss and best - worth[held] <= (TOLERANCE + oracle.threshold) * worth[held]:
            return [held]
        if len(set(oracle.size.values())) > 1:
            sets = (items for items in worth if worth[items] == best)
            return [items for items in sets if all(values[item] > 0 for item in items - held)]
        wanted = [i for i in values if values[i] > 0 or (values[i] == 0 and i in held)]
        wanted.sort(key=lambda item: (-values[item], item not in held))
        return [frozenset(wanted[: max(map(len, worth))])]

    def truth(self):
        """Is there a sink? A fair cycle? One of single moves?"""
        number = {profile: k for k, profile in enumerate(product(*self.strategies))}
        steps, content, everyone = [], [], 2 ** len(self.nodes) - 1  # sets of nodes are bit masks
        for profile, before in number.items():
            ways = [[(held, 0)] for held in profile]
            for k, held in enumerate(profile):
                ways[k] += [(items, 1 << k) for items in self.answers(profile, k) if items != held]
            content.append(sum(1 << k for k, own in enumerate(ways) if len(own) == 1))
            for after, movers in (zip(*way, strict=True) for way in product(*ways)):
                steps.append((before, number[after], sum(movers)))

        def has_fair_cycle(steps):
            tails, heads, movers = np.array(steps, np.int64).reshape(-1, 3).T
            graph = csr_array((np.ones(len(tails)), (tails, heads)), shape=(len(number),) * 2)
            label, served = csgraph.connected_components(graph, connection="strong")[1], {}
            for k in np.flatnonzero(label[tails] == label[heads]):
                part = label[tails[k]]
                served[part] = served.get(part, 0) | movers[k] | content[tails[k]]
            return everyone in served.values()

        together, alone = ([s for s in steps if 0 < s[2].bit_count() <= most] for most in (99, 1))
        return everyone in content, has_fair_cycle(together), has_fair_cycle(alone)

    def profile(self, named):
        return tuple(frozenset(named.get(node, ())) for node in self.nodes)

    def play(self, profile, turns):
        """Each profile that the turns may end at, with the most nodes that moved in one of them."""
        reached = {(profile, 0)}
        for turn in turns:
            reached = {
                (after, max(most, sum(a != b for a, b in zip(before, after, strict=True))))
                for before, most in reached
                for after in product(
                    *(
                        self.answers(before, k) if node in turn else [before[k]]
                        for k, node in enumerate(self.nodes)
                    )
                )
            }
        return reached


def _game(seed):
    """Most are near a cycle, and many have ties. A quarter have other motives or unequal sizes."""
    draw = random.Random(f"orders {seed}")
    if seed % 16 == 15:
        return *tiny_game(seed, MOST_PROFILES, unequal=True), {}
    while True:
        game = small_game(draw.randrange(10**9))[0]
        document = exported(game)
        is_open = seed % 8 == 0 or (upstream_first(game)[1] and len(eliminate(game).open_nodes))
        if is_open and Oracle(document).profile_count() <= MOST_PROFILES:
            break
    others = [{"storage_price": draw.choice([0.5, 1, 4])}, {"threshold": draw.choice([0.125, 0.5])}]
    others += [] if game.reach else [{"altruism": draw.choice([0.125, 0.5, 1])}]
    return game, document, draw.choice(others) if seed % 4 == 2 else {}


def order_trial(seed):
    """One game in five is searched as a large one would be, by chance alone."""
    game, document, motives = _game(seed)
    brute, is_by_chance = AllOrders(document, **motives), seed % 5 == 4
    assert prod(map(len, brute.strategies)) <= MOST_PROFILES
    with (
        mock.patch.object(search, "MOST_PROFILES", 0) if is_by_chance else nullcontext(),
        mock.patch.object(verdict, "EFFORTS", (1000,)),
    ):
        analysis = cachegame.analyze(game, orders=True, response="exact", time_limit=600, **motives)
    found, (has_sink, can_cycle, can_cycle_alone) = analysis["orders"], brute.truth()
    if found["verdict"] == "not-decided":
        assert is_by_chance and analysis["obstacles"]["orders"] == "not-found"
        return "missed by chance" if can_cycle else "not decided by chance"
    if found["verdict"] == "always-settles":
        assert has_sink and not (can_cycle and game.equal_sizes)
        return f"always ({found['proof']})"
    assert has_sink == (found["verdict"] == "can-cycle")
    if not has_sink:
        return "never"
    start, turns = brute.profile(found["schedule"]["start"]), found["schedule"]["turns"]
    assert can_cycle and set().union(*turns) == set(game.nodes)
    widest = {most for end, most in brute.play(start, turns) if end == start and most}
    assert found["moves_at_once"] in {most > 1 for most in widest}
    assert not (found["must_move_at_once"] and can_cycle_alone and game.equal_sizes)
    if found["reached_from_empty"]:
        assert start in dict(brute.play(brute.profile({}), found["way_from_empty"]))
    return "cycles at once" if found["moves_at_once"] else "cycles one at a time"
