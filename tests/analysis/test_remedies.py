"""`--remedies`, and the analysis of games with altruism or a threshold."""

import random
import shlex
from fractions import Fraction

import pytest
from analysis_trials import (
    assert_no_false_claim,
    census,
    require_the_agents_moves,
    tiny_game,
    without_search,
)
from random_games import case, perturbed_case

import cachegame
from cachegame.analysis import remedies
from cachegame.topologies.formats.game_reader import parse_game


def motives(seed, game):
    draw = random.Random(seed)
    amounts = [Fraction(0), Fraction(1, 8), Fraction(1, 2), Fraction(1)]
    same = draw.choice([*amounts, None])
    altruism = {node: draw.choice(amounts) if same is None else same for node in game.nodes}
    threshold = draw.choice([0, 0, 0.25]) if any(altruism.values()) else 0.25
    options = {"altruism": {n: float(t) for n, t in altruism.items()}, "threshold": threshold}
    return altruism, threshold, options


def test_equilibria_and_guarantees_are_those_of_the_altruistic_game():
    for seed in range(100):
        game, document = perturbed_case(seed) if seed % 5 == 0 else tiny_game(seed)
        altruism, threshold, options = motives(seed, game)
        found = cachegame.analyze(game, exact=True, **options)
        assert not assert_no_false_claim(found, *census(document, altruism, threshold))
        assert not any(claim for key, claim in found["paper"].items() if key.startswith("claims"))


def test_the_state_graph_is_that_of_the_altruistic_game():
    for seed in range(25):
        game = tiny_game(seed, nodes=5)[0]
        require_the_agents_moves(game, **motives(seed, game)[2])


def test_the_selfish_programme_never_answers_for_altruists():
    with without_search():
        found = cachegame.analyze("poor-anarchy", exact=True, altruism=0.5)
    assert (found["price_of_anarchy"], found["equilibrium_exists"]) == (None, True)
    assert found["obstacles"]["price_of_anarchy"] == "search-only"


def test_a_scenarios_altruism_counts(cli, write):
    text = 'format = "cachegame.scenario/1"\nnetwork = "no-equilibrium"\n[run]\naltruism = 1\n'
    path = write("kind.toml", text)
    found = cli("analyze", path, "--exact", "--dynamics", "--json").json
    assert found["sink_is_certain"] and found["equilibrium_exists"]
    assert (found["guaranteed_price_of_anarchy"], found["dynamics"]["cycle"]) == (0.5, None)
    assert "each such move raises welfare" in cli("analyze", path).out
    assert not cli("analyze", path, "--altruism", 0, "--exact", "--json").json["equilibrium_exists"]


def test_acyclic_dependence_promises_altruists_nothing(cli):
    assert "A sink is not certain" in cli("analyze", "abilene", "--altruism", 0.5).out
    assert "A sink is certain" in cli("analyze", "abilene", "--threshold", 0.5).out


@pytest.mark.parametrize(
    "arguments",
    [
        "no-equilibrium",
        "line-without-equilibrium --order synchronous --inertia 0.5 --max-rounds 20",
        "ring:6 --seed 3 --extra-nodes 2 --delay 0.5 --speed 2 --start random",
    ],
)
def test_every_row_is_repeated_by_its_command(cli, arguments):
    found = cli("analyze", *arguments.split(), "--remedies", "--patience", 3, "--json").json
    assert {"none", "order", "altruism", "routing"} <= {row["remedy"] for row in found["remedies"]}
    for row in found["remedies"]:
        again = cli(*shlex.split(row["command"])[1:], "--no-bound", "--json").json
        keys = ("status", "welfare", "cost", "beta", "moves")
        assert [again[key] for key in keys] == [row[key] for key in keys], row


def test_the_least_amounts_settle_a_game_without_an_equilibrium():
    game = parse_game(case("no-equilibrium"))
    assert not cachegame.analyze(game, exact=True)["equilibrium_exists"]
    rows = cachegame.analyze(game, remedies=True, patience=5)["remedies"]
    status = {str(row["changes"]): row["status"] for row in rows}
    assert (status["{}"], status["{'order': 'round-robin'}"]) == ("unsettled", "cycle")
    for name in ("threshold", "altruism"):
        settled = [row for row in rows if row["remedy"] == name and row["status"] == "sink"]
        least = min(settled, key=lambda row: row["options"][name])
        assert cachegame.run(game, engine="sim", **least["options"]).welfare == least["welfare"]
        less = remedies.AMOUNTS[remedies.AMOUNTS.index(least["options"][name]) - 1]
        assert cachegame.run(game, engine="sim", patience=5, **{name: less}).status != "sink"


def test_rows_are_compared_by_cost_and_progress_is_shown(cli):
    said = []
    found = cachegame.analyze("geant", remedies=True, progress=said.append)
    given, *_, tree = found["remedies"]
    assert tree["welfare"] > given["welfare"] and tree["cost"]["after"] > given["cost"]["after"]
    assert any("routing tree" in text for text in said)
    assert "the cheapest is: altruism" in cli("analyze", "geant", "--remedies").out


def test_a_trial_that_time_cut_short_is_no_row():
    found = cachegame.analyze("no-equilibrium", remedies=True, patience=10**7, time_limit=0.01)
    assert {} in found["remedies_not_finished"]
    assert all(row["changes"] for row in found["remedies"])
    assert "--patience 10000000" in found["commands"]["longer"]


def test_certainty_carries_its_condition_into_the_text_and_the_page(cli, tmp_path):
    said = cli("analyze", "abilene", "--altruism", 1, "--out", tmp_path).out
    found = cachegame.read(tmp_path)
    assert "one at a time" in found["sink_condition"]
    claim = f"A sink is certain if {found['sink_condition']}"
    assert claim in said and claim in cachegame.report(tmp_path).read_text()


def test_another_order_is_one_change(cli):
    flags = "--order synchronous --no-wait --latency 0.5 --patience 3 --remedies"
    found = cli("analyze", "no-equilibrium", *flags.split(), "--json").json
    rows = [row for row in found["remedies"] if row["remedy"] == "order"]
    assert all(row["changes"].keys() == {"order"} for row in rows)
    kept = {row["changes"]["order"]: row["options"]["no_wait"] for row in rows}
    assert kept == {"round-robin": True, "random": True, "async": False}
    again = cli(*shlex.split(found["commands"]["exact"])[1:], "--json").json
    assert again["equilibrium_exists"] is False
