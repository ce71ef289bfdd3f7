"""The optimum and the equilibria are stated only when shown, whatever HiGHS says."""

import json
import shlex

import pytest
import scipy.optimize
from analysis_trials import analysis_trial, by_programme, census, nearly, solver_trial, tiny_game
from oracle import Oracle
from random_games import CASES, case, exported
from trials import close_to

import cachegame
from cachegame.analysis.extremes import enumeration, equilibrium_program, optimum, solver
from cachegame.analysis.extremes.sat import listing
from cachegame.coordinator.welfare.bound import upper_bound
from cachegame.topologies.formats.game_reader import parse_game

ANSWERS = case("solver/answers")


def test_the_quick_census_is_the_oracles():
    for seed in range(15):
        document = tiny_game(seed, 300)[1]
        (best, equilibria), (expected, welfares) = census(document), Oracle(document).census()
        assert (best, sorted(equilibria)) == (expected, sorted(welfares))


def test_searches_programmes_and_guarantees_against_brute_force():
    assert {analysis_trial(seed) for seed in range(80)} == {"equilibrium", "no equilibrium"}


def test_treacherous_games_through_the_programmes():
    assert [solver_trial(seed) for seed in range(100)].count("decided") >= 95


def padded(name, count, capacity=0):
    document = case(name)
    document["nodes"] += [{"id": f"spare{k}", "capacity": capacity} for k in range(count)]
    return parse_game(document)


@pytest.mark.parametrize("name", ANSWERS)
def test_games_on_which_the_solver_was_wrong(name):
    answer, keys = ANSWERS[name], ("worst_equilibrium", "best_equilibrium")
    searched = [cachegame.analyze(padded(f"solver/{name}", n), exact=True) for n in (0, 500)]
    with by_programme():
        solved = cachegame.analyze(padded(f"solver/{name}", 0), exact=True)
    assert all(found["equilibria"] == answer["equilibria"] for found in searched)
    for found in [*searched, solved]:
        assert (found["optimum"], found["equilibrium_exists"]) == (nearly(answer["optimum"]), True)
        if found is solved and name == "near-fit":
            assert {found["obstacles"][key] for key in keys} == {"search-only"}
        else:
            welfares = [found[key]["welfare"] for key in keys]
            assert welfares == [nearly(answer["worst"]), nearly(answer["best"])]


def test_caches_that_no_request_passes_multiply_the_count_and_nothing_else(cli, tmp_path):
    found = cachegame.analyze(padded("paradox-after", 300, capacity=1), exact=True)
    assert (found["equilibria"], found["proofs"]["equilibria"]) == (3 * 3**300, "search")
    found = cachegame.analyze(padded("paradox-after", 10_000, capacity=1), exact=True)
    assert (found["not_decided"], found["worst_equilibrium"]["welfare"]) == (["equilibria"], 50)
    cachegame.export(padded("paradox-after", 1000, capacity=1), tmp_path / "game.json")
    assert "3.966e+477" in cli("analyze", tmp_path / "game.json", "--exact").out


def test_idle_nodes_by_programme_and_by_listing():
    game = cachegame.load(CASES / "abilene.json", idle=2)
    counted = cachegame.analyze(game, exact=True)
    with by_programme():
        programmed = cachegame.analyze(game, exact=True)
    assert programmed["price_of_anarchy"] == close_to(counted["price_of_anarchy"])
    assert (counted["not_decided"], programmed["not_decided"]) == ([], ["equilibria"])
    assert Oracle(exported(game)).is_sink(programmed["worst_equilibrium"]["profile"])


def test_a_near_equilibrium_within_the_solvers_tolerance_is_not_accepted(monkeypatch):
    monkeypatch.setattr(enumeration, "MOST_NODES", 0)
    document = case("paradox-before")
    document["requests"][1]["rate"] = 5 - 1e-7
    found = cachegame.analyze(parse_game(document), exact=True)
    assert found["worst_equilibrium"]["profile"]["1"] == ["a"]


