"""Sweeps of what lives in memory, reading folders back, and losing nothing."""

import json
import os
import re
import resource
import shutil
import signal
import threading
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import cachegame
from cachegame.studies.study import make_study

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests" / "stored"
GRAPH = nx.relabel_nodes(nx.petersen_graph(), {0: (0, 1), 1: "B"})
nx.set_edge_attributes(GRAPH, {e: np.float32(1.1 + k) for k, e in enumerate(GRAPH.edges)}, "weight")
RATES = np.random.default_rng(0).uniform(size=(10, 5))
SMALL = {"replications": 2, "serial": True, "no_bound": True}

pytestmark = pytest.mark.usefixtures("fewer_plots")


def every(stride):
    def order(view):
        return view.nodes[view.number % stride :: stride]

    return order


class Rotating:
    """It remembers its calls, so runs that shared it would depend on each other."""

    def __init__(self):
        self.calls = 0

    def __call__(self, view):
        self.calls += 1
        return np.roll(view.nodes, 3 * self.calls).tolist()


def outcomes(rows):
    return [(row["status"], row["welfare"], row["moves"], row["last_move"]) for row in rows]


def test_rows_are_those_of_single_runs_and_the_folder_holds_the_data(tmp_path):
    rotating, vary = Rotating(), {"demand": [RATES, RATES[::-1]]}
    orders = ["random", every(1), every(2), rotating]
    rows = cachegame.sweep(GRAPH, out=tmp_path, vary={"order": orders, **vary}, **SMALL)
    names = ["random", "order(stride=1)", "order(stride=2)", "Rotating"]
    assert rows.table()["order"][:8:2] == names
    assert rows.table()["demand"][:2] == ["table 1", "table 2"]
    assert rotating.calls == 0
    (stored_graph,) = (tmp_path / "data").iterdir()
    tables = json.loads((tmp_path / "study.json").read_text())["named"]["demand"]
    for row in rows:
        order = [*orders[:3], Rotating()][names.index(row["order"])]
        options = {"demand": tables[row["demand"]]["value"], "seed": row["seed"], "no_bound": True}
        again = cachegame.run(stored_graph, engine="sim", order=order, **options)
        assert outcomes([again.to_dict()]) == outcomes([row])
    assert cachegame.read(tmp_path) == json.loads(json.dumps(rows))
    assert cachegame.read(tmp_path).table("welfare") == rows.table("welfare")


def test_a_sweep_resumes_only_with_the_same_functions_and_data(tmp_path):
    def sweep(graph=GRAPH, rates=RATES, stride=2):
        return cachegame.sweep(graph, out=tmp_path, demand=rates, order=every(stride), **SMALL)

    whole, journal = sweep(), tmp_path / "rows.jsonl"
    journal.write_text(journal.read_text().splitlines(keepends=True)[0])
    resumed = sweep(GRAPH.copy(), RATES.copy())
    assert (resumed[0], outcomes(resumed)) == (whole[0], outcomes(whole))
    assert resumed.table("welfare") == whole.table("welfare")
    for change, cause in [
        ({"stride": 3}, "the function 'order', or a value that it uses, has changed"),
        ({"graph": nx.Graph(GRAPH.edges)}, "different study"),
        ({"rates": RATES * 2}, "the two differ in demand"),
    ]:
        with pytest.raises(cachegame.InputError, match=cause):
            sweep(**change)


def test_choices_get_names_that_tell_them_apart():
    def random(view):
        return view.nodes

    def shown(**vary):
        return next(iter(make_study("abilene", {}, vary, 1).vary.values()))

    assert shown(order=["random", random]) == ["random", "random 2"]
    assert shown(order=[lambda v: v.nodes, lambda v: []]) == ["lambda 1", "lambda 2"]
    assert shown(network=[nx.path_graph(3), nx.Graph(name="mine")]) == ["graph", "mine"]
    study = make_study("abilene", {}, {"capacity": {"as it is": None, "mixed": {"Denver": 0}}}, 1)
    assert [(c.setting["capacity"], c.options.get("capacity")) for c in study.cells()] == [
        ("as it is", None),
        ("mixed", {"Denver": 0}),
    ]
    with pytest.raises(cachegame.InputError, match="a list of choices"):
        shown(demand=RATES)


