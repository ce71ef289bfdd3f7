"""Sweeps of failures, of scale and of analysed games say what happened, against single runs."""

import json
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pandas
import pytest
from trials import close_to, words_in

import cachegame
from cachegame.cli.terminal import as_text
from cachegame.reports.answers.study import describe_sweep
from cachegame.reports.finished_sweep import Sweep
from cachegame.studies import game_answers

STORED = Path(__file__).parents[1] / "stored"
CUTS = ["Seattle@settled", "none", "Seattle@settled+5"]
QUICK = {"serial": True, "no_bound": True}


@pytest.fixture(scope="module")
def cuts():
    return cachegame.sweep("abilene", vary={"cut": CUTS}, replications=3, **QUICK)


def phases_of(rows, source="abilene", **options):
    seeds = sorted({row["seed"] for row in rows})
    return [
        cachegame.run(source, engine="sim", no_bound=True, seed=s, **options).phases for s in seeds
    ]


def table_of(rows):
    return as_text(describe_sweep(rows)).split("\n\n")[1].splitlines()


def test_the_unserved_share_stands_beside_what_leaves_it_out(cuts):
    share = np.mean([phases[1]["unserved"] for phases in phases_of(cuts, cut=CUTS[0])])
    heading, lasting, baseline, *_ = table_of(cuts)
    assert "Unserved" in heading and f"{100 * share:.3g}%" in lasting and " - " not in baseline
    for table in ("summary", "differences"):
        lines = pandas.DataFrame(cuts.table(table)).set_index(["cut", "measure"])["unserved"]
        assert lines[CUTS[0], "welfare"] == lines[CUTS[2], "cost_before_change"] == close_to(share)
        assert lines[CUTS[2], "welfare"] == 0
    for kind in ("welfare", "cost_after_change", "differences"):
        drawn = cuts.figure(kind).axes[-1].containers[0].lines[0].get_ydata()
        assert drawn[0] == close_to(share)
    assert f"{100 * share:.3g}% unserved" in words_in(cuts.figure("welfare_over_time"))


def test_a_single_run_has_the_unserved_share_among_its_figures(cli):
    arguments = ["run", "abilene", "--engine", "sim", "--cut", CUTS[0]]
    share = cli(*arguments, "--json").json["phases"][-1]["unserved"]
    assert ["Unserved", f"{share:.1%}"] in [
        line.split()[:2] for line in cli(*arguments).out.split("\n")
    ]


def test_none_is_the_baseline_and_the_differences_are_of_the_recovery(cuts):
    runs = phases_of(cuts, cut=CUTS[0])
    lines = pandas.DataFrame(cuts.table("differences")).set_index(["cut", "measure"])
    assert set(lines["baseline"]) == {"cut none"}
    rise = np.mean([after["cost"]["after"] - before["cost"]["after"] for before, after in runs])
    assert lines["mean"][CUTS[0], "cost_after_change"] == close_to(rise)
    figure = cuts.figure("differences", cut=CUTS[:2])
    assert figure.axes[1].containers[0].lines[0].get_ydata()[0] == close_to(
        np.mean([after["settling_time"] for _, after in runs])
    )


def test_a_temporary_cut_has_its_outage(cuts):
    for row, (before, outage, _) in zip(cuts[2::3], phases_of(cuts, cut=CUTS[2]), strict=True):
        assert (row["unserved"], row["outage_unserved"]) == (0, outage["unserved"])
        assert row["cost_before_outage"] == before["cost"]["after"]
        assert row["cost_in_outage"] == outage["cost"]["after"]
        assert row["outage_settling_time"] == outage["settling_time"]


def test_a_crash_at_a_set_time_has_a_recovery_too():
    rows = cachegame.sweep(
        "abilene", vary={"crash": ["none", "Denver@20"]}, replications=1, **QUICK
    )
    assert rows.table()["settling_time"] == [0, close_to(rows[1]["last_move"] - 20)]


