"""Tables, figures and sentences in which every number could be right and the conclusion wrong."""

import itertools
import json
import shlex

import networkx
import numpy as np
import pytest
from scipy import stats
from trials import close_to, words_in

import cachegame
from cachegame.cli.terminal import as_text
from cachegame.reports import repeating
from cachegame.reports.answers.study import describe_sweep
from cachegame.reports.finished_sweep import Sweep
from cachegame.studies.derived import decided_by_play

QUICK = {"serial": True, "no_bound": True}
ALONE = {"engine": "sim", "no_bound": True}


def said_of(rows):
    return as_text(describe_sweep(rows))


def lines_of(rows, table, measure):
    columns = rows.table(table)
    lines = [
        dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)
    ]
    return [line for line in lines if line["measure"] == measure]


def made_up(option, values, measure="welfare"):
    """`values` has, for each choice, the measure in each replication."""
    rows = [
        {"cell": k * len(values) + j, option: choice, "replication": k, "status": "sink"}
        | {"nodes": 9, measure: value}
        for j, (choice, listed) in enumerate(values.items())
        for k, value in enumerate(listed)
    ]
    return Sweep(rows, {"vary": {option: list(values)}, "options": {}})


def test_an_option_that_does_not_reach_a_policy_is_said_not_to(caplog):
    vary = {"latency": [0, 2], "policy": ["selfish", "selfish-learning"]}
    rows = cachegame.sweep("abilene", vary=vary, replications=1, requests=500, **QUICK)
    remark = "--latency has no effect on selfish-learning"
    assert remark in caplog.text and remark in said_of(rows)
    assert "selfish-learning (latency has no effect)" in words_in(rows.figure("gain"))
    caplog.clear()
    cachegame.compare("abilene", policies="lru", requests=500)
    assert "no effect" not in caplog.text
    cachegame.compare("abilene", policies="lru", requests=500, latency=2)
    assert "--latency has no effect on lru" in caplog.text


def test_a_failed_run_is_not_one_that_did_not_settle():
    vary = {"network": ["ring:5", "line:9"]}
    rows = cachegame.sweep("ring:5", vary=vary, servers=8, replications=2, **QUICK)
    shares = [(line["n"], line["mean"]) for line in lines_of(rows, "summary", "settled")]
    assert shares == [(0, None), (2, 1)]
    assert "2 more failed, and do not count" in words_in(rows.figure("settled"))
    mixed = made_up("order", {"random": [1, 1, 1]})
    mixed[0] |= {"status": "failed", "error": "bad input"}
    assert [(line["n"], line["mean"]) for line in lines_of(mixed, "summary", "settled")] == [(2, 1)]


def test_a_rule_is_compared_by_mean_welfare_and_has_no_last_move():
    def restless(view):
        return view.random.permutation(sorted(view.values)).tolist()[:1]

    vary = {"variant": {"best": {}, "restless": {"rule": restless}}}
    rows = cachegame.sweep("abilene", vary=vary, max_rounds=20, replications=2, **QUICK)
    assert [line["variant"] for line in lines_of(rows, "summary", "last_move")] == ["best"]
    assert lines_of(rows, "differences", "last_move") == []
    moves = list(cachegame.run("abilene", seed=rows[0]["seed"], **ALONE).trace())
    ends = [*(move["time"] for move in moves[1:]), 20]
    area = sum(
        move["welfare"] * (end - move["time"]) for move, end in zip(moves, ends, strict=True)
    )
    assert rows[0]["mean_welfare"] == close_to(area / 20)
    assert len(lines_of(rows, "summary", "mean_welfare")) == 2


def test_a_run_that_reaches_an_equilibrium_decides_that_one_exists():
    unknown = {"equilibrium_exists": None, "not_decided": "equilibrium_exists optimum"}

    def answer(**run):
        rows = made_up("order", {"random": [1], "synchronous": [1]})
        rows[0] |= unknown | {"game_id": "g", **run}
        rows[1] |= unknown | {"game_id": "g", "status": "cycle", "beta": 2}
        rows = decided_by_play(rows)
        return [row["equilibrium_exists"] for row in rows], [row["not_decided"] for row in rows]

    assert answer(beta=1) == ([True, True], ["optimum", "optimum"])
    for of_another_kind in ({"beta": 1.2}, {"beta": 1, "congested_cost": 5}):
        assert answer(**of_another_kind)[0] == [None, None]


@pytest.mark.usefixtures("fewer_plots")
def test_a_sweep_whose_analysis_had_no_time_still_knows_of_its_runs_equilibria(tmp_path):
    game = {"items": 20, "servers": 8, "order": "random", "exact": True, "time_limit": 1e-9}
    rows = cachegame.sweep("ring:30", replications=1, out=tmp_path, **game, **QUICK)
    assert json.loads((tmp_path / "rows.jsonl").read_text())["equilibrium_exists"] is None
    assert (rows[0]["status"], rows[0]["equilibrium_exists"]) == ("sink", True)
    assert cachegame.read(tmp_path) == rows


