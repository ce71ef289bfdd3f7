"""The games with known answers: the paper's claims, and the corrections to them."""

import pytest
from oracle import Oracle
from random_games import ANSWERS, CASES, case, exported
from trials import close_to

import cachegame
from cachegame.coordinator.run_options import ORDER_NAMES
from cachegame.topologies.building.presets import CONSTRUCTIONS

SMALL = [name for name, answer in ANSWERS.items() if "optimum" in answer]
HOPELESS = ["no-equilibrium", "line-without-equilibrium"]


def play(source, **options):
    return cachegame.run(source, engine="sim", **options)


@pytest.mark.parametrize("name", SMALL)
def test_our_own_brute_force_confirms_the_answers(name):
    optimum, equilibria = Oracle(case(name)).census()
    assert (optimum, len(equilibria)) == (ANSWERS[name]["optimum"], ANSWERS[name]["equilibria"])
    assert sorted(set(equilibria)) == ANSWERS[name]["equilibrium_welfare"]


@pytest.mark.parametrize("name", ANSWERS)
def test_a_run_agrees_with_the_answers(cli, name):
    outcome = cli("run", CASES / f"{name}.json", "--engine", "sim", "--response", "exact", "--json")
    result = outcome.json
    assert result["upper_bound"] == close_to(ANSWERS[name]["upper_bound"])
    assert (outcome.status, result["status"]) == (
        (3, "unsettled") if name in HOPELESS else (0, "sink")
    )
    assert Oracle(case(name)).is_sink(result["profile"]) == (name not in HOPELESS)
    if ANSWERS[name].get("equilibria"):
        assert result["welfare"] in ANSWERS[name]["equilibrium_welfare"]


@pytest.mark.parametrize("name", ANSWERS)
def test_analysis_agrees_with_the_answers(cli, name):
    found, answer = cli("analyze", CASES / f"{name}.json", "--exact", "--json").json, ANSWERS[name]
    assert (found["mixed_request_loop"] is not None) == answer["mixed_request_loop"]
    assert found["not_decided"] == []
    for key in answer.keys() & {"upper_bound", "optimum", "equilibria", "price_of_anarchy"}:
        assert found[key] == (None if answer[key] is None else close_to(answer[key]))
    if welfare := answer.get("equilibrium_welfare"):
        assert found["price_of_stability"] == close_to(max(welfare) / answer["optimum"])


@pytest.mark.parametrize("name", CONSTRUCTIONS)
def test_a_built_in_construction_is_its_case(name):
    assert exported(cachegame.load(name)) == exported(cachegame.load(CASES / f"{name}.json"))


@pytest.mark.parametrize("name", ["abilene", "abilene-unequal", "geant", "grid"])
@pytest.mark.parametrize("response", ["exact", "approximate"])
def test_the_papers_networks_reach_a_sink(name, response):
    result = play(name, response=response)
    oracle = Oracle(exported(result.game))
    assert result.status == "sink"
    assert oracle.is_sink(result.profile, response)
    assert result.beta == close_to(oracle.beta(result.profile))
    assert result.beta <= 2


def test_abilene_has_the_real_weights():
    assert Oracle(exported(cachegame.load("abilene"))).cost == Oracle(case("abilene")).cost


@pytest.mark.parametrize("order", [name for name in ORDER_NAMES if name != "upstream-first"])
def test_theorem_1_and_its_remedy_under_every_order(order):
    assert {play(name, order=order).status for name in HOPELESS} <= {"cycle", "unsettled"}
    assert play("no-equilibrium-rerouted", order=order).status == "sink"


@pytest.mark.parametrize("name", [*HOPELESS, "no-equilibrium-rerouted"])
def test_upstream_first_refuses_a_circle_and_shows_it(cli, name):
    line = cli("run", name, "--order", "upstream-first").refusal
    circle = line.split("before: ")[1].split(";")[0].split(" -> ")
    assert circle[0] == circle[-1]
    assert set(zip(circle, circle[1:])) <= Oracle(case(name)).dependence_arcs()  # noqa: B905, RUF007


def test_theorem_2_is_false_and_is_not_stated_as_a_guarantee():
    found = cachegame.analyze("line-without-equilibrium", exact=True)
    assert found["paper"]["claims_equilibrium"]
    assert not found["sink_is_certain"]
    assert found["equilibrium_exists"] is False


def test_theorem_5_is_false_and_the_corrected_bound_holds():
    found = cachegame.analyze("hub-below-printed-bound", exact=True)
    assert found["paper"]["claims_bounds"]
    assert found["price_of_anarchy"] < found["paper"]["bounds"]["by_alpha"] == 1 / 3
    assert found["alpha"] == 9
    assert 0.1 <= found["guaranteed_price_of_anarchy"] <= found["price_of_anarchy"]


def test_the_cache_paradox_by_adding_a_node():
    before, after = (cachegame.analyze("paradox-before", exact=True, extra_nodes=k) for k in (0, 1))
    assert before["worst_equilibrium"]["welfare"] == after["worst_equilibrium"]["welfare"] == 50
    assert (before["price_of_anarchy"], after["price_of_anarchy"]) == (1, close_to(50 / 70))


def test_algorithm_1_ends_with_room_to_spare_and_leaves_idle_nodes_empty():
    result = play("poor-anarchy", order="add-swap", capacity=99)
    assert result.profile == {"1": list("abcde"), "2": [], "3": []}
    assert [len(move["in"]) for move in result.trace()] == [1] * 5


@pytest.mark.parametrize(
    ("name", "held", "beta"),
    [
        ("item-too-large", ["small"], 1),
        ("decimal-sizes", ["a", "b"], 1),
        ("knapsack-half", ["a", "b"], 100 / 52),
    ],
)
def test_algorithm_2_on_its_awkward_cases(name, held, beta):
    result = play(CASES / f"{name}.json", order="upstream-first")
    assert (result.profile["n"], result.beta, result.rounds) == (held, close_to(beta), 1)