@pytest.mark.parametrize("is_stored_without_events", [False, True])
def test_shocks_at_settled_are_aligned(tmp_path, fewer_plots, is_stored_without_events):
    options = {"demand": "zipf:1.2", "change": ["shuffle=1@settled", "capacity=1@settled"]}
    rows = cachegame.sweep("abilene", replications=4, out=tmp_path, **options, **QUICK)
    if is_stored_without_events:
        curves = map(json.loads, (tmp_path / "curves.jsonl").read_text().splitlines())
        lines = (json.dumps({k: v for k, v in c.items() if k != "events"}) + "\n" for c in curves)
        (tmp_path / "curves.jsonl").write_text("".join(lines))
    runs = phases_of(rows, **options)
    assert len({phases[1]["start"] for phases in runs}) == 4
    line = cachegame.figure(tmp_path, "welfare_over_time").axes[0].lines[0]
    times, welfare = line.get_data()
    second = max(phases[2]["start"] - phases[1]["start"] for phases in runs)
    expected = {0: (1, "first_welfare"), second + 1e-6: (2, "first_welfare"), 1e9: (2, "welfare")}
    if not is_stored_without_events:
        expected |= {-0.01: (0, "welfare"), second - 1e-6: (1, "welfare")}
    for time, (phase, key) in expected.items():
        drawn = welfare[np.searchsorted(times, time, side="right") - 1]
        rough = 0.01 if time == second - 1e-6 else 1e-6  # the slowest run is between two samples
        assert drawn == pytest.approx(np.mean([run[phase][key] for run in runs]), rel=rough)


def test_cost_is_shown_where_welfare_rises_with_it():
    vary = {"variant": {"cheapest": {}, "tree": {"routing": "tree"}}}
    rows = cachegame.sweep("ring:10", servers=4, items=8, vary=vary, replications=2, **QUICK)
    assert all(rows[1][key] > rows[0][key] for key in ("welfare", "final_cost"))
    assert "Cost" in as_text(describe_sweep(rows)).splitlines()[
        0
    ] and "compare by cost" in words_in(rows.figure("welfare"))
    assert "Cost at the end" in words_in(rows.figure("differences"))
    assert "compare by cost" not in words_in(rows.figure("welfare", variant="tree"))


def test_a_cycle_does_not_die_out():
    rows = cachegame.sweep("no-equilibrium", order="round-robin", replications=2, **QUICK)
    result = cachegame.run("no-equilibrium", engine="sim", order="round-robin")
    (axes,) = rows.figure("welfare_over_time").axes
    assert max(axes.lines[0].get_xdata()) == result.rounds < axes.get_xlim()[1]
    corners = axes.collections[-1].get_paths()[0].vertices
    at_the_end = corners[corners[:, 0] == axes.get_xlim()[1], 1]
    swing = result.oscillation["welfare"]
    assert min(at_the_end) == swing["least"] < swing["greatest"] == max(at_the_end)


def made_up(vary, measures):
    """A sweep over one option, whose two replications have `measures(choice, replication)`."""
    ((option, choices),) = vary.items()
    rows = [
        {"cell": k * len(choices) + j, option: choice, "replication": k, "status": "sink"}
        | measures(choice, k)
        for k in range(2)
        for j, choice in enumerate(choices)
    ]
    return Sweep(rows, {"vary": vary, "options": {}})


def test_speed_ups_are_against_the_fewest_actors_on_the_same_seed():
    def timed(actors, replication):
        work = 8 + 8 * replication
        seconds = {"solve_seconds": work / actors**0.5, "critical_path_seconds": work / actors}
        return {"nodes": 9, "actors_used": actors, **seconds}

    rows = made_up({"actors": [8, 2]}, timed)
    assert rows.table()["speed_up"] == [close_to(2), 1] * 2
    assert all(title in table_of(rows)[0] for title in ("Seconds", "Speed-up", "Critical"))
    (axes,) = rows.figure("speed_up", actors=8).axes
    assert [line.get_ydata()[0] for line in axes.lines[-2:]] == [4, 4]


def test_runs_on_actors_have_a_critical_path(ray):
    rows = cachegame.sweep(
        "abilene", vary={"actors": [1, 2]}, engine="ray", replications=1, **QUICK
    )
    assert all(0 < row["critical_path_seconds"] <= row["work_seconds"] + 1e-9 for row in rows)
    assert rows.table()["ideal_speed_up"] == [1, 2]


def test_each_family_gets_its_exponent():
    def grown(network, replication):
        nodes = int(network.split(":")[1])
        return {
            "nodes": nodes,
            "messages": (2 + replication) * nodes ** (1.5 if ":3" in network else 1),
        }

    networks = [f"tree:{n}{children}" for children in ("", ":3") for n in (10, 100, 1000)]
    rows = made_up({"network": networks}, grown)
    fitted = rows.table("exponents")
    assert (fitted["family"], fitted["exponent"]) == (["tree", "tree:N:3"], pytest.approx([1, 1.5]))
    figure = rows.figure("messages")
    assert (figure.axes[0].get_xscale(), figure.axes[0].get_yscale()) == ("log", "log")
    assert "tree:N:3 (exponent 1.50)" in words_in(figure)
    with pytest.raises(cachegame.InputError, match="needs `network` varied"):
        rows.figure("messages", by="nodes", network="tree:10")


