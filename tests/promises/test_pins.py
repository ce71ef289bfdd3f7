"""The games, the moves and the sweeps of a release are still those that it made."""

import json
import shutil
from pathlib import Path

import pytest
from pins import game_digest, run_digest

import cachegame

STORED = Path(__file__).parents[1] / "stored" / "1"


@pytest.mark.parametrize(("name", "digest"), [("game", game_digest), ("run", run_digest)])
def test_a_source_with_its_options_gives_what_the_release_gave(name, digest):
    pinned = json.loads((STORED / f"{name}-digests.json").read_text())
    assert [[source, options, digest(source, options)] for source, options, _ in pinned] == pinned


def test_a_half_finished_sweep_resumes_to_the_rows_of_the_release(tmp_path):
    folder = shutil.copytree(STORED / "half-sweep", tmp_path / "sweep")
    lines = (folder / "finished-rows.jsonl").read_text().splitlines()
    vary = {"capacity": [1, 3], "order": ["random", "round-robin"]}
    rows = cachegame.sweep(
        "geant", out=folder, vary=vary, replications=2, serial=True, demand="zipf:0.8", seed=5
    )
    assert (folder / "rows.jsonl").read_text().splitlines()[:3] == lines[:3]
    for row, released in zip(rows, map(json.loads, lines), strict=True):
        fixed = released.keys() - {"solve_seconds", "total_seconds", "version"}
        assert {key: row[key] for key in fixed} == pytest.approx({k: released[k] for k in fixed})
