"""Elimination and the SAT solver against brute force over every profile, in exact arithmetic."""

import random
from contextlib import ExitStack
from fractions import Fraction
from itertools import product
from math import lcm
from unittest import mock

import numpy as np
from analysis_trials import TOLERANCE, assert_no_false_claim, tiny_game, without_search
from oracle import Oracle
from random_games import case, exported
from scipy.sparse import csgraph, csr_array

import cachegame
from cachegame.analysis.elimination import eliminate
from cachegame.analysis.extremes.sat import listing
from cachegame.topologies.formats.game_reader import parse_game
from cachegame.topologies.holdings import Holdings

CIRCLING = (
    "no-equilibrium",
    "line-without-equilibrium",
    "nearest-without-equilibrium",
    "synchronous-cycle",
)


class AllProfiles:
    """Arrays with an axis for each node, along which its strategies lie."""

    def __init__(self, document):
        oracle = Oracle(document)
        self.nodes = nodes = list(oracle.capacity)
        self.strategies = [oracle.strategies(node) for node in nodes]
        self.shape = [len(own) for own in self.strategies]
        self.unit = lcm(*(cost.denominator for cost in oracle.cost.values()))
        self.unit *= lcm(*(r[1].denominator for own in oracle.requests.values() for r in own))
        holders = {
            item: sum(self.where(k, lambda s, i=item: i in s) << k for k in range(len(nodes)))
            for item in oracle.size
        }
        gains = [np.zeros(self.shape, object) for _ in nodes]
        for gain, node in zip(gains, nodes, strict=True):
            for item, rate, path in oracle.requests[node]:
                costs = np.zeros(2 ** len(nodes), object)
                for mask in np.unique(holders[item]).tolist():
                    copies = {n: [item] for k, n in enumerate(nodes) if mask >> k & 1}
                    costs[mask] = int(rate * oracle.fetches(item, path, copies)[0] * self.unit)
                gain += costs[0] - costs[holders[item]]
        self.welfare, self.is_best, self.is_content = sum(gains), [], []
        for axis, gain in enumerate(gains):
            value = gain - gain.take([0], axis)  # the first strategy is the empty cache
            more = value.max(axis, keepdims=True) - value
            self.is_best.append(more == 0)
            self.is_content.append(more * TOLERANCE.denominator <= value * TOLERANCE.numerator)
        self.is_equilibrium = np.all(self.is_content, axis=0)

    def where(self, axis, condition):
        flags = np.array([condition(set(items)) for items in self.strategies[axis]], np.int64)
        return np.broadcast_to(flags.reshape([-1] + [1] * (len(self.shape) - axis - 1)), self.shape)

    def under_any_delay(self):
        """The profiles that are left if every node answers any mixture of the others' pasts."""
        left, axes = np.ones(self.shape, bool), range(len(self.shape))
        while True:
            before, left = left, np.ones(self.shape, bool)
            for axis in axes:
                answers = self.is_content[axis] & before.any(axis, keepdims=True)
                left &= answers.any(tuple(set(axes) - {axis}), keepdims=True)
            if (left == before).all():
                return left

    def can_be_played_for_ever(self):
        """Is there a circle of single moves in which every node has turns?"""
        number, arcs = np.arange(np.prod(self.shape)).reshape(self.shape), []
        for axis, count in enumerate(self.shape):
            for choice in range(count):
                moves = ~self.is_content[axis] & self.is_best[axis].take([choice], axis)
                target = np.broadcast_to(number.take([choice], axis), self.shape)
                arcs.append([number[moves], target[moves], np.full(moves.sum(), axis)])
        tails, heads, movers = np.concatenate(arcs, axis=1)
        graph = csr_array((np.ones(len(tails)), (tails, heads)), shape=(number.size,) * 2)
        label = csgraph.connected_components(graph, connection="strong")[1]
        inside = label[tails] == label[heads]
        fair = set(label[tails[inside]])
        for axis, is_content in enumerate(self.is_content):
            fair &= {*label[tails[inside & (movers == axis)]], *label[is_content.ravel()]}
        return bool(fair)


def _near_a_cycle(draw):
    """A construction with other rates, and perhaps with more nodes, up- or downstream of it."""
    document = case(draw.choice(CIRCLING))
    for request in document["requests"]:
        request["rate"] *= draw.choice([1] * 30 + [0, 0.5, 0.75, 1.25, 2])
    for name in ("extra", "other")[: draw.choice([0, 0, 1, 2])]:
        beside = draw.choice(document["nodes"])["id"]
        document["nodes"].append({"id": name, "capacity": 1})
        document["links"].append({"from": name, "to": beside, "cost": draw.randint(0, 3)})
        for item in document["items"]:
            document["requests"].append(
                {"node": name, "item": item["id"], "rate": draw.randint(0, 3)}
            )
    if len(document["nodes"]) < 7 and draw.random() < 0.4:  # an idle cache may break the cycle
        return exported(
            cachegame.load(parse_game(document), extra_nodes=1, seed=draw.randrange(99))
        )
    return document


