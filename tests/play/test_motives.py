"""Altruism, thresholds and rules, against exact brute force."""

import math
import random
from collections import Counter
from itertools import product

import pytest
from local_engine import run_on_hosts
from oracle import Oracle
from random_games import exported, random_game
from trials import close_to

import cachegame
from cachegame.coordinator.welfare import certificate
from cachegame.topologies.formats.game_reader import parse_game


def play(source, **options):
    return cachegame.run(source, engine="sim", no_bound=True, **options)


@pytest.mark.parametrize("response", ["exact", "approximate"])
def test_sinks_payments_and_deviations_agree_with_brute_force(response):
    for seed in range(60):
        draw, (game, document) = random.Random(seed), random_game(seed, nodes=6)
        altruism = draw.choice([0, 0.125, 1, {node: draw.choice([0, 0.5]) for node in game.nodes}])
        motives = {"altruism": altruism, "threshold": draw.choice([0, 0.25, 1])}
        oracle, selfish = Oracle(document, **motives), Oracle(document)
        result = play(game, response=response, start="random", seed=seed, **motives)
        assert (result.status == "sink") == oracle.is_sink(result.profile, response)
        assert cachegame.check(game, result)["is_sink"] == result.is_equilibrium
        if response == "exact":
            beta = selfish.beta(result.profile)
            assert result.beta == (None if beta is None else close_to(beta))
        if result.altruism:
            forgone = {node: selfish.improvement(node, result.profile) for node in game.nodes}
            assert result.altruism["payments"] == {n: close_to(x) for n, x in forgone.items() if x}
        profile = {node: list(draw.choice(oracle.strategies(node))) for node in game.nodes}
        gain = oracle.improvement if response == "exact" else oracle.approximate_improvement
        found = cachegame.check(game, profile, response=response, **motives)["deviations"]
        assert {row["node"]: row["improvement"] for row in found} == {
            node: close_to(more)
            for node in game.nodes
            if (more := gain(node, profile)) > oracle.tolerated(node, profile)
        }


@pytest.mark.parametrize("order", ["async", "random", "max-gain", "add-swap"])
def test_at_full_altruism_every_move_on_true_views_raises_welfare(order):
    for seed in range(60):
        game, _ = random_game(seed, nodes=9, items=5)
        result = play(game, altruism=1, order=order, seed=seed, start="random")
        welfare = result.table("welfare")["welfare"]
        assert result.status == "sink"
        assert welfare == sorted(set(welfare))


def test_a_threshold_sink_is_within_its_threshold_of_an_equilibrium():
    result = play("geant", threshold=1)
    assert 1 < result.beta <= 2
    assert not cachegame.check(result.game, result, threshold=0)["is_sink"]


def test_rates_are_told_only_under_altruism_and_first_once_a_route():
    game = cachegame.load("line:6", servers=["0"], items=3, capacity=0)
    assert (play(game).messages, play(game, altruism={"default": 0}).altruism) == (0, None)
    told = play(game, altruism=0.1, delay=1)
    assert told.messages == told.altruism["messages"] == 4 * 3  # the server needs no telling


def test_a_users_response_sees_altruistic_values():
    def top(view):
        return sorted(view.values, key=view.values.get, reverse=True)[: int(view.capacity)]

    game = cachegame.load("abilene", idle=4)
    assert list(play(game, response=top, altruism=0.3).trace()) == list(
        play(game, altruism=0.3).trace()
    )


def log_linear(view):
    choices = [[], *([item] for item in view.values)]
    weights = [math.exp(sum(view.values[item] for item in choice) / 8) for choice in choices]
    return choices[view.random.choice(len(choices), p=[w / sum(weights) for w in weights])]


def test_log_linear_learning_at_full_altruism_has_the_gibbs_distribution():
    document = {
        "format": "cachegame.game/1",
        "nodes": [
            {"id": "s", "capacity": 0},
            {"id": "u", "capacity": 1},
            {"id": "d", "capacity": 1},
        ],
        "items": [{"id": item, "servers": ["s"]} for item in "ab"],
        "links": [{"from": "s", "to": "u", "cost": 3}, {"from": "u", "to": "d", "cost": 1}],
        "requests": [{"node": "d", "item": "a", "rate": 3}, {"node": "d", "item": "b", "rate": 1}],
    }
    oracle, rounds = Oracle(exported(game := parse_game(document))), 6000
    result = play(game, rule=log_linear, altruism=1, max_rounds=rounds)
    spent, held, since = Counter(), {"u": (), "d": ()}, 0
    for move in result.trace():
        spent[held["u"], held["d"]] += (move["time"] - since) / rounds
        held[move["node"]], since = tuple(move["in"]), move["time"]
    profiles = list(product([(), ("a",), ("b",)], repeat=2))
    welfare = [float(oracle.welfare({"u": u, "d": d})) for u, d in profiles]
    shares = [math.exp(w / 8) / sum(math.exp(x / 8) for x in welfare) for w in welfare]
    assert [spent[profile] for profile in profiles] == pytest.approx(shares, abs=0.02)
    mean = sum(spent[profile] * w for profile, w in zip(profiles, welfare, strict=True))
    assert result.mean_welfare == pytest.approx(mean, rel=0.005)


