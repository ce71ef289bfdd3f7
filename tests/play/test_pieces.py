"""A game in pieces, a history on disk and interpreted kernels: none changes an answer."""

import dataclasses
import json
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from trials import the_run

import cachegame
from cachegame.base import compiled
from cachegame.coordinator.engines.parts.plan import installation_for
from cachegame.coordinator.engines.planning import Planner
from cachegame.coordinator.play import stopping
from cachegame.coordinator.play.phases import checked_timeline
from cachegame.coordinator.resolved_options import run_options
from cachegame.coordinator.results import flip_log, welfare_over_time
from cachegame.coordinator.welfare import bound
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.pieces import rate_models, skipping
from cachegame.topologies.profiles import starting_holdings

GAMES = [
    {"idle": 25, "servers": 3},
    {"demand": "zipf:default=0.8,3=2", "local_ranking": 0.5, "servers": 4, "replicas": 2},
    {"demand": "homogeneous", "routing": "tree", "servers": 5, "node_weights": {"2": 3}},
    {"sizes": [0.2, 0.4, 0.6, 0.4, 1, 0.3, 0.2, 0.5, 0.7] * 2, "capacity": 1.2, "servers": 2},
]


def load(options):
    return cachegame.load("barabasi-albert:40", items=18, seed=5, **options)


def rounded(data):
    return json.loads(
        json.dumps(data), parse_float=lambda text: pytest.approx(float(text), rel=1e-9)
    )


@pytest.mark.parametrize("width", [1, 7, 1000])
def test_any_cells_of_a_random_table_can_be_drawn_alone(monkeypatch, width):
    monkeypatch.setattr(skipping, "_DRAWN_ANYWAY", 0)
    table, draw = np.random.default_rng(3).random((300, width)), np.random.default_rng(width)
    for count in (1, 2, 40, 300):
        rows, first = np.sort(draw.choice(300, count, replace=False)), draw.integers(width)
        columns = np.unique([first, *draw.integers(width, size=2)])
        cells = skipping.draws(np.random.default_rng(3), width, rows, columns)
        assert (cells == table[rows][:, columns]).all()


@pytest.mark.parametrize("options", GAMES)
def test_a_part_from_the_recipe_is_the_part_of_the_whole_game(monkeypatch, options):
    whole = load(options)
    whole = dataclasses.replace(whole, requests=whole.routes)
    monkeypatch.setattr(rate_models, "PIECE_CELLS", 50)
    how, start = (
        run_options(whole, {"altruism": 0.5, "latency": 1}),
        starting_holdings(whole, "random", 1),
    )
    plans = [
        Planner(checked_timeline(g, how), how, start).first_plan(3) for g in (whole, load(options))
    ]
    assert (starting_holdings(load(options), "random", 1).keys == start.keys).all()
    for host in range(3):
        one, other = (vars(installation_for(plan, host).part) for plan in plans)
        assert [name for name in one if _content(one[name]) != _content(other[name])] == []


@pytest.mark.parametrize("options", GAMES)
@pytest.mark.parametrize("how", [{}, {"altruism": 0.3, "start": "random", "max_rounds": 2}])
def test_pieces_give_the_result_of_the_whole_which_is_never_built(monkeypatch, options, how):
    monkeypatch.setattr(bound, "LP_NONZEROS", 0)
    whole = cachegame.run(load(options), engine="sim", **how)
    expected, checked = the_run(whole), cachegame.check(whole.game, {"7": ["2"]}, response="exact")
    monkeypatch.setattr(rate_models, "PIECE_CELLS", 50)
    monkeypatch.setattr(welfare_over_time, "BLOCK_ROWS", 30)
    game = load(options)
    found = the_run(cachegame.run(game, engine="sim", **how))
    for document in (expected[0], found[0]):  # rounding steers the descent of the dual a little
        assert document.pop("upper_bound") == pytest.approx(whole.upper_bound, rel=1e-3)
        del document["efficiency"]
    assert json.loads(json.dumps(found)) == rounded(expected)
    assert cachegame.check(game, {"7": ["2"]}, response="exact") == rounded(checked)
    assert (len(game.pieces()), "routes" in vars(game)) == (2, False)


