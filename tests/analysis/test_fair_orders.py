"""The verdict on fair orders, its schedule, and the time limit of a whole analysis."""

import json
import shlex

import pytest
from order_trials import AllOrders, order_trial
from random_games import case, exported

import cachegame
from cachegame.analysis import overview
from cachegame.analysis.orders import search, verdict, whole_game
from cachegame.base import budget, progress
from cachegame.base.errors import collecting_notes, quiet
from cachegame.reports.figures.outcome_plot import _outcome
from cachegame.topologies.formats.game_reader import parse_game

GEANT = ["geant", "--demand", "zipf:0.8", "--seed", 5]


def test_verdicts_and_schedules_against_brute_force():
    outcomes = {order_trial(seed) for seed in range(24)}
    assert {"never", "cycles at once", "always (search)"} <= outcomes


def test_chance_finds_a_cycle_that_needs_an_idle_cache_to_be_empty():
    assert order_trial(89) == "cycles one at a time"


def test_the_story_of_a_real_network_is_true_and_its_command_plays_it(cli, tmp_path):
    text = cli("analyze", *GEANT, "--orders", "--out", tmp_path).out
    analysis = cachegame.read(tmp_path)
    found, brute = (
        analysis["orders"],
        AllOrders(exported(cachegame.load("geant", demand="zipf:0.8", seed=5))),
    )
    assert (found["verdict"], len(found["moving"]), found["moves"]) == ("can-cycle", 2, 4)
    assert "Nodes must move at once" in text and found["must_move_at_once"]
    held = {node: set(items) for node, items in found["schedule"]["start"].items()}
    for turn in sorted({move["turn"] for move in found["story"]}):
        moves = [move for move in found["story"] if move["turn"] == turn]
        for move in moves:
            values, cause = brute.oracle.values(move["node"], held), move["cause"]
            assert move["node"] in found["schedule"]["turns"][turn - 1]
            assert move["value_in"] == pytest.approx(sum(values[item] for item in move["in"]))
            assert move["value_out"] == pytest.approx(sum(values[item] for item in move["out"]))
            assert cause["item"] in move["out" if cause["took"] else "in"]
            assert (cause["item"] in held[cause["node"]]) == cause["took"]
        for move in moves:
            held[move["node"]] ^= {*move["in"], *move["out"]}
    run = cli(*shlex.split(analysis["commands"]["schedule"])[1:], "--engine", "sim", "--json")
    assert (run.json["status"], run.json["moves"]) == ("cycle", 4)
    assert "not fair" not in run.err and "other" not in run.err
    assert "That is the start again." in cachegame.report(tmp_path).read_text("utf-8")


def test_single_moves_are_preferred_and_found_by_chance_in_a_ring():
    game = cachegame.load("ring:20", items=20, servers=8, seed=7)
    found = cachegame.analyze(game, orders=True, time_limit=600)["orders"]
    result = cachegame.run(game, engine="sim", schedule=found["schedule"])
    times = [move["time"] for move in result.trace()]
    assert (result.status, found["moves_at_once"]) == ("cycle", False)
    assert len(set(times)) == len(times) == found["moves"]


def test_altruism_makes_only_single_moves_certain_to_settle():
    found = cachegame.analyze("synchronous-cycle", altruism=1, orders=True)
    has_sink, can_cycle, can_cycle_alone = AllOrders(case("synchronous-cycle"), altruism=1).truth()
    assert (has_sink, can_cycle, can_cycle_alone) == (True, True, False)
    assert found["sink_is_certain"] and found["orders"]["verdict"] == "can-cycle"


def test_nodes_that_cannot_settle_beside_the_cycle_join_it(monkeypatch):
    monkeypatch.setattr(whole_game, "_MOST_STEPS", 0)
    game = cachegame.load("geant", demand="zipf:0.8", seed=5)
    found = cachegame.analyze(game, orders=True)["orders"]
    assert cachegame.run(game, engine="sim", schedule=found["schedule"]).status == "cycle"


def test_what_is_not_found_or_not_confirmed_is_not_decided(cli, monkeypatch):
    def said():
        found = cli("analyze", "synchronous-cycle", "--orders", "--json").json
        assert (found["orders"]["verdict"], found["not_decided"]) == ("not-decided", ["orders"])
        return cli("analyze", "synchronous-cycle", "--orders").out

    monkeypatch.setattr(verdict, "simulate", lambda game, *_: cachegame.run(game, engine="sim"))
    assert "did not repeat when it was played" in said()
    monkeypatch.setattr(search, "MOST_PROFILES", 0)
    monkeypatch.setattr(search.CycleSearch, "try_luck", lambda *_: None)
    assert "too large to search in full" in said()


