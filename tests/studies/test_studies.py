"""Sweeps, the paper's experiments, and policy comparison."""

import csv
import fcntl
import functools
import json
import random
import subprocess
import sys
from collections import Counter, OrderedDict

import numpy as np
import pytest
from oracle import Oracle
from random_games import exported, random_game
from scipy import stats

import cachegame
from cachegame.replay.eviction import OWN, Replay, draw_requests
from cachegame.reports import reproduction
from cachegame.reports.figures import sweep_plots
from cachegame.studies import paper_claims, paper_experiments
from cachegame.studies.comparison import replay_metrics
from cachegame.studies.study import make_study
from cachegame.topologies.profiles import held_flags
from cachegame.topologies.routes import path_of


@pytest.fixture(autouse=True)
def fewer_plots(monkeypatch):
    monkeypatch.setattr(sweep_plots, "PLOTTED", {"welfare": "Welfare"})


def untimed(rows):
    return [{k: v for k, v in row.items() if not k.endswith("seconds")} for row in rows]


def read_csv(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_seeds_differ_by_replication_and_are_shared_between_settings():
    def seeds(seed, replications):
        study = make_study("abilene", {"seed": seed}, {"capacity": [1, 2]}, replications)
        return [[c.seed for c in study.cells() if c.setting["capacity"] == k] for k in (1, 2)]

    one, two = seeds(0, 500)
    assert one == two
    assert len({*one, *seeds(1, 500)[0]}) == 1000
    assert seeds(0, 5)[0] == one[:5]


def test_a_row_can_be_run_again_on_its_own(tmp_path):
    (row,) = cachegame.sweep(
        "geant", out=tmp_path, vary={"delay": [1]}, replications=1, serial=True
    )
    again = cachegame.run("geant", engine="sim", delay=1, seed=row["seed"])
    assert (row["welfare"], row["messages"]) == (again.welfare, again.messages)


def test_a_killed_sweep_resumes_to_the_same_rows(tmp_path):
    study = {"vary": {"order": ["async", "random"]}, "replications": 6, "serial": True}
    script = (
        "import cachegame, os\n"
        "kill = lambda text: text.startswith('5 of') and os.kill(os.getpid(), 9)\n"
        f"cachegame.sweep('abilene', out='killed', progress=kill, **{study})"
    )
    assert subprocess.call([sys.executable, "-c", script], cwd=tmp_path) == -9
    journal = tmp_path / "killed" / "rows.jsonl"
    kept = journal.read_text()
    assert kept.count("\n") == 5
    journal.write_text(kept + '{"format": "cachegame.ro')
    resumed = cachegame.sweep("abilene", out=tmp_path / "killed", **study)
    assert untimed(resumed) == untimed(cachegame.sweep("abilene", out=tmp_path / "whole", **study))
    assert journal.read_text().startswith(kept)
    assert journal.read_text().count("\n") == 12


def test_a_folder_with_another_study_is_refused_and_untouched(cli, write, tmp_path):
    links, out = write("links.txt", "A B 1\nB C 2\n"), tmp_path / "out"
    command = ["sweep", links, "--out", out, "--serial", "--replications", 2]
    assert cli(*command).status == cli(*command).status == 0
    before = {path: path.read_bytes() for path in out.iterdir()}
    assert "different study" in cli(*command, "--capacity", 3).refusal
    with (out / "rows.jsonl").open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert "another sweep" in cli(*command).refusal
    links.write_text("A B 1\nB C 3\n")
    assert "different study" in cli(*command).refusal
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_runs_without_a_sink_and_failures_are_counted_apart(cli, tmp_path):
    vary = ["--vary", "idle=0,99", "--max-rounds", 6, "--replications", 30]
    outcome = cli("sweep", "abilene", *vary, "--serial", "--no-bound", "--out", tmp_path)
    rows = read_csv(tmp_path / "rows.csv")
    counts = Counter(row["status"] for row in rows)
    assert (outcome.status, counts["failed"]) == (1, 30)
    assert min(counts["sink"], counts["unsettled"]) > 2
    assert f"{counts['unsettled']} runs had no sink" in outcome.out
    summary = {(r["idle"], r["group"], r["measure"]): r for r in read_csv(tmp_path / "summary.csv")}
    for group, status in (("settled", "sink"), ("no_sink", "unsettled")):
        values = [float(row["welfare"]) for row in rows if row["status"] == status]
        expected = stats.ttest_1samp(values, 0).confidence_interval()
        line = summary["0", group, "welfare"]
        assert (float(line["low"]), float(line["high"])) == pytest.approx(expected)
    share = summary["0", "all", "settled"]
    expected = stats.binomtest(counts["sink"], 30).proportion_ci(method="wilson")
    assert (float(share["low"]), float(share["high"])) == pytest.approx(expected)
    assert summary["99", "all", "settled"]["failed"] == "30"


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ("capcity=1,2", "did you mean 'capacity'"),
        ("loss=0,2", "loss: must be"),
        ("idle=1,1", "different"),
        ("seed=1,2", "cannot be varied"),
        ("network=abilen,gaent", "did you mean 'abilene'"),
        ("idle", "with its values"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(cli, tmp_path, vary, cause):
    assert cause in cli("sweep", "abilene", "--vary", vary, "--out", tmp_path / "out").refusal
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("idle", "known"), [(0, [0.95, 0.98, 0.995, 1]), (4, [0.72, 0.82, 0.93, 0.99])]
)
def test_abilene_has_its_known_efficiencies(idle, known):
    """The known figures are rounded means of 20 draws, so they have a sampling error too."""
    for capacity, expected in zip([1, 2, 4, 8], known, strict=True):
        options = {"engine": "sim", "capacity": capacity, "idle": idle}
        found = [cachegame.run("abilene", seed=seed, **options).efficiency for seed in range(30)]
        assert abs(np.mean(found) - expected) < 0.005 + 3 * np.std(found) * np.sqrt(1 / 20 + 1 / 30)


def test_reproduce_writes_figures_and_judges_claims(cli, tmp_path, monkeypatch):
    studies, figures = paper_experiments.experiments(None, 0)
    assert (studies["abilene-idle"].replications, len(studies), len(figures)) == (100, 12, 16)
    few = {"abilene-idle": make_study("abilene", {}, {"capacity": [1, 4], "idle": [0, 6]}, 8)}
    chosen = [figure for figure in figures if figure.study in few]
    monkeypatch.setattr(reproduction, "experiments", lambda *_: (few, chosen))
    absurd = paper_claims.Claim("abilene-idle", "idle nodes help", "idle", 6, 0)
    monkeypatch.setattr(paper_claims, "DEMAND_CLAIMS", [absurd])
    assert cli("reproduce", "--out", tmp_path, "--serial").status == 0
    verdicts = [row["verdict"] for row in read_csv(tmp_path / "claims.csv")]
    assert verdicts == ["disagrees", "agrees", "agrees"]
    assert (tmp_path / "abilene-idle.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "abilene-idle-ratio.pdf").read_bytes().startswith(b"%PDF")
    assert {row["measure"] for row in read_csv(tmp_path / "abilene-idle-ratio.csv")} == {
        "efficiency",
        "settled",
    }


def test_lru_on_one_cache_agrees_with_the_standard_library():
    game = cachegame.load(
        "line:2", servers=["0"], idle=["0"], items=40, capacity=6, demand="zipf:0.8"
    )
    (requests,) = draw_requests(game, 20_000, np.random.default_rng(0))
    misses, expected = [], []
    fetch = functools.lru_cache(maxsize=6)(misses.append)
    for request in requests.tolist():
        before = len(misses)
        fetch(request)
        expected.append(len(misses) == before)
    assert (Replay(game, "lru", 0).serve(requests).place == OWN).tolist() == expected


@pytest.mark.parametrize("policy", ["lru", "lfu", "fifo"])
def test_a_network_of_caches_agrees_with_a_plain_implementation(policy):
    for seed in range(25):
        game, document = random_game(seed, items=6)
        oracle, routes = Oracle(document), game.routes
        if not len(entries := np.flatnonzero(routes.rate)):
            continue
        requests = np.array(random.Random(seed).choices(entries, k=300))
        caches, uses, expected = {node: OrderedDict() for node in game.nodes}, Counter(), []
        for entry in requests:
            item, path = (
                game.items[routes.item[entry]],
                game.node_ids(routes.node[path_of(routes, entry)]),
            )
            hit = next(k for k, node in enumerate(path) if item in caches[node] or node == path[-1])
            uses.update((node, item) for node in path[:-1][: hit + 1])
            if policy != "fifo" and item in caches[path[hit]]:
                caches[path[hit]].move_to_end(item)
            for node in (node for node in reversed(path[:hit]) if oracle.fits(node, [item])):
                while not oracle.fits(node, [*caches[node], item]):
                    del caches[node][
                        min(caches[node], key=lambda i: uses[node, i] * (policy == "lfu"))
                    ]
                caches[node][item] = True
            expected.append(sum(oracle.cost[path[k + 1], path[k]] for k in range(hit)))
        assert Replay(game, policy, 0).serve(requests).cost.tolist() == expected


def test_random_eviction_has_the_hit_ratio_of_fifo_under_independent_requests():
    game = cachegame.load(
        "line:2", servers=["0"], idle=["0"], items=40, capacity=6, demand="zipf:1"
    )
    found = [
        replay_metrics(Replay(game, p, 0), 400_000, 1000, 0)["hit_ratio"]
        for p in ("random", "fifo", "lru")
    ]
    assert found[0] == pytest.approx(found[1], abs=0.004)
    assert found[0] < found[2] - 0.02


def test_replaying_a_fixed_profile_gives_its_computed_figures():
    result = cachegame.run("abilene-unequal", engine="sim")
    replay = Replay(result.game, "fixed", 0, held_flags(result.game, result.profile))
    found = replay_metrics(replay, 400_000, 0, 0)
    for metric, exact in {
        "gain": result.welfare,
        "hit_ratio": 1 - result.hit_ratio["server"],
        "mean_cost": result.cost["after"] / result.game.rate_table().sum(),
        "link_load": sum(link["load"] for link in result.link_load),
        "peak_link_load": max(link["load"] for link in result.link_load),
    }.items():
        low, high = found["intervals"][metric]
        assert abs(found[metric] - exact) < high - low < 0.03 * exact


def test_compare_sets_the_policies_side_by_side(cli, tmp_path):
    outcome = cli("compare", "abilene", "--idle", 3, "--requests", 20_000, "--out", tmp_path)
    found = json.loads((tmp_path / "comparison.json").read_text())
    gains = {row["policy"]: row["gain"] for row in found["policies"]}
    assert list(gains) == ["selfish", "cooperative", "most-popular", "lru", "lfu", "fifo", "random"]
    assert found["upper_bound"] >= gains["cooperative"] == max(gains.values()) > gains["selfish"]
    oracle = Oracle(exported(cachegame.load("abilene", idle=3)))
    popular = {
        n: [r[0] for r in sorted(own, key=lambda r: -r[1] * (len(r[2]) > 1))[:2]]
        for n, own in oracle.requests.items()
    }
    assert gains["most-popular"] == pytest.approx(float(oracle.welfare(popular)))
    assert [row["policy"] for row in read_csv(tmp_path / "comparison.csv")] == list(gains)
    assert "cooperative (optimal)" in outcome.out
    assert "selfish (no sink)" in cli("compare", "no-equilibrium", "--requests", 100).out


def test_a_setting_replaces_only_what_it_should(write):
    def cells(source, options, vary):
        return [cell.options for cell in make_study(source, options, vary, 1).cells()]

    varied = cells("line:3", {"columns": "size=bytes"}, {"demand": ["a.csv", "uniform"]})
    assert [options.get("columns") for options in varied] == [{"size": "bytes"}, None]
    text = 'network = "line:3"\n[run]\nsequence = [1]\n[sweep.vary]\ntotal_capacity = [1, 2]'
    (options,) = cells(write("s.toml", text), {"capacity": 0, "order": "random"}, {})
    assert options.keys() == {"capacity", "order", "engine", "seed"}
    with pytest.raises(cachegame.InputError, match="both fixed and varied"):
        cells("line:3", {"capacity": 1}, {"capacity": [2, 3]})


def test_intervals_survive_the_largest_numbers(cli):
    huge = ["--cost", "uniform:1e100:1e100", "--node-weights", "default=1e99", "--requests", 200]
    lru = cli("compare", "line:3", *huge, "--json").json["policies"][3]
    assert 1e199 < lru["intervals"]["gain"][0] < lru["gain"]
