"""A stored file means the same after another tool has put its keys in another order."""

import json
import re
import shutil
from pathlib import Path

import pytest

import cachegame
from cachegame.base.disk import files

STORED = Path(__file__).parents[1] / "stored"
GRID = {
    "vary": {
        "order": ["random", "async"],
        "capacity": [1, 2, 3],
        "variant": {"slow": {"latency": 1}, "fast": {"latency": 0}},
    },
    "replications": 1,
    "serial": True,
}


def reorder(path, arrange=sorted):
    def parsed(text):
        return json.loads(text, object_pairs_hook=lambda pairs: dict(arrange(pairs)))

    if path.suffix == ".jsonl":
        lines = [json.dumps(parsed(line)) + "\n" for line in path.read_text().splitlines()]
        path.write_text("".join(lines))
    else:
        path.write_text(json.dumps(parsed(path.read_text()), separators=(",", ":")))


def words(page):
    """Of each picture, row of a table or paragraph. A list of options may have any order."""
    text = re.sub(r'<script type="application/json".*?</script>', "", page.read_text(), flags=re.S)
    parts = re.split(r"</?(?:tr|p|h2)>", text)
    return sorted(sorted(re.findall(r"\w+", part)) for part in parts)


@pytest.mark.parametrize("arrange", [sorted, reversed])
def test_each_node_keeps_its_own_gain(arrange, tmp_path):
    def colours():
        axes = cachegame.figure(tmp_path, "network").axes[0]
        shown = [part.get_array() for part in axes.collections]
        return [array.tolist() for array in shown if array is not None]

    cachegame.run("abilene", engine="sim", out=tmp_path)
    before = colours()
    reorder(tmp_path / "result.json", arrange)
    assert colours() == before != []


def test_a_result_is_still_known_for_ours(tmp_path):
    options = {"engine": "sim", "no_bound": True, "out": tmp_path}
    cachegame.run("line:3", items=2000, **options)
    reorder(tmp_path / "result.json")
    assert (tmp_path / "result.json").read_text().index('"format"') > 10_000
    cachegame.run("paradox-before", **options)
    assert sorted(p.name for p in tmp_path.iterdir()) == ["game.json", "result.json", "trace.jsonl"]
    (tmp_path / "mine.json").write_text('{"kept": {"format": "cachegame.result/1"}}')
    assert not files.bears_format(tmp_path / "mine.json")


def test_the_first_releases_result_still_finds_its_game(tmp_path):
    folder = shutil.copytree(STORED / "1" / "run", tmp_path / "run")
    game = cachegame.read(folder).game
    (folder / "game.json").unlink()
    reorder(folder / "result.json", reversed)
    assert cachegame.read(folder).game.fingerprint == game.fingerprint


@pytest.mark.parametrize(
    "name",
    [
        "3/changed-run/result.json",
        "4/congested-run/result.json",
        "4/analysis/analysis.json",
        "4/comparison.json",
        "3/sweep/study.json",
    ],
)
def test_a_page_says_the_same(name, tmp_path):
    path = shutil.copytree((STORED / name).parent, tmp_path / "copy") / Path(name).name
    before = words(cachegame.report(path, tmp_path / "before.html"))
    reorder(path, reversed)
    assert words(cachegame.report(path, tmp_path / "after.html")) == before


def test_a_sweep_reads_and_resumes_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr("cachegame.reports.finished_sweep.plotted", lambda _: [])
    whole = cachegame.sweep("paradox-after", out=tmp_path, **GRID)
    for name in ("study.json", "rows.jsonl", "curves.jsonl"):
        reorder(tmp_path / name)
    stored = cachegame.read(tmp_path)
    assert (stored.varied, stored.table("welfare")) == (whole.varied, whole.table("welfare"))
    lines = (tmp_path / "rows.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "rows.jsonl").write_text("".join(lines[:5]))
    turned = GRID | {"vary": dict(reversed(GRID["vary"].items()))}
    with pytest.raises(cachegame.InputError, match="order of what is varied"):
        cachegame.sweep("paradox-after", out=tmp_path, **turned)
    resumed = cachegame.sweep("paradox-after", out=tmp_path, **GRID)
    assert resumed.table("welfare") == whole.table("welfare")