def test_a_rule_has_memory_and_chance_and_is_never_called_a_sink():
    def count_then_settle(view):
        view.memory["turns"] = view.memory.get("turns", 0) + 1
        if view.memory["turns"] < 4:
            return [view.random.choice(list(view.values))]
        return [max(view.values, key=view.values.get)]

    first, again, other = (
        play(cachegame.load("abilene", capacity=1), rule=count_then_settle, max_rounds=40, seed=s)
        for s in (1, 1, 2)
    )
    assert list(first.trace()) == list(again.trace()) != list(other.trace())
    assert (first.status, first.rounds, first.is_equilibrium) == ("finished", 40, True)
    assert play("abilene", rule=lambda view: [], max_rounds=2).is_equilibrium is False


def test_a_crash_takes_a_rules_memory():
    turns = []

    def count(view):
        turns.append(view.memory.setdefault("first", view.time))
        return []

    play(
        "line:2",
        servers=["0"],
        capacity="0=0",
        rule=count,
        order="round-robin",
        crash="1@2+2",
        max_rounds=6,
    )
    assert turns == [1, 1, 5, 5]


@pytest.mark.parametrize("seed", range(10))
def test_a_response_with_chance_points_to_rule_under_every_seed(seed):
    draw = random.Random(seed)
    with pytest.raises(cachegame.InputError, match=r"two ways.*rule="):
        play("abilene", response=lambda view: [draw.choice(list(view.values))], seed=seed)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"response": lambda view: []}, "not both"),
        ({"order": "max-gain"}, "cannot go with an order by gains"),
        ({"order": lambda view: list(view.gains)}, "no gains"),
        ({"rule": "log-linear"}, "unknown rule 'log-linear'"),
        ({"rule": lambda view: view.values}, "rule: at node .* more than the capacity"),
    ],
)
def test_a_mistake_with_a_rule_is_named(options, cause):
    with pytest.raises(cachegame.InputError, match=cause):
        play("abilene", **{"rule": lambda view: [], **options})


def test_agents_and_the_certificate_see_the_same_bits_of_altruistic_values():
    """With decimal rates the order of a sum shows, and an approximate response can turn on it."""
    for seed in range(40):
        _, document = random_game(seed, nodes=12, unequal=True)
        for request in document["requests"]:
            request["rate"] /= 10
        views = {}

        def watch(view, views=views):
            views[view.node] = dict(view.values)
            return []

        game = parse_game(document)
        play(game, rule=watch, altruism=0.7, order="round-robin", max_rounds=1)
        by_agents = views.copy()
        views.clear()
        cachegame.check(game, {}, response=watch, altruism=0.7)
        assert views == by_agents


def test_a_knapsack_too_hard_for_the_payments_leaves_a_bound_and_loses_no_run(monkeypatch):
    monkeypatch.setattr(certificate, "OPTIONAL_PACKINGS", 50)
    sizes = [2 * size for size in random.Random(0).sample(range(10**6, 10**7), 40)]
    game = cachegame.load(
        "line:2", servers=["0"], demand=sizes, sizes=sizes, capacity=sum(sizes) // 4 * 2 + 1
    )
    result = play(game, altruism=0.1)
    assert (result.status, result.altruism["payments_are_exact"]) == ("sink", False)
    assert (
        play(game, rule=lambda view: result.profile[view.node], max_rounds=9).is_equilibrium is None
    )


def test_a_host_is_told_the_motives_of_its_own_nodes_and_no_others():
    game, told = cachegame.load("line:6", servers=["0"]), {}
    altruism = {node: (number + 1) / 10 for number, node in enumerate(game.nodes)}

    def spy(engine, *_):
        for server in engine.servers.values():
            nodes, motives = server.host.agent.nodes, server.host.settings.motives
            assert not motives.stated and len(motives.altruism) == len(nodes) < 6
            told.update(
                zip(
                    game.node_ids(nodes["number"]),
                    server.host.settings.motives.altruism,
                    strict=True,
                )
            )

    run_on_hosts(game, 3, spy=spy, altruism=altruism, latency=1)
    assert told == altruism
