"""Links whose costs rise with their loads."""

import itertools
import json
import shlex
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from congestion_trials import CongestedOracle, check_congested, congestion_trial
from random_games import exported
from trials import the_run

import cachegame
from cachegame.base.errors import InputError
from cachegame.coordinator.play import repricing
from cachegame.topologies.formats.game_reader import parse_game
from cachegame.topologies.pieces import rate_models


def star(links, rates):
    """A cache for one item. `links` has each server's cost and bandwidth; `rates` its items'."""
    return {
        "format": "cachegame.game/1",
        "nodes": [{"id": "cache", "capacity": 1}, *({"id": s, "capacity": 0} for s in links)],
        "items": [{"id": item, "servers": [s]} for s, own in rates.items() for item in own],
        "links": [
            {"from": s, "to": "cache", "cost": cost, "bandwidth": bandwidth}
            for s, (cost, bandwidth) in links.items()
        ],
        "requests": [
            {"node": "cache", "item": item, "rate": rate, "path": ["cache", s]}
            for s, own in rates.items()
            for item, rate in own.items()
        ],
    }


TWO_NODES = star({"S": (10, 4)}, {"S": {"a": 3, "b": 2}})
BOTTLENECK = star({"A": (2, 30), "B": (2, 3)}, {"A": {"a": 3}, "B": {"b": 2, "c": 1.5}})
NO_SINK = star({"A": (1, 2), "B": (1, 4)}, {"A": {"a": 1}, "B": {"b": 1}})


def play(source, **options):
    game = parse_game(source) if isinstance(source, dict) else source
    return cachegame.run(game, engine="sim", **options)


def test_two_nodes_have_the_answer_worked_out_by_hand():
    """Empty: u = 5/4, at 10 * (20 + 400 * 0.3) a request. With `a`: u = 1/2, at 10 / (1/2)."""
    result = play(TWO_NODES)
    assert (result.status, result.profile["cache"]) == ("sink", ["a"])
    assert result.cost == pytest.approx({"before": 5 * 1400, "after": 2 * 20})
    assert result.welfare == pytest.approx(6960) == result.gains["cache"]
    assert result.link_load == [{"from": "S", "to": "cache", "load": 2, "utilisation": 0.5}]
    assert (result.upper_bound, result.efficiency) == (None, None)
    assert result.congestion["not_given"].keys() == {"upper_bound", "efficiency"}


def test_a_node_that_sees_congestion_relieves_the_bottleneck():
    result, found = play(BOTTLENECK), play(BOTTLENECK).congestion
    assert (result.status, result.profile["cache"], found["repricings"]) == ("sink", ["b"], 1)
    assert result.cost["after"] == pytest.approx(1.5 * 2 / 0.5 + 3 * 2 / 0.9)
    assert found["cost_if_ignored"] == pytest.approx(3.5 * 2 * (20 + 400 * (3.5 / 3 - 0.95)))
    assert (found["peak_utilisation"], found["overloaded_links"]) == (0.5, 0)
    again = play(BOTTLENECK, start=result.profile)
    assert (again.status, again.moves) == ("sink", 0)
    assert again.congestion["cost_if_ignored"] == found["cost_if_ignored"]


def test_a_game_without_a_sink_stops_and_says_how_it_swings():
    """Whichever item the cache holds, the other's link is the loaded one, and so the dearer."""
    oracle = CongestedOracle(NO_SINK)
    assert not any(oracle.is_sink({"cache": held}) for held in ((), ("a",), ("b",)))
    result = play(NO_SINK)
    swing = result.congestion["swing"]
    assert result.status == "unsettled" and result.reason.endswith("keep coming back")
    assert result.congestion["repricings"] < 15
    assert play(NO_SINK, max_repricings=2).reason.endswith("(--max-repricings)")
    assert (swing["cost"]["least"], swing["cost"]["greatest"]) == pytest.approx((4 / 3, 2))
    assert 4 / 3 < swing["cost"]["mean"] < 2
    assert swing["links"] == [
        {"from": "A", "to": "cache", "least": 0, "greatest": 0.5},
        {"from": "B", "to": "cache", "least": 0, "greatest": 0.25},
    ]
    assert result.oscillation["advice"] == []  # no threshold that is tried reaches a third
    assert play(NO_SINK, threshold=0.5).status == "sink"


def test_the_threshold_that_is_advised_settles_at_the_cost_that_it_names(cli):
    shown = cli("run", "geant", "--engine", "sim", "--demand", "zipf:0.8", "--offered-load", 2)
    assert shown.status == 3 and "No sink found" in shown.out and "swing most" in shown.out
    words, command = shown.out.splitlines()[-1].split(": cachegame ")
    settled = cli(*shlex.split(command), "--json").json
    assert settled["status"] == "sink" and words.endswith(f"{settled['cost']['after']:g}")