def test_no_exact_equilibrium_says_nothing_of_the_approximate_response():
    """It may have sinks that are no equilibria, so only a complete search could rule them out."""
    document = case("no-equilibrium")
    document["items"].append({"id": "unused", "size": 0.5, "servers": ["1"]})
    game = parse_game(document)
    proofs = {}
    for response in ("exact", "approximate"):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(search, "MOST_PROFILES", 0)
            proofs[response] = cachegame.analyze(game, orders=True, response=response)["orders"]
    assert proofs["exact"]["verdict"] == "never-settles"
    assert (proofs["approximate"]["verdict"], proofs["approximate"]["can_settle"]) == (
        "can-cycle",
        None,
    )


def test_a_sweep_has_each_games_verdict(tmp_path, monkeypatch):
    monkeypatch.setattr("cachegame.reports.finished_sweep.plotted", lambda _: [])
    networks = ["synchronous-cycle", "no-equilibrium", "poor-anarchy"]
    given = {"vary": {"network": networks}, "replications": 1, "serial": True, "order": "random"}
    rows = cachegame.sweep(networks[0], orders=True, out=tmp_path, **given)
    assert [row["orders"] for row in rows] == ["can-cycle", "never-settles", "always-settles"]
    assert list(map(_outcome, rows)) == [
        "settled, though some fair order never does",
        "no sink: the game has no equilibrium",
        "settled, as it must",
    ]
    with pytest.raises(cachegame.InputError, match="differ in analysis"):
        cachegame.sweep(networks[0], analyze=True, out=tmp_path, **given)
    with pytest.raises(cachegame.InputError, match=r"^providers: cannot go with the search"):
        cachegame.sweep(networks[0], orders=True, providers=2, **given)
    vary = {"response": ["exact", "approximate"]}
    rows = cachegame.sweep("poor-anarchy", orders=True, **given | {"vary": vary})
    assert rows[0]["game_id"] != rows[1]["game_id"]


def test_the_parts_share_one_limit_and_pass_on_what_they_leave(monkeypatch):
    clock, given = [0.0], []
    monkeypatch.setattr(budget, "now", lambda: clock[0])
    time_for = overview._Analyst._time_for

    def spending(analyst, part):
        given.append((part, clock[0] + (share := time_for(analyst, part)).seconds_left))
        clock[0] += share.seconds_left / 2
        return share

    monkeypatch.setattr(overview._Analyst, "_time_for", spending)
    asked = dict.fromkeys(("exact", "dynamics", "orders", "remedies"), True)
    cachegame.analyze("synchronous-cycle", time_limit=100, **asked)
    parts, deadlines = zip(*given, strict=True)
    assert parts == ("remedies", "bound", "equilibria", "optimum", "dynamics", "orders")
    assert max(deadlines) == deadlines[-1] == pytest.approx(100)


def test_without_time_every_search_stops_and_says_so(cli):
    flags = ["--items", 20, "--servers", 8, "--exact", "--dynamics", "--orders"]
    found = cli("analyze", "ring:40", *flags, "--time-limit", 1e-9, "--json").json
    assert {found["obstacles"][key] for key in ("equilibria", "dynamics", "orders")} == {"time"}
    assert found["bound_was_cut_short"] and "--orders" in found["commands"]["longer"]
    whole = cachegame.run("ring:40", items=20, servers=8, engine="sim", max_rounds=1).upper_bound
    assert found["optimum_at_least"] <= whole <= found["upper_bound"]
    altruistic = cachegame.analyze("abilene", altruism=0.5, exact=True, time_limit=1e-9)
    assert altruistic["obstacles"]["equilibria"] == "time"


def test_ctrl_c_in_the_search_keeps_the_rest(cli, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(overview, "orders", interrupt)
    assert cli("analyze", "synchronous-cycle", "--orders", "--out", tmp_path).status == 130
    found = json.loads((tmp_path / "analysis.json").read_text())
    assert found["obstacles"] == {"orders": "interrupted"} and found["optimum"]


def test_compiling_is_announced_while_notes_are_held_back(caplog):
    caplog.set_level("INFO", "cachegame")
    with collecting_notes() as notes, quiet():
        progress.announce_compiling.__wrapped__()
    assert (notes, [text[:9] for text in caplog.messages]) == ([], ["compiling"])
