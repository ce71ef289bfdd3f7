"""Responses, the certificate and the statistics, against brute force."""

import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from oracle import Oracle
from random_games import random_game
from scipy.optimize import Bounds, LinearConstraint, milp
from trials import close_to, is_acyclic

import cachegame
from cachegame.agents.node import state
from cachegame.topologies.formats.game_reader import parse_game


def one_cache(capacity, sizes, rates):
    return {
        "format": "cachegame.game/1",
        "nodes": [{"id": "n", "capacity": capacity}, {"id": "s", "capacity": 0}],
        "items": [{"id": k, "size": size, "servers": ["s"]} for k, size in enumerate(sizes)],
        "links": [{"from": "s", "to": "n", "cost": 1}],
        "requests": [{"node": "n", "item": k, "rate": rate} for k, rate in enumerate(rates)],
    }


def choice(capacity, sizes, rates, held=(), response="exact"):
    game = parse_game(one_cache(capacity, sizes, rates))
    result = cachegame.run(game, engine="sim", no_bound=True, response=response, start={"n": held})
    return [int(item) for item in result.profile["n"]]


def random_profile(oracle, seed):
    draw = random.Random(seed)
    return {node: list(draw.choice(oracle.strategies(node))) for node in oracle.capacity}


@pytest.mark.parametrize("response", ["exact", "approximate"])
def test_every_move_is_the_response_and_every_sink_is_one(response):
    for seed in range(150):
        game, document = random_game(seed, items=5)
        oracle, start = Oracle(document), ["empty", "random"][seed % 2]
        result = cachegame.run(game, engine="sim", response=response, seed=seed, start=start)
        assert result.status == "sink" or not is_acyclic(oracle)
        assert (result.status == "sink") == oracle.is_sink(result.profile, response)
        assert result.welfare <= result.upper_bound
        improvement = oracle.improvement if response == "exact" else oracle.approximate_improvement
        profile = result.profile
        for move in list(result.trace())[::-1][:40]:  # undo the moves, checking each
            node = move["node"]
            assert move["welfare"] == close_to(oracle.welfare(profile))
            earlier = {**profile, node: {*profile[node], *move["out"]} - set(move["in"])}
            gained = oracle.gain(node, profile) - oracle.gain(node, earlier)
            assert 0 < gained == improvement(node, earlier)
            assert all(oracle.values(node, earlier)[item] > 0 for item in move["in"])
            profile = earlier


@pytest.mark.parametrize("response", ["exact", "approximate"])
def test_check_finds_every_deviation_and_beta(response):
    for seed in range(200):
        game, document = random_game(seed, items=6)
        oracle = Oracle(document)
        profile = random_profile(oracle, seed)
        found = cachegame.check(game, profile, response=response)
        improvement = oracle.improvement if response == "exact" else oracle.approximate_improvement
        expected = {n: close_to(more) for n in game.nodes if (more := improvement(n, profile))}
        assert {d["node"]: d["improvement"] for d in found["deviations"]} == expected
        beta = oracle.beta(profile)
        assert found["beta"] == (None if beta is None else close_to(beta))


def test_statistics_match_a_walk_along_every_path():
    for seed in range(60):
        game, document = random_game(seed)
        result, oracle = cachegame.run(game, engine="sim", no_bound=True), Oracle(document)
        served, load = Counter(), Counter()
        for item, rate, path in (request for own in oracle.requests.values() for request in own):
            hit = next((k for k, n in enumerate(path[:-1]) if item in result.profile[n]), None)
            served["server" if hit is None else "on_path" if hit else "own"] += rate
            for here, onward in list(pairwise(path))[:hit]:
                load[onward, here] += rate * oracle.size[item]
        total = served.total() or 1
        assert result.hit_ratio == {p: close_to(served[p] / total) for p in result.hit_ratio}
        loads = {(link["from"], link["to"]): link["load"] for link in result.link_load}
        assert loads == {link: close_to(amount) for link, amount in load.items()}
        assert result.gains == {n: close_to(oracle.gain(n, result.profile)) for n in game.nodes}
        for when, profile in (("before", {}), ("after", result.profile)):
            assert result.cost[when] == close_to(
                sum(oracle.routing_cost(n, profile) for n in game.nodes)
            )
        copies = Counter(item for held in result.profile.values() for item in held)
        assert result.copies == {item: copies[item] for item in game.items}


@pytest.mark.parametrize("seed", range(12))
def test_large_knapsacks_match_highs(seed):
    draw = np.random.default_rng(seed)
    sizes = draw.integers(1, 300, 70)
    rates = [draw.integers(1, 300, 70), sizes + 30, 2 * sizes][seed % 3]  # ever harder to bound
    capacity = int(sizes.sum() // 2)
    limit = LinearConstraint([sizes], ub=capacity)
    best = milp(
        -rates, constraints=limit, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0}
    )
    chosen = choice(capacity, sizes.tolist(), rates.tolist())
    assert sizes[chosen].sum() <= capacity
    assert rates[chosen].sum() == round(-best.fun)


def test_a_knapsack_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(state, "PACKING_LIMIT", 100)
    sizes = [2 * k + 100 for k in range(40)]
    with pytest.raises(cachegame.InputError, match="--response approximate"):
        choice(1001, sizes, sizes)


@pytest.mark.parametrize("response", ["exact", "approximate"])
@pytest.mark.parametrize("last_size", [1, 7])  # 7 never fits, but makes the sizes unequal
def test_ties_keep_what_is_held_then_take_the_earlier_item(response, last_size):
    sizes = [1, 1, 1, 1, last_size]
    assert choice(2, sizes, [5, 5, 5, 5, 1], response=response) == [0, 1]
    assert choice(2, sizes, [5, 5, 5, 5, 1], [3], response) == [0, 3]
    assert choice(2, sizes, [5, 5, 5, 9, 1], [1, 2], response) == [1, 3]


def test_only_a_relative_improvement_above_a_billionth_counts():
    assert choice(1, [1, 1], [1e6, 1e6 + 1e-4], [0]) == [0]
    assert choice(1, [1, 1], [1e-6, 1e-6 + 1e-14], [0]) == [1]


def test_sizes_are_decimals():
    assert choice(0.3, [0.1, 0.2, 0.25], [1, 2, 1]) == [0, 1]
    assert choice(0.299999999999, [0.1, 0.2, 0.25], [1, 2, 1]) == [1]
    assert choice(2.5, [1, 1, 1], [1, 2, 3]) == [1, 2]
    assert choice(1e100, [1e-9, 1e6], [1, 1]) == [0, 1]