@pytest.mark.parametrize("source", ["abilene", "geant", "abilene-unequal"])
def test_at_a_vanishing_load_the_run_is_the_ordinary_one(source):
    plain, light = play(source, no_bound=True), play(source, offered_load=1e-12)
    assert (light.status, light.profile, light.moves) == ("sink", plain.profile, plain.moves)
    assert light.cost == pytest.approx(plain.cost) and plain.congestion is None


@pytest.mark.parametrize("seed", range(8))
def test_brute_force_confirms_costs_and_sinks_and_hosts_agree(seed):
    congestion_trial(seed)


def test_a_game_in_pieces_has_the_costs_of_brute_force(monkeypatch):
    monkeypatch.setattr(rate_models, "PIECE_CELLS", 24)
    shape = {"items": 16, "servers": 2, "capacity": 1, "sizes": [1, 0.5] * 8}
    game = cachegame.load("ring:6", offered_load=1.2, **shape)
    assert game.is_in_pieces
    check_congested(play(game, max_repricings=3), "approximate")


def test_hosts_that_leave_out_items_play_the_run_of_those_that_have_all():
    game = cachegame.load("ring:6", items=300, servers=2, demand="zipf:1", offered_load=1.5)
    moves = [
        [(move["node"], move["in"]) for move in play(one, max_repricings=6).trace()]
        for one in (game, parse_game(exported(game)))
    ]
    assert moves[0] == moves[1]


def test_actors_play_the_run_that_the_simulator_does(ray):
    options = {"latency": 0.1, "max_repricings": 4, "crash": "Denver@30", "offered_load": 2}
    assert the_run(cachegame.run("abilene", actors=2, **options)) == the_run(
        play("abilene", **options)
    )


def test_prices_are_set_before_a_fault_comes_and_again_after_it():
    moves = list(play(BOTTLENECK, crash="cache@50+5", order="round-robin").trace())
    assert [(move["time"] > 49, move["in"]) for move in moves] == [
        *((False, ["a"]), (False, ["b"])),
        *((True, []), (True, ["b"])),
    ]


def test_a_change_keeps_the_bandwidths_unless_it_names_them():
    changes = ["node_weights=Denver=9@settled", "offered_load=0.5@settled", "bandwidth=none@900"]
    result = play("abilene", offered_load=2, change=changes, threshold=0.1, no_bound=True)
    first, busier, lighter, plain = map(result.phase_game, range(4))
    assert busier.table("links") == first.table("links")
    assert max(CongestedOracle(exported(lighter)).utilisation({}).values()) == pytest.approx(0.5)
    assert "bandwidth" not in plain.table("links") and result.congestion is None


def test_check_judges_a_profile_at_its_own_prices():
    game = parse_game(BOTTLENECK)
    ignoring, seeing = (cachegame.check(game, {"cache": [item]}) for item in "ab")
    assert (ignoring["is_sink"], seeing["is_sink"]) == (False, True)
    assert ignoring["congestion"]["overloaded_links"] == 1
    assert seeing["congestion"]["cost"] == play(game).cost["after"]


def test_overload_is_said_plainly(cli):
    shown = cli("run", "abilene", "--engine", "sim", "--offered-load", 3, "--threshold", 0.5)
    assert "offered more than it can carry" in shown.out
    assert "can carry" not in cli("run", "abilene", "--engine", "sim", "--offered-load", 1).out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"offered_load": 1, "reach": 1}, "reach: cannot go with congestion"),
        ({"offered_load": 1, "change": "reach=1@3"}, "reach: cannot go with congestion"),
        ({"offered_load": 1, "rule": lambda view: []}, "rule: cannot go with congestion"),
        (
            {"change": "bandwidth=9@3", "latency": "cost:1"},
            "latency by cost: cannot go with congestion",
        ),
        ({"offered_load": 0}, "greater than 0"),
        ({"bandwidth": "10Mbps"}, "must be a plain number"),
        ({"bandwidth": "speed"}, "no attribute 'speed'"),
        ({"offered_load": 1, "idle": 11}, "no load to scale"),
    ],
)
def test_what_cannot_go_with_congestion_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        play("abilene", **options)


def bandwidths(game):
    links = game.table("links")
    return dict(zip(map(str.__add__, links["from"], links["to"]), links["bandwidth"], strict=True))


def test_bandwidths_come_from_a_topology(write):
    rows = "source,target,delay,speed\nA,B,1,10\nB,A,1,4\nB,C,2,3\nB,C,5,4\nC,D,1,\n"
    game = cachegame.load(write("links.csv", rows), bandwidth="Speed", servers=["A"])
    assert bandwidths(game) == {"AB": 10, "BA": 4, "BC": 7, "CB": 7, "CD": 7, "DC": 7}
    assert nx.get_edge_attributes(game.to_networkx(), "bandwidth")["B", "A"] == 4
    split = bandwidths(cachegame.load(game, extra_nodes=1))
    assert (split["Aextra1"], split["extra1B"], split["Bextra1"]) == (10, 10, 4)


