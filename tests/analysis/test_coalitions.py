"""The analysis under a price, its best placement, and the coalitions of providers."""

from pathlib import Path

import numpy as np
import provider_trials
import pytest
from random_games import CASES

import cachegame
from cachegame.analysis.coalitions import joint_play, sharing

THREE = Path(__file__).parents[2] / "examples" / "three-providers.toml"


@pytest.mark.parametrize("seed", range(16))
def test_brute_force_confirms_optima_and_equilibria_under_a_price(seed):
    assert provider_trials.price_trial(seed).endswith("equilibria")


@pytest.mark.parametrize("seed", range(10))
def test_brute_force_confirms_joint_best_responses_and_values(seed):
    assert provider_trials.coalition_trial(seed)


def test_the_two_clusters_of_chun_and_others():
    found = cachegame.analyze(CASES / "two-clusters.json", storage_price=10, exact=True)
    assert found["equilibria"] == 8 and found["price_of_anarchy_by_cost"] == pytest.approx(46 / 20)
    assert sum(map(len, found["worst_equilibrium"]["profile"].values())) == 1
    assert sum(map(len, found["optimum_profile"].values())) == 2


def test_a_shapley_value_outside_the_core():
    values = -np.array([0, 4, 3, 6, 3, 7, 4, 8.0])  # the costs of A, B, AB, C, AC, BC and ABC
    shapley, core = sharing.shapley_value(values), sharing.core_allocation(values)
    assert -shapley == pytest.approx(np.array([23, 11, 14]) / 6)
    assert sharing.blocking(values, shapley) == [0b110]
    assert -core[0] == pytest.approx(4) and not sharing.blocking(values, core)
    assert core.sum() == pytest.approx(-8)


def test_a_majority_game_has_an_empty_core():
    assert sharing.core_allocation(np.array([0, 0, 0, 1, 0, 1, 1, 1.0])) is None
    assert sharing.core_allocation(np.array([0, 0, 0, 1, 0, 1, 1, 1.5])) == pytest.approx([0.5] * 3)


@pytest.mark.parametrize(
    ("price", "optimum", "apart"), [(0, 10_232.33, 9912), (40, 5973, 5680), (80, 3849, 3400)]
)
def test_the_reference_figures(price, optimum, apart):
    found = cachegame.analyze(THREE, storage_price=price, coalitions=True, time_limit=600)
    assert round(found["coalitions"]["joint_equilibrium"]["welfare"]) == apart
    assert found["optimum"] == pytest.approx(optimum, abs=0.5 if price else 0.005)
    net = sum(p["gain"] - p["storage_cost"] for p in found["optimum_providers"].values())
    assert net == pytest.approx(found["optimum"])
    assert sum(found["optimum_gains"].values()) - found["optimum_storage_cost"] == pytest.approx(
        net
    )


def test_the_answer_says_who_would_leave_and_what_would_keep_them(cli, tmp_path):
    flags = ["--providers", "1=A,2=B,3=B", "--coalitions", "--out", tmp_path]
    said = " ".join(cli("analyze", "paradox-after", *flags).out.split())
    found = cachegame.read(tmp_path)["coalitions"]
    assert sum(found["payments"].values()) == pytest.approx(0, abs=1e-9)
    assert "would all cooperate" in said and "found, not proven" in said
    assert "Shapley value" in cachegame.report(tmp_path).read_text(encoding="utf-8")


def test_without_a_joint_equilibrium_nothing_is_decided(cli):
    game = cachegame.load("no-equilibrium")
    alone = ",".join(f"{node}=of {node}" for node in game.nodes)
    found = cachegame.analyze(game, providers=alone, coalitions=True)
    first, *_, everyone = found["coalitions"]["values"]
    assert (first["value"], first["obstacle"], everyone["how"]) == (None, "cycle", "optimum")
    assert found["not_decided"] == ["coalitions"] and found["coalitions"]["core_is_empty"] is None
    said = cli("analyze", "no-equilibrium", "--providers", alone, "--coalitions").out
    assert "would cooperate is not decided" in said


def test_the_time_limit_and_ctrl_c_leave_values_undecided(monkeypatch):
    found = cachegame.analyze("abilene", providers=3, coalitions=True, time_limit=1e-9)
    assert found["obstacles"]["coalitions"] == "time" and "longer" in found["commands"]

    def interrupt_pairs(game, motives, groups, *rest):
        if len(groups) < 3:
            raise KeyboardInterrupt
        return joint_play.joint_equilibrium(game, motives, groups, *rest)

    monkeypatch.setattr("cachegame.analysis.coalitions.values.joint_equilibrium", interrupt_pairs)
    with pytest.raises(KeyboardInterrupt) as caught:
        cachegame.analyze("abilene", providers=3, coalitions=True)
    obstacles = [one["obstacle"] for one in caught.value.result["coalitions"]["values"]]
    assert obstacles == [None] * 3 + ["interrupted"] * 3 + [None]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("", "give --providers"), ("--providers 9", "at most 8 providers, not 9")],
)
def test_coalitions_need_a_few_providers(cli, flags, cause):
    assert cause in cli("analyze", "abilene", "--coalitions", *flags.split()).refusal


def test_run_and_check_take_the_best_placement(cli, tmp_path):
    game = ["abilene", "--capacity", 1]
    cli("analyze", *game, "--storage-price", 900, "--exact", "--out", tmp_path)
    found = cachegame.read(tmp_path)
    checked = cli("check", *game, tmp_path / "optimum.json", "--json").json
    assert checked["net_welfare"] == pytest.approx(found["optimum"])
    assert cli("check", *game, tmp_path, "--json").json["is_sink"] > checked["is_sink"]
    cli("analyze", *game, "--out", tmp_path)
    options = {"capacity": 1, "altruism": 1, "engine": "sim"}
    for start in (tmp_path, tmp_path / "optimum.json"):
        result = cachegame.run("abilene", start=start, **options)
        assert (result.moves, result.profile) == (0, cachegame.read(tmp_path)["optimum_profile"])


def test_the_state_graph_counts_the_price():
    found = cachegame.analyze("paradox-after", storage_price=45, dynamics=True)["dynamics"]
    assert [ending["welfare"] for ending in found["endings"]] == [5]