@pytest.mark.parametrize("order", ["async", "synchronous"])
def test_a_history_on_disk_gives_the_same_run_and_holds_little(monkeypatch, order):
    def play():
        return cachegame.run("no-equilibrium", engine="sim", order=order, patience=300, crash="1@2")

    expected = the_run(play())
    monkeypatch.setattr(flip_log, "BYTES_IN_MEMORY", 100)
    monkeypatch.setattr(welfare_over_time, "BLOCK_ROWS", 7)
    result = play()
    assert json.loads(json.dumps(the_run(result))) == rounded(expected)
    assert all(chunk.data is None for chunk in result._details.history.log._chunks)
    assert result._details.history.log._chunks
    assert the_run(pickle.loads(pickle.dumps(result))) == the_run(result)


@pytest.mark.parametrize("spacing", [1, 10**9])
def test_an_item_is_held_after_an_odd_number_of_changes(spacing):
    counts = {0: 1, 1: 2, 2: 0, 3: 256, 4: 257, 5: 3, 6: 0, 7: 1}
    changes = np.random.default_rng(0).permutation(np.repeat(list(counts), list(counts.values())))
    after = Holdings(np.array([0, 1, 2, 3]) * spacing, 4).flipped(changes * spacing)
    assert (after.keys // spacing).tolist() == [1, 2, 3, 4, 5, 7]


def test_a_full_disk_loses_no_move(monkeypatch, caplog):
    expected = the_run(cachegame.run("geant", engine="sim"))
    monkeypatch.setattr(flip_log, "BYTES_IN_MEMORY", 100)
    monkeypatch.setattr("tempfile.TemporaryFile", lambda buffering: open("/dev/full", "r+b", 0))  # noqa: SIM115
    assert the_run(cachegame.run("geant", engine="sim")) == expected
    assert "further moves are kept in memory" in caplog.text


def test_a_cycle_longer_than_the_profiles_remembered_is_still_proven(monkeypatch):
    period = cachegame.run("no-equilibrium", engine="sim", order="max-gain").oscillation["period"]
    monkeypatch.setattr(stopping, "MOST_VISITS", 2)
    result = cachegame.run("no-equilibrium", engine="sim", order="max-gain")
    assert result.oscillation["period"] == period > 2


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("abilene", {"delay": 0.5, "loss": 0.2, "duplicate": 0.2, "crash": "Denver@2", "idle": 2}),
        ("abilene-unequal", {"response": "exact", "timer": "periodic", "latency": "cost:0.3"}),
        ("abilene-unequal", {"order": "add-swap", "start": "random", "threshold": 0.05}),
        ("no-equilibrium", {"altruism": 0.01, "loss": 0.1, "partition": "1@1", "patience": 5}),
        ("barabasi-albert:12", {"order": "upstream-first", "extra_nodes": 2}),
    ],
)
def test_python_and_compiled_code_give_the_same_bits(tmp_path, source, options):
    found = []
    for seconds in (math.inf, 0):
        with compiled.under(allowance := compiled.Allowance(seconds)):
            result = cachegame.run(source, engine="sim", out=tmp_path, **options)
            found.append((the_run(result), (tmp_path / "game.json").read_bytes()))
        assert allowance.seconds_left == seconds
    assert found[0] == found[1]


def test_a_small_game_needs_no_compiler_and_long_work_turns_to_it(tmp_path):
    script = """if True:
        import sys, cachegame
        cachegame.run("abilene", engine="sim", out="result")
        print("numba" in sys.modules)
        cachegame.run("no-equilibrium", engine="sim", patience=10**7, max_rounds=20000)
        print("numba" in sys.modules)"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.split() == ["False", "True"], done.stderr


def _content(value):
    """As bytes, since records may hold NaN."""
    return value.tobytes() if isinstance(value, np.ndarray) else value
