"""Learners and secretive nodes in sweeps and on pages."""

from trials import close_to, words_in

import cachegame

SMALL = {"replications": 2, "serial": True}


def test_learners_and_best_response_stand_side_by_side(fewer_plots, cli, tmp_path):
    flags = ["--vary", "rule=none,fictitious", "--max-rounds", 40, "--replications", 2, "--serial"]
    said = cli("sweep", "no-equilibrium", *flags, "--out", tmp_path).out
    rows = cachegame.read(tmp_path)
    assert [row["status"] == "finished" for row in rows] == [False, True] * 2
    for row, rule in zip(rows, ["best-response", "fictitious"] * 2, strict=True):
        options = {"rule": rule, "max_rounds": 40, "seed": row["seed"], "engine": "sim"}
        again = cachegame.run("no-equilibrium", **options).learning
        assert row["late_welfare"] == again["late_welfare"]
        assert (row["regret"], row["mean_regret"]) == tuple(again["regret"].values())
    assert rows.table("regret")["time"] == [1, 2, 5, 10, 20, 40] * 4
    assert "Greatest regret" in said and "measured over the learners' rounds" in said
    assert "Mean welfare  " not in said  # it would leave out the runs without a sink
    assert "coarse correlated" in words_in(rows.figure("regret_over_time"))


def test_a_sweep_without_learners_measures_no_regret(fewer_plots):
    rows = cachegame.sweep("ring:4", vary={"order": ["async", "random"]}, **SMALL)
    assert not any("regret" in row or "price_of_privacy" in row for row in rows)


def test_the_price_of_privacy_and_who_pays_it(fewer_plots):
    """Nodes 3 and 4 are behind node 2, and nodes 0 and 1 are not."""
    demand = {node: {"1": 4, "2": 3} for node in "01234"}
    game = cachegame.load("line:5", servers=["1"], capacity=1, cost="hops", demand=demand)
    rows = cachegame.sweep(game, vary={"secretive": [None, ["2"]]}, **SMALL)
    told, hidden = (cachegame.run(game, secretive=nodes, engine="sim") for nodes in (None, ["2"]))
    assert rows[0]["price_of_privacy"] == 1 < rows[1]["price_of_privacy"]
    assert rows[1]["price_of_privacy"] == close_to(hidden.cost["after"] / told.cost["after"])
    assert [list(payer.values()) for payer in rows[1]["by_payer"]] == [
        ["the secretive", 1, 0],
        ["those behind them", 2, close_to(rows[1]["price_of_privacy"] - 1)],
        ["the others", 2, 0],
    ]


def test_a_figure_has_room_for_values_below_zero(fewer_plots):
    hot = {"rule": "logit:50000", "max_rounds": 10, "providers": 2, "game_seed": 0}
    rows = cachegame.sweep("abilene", vary={"storage_price": [0, 90000]}, **hot, **SMALL)
    least = min(rows.table("providers")["net_gain"])
    assert rows.figure("provider_gain").axes[0].get_ylim()[0] < least < 0


def test_the_page_of_a_learner_gives_its_regret(open_report, tmp_path):
    cachegame.run("no-equilibrium", rule="fictitious", secretive=1, engine="sim", out=tmp_path)
    text = open_report(tmp_path).inner_text("body")
    assert "Regret" in text and "coarse correlated equilibrium" in text