@pytest.mark.parametrize("liars", [{True}, {False}, {True, False}])
@pytest.mark.parametrize("lie", ["infeasible", "the opposite extreme"])
def test_a_lying_solver_is_found_out(monkeypatch, liars, lie):
    honest = solver._maximise

    def lying(problem, weights, rows, settings, seconds):
        if settings.presolve not in liars:
            return honest(problem, weights, rows, settings, seconds)
        solved = honest(problem, -weights, rows, settings, seconds)
        solved.mip_dual_bound *= -1
        if lie == "infeasible":
            solved.status, solved.x = 2, None
        return solved

    monkeypatch.setattr(solver, "_maximise", lying)
    with by_programme():
        found = cachegame.analyze(CASES / "solver" / "near-ties.json", exact=True)
        fitted = cachegame.analyze(CASES / "solver" / "near-fit.json")
    assert (found["equilibrium_exists"], found["worst_equilibrium"]) == (True, None)
    assert found["obstacles"]["price_of_anarchy"] == "disagreement"
    assert (fitted["optimum"], fitted["obstacles"]) == (None, {"optimum": "disagreement"})
    assert fitted["optimum_at_least"] <= 2296.68 + 1e-9 < fitted["optimum_at_most"]
    assert "longer" not in found["commands"] | fitted["commands"]


@pytest.mark.parametrize("factor", [0, 0.9, 1.1])
def test_wrong_prices_give_no_wrong_bound(monkeypatch, factor):
    game, honest = cachegame.load("abilene"), scipy.optimize.linprog
    true = upper_bound(game)

    def lying(*arguments, **options):
        solved = honest(*arguments, **options)
        solved.ineqlin.marginals *= factor
        return solved

    monkeypatch.setattr(scipy.optimize, "linprog", lying)
    misled = upper_bound(game)
    assert (true.method, misled.method) == ("lp", "dual")
    assert true.value <= misled.value * (1 + 1e-12)


@pytest.mark.parametrize(
    ("source", "proof", "words"),
    [
        ("paradox-after", "bound", "meets the upper bound"),
        (CASES / "solver" / "near-fit.json", "search", "proven by exhaustive search"),
        ("abilene-unequal", "solver", "confirmed by two solves"),
    ],
)
def test_each_proof_says_what_it_rests_on(cli, tmp_path, source, proof, words):
    assert words in cli("analyze", source, "--out", tmp_path).out
    assert json.loads((tmp_path / "analysis.json").read_text())["proofs"]["optimum"] == proof


def test_past_a_size_limit_nothing_is_guessed_and_no_time_is_asked_for(cli, monkeypatch):
    monkeypatch.setattr(enumeration, "MOST_STEPS", 3)
    monkeypatch.setattr(equilibrium_program, "MOST_HOPS", 0)
    monkeypatch.setattr(listing, "MOST_CLAUSES", 0)
    monkeypatch.setattr(optimum, "MILP_NONZEROS", 0)
    found = cachegame.analyze("no-equilibrium", exact=True)
    assert {"equilibrium_exists", "equilibria", "price_of_anarchy"} <= set(found["not_decided"])
    assert {found[key] for key in found["not_decided"]} == {None}
    bracketed = cachegame.analyze("abilene-unequal")
    assert bracketed["optimum"] is None
    assert 0 < bracketed["optimum_gap"] < 0.1
    for source in ("no-equilibrium", "abilene-unequal"):
        text = cli("analyze", source, "--exact").out
        assert "not decided" in text and "size limit" in text and "--time-limit" not in text


def test_when_time_was_the_cause_the_advice_is_a_whole_command(cli):
    arguments = ["abilene-unequal", "--seed", 1, "--exact", "--time-limit", 1e-9]
    found = cli("analyze", *arguments, "--json").json
    assert found["obstacles"]["optimum"] == "time"
    words = shlex.split(found["commands"]["longer"])
    again = cli(*words[1:], "--time-limit", 20, "--json").json
    assert float(words[words.index("--time-limit") + 1]) > 1e-9
    assert (again["game_options"], again["not_decided"]) == (found["game_options"], [])


def test_a_users_file_is_not_replaced(cli, write):
    path = write("analysis.json", "mine")
    assert "not replaced" in cli("analyze", "abilene", "--out", path.parent).refusal
    assert path.read_text() == "mine"