def test_pandas_can_group_by_any_varied_option(cuts):
    assert cuts[0]["cut"][0]["nodes"] == ["Seattle"]
    vary = {"speed": [None, {"Denver": 2}], "reach": [0, "all"], "servers": [1, ["Denver"]]}
    mixed = cachegame.sweep("abilene", vary=vary, replications=1, **QUICK)
    for rows, settings in ((cuts, 3), (mixed, 8)):
        for name in ("rows", "summary", "welfare"):
            assert pandas.DataFrame(rows.table(name)).groupby(rows.varied).ngroups == settings
    assert cuts.table()["cut"][:3] == CUTS


def test_a_variant_can_hold_options_of_the_game(cli, write, tmp_path, fewer_plots):
    write("rates.csv", "node,item,rate\nDenver,a,3\nHouston,b,1\n")
    scenario = """network = "abilene"\ncapacity = 2\n[sweep]\nreplications = 1\n[sweep.vary.variant]
        near = { total_capacity = 11, reach = 2, order = "random" }
        mine = { demand = "rates.csv" }
        ring = { network = "ring:5" }"""
    arguments = ["sweep", write("study.toml", scenario), "--serial", "--out", tmp_path / "out"]
    assert cli(*arguments).status == 0
    near, mine, ring = cachegame.read(tmp_path / "out")
    for row, options in (
        (near, {"total_capacity": 11, "reach": 2, "order": "random"}),
        (mine, {"capacity": 2, "demand": tmp_path / "rates.csv"}),
    ):
        alone = cachegame.run("abilene", engine="sim", seed=row["seed"], **options)
        assert row["welfare"] == alone.welfare
    assert ring["nodes"] == 5
    write("rates.csv", "node,item,rate\nDenver,a,4\n")
    assert "different study" in cli(*arguments).refusal


def test_each_distinct_game_is_analysed_once(tmp_path, fewer_plots, monkeypatch):
    counted = mock.Mock(wraps=game_answers.analyze_game)
    monkeypatch.setattr(game_answers, "analyze_game", counted)
    vary = {"network": ["no-equilibrium", "synchronous-cycle"], "order": ["synchronous", "random"]}
    study = {"vary": vary, "replications": 2, "out": tmp_path, "max_rounds": 30, **QUICK}
    rows = cachegame.sweep("abilene", exact=True, **study)
    assert counted.call_count == 2
    for row in rows:
        alone = cachegame.analyze(row["network"], exact=True)
        assert all(row[key] == alone[key] for key in ("equilibria", "price_of_anarchy_by_cost"))
    summary = pandas.DataFrame(rows.table("summary")).query("measure == 'equilibrium_exists'")
    assert (list(summary["mean"]), set(summary["n"])) == ([0, 0, 1, 1], {1})
    blame = {text.get_text().strip() for text in rows.figure("outcomes").legends[0].texts}
    assert len(blame) == 3 and "no sink, though an equilibrium exists" in blame

    kept = (tmp_path / "rows.jsonl").read_text().splitlines(keepends=True)[:1]
    (tmp_path / "rows.jsonl").write_text("".join(kept))
    resumed = cachegame.sweep("abilene", exact=True, **study)
    assert counted.call_count == 3 and resumed.table()["equilibria"] == rows.table()["equilibria"]
    with pytest.raises(cachegame.InputError, match="differ in analysis"):
        cachegame.sweep("abilene", analyze=True, **study)


def test_another_altruism_is_another_game():
    vary = {"altruism": [0, 1]}
    rows = cachegame.sweep("no-equilibrium", vary=vary, analyze=True, replications=1, **QUICK)
    assert [(row["sink_is_certain"], row["open_nodes"]) for row in rows] == [
        (False, 3),
        (True, None),
    ]


def test_stored_analyses_and_analysed_sweeps_open(cli, tmp_path):
    folder = shutil.copytree(STORED / "4" / "analysis", tmp_path / "analysis")
    assert cli("check", "synchronous-cycle", folder).status == cli("report", folder).status == 0
    stored = cachegame.read(STORED / "4" / "analysed-sweep")
    assert {"price_of_anarchy", "cost_in_outage", "welfare_over_time"} <= set(stored.figures)
    assert set(stored.table("welfare")["since"]) == {"change"}