def test_the_notes_on_every_network_are_shown_once(write, caplog):
    files = [write("whole.txt", "a b\nb c\n"), write("torn.txt", "a b\nb c\nx y\n")]
    rows = cachegame.sweep(files[0], vary={"network": files}, replications=2, **QUICK)
    (dropped,) = (text for text in caplog.messages if "dropped 2" in text)
    assert dropped.startswith(str(files[1]))
    _, *table = said_of(rows).split("\n\n")[1].splitlines()
    assert [line.split()[0] for line in table] == ["whole", "torn"]


def test_an_order_that_gives_one_turn_a_call_is_waited_for():
    turns = itertools.count()

    def one_by_one(view):
        return [view.nodes[next(turns) % len(view.nodes)]]

    game = {"items": 20, "demand": "zipf:0.8", **ALONE}
    assert cachegame.run("tree:127", order=one_by_one, **game).status == "sink"
    uncertain = cachegame.run("geant", order=one_by_one, patience=10, **game)
    assert uncertain.status == "sink" and uncertain.rounds > 50

    def one_move_a_round(view):
        return [node for node in view.nodes if node not in view.gains] + list(view.gains)[:1]

    from_full = {"start": "random", "patience": 2, **game}
    assert cachegame.run("tree:31", order=one_move_a_round, **from_full).status == "sink"
    assert cachegame.run("tree:7", order=lambda view: view.nodes[:1], **game).status == "unsettled"


def test_a_congested_sink_is_called_price_taking(cli):
    said = cli("run", "abilene", "--engine", "sim", "--offered-load", 1.5).out
    assert "a price-taking equilibrium" in said and "Nash" not in said and "real cost" in said


def test_a_phase_that_begins_with_a_crash_shows_what_it_lost(cli):
    result = cachegame.run("abilene", crash="Denver@settled+2", **ALONE)
    before, during = result.phases
    emptied = cachegame.check(result.game, before["profile"] | {"Denver": []})["welfare"]
    assert during["first_welfare"] == before["welfare"] > emptied
    assert during["after_crash"]["welfare"] == close_to(emptied)
    said = cli("run", "abilene", "--engine", "sim", "--crash", "Denver@settled+2").out
    assert f"{emptied:,.0f} to {result.welfare:,.0f}" in said


def test_a_failure_study_has_cost_against_time_with_a_band():
    rows = cachegame.sweep("abilene", cut="Denver,Kansas City@settled", replications=4, **QUICK)
    (axes,) = rows.figure("cost_over_time").axes
    before, after = ([row[key] for row in rows] for key in ("cost_before_change", "final_cost"))
    cost = axes.lines[0].get_ydata()
    assert [cost[0], cost[-1]] == pytest.approx([np.mean(before), np.mean(after)])
    corners = axes.collections[0].get_paths()[0].vertices
    band = corners[corners[:, 0] == corners[:, 0].max(), 1]
    interval = stats.t.interval(0.95, 3, np.mean(after), stats.sem(after))
    assert (band.min(), band.max()) == pytest.approx(interval, rel=1e-6)
    assert rows.figure("settling").axes[0].collections
    assert "cost_over_time.png" in said_of(rows) and "Last move" not in said_of(rows)


@pytest.mark.parametrize("seed", [{}, {"game_seed": 1}])
def test_replications_that_cut_the_same_random_links_say_so(seed):
    rows = cachegame.sweep("abilene", cut="random:1@settled", replications=2, **seed, **QUICK)
    for words in (said_of(rows), words_in(rows.figure("cost_after_change"))):
        assert ("cuts the same links" in words) == bool(seed)


def test_small_print_is_only_what_bears_on_its_figure():
    rows = cachegame.sweep("abilene", vary={"loss": [0, 0.1]}, replications=1, **QUICK)
    assert "acknowledged" in words_in(rows.figure("messages"))
    assert "acknowledged" not in words_in(rows.figure("welfare"))
    assert "Last move" in said_of(rows) and "Rounds" not in said_of(rows)


def test_a_price_of_anarchy_by_cost_is_never_below_one():
    rows = made_up("capacity", {1: [1, 1, 1.5]}, "price_of_anarchy_by_cost")
    for row in rows:
        row["game_id"] = row["cell"]
    assert [line["low"] for line in lines_of(rows, "summary", "price_of_anarchy_by_cost")] == [1]


def test_only_a_family_of_networks_has_an_exponent():
    vary = {"network": ["abilene", "geant", "line:5", "line:10"]}
    rows = cachegame.sweep("abilene", vary=vary, replications=1, **QUICK)
    assert set(rows.table("exponents")["family"]) == {"line"}


def test_a_comparisons_legend_names_the_row_that_has_the_colour():
    found = cachegame.compare("abilene", policies="selfish-adaptive", drift=200, requests=600)
    figure = cachegame.figure(found, "gain")
    legend = figure.legends[0] if figure.legends else figure.axes[0].get_legend()
    entries = [text.get_text().strip() for text in legend.get_texts()]
    assert "selfish-adaptive" in entries and "selfish" not in entries


