"""Rules that learn, observed requests, and the measures of play that never stops."""

import math
from collections import Counter
from itertools import product

import learning_trials
import numpy as np
import pytest
from local_engine import run_on_hosts
from oracle import Oracle
from random_games import case, exported
from scipy import stats
from trials import close_to, the_run

import cachegame
from cachegame.agents.node.rule_names import RULE_NAMES
from cachegame.reports.answers.run import describe_run
from cachegame.topologies.formats.game_reader import parse_game

SIM = {"engine": "sim", "no_bound": True}
GEANT = {"demand": "zipf:0.8", "latency": 0.2, "max_rounds": 12, **SIM}


def run(game, **options):
    return cachegame.run(game, **SIM | options)


def moves(result):
    return [(move["time"], move["node"], move["in"], move["out"]) for move in result.trace()]


def one_cache(rates, capacity=1):
    """Node 1 fetches each item from node 0, at a cost of 1."""
    items = [f"i{k}" for k in range(len(rates))]
    return parse_game(
        {
            "format": "cachegame.game/1",
            "nodes": [{"id": "0", "capacity": 0}, {"id": "1", "capacity": capacity}],
            "items": [{"id": item, "size": 1, "servers": ["0"]} for item in items],
            "links": [{"from": "0", "to": "1", "cost": 1}],
            "requests": [
                {"node": "1", "item": item, "rate": rate}
                for item, rate in zip(items, rates, strict=True)
            ],
        }
    )


def distance_from_gibbs(result, oracle, temperature):
    """The total variation between the time spent in each profile, and exp(net welfare / T)."""
    nodes, spent = list(result.gains), Counter()
    for start, end, _, held in learning_trials.stretches(result):
        spent[tuple(frozenset(held[node]) for node in nodes)] += (end - start) / result.rounds
    profiles = list(product(*([frozenset(s) for s in oracle.strategies(n)] for n in nodes)))
    worth = np.array(
        [float(oracle.net_welfare(dict(zip(nodes, p, strict=True)))) for p in profiles]
    )
    weights = np.exp((worth - worth.max()) / temperature)
    return np.abs(weights / weights.sum() - [spent[profile] for profile in profiles]).sum() / 2


@pytest.mark.parametrize("seed", range(36))
def test_brute_force_confirms_regret_and_late_welfare_on_any_hosts(seed):
    learning_trials.learner_trial(seed)


@pytest.mark.parametrize("price", [None, 1.5])
def test_logit_among_altruists_follows_gibbs_law(price):
    game = cachegame.load(
        "line:3", servers=["0"], items=3, capacity="0=0,1=2,2=1", cost="hops", demand="zipf:0.8"
    )
    oracle = Oracle(exported(game), altruism=1, storage_price=price)
    temperature = float(oracle.welfare({"0": [], "1": ["1"], "2": ["2"]})) / 5
    options = {"altruism": 1, "storage_price": price, "order": "random", "max_rounds": 12000}
    result = run(game, rule=f"logit:{temperature}", **options)
    assert distance_from_gibbs(result, oracle, temperature) < 0.03
    assert distance_from_gibbs(result, oracle, temperature * 1.5) > 0.08


@pytest.mark.parametrize("base", [0, 1e9])
def test_logit_draws_sets_of_values_whose_weights_would_overflow(base):
    game = one_cache([base + rate for rate in (1, 2, 2.5, 3, 4, 0.5)], capacity=3)
    result = run(game, rule="logit:1", order="round-robin", max_rounds=12000)
    assert distance_from_gibbs(result, Oracle(exported(game)), 1) < 0.035


def test_annealing_passes_the_sinks_of_plain_play():
    shared = {"items": 20, "servers": 8, "altruism": 1}
    for seed in range(2):
        annealed = run("ring:20", rule="annealing", max_rounds=300, seed=seed, **shared)
        assert annealed.welfare > run("ring:20", seed=seed, **shared).welfare