def test_bandwidths_with_units_are_only_taken_in_proportion(write):
    path = write("links.csv", "source,target,bw\nA,B,1Gbps\nB,C,250Mbps\n")
    with pytest.raises(InputError, match="add --offered-load"):
        cachegame.load(path, bandwidth="bw")
    game = cachegame.load(path, bandwidth="bw", offered_load=0.8, servers=["A"])
    assert bandwidths(game)["AB"] == pytest.approx(4 * bandwidths(game)["BC"])
    peak = max(CongestedOracle(exported(game)).utilisation({}).values())
    assert peak == pytest.approx(Fraction(4, 5))


def test_a_game_file_keeps_bandwidths_and_the_fingerprint_covers_them():
    plain, game = cachegame.load("abilene"), cachegame.load("abilene", offered_load=2)
    assert parse_game(exported(game)).fingerprint == game.fingerprint != plain.fingerprint
    assert cachegame.load(game, offered_load=3).fingerprint != game.fingerprint
    assert exported(cachegame.load(game, bandwidth="none")) == exported(plain)
    assert "bandwidth" not in json.dumps(exported(plain))
    del (document := exported(game))["links"][3]["bandwidth"]
    with pytest.raises(InputError, match=r"links\[3\]: either every link"):
        parse_game(document)


def test_a_stored_result_is_the_fresh_one_and_has_its_page(tmp_path):
    result = play("abilene", offered_load=2, cut="Denver,Seattle@settled", out=tmp_path)
    stored = cachegame.read(tmp_path)
    assert stored.to_dict() == result.to_dict() and "utilisation" in stored.table("links")
    check_congested(stored)
    assert 'id="utilisation"' in cachegame.report(tmp_path).read_text(encoding="utf-8")
    key = cachegame.figure(stored, "network").legends[0]
    assert key.texts[-1].get_text().strip() == "overloaded"


def test_an_analysis_says_that_it_is_of_the_game_without_congestion(cli):
    found, plain = (cachegame.analyze("paradox-after", offered_load=x) for x in (2, None))
    assert (found["ignores_congestion"], plain["ignores_congestion"]) == (True, False)
    assert found["optimum"] == plain["optimum"] and found["game_options"] == {"bandwidth": "none"}
    assert "without congestion" in cli("analyze", "paradox-after", "--bandwidth", 9).out


def test_a_comparison_gives_each_policy_its_congested_cost():
    game = cachegame.load("abilene-unequal", offered_load=0.5)
    found = cachegame.compare(game, policies=["lru"], requests=20_000)
    selfish, _, popular, lru = found["policies"]
    assert found["upper_bound"] is None and selfish["efficiency"] is None
    assert selfish["congested_cost"] == pytest.approx(play(game).cost["after"])
    for row in (popular, lru):
        width = bandwidths(game)["SeattleDenver"]
        assert row["peak_utilisation"] == pytest.approx(row["peak_link_load"] / width)
    without_caches = cachegame.load(game, capacity=0)
    lru = cachegame.compare(without_caches, policies=["lru"], requests=20_000)["policies"][-1]
    exact = CongestedOracle(exported(without_caches)).cost({})
    assert lru["congested_cost"] == pytest.approx(float(exact), rel=0.02)


def test_a_sweep_counts_the_runs_without_a_sink_in_its_congested_cost():
    vary = {"offered_load": [2]}
    rows = cachegame.sweep("abilene", vary=vary, replications=4, serial=True, max_repricings=6)
    assert {row["status"] for row in rows} == {"sink", "unsettled"}
    summary = rows.table("summary")
    line = summary["measure"].index("congested_cost")
    assert (summary["group"][line], summary["n"][line]) == ("all", 4)
    assert summary["mean"][line] == pytest.approx(np.mean([r["congested_cost"] for r in rows]))


@pytest.mark.parametrize("crash", [None, "Denver@14+1"])
def test_prices_follow_the_mean_of_the_loads_since_the_last_fault(crash, monkeypatch):
    plays, play = [], repricing.RepricedPhase._play

    def watched(phase, **options):
        priced, faults = phase.priced_load, phase.faults_passed
        ending = play(phase, **options)
        plays.append((priced, phase._traffic().load, phase.faults_passed > faults))
        return ending

    monkeypatch.setattr(repricing.RepricedPhase, "_play", watched)
    monkeypatch.setattr("cachegame.api.has_no_sink", None)  # so that no advice is tried
    monkeypatch.setattr(repricing, "_FEW_MOVES", -1)  # so that every repricing is played
    cachegame.run("abilene", offered_load=3, engine="sim", crash=crash, max_repricings=8, seed=1)
    loads, faulty = [], [number for number, (*_, met) in enumerate(plays) if met]
    assert len(plays) > 4 and (not crash or 0 < faulty[0] < len(plays) - 2)
    for (_, load, met_a_fault), (priced, _, _) in itertools.pairwise(plays):
        loads = [load] if met_a_fault else [*loads, load]
        assert priced == pytest.approx(sum(loads) / len(loads))