def test_a_function_that_cannot_travel_or_that_repeats_its_draws_is_pointed_out(tmp_path, caplog):
    lock, generator = threading.Lock(), np.random.default_rng(0)

    def order(view):
        with lock:
            return generator.permutation(view.nodes).tolist()

    with pytest.raises(cachegame.InputError, match=r"'order' cannot be sent.*serial=True"):
        cachegame.sweep("ring:4", order=order, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    assert cachegame.sweep("ring:4", order=order, **SMALL).table()["status"] == ["sink"] * 2
    assert "view.random" in caplog.text


def test_the_tutorial_runs_and_workers_give_the_rows_of_one_process(ray, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook = {"__name__": "__main__"}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S):
        exec(block, notebook)
    rows = notebook["rows"]
    assert {row["order"] for row in rows if row["status"] != "sink"} == {"synchronous"}
    assert (tmp_path / "out/orders.pdf").read_bytes().startswith(b"%PDF")
    assert b"/Type3" not in (tmp_path / "out/orders.pdf").read_bytes()
    study = {"demand": RATES, "vary": {"order": [every(2), Rotating()]}, **SMALL}
    on_workers = cachegame.sweep(GRAPH, **study | {"serial": False})
    assert outcomes(on_workers) == outcomes(cachegame.sweep(GRAPH, **study))
    monkeypatch.setattr("ray.nodes", lambda: [{"Alive": True, "Resources": {}}])
    with pytest.raises(cachegame.RunError, match="no cores"):
        cachegame.sweep("ring:4")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_keeps_the_rows_so_far(tmp_path, caplog, number):
    def progress(text):
        if text.startswith("1 of"):
            os.kill(os.getpid(), number)

    with pytest.raises(KeyboardInterrupt) as raised:
        cachegame.sweep("ring:4", out=tmp_path, progress=progress, **SMALL)
    assert raised.value.signal_number == number
    assert len(cachegame.read(tmp_path)) == 1
    assert "1 of 2 runs are kept" in caplog.text


def test_a_full_disk_loses_no_row(cli, tmp_path):
    def sweep_within(size):
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
        try:
            return cli("sweep", "ring:4", "--serial", "--replications", 6, "--out", tmp_path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    cachegame.run("ring:4", engine="sim").table("welfare")  # compiled code is written to disk too
    outcome, kept = sweep_within(1900), (tmp_path / "rows.jsonl").read_text()
    assert outcome.status == 1
    assert "rows.jsonl: could not be written" in outcome.err
    assert kept.endswith("\n")
    assert f"{len(kept.splitlines())} of 6 runs are kept" in outcome.err
    outcome = sweep_within(8000)
    assert (outcome.status, "6/6" in outcome.out) == (1, True)
    assert "welfare.png: could not be written" in outcome.err
    assert (tmp_path / "rows.jsonl").read_text().startswith(kept)


def test_no_file_of_the_users_is_replaced(cli, tmp_path):
    names = ("welfare.png", "differences.csv", "report.html")
    for name in (*names, "rows.jsonl"):
        (tmp_path / name).write_text("mine")
    command = ["sweep", "ring:4", "--serial", "--vary", "capacity=1,2", "--out", tmp_path]
    assert "unknown study" in cli(*command).refusal
    (tmp_path / "rows.jsonl").rename(tmp_path / "kept")
    assert cli(*command).status == cli(*command).status == 0
    assert "not replaced" in cli("report", tmp_path).refusal
    assert {(tmp_path / name).read_text() for name in (*names, "kept")} == {"mine"}
    pictures = sorted(path.name for path in tmp_path.glob("*.p??"))
    assert pictures == ["welfare-2.png", "welfare.pdf", "welfare.png"]


def test_stored_folders_are_read_whole(tmp_path):
    for folder in (STORED / "1/sweep", STORED / "1/half-sweep", STORED / "2/sweep-from-python"):
        rows, lines = cachegame.read(folder), (folder / "rows.jsonl").read_text().split("\n")
        assert rows == list(map(json.loads, lines[:-1]))
        assert "<table>" in rows._repr_html_()
        assert ("welfare_over_time" in rows.figures) == (folder / "curves.jsonl").exists()
    (graph,) = (STORED / "2/sweep-from-python/data").iterdir()
    assert cachegame.load(graph).nodes == ("0", "1", "2", "3")
    stored = json.loads((STORED / "1/run/result.json").read_text())
    assert cachegame.read(STORED / "1/run").profile == stored["profile"]
    shutil.copytree(STORED / "1/sweep", tmp_path / "broken")
    (tmp_path / "broken/rows.jsonl").write_text('{"format": "cachegame.row/1", "cell": 0}\n')
    for folder, cause in [("broken", "row 1: has no"), ("absent", "no such"), (".", "neither")]:
        with pytest.raises(cachegame.InputError, match=cause):
            cachegame.read(tmp_path / folder)


class Hoarder:
    def __init__(self, cache):
        self.cache = cache

    def on_miss(self, request):
        pass


def test_policies_are_an_axis_whose_rows_are_those_of_a_comparison(cli, tmp_path):
    policies, options = ["selfish", "lcd", Hoarder], {"requests": 400, "no_bound": True}
    vary = {"policy": policies, "capacity": [1, 2]}
    rows = cachegame.sweep("ring:5", vary=vary, replications=1, serial=True, **options)
    found = cachegame.compare(
        "ring:5", policies=policies, capacity=2, seed=rows[0]["seed"], out=tmp_path, **options
    )
    gains = {row["policy"]: row["gain"] for row in found["policies"]}
    assert [row["gain"] for row in rows[1::2]] == [gains[p] for p in ("selfish", "lcd", "Hoarder")]
    (axes,) = rows.figure().axes
    assert (axes.get_xlabel().split()[0], len(axes.containers)) == ("Capacity", 3)
    assert cachegame.read(tmp_path) == json.loads(json.dumps(found))
    page = cachegame.report(STORED / "1/comparison.json", tmp_path / "old.html")
    assert "most-popular" in page.read_text()
    assert "--vary policy" in cli("sweep", "ring:5", "--memory", 9, "--out", tmp_path).refusal


def test_a_variant_sets_several_options_at_once(caplog):
    variant = {"as fixed": {}, "mine": {"order": every(2), "inertia": 0.5}}
    rows = cachegame.sweep("abilene", vary={"variant": variant}, order="random", actors=2, **SMALL)
    assert caplog.text.count("--actors has no effect") == 1
    for row in rows:
        options = {"order": "random", "no_bound": True, **variant[row["variant"]]}
        again = cachegame.run("abilene", engine="sim", seed=row["seed"], **options)
        assert outcomes([again.to_dict()]) == outcomes([row])
    with pytest.raises(cachegame.InputError, match="inertia is given, and also set by a variant"):
        make_study("abilene", {}, {"variant": variant, "inertia": [1]}, 1)