@pytest.mark.parametrize("game", ["geant", "abilene-unequal"])
def test_fictitious_play_stays_at_a_strict_equilibrium(game):
    sink = dict(run(game, response="exact").profile)
    result = run(game, rule="fictitious", start=sink, max_rounds=30)
    assert (result.moves, result.is_equilibrium) == (0, True)
    assert result.learning["regret"] == {"greatest": close_to(0), "mean": close_to(0)}
    assert result.learning["late_welfare"] == close_to(result.welfare)


@pytest.mark.parametrize(
    "name", ["no-equilibrium", "line-without-equilibrium", "nearest-without-equilibrium"]
)
def test_regret_under_perturbed_leader_falls_where_there_is_no_equilibrium(name):
    found = run(name, rule="perturbed-leader", max_rounds=5000).learning["regret_over_time"]
    regret = {point["time"]: point["greatest"] for point in found}
    assert regret[5000] < min(regret[100] / 2, 0.01) and regret[100] < regret[10] / 2


def test_with_unequal_sizes_learners_and_best_response_pack_alike(cli):
    plain, learnt = (run("abilene-unequal", rule=rule) for rule in (None, "fictitious"))
    assert plain.options["response"] == learnt.options["response"] == "approximate"
    said = cli("run", "abilene-unequal", "--rule", "best-response", "--engine", "sim").out
    assert "approximate response" in said and "is an approximate equilibrium" in said


def test_the_rule_of_best_response_makes_the_moves_of_plain_play():
    options = GEANT | {"threshold": 0.1, "loss": 0.1, "max_rounds": 40}
    plain, measured = run("geant", **options), run("geant", rule="best-response", **options)
    assert (plain.status, plain.learning) == ("sink", None)
    assert moves(measured) == moves(plain) and measured.rounds == 40
    assert the_run(run("geant", rule="none", **options)) == the_run(plain)


@pytest.mark.parametrize("rule", RULE_NAMES)
@pytest.mark.parametrize("factor", [2.0**-40, 2.0**40])
def test_the_defaults_do_not_depend_on_the_scale_of_the_game(rule, factor):
    document = case("no-equilibrium")
    plain = run(parse_game(document), rule=rule, observe=20)
    for request in document["requests"]:
        request["rate"] *= factor
    assert moves(run(parse_game(document), rule=rule, observe=20)) == moves(plain) != []


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("motives", [{}, {"storage_price": 300}, {"sizes": [1, 2, 1.5, 1]}])
def test_with_many_observations_play_ends_where_it_does_with_known_rates(seed, motives):
    options = {"items": 4, "servers": 1, "capacity": 2, "seed": seed, **motives}
    known, seen = run("tree:15", **options), run("tree:15", observe=1e9, max_rounds=60, **options)
    assert (known.status, seen.status) == ("sink", "finished")
    assert seen.profile == known.profile and seen.is_equilibrium


@pytest.mark.parametrize("observed", [2, 16, 400])
def test_a_users_rule_sees_estimates_from_poisson_counts(observed):
    def watching(view):
        assert view.values["i0"] == view.rates.get("i0", 0)  # at a distance of 1
        if view.time:
            seen[view.time] = view.rates.get("i0", 0) * view.time * observed / 4
        return []

    seen, options = {0: 0}, {"timer": "periodic", "max_rounds": 3000}
    run(one_cache([3, 1]), rule=watching, observe=observed, **options)
    counts, law = np.diff(list(seen.values()))[1:], stats.poisson(observed * 3 / 4)
    assert counts == pytest.approx(counts.round(), abs=1e-5)
    levels = np.unique(counts.round())
    shares = np.searchsorted(np.sort(counts.round()), levels, "right") / len(counts)
    assert np.abs(shares - law.cdf(levels)).max() < 1.7 / math.sqrt(len(counts))


@pytest.mark.parametrize("learner", [{"rule": "fictitious"}, {"observe": 1e6}])
@pytest.mark.parametrize(("recall", "turning_point"), [(None, 80), (5, 40 + 5 * math.log(2))])
def test_a_node_forgets_the_old_demand_at_the_pace_that_is_set(learner, recall, turning_point):
    change = {"game": one_cache([1, 3]), "at": 40}
    result = run(one_cache([3, 1]), change=change, recall=recall, timer="periodic", **learner)
    *_, (time, _, taken, _) = moves(result)
    assert taken == ["i1"] and time == pytest.approx(turning_point, abs=1.5)


