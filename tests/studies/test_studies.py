"""Sweeps and the paper's experiments."""

import csv
import fcntl
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import cachegame
from cachegame.reports import reproduction
from cachegame.studies import paper_claims, paper_experiments
from cachegame.studies.study import make_study

pytestmark = pytest.mark.usefixtures("fewer_plots")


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
    found = cachegame.read(tmp_path)
    assert (found.table()["verdict"], len(found.studies["abilene-idle"])) == (verdicts, 32)
    assert "idle nodes help" in cachegame.report(tmp_path).read_text()
    assert (tmp_path / "abilene-idle.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "abilene-idle-ratio.pdf").read_bytes().startswith(b"%PDF")
    assert {row["measure"] for row in read_csv(tmp_path / "abilene-idle-ratio.csv")} == {
        "efficiency",
        "settled",
    }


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