def _ring(draw):
    names, items, most = list("abcde")[: draw.randint(4, 5)], "xyz", draw.choice([2, 4, 30])
    links = zip(names, names[1:] + names[:1], strict=True)
    return {
        "format": "cachegame.game/1",
        "nodes": [{"id": name, "capacity": draw.choice([1, 1, 1, 1, 2])} for name in names],
        "items": [{"id": item, "servers": [draw.choice(names)]} for item in items],
        "links": [
            {"from": a, "to": b, "cost": draw.randint(0, most)}
            for link in links
            for a, b in (link, link[::-1])
        ],
        "requests": [
            {"node": node, "item": item, "rate": draw.randint(most // 2, most)}
            for node, item in product(names, items)
        ],
    }


def small_game(seed):
    """With ties, free links, idle nodes and wandering paths; some with a reach, or near ties."""
    draw = random.Random(f"settling {seed}")
    kind = draw.choice([_near_a_cycle, _near_a_cycle, _near_a_cycle, _ring, None, None])
    document = kind(draw) if kind else tiny_game(seed, 3000, unequal=False, items=4)[1]
    document = exported(parse_game(document))
    if draw.random() < 0.2:  # around the agents' tolerance
        is_even = kind is not _near_a_cycle
        for link in document["links"] if is_even else ():
            link["cost"] = 1
        for request in document["requests"]:
            request["rate"] = round(
                (1 if is_even else request["rate"]) * (1 + draw.randint(-4, 4) * 3.7e-10), 13
            )
    if draw.random() < 0.25:
        document["reach"] = draw.choice([1, 2, "all"])
    return parse_game(document), document


def _within(game, profiles, limits):
    """Whatever a node holds beside them must be a copy that no request passes."""
    paths = game.as_paths
    flags = limits.must, limits.may, paths.routes.parent >= 0
    must, may, passed = (Holdings.from_flags(paths, held).named(game) for held in flags)
    inside = [
        profiles.where(k, lambda held, n=node: {*must[n]} <= held & {*passed[n]} <= {*may[n]})
        for k, node in enumerate(profiles.nodes)
    ]
    return np.all(inside, axis=0)


def settling_trial(seed):
    game, document = small_game(seed)
    profiles = AllProfiles(document)
    inside, left = _within(game, profiles, eliminate(game)), profiles.under_any_delay()
    assert inside[left].all() and left[profiles.is_equilibrium].all()
    with ExitStack() as stack:
        if seed % 5:
            stack.enter_context(without_search())
        if seed % 2:  # as in a large part, whose source nodes are solved apart
            stack.enter_context(mock.patch.multiple(listing, FEW_CHOICES=0, ENTRIES_A_CHOICE=10**9))
        found = cachegame.analyze(game, exact=True)
    best, *equilibria = (
        Fraction(welfare, profiles.unit)
        for welfare in (profiles.welfare.max(), *profiles.welfare[profiles.is_equilibrium])
    )
    assert_no_false_claim(found, best, equilibria)
    limits, ends = found["elimination"]["welfare"], profiles.welfare[left] / profiles.unit
    assert (
        limits["least"] * (1 - 1e-12) <= ends.min() <= ends.max() <= limits["greatest"] * (1 + 2e-9)
    )
    assert not (found["sink_is_certain"] and profiles.can_be_played_for_ever())
    if not found["elimination"]["open_nodes"] and not found["elimination"]["has_spare_room"]:
        assert left.sum() == 1
    if found["equilibrium_exists"] is False:
        content = [profiles.is_content[profiles.nodes.index(node)] for node in found["conflict"]]
        considered = inside if found["proofs"]["equilibria"] == "sat" else True
        assert not (np.all(content, axis=0) & considered).any()
    if obstacle := found["obstacles"].get("equilibria"):
        assert obstacle == "precision"  # and only because the search is switched off
        return "too close for the solver"
    if found["sink_is_certain"]:
        return f"certain ({found['proofs']['sink_is_certain']})"
    if not equilibria:
        return "no equilibrium"
    return "can cycle" if profiles.can_be_played_for_ever() else "open"
