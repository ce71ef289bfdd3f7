"""The games, the moves and the sweeps of a release are still those that it made."""

import json
import shutil
from pathlib import Path

import pytest
from pins import game_digest, run_digest, timed_run_digest

import cachegame
from cachegame.base.randomness import stream

STORED = Path(__file__).parents[1] / "stored" / "1"


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("1/game", game_digest),
        ("1/run", run_digest),
        ("2/run", timed_run_digest),
        ("3/run", timed_run_digest),
        ("4/run", timed_run_digest),
        ("4/congested-run", timed_run_digest),
    ],
)
def test_a_source_with_its_options_gives_what_the_release_gave(name, digest):
    pinned = json.loads((STORED.parent / f"{name}-digests.json").read_text())
    assert [[source, options, digest(source, options)] for source, options, _ in pinned] == pinned


def test_numpy_still_makes_the_draws_that_it_does_not_promise():
    """The order `random` rests on `permutation`, and random eviction on `integers`."""
    assert stream(0, "order").permutation(10).tolist() == [6, 4, 9, 5, 1, 2, 7, 8, 0, 3]
    assert stream(0, "order").permutation(10**5)[:3].tolist() == [65021, 98261, 90652]
    assert stream(0, "eviction").integers(1, 2**31 - 1) == 1503786750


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