def test_a_node_that_crashes_loses_what_it_had_learnt():
    events = {"change": {"game": one_cache([1, 3]), "at": 40}, "crash": "1@41+1"}
    result = run(one_cache([3, 1]), rule="fictitious", timer="periodic", **events)
    *_, (time, _, taken, _) = moves(result)
    assert taken == ["i1"] and time < 44


def test_after_an_actors_death_the_run_finishes_and_says_who_forgot():
    events = Counter()

    def dies(event, host):
        events[host] += 1
        return (host, events[host]) == (1, 12)

    game = cachegame.load("geant", demand="zipf:0.8", items=4)
    result = run_on_hosts(game, 2, deaths=dies, rule="fictitious", latency=0.2, max_rounds=30)
    (lost,) = result.learning["forgotten"]
    assert (result.status, result.restarts, result.rounds) == ("finished", 1, 30)
    assert 0 < lost["time"] < 30 and 0 < len(lost["nodes"]) < 22
    assert "forgot all they had seen" in str(describe_run(result))
    regrets, late, _ = learning_trials.by_brute_force(
        result, {"altruism": 0, "threshold": 0, "storage_price": None}, 30
    )
    assert result.learning["regret"]["greatest"] == close_to(max(regrets))
    assert result.learning["late_welfare"] == close_to(late)


@pytest.mark.parametrize("rule", ["annealing", "perturbed-leader"])
def test_real_actors_play_the_run_of_sim(ray, rule):
    options = GEANT | {"rule": rule, "observe": 50, "secretive": 2, "change": "capacity=1@6"}
    on_ray = cachegame.run("geant", **options | {"engine": "ray", "actors": 2})
    assert the_run(on_ray) == the_run(cachegame.run("geant", **options))


def test_a_large_game_in_pieces_has_the_regret_of_the_whole(monkeypatch):
    options = {"items": 32, "servers": 3, "demand": "zipf:0.8", "capacity": 2, "max_rounds": 8}
    options |= {"rule": "perturbed-leader", "storage_price": 3, "altruism": 0.25}
    whole = run("barabasi-albert:60", **options)
    monkeypatch.setattr("cachegame.topologies.pieces.rate_models.PIECE_CELLS", 256)
    pieces = run("barabasi-albert:60", **options)
    assert pieces.game.is_in_pieces and pieces.profile == whole.profile
    assert pieces.learning["regret"] == pytest.approx(whole.learning["regret"])


def test_the_command_succeeds_and_its_stored_result_plays_again(cli, tmp_path):
    flags = ["--rule", "logit:5%", "--observe", 30, "--recall", 9, "--max-rounds", 20]
    outcome = cli("run", "no-equilibrium", "--engine", "sim", *flags, "--out", tmp_path)
    assert outcome.status == 0 and "coarse correlated equilibrium" in outcome.out
    stored = cachegame.read(tmp_path)
    assert cachegame.run(stored.game, **stored.options).learning == stored.learning


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--rule logit --sizes 1,2 --items 2", "unequal sizes"),
        ("--rule annealing:1 --change sizes=1,2@3 --items 2", "unequal sizes"),
        ("--rule logt", "logit"),
        ("--rule logit:0", "temperature of logit"),
        ("--rule logit:-3%", "temperature of logit"),
        ("--rule logit:nan", "temperature of logit"),
        ("--rule logit:", "temperature of logit"),
        ("--rule fictitious:2", "no parameter"),
        ("--rule scores", "unknown rule"),
        ("--observe 0", "observe"),
        ("--observe inf", "observe"),
        ("--observe 5 --recall -1", "recall"),
        ("--rule fictitious --order max-gain", "order by gains"),
        ("--observe 5 --offered-load 0.5", "congestion"),
    ],
)
def test_bad_input_gets_a_clear_error(cli, flags, words):
    assert words in cli("run", "ring:4", "--engine", "sim", *flags.split()).refusal