def test_normalised_traffic_beside_real_bandwidths_is_noted(cli, write):
    weights = write("weights.csv", "node,weight\nDenver,5000\nSeattle,2000\n")
    flags = ("abilene", "--engine", "sim", "--bandwidth", 10**6, "--node-weights", weights)
    outcome = cli("run", *flags)
    assert "node weights are normalised" in outcome.err and "all but idle" in outcome.out
    outcome = cli("run", *flags, "--offered-load", 0.8)
    assert "are normalised" not in outcome.err and "all but idle" not in outcome.out


def test_peak_utilisation_has_the_series_that_ignores_congestion():
    rows = cachegame.sweep("abilene", vary={"offered_load": [1, 1.5]}, replications=1, **QUICK)
    (axes,) = (figure := rows.figure("peak_utilisation")).axes
    ignoring = pytest.approx([row["peak_utilisation_if_ignored"] for row in rows])
    assert "ignore congestion" in words_in(figure)
    assert any(list(line.get_ydata()) == ignoring for line in axes.lines)


@pytest.mark.parametrize(
    ("option", "second", "opening", "is_clear"),
    [
        ("order", [11, 21.1, 31], "Welfare: highest with order b (21.03", True),
        ("order", [12, 19, 30], "Welfare: highest with order b (20.33", False),
        ("cut", [11, 21.1, 31], "Welfare: lowest with cut a (20", True),
    ],
)
def test_a_sweep_opens_with_its_winner_by_paired_differences(option, second, opening, is_clear):
    first = said_of(made_up(option, {"a": [10, 20, 30], "b": second})).splitlines()[0]
    assert first.startswith(opening) and ("no clear lead" in first) != is_clear


def test_cut_each_is_a_setting_for_every_link(cli):
    graph = networkx.relabel_nodes(networkx.wheel_graph(4), str)
    rows = cachegame.sweep(graph, cut="each", replications=1, **QUICK)
    links = [frozenset(cut.removesuffix("@settled").split(",")) for cut in rows.table()["cut"]]
    assert len(links) == 6 and set(links) == set(map(frozenset, graph.edges))
    assert "needs a sweep" in cli("run", "abilene", "--engine", "sim", "--cut", "each").err
    with pytest.raises(cachegame.InputError, match="--game-seed"):
        cachegame.sweep("barabasi-albert:12", cut="each", **QUICK)


@pytest.mark.parametrize(
    ("typed", "stored", "command_of"),
    [
        (
            "run abilene --engine sim --seed 3 --game-seed 1 --capacity default=1,Denver=3 "
            "--latency 0.2 --cut 'Denver,Kansas City@2+1' --change shuffle=0.5@settled "
            "--altruism 0.3",
            "result",
            repeating.run_command,
        ),
        (
            "compare abilene --policies lru --requests 500",
            "comparison",
            repeating.comparison_command,
        ),
        ("analyze line:4 --items 3 --exact --altruism 0.5", "analysis", repeating.analysis_command),
        (
            "sweep line:3 --vary capacity=1,2 --cut each --seed 4 --replications 1 --no-bound",
            "study",
            repeating.sweep_command,
        ),
    ],
)
@pytest.mark.usefixtures("fewer_plots")
def test_the_command_on_a_page_repeats_the_work(typed, stored, command_of, cli, tmp_path):
    def made_by(words, folder):
        serial = ["--serial"] if stored == "study" else []
        outcome = cli(*words, *serial, "--out", tmp_path / folder)
        assert outcome.status == 0, outcome.err
        return json.loads((tmp_path / folder / f"{stored}.json").read_text())

    first = made_by(shlex.split(typed), "first")
    _, *words = shlex.split(command_of(first).replace(" --out again", ""))
    again = made_by(words, "again")
    for key in {"options", "game_options", "fingerprint", "policies", "vary", "seed"} & set(first):
        assert again[key] == first[key]
    assert again.keys() == first.keys()


def test_the_opening_tells_ties_trends_and_settings_without_a_change_as_they_are():
    tied = said_of(made_up("order", {"a": [2], "b": [1], "c": [2]}))
    assert tied.startswith("Welfare: highest alike with order a, c (2); last is b (1).")
    peaked = said_of(made_up("capacity", {1: [3], 2: [9], 4: [5]}))
    assert peaked.startswith("Welfare: from 3 at capacity 1 to 5 at 4, by way of 9 at 2.")
    vary = {"variant": {"calm": {}, "shaken": {"change": "shuffle=1@settled"}}}
    rows = cachegame.sweep("abilene", vary=vary, replications=1, **QUICK)
    (of_time,) = (line for line in said_of(rows).splitlines() if line.startswith("Time to settle"))
    assert "calm" not in of_time


def test_costs_that_leave_out_different_shares_of_the_requests_are_not_ranked():
    vary = {"cut": ["none", "each@5+3"]}
    rows = cachegame.sweep("line:4", vary=vary, servers=["0"], replications=1, **QUICK)
    first = said_of(rows).splitlines()[0]
    assert first.startswith("Unserved in the outage: highest with cut 0,1@5+3")
    assert first.endswith("so it cannot be compared.")
