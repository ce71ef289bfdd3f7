"""A solver that dies leaves its question not decided, and the rest of the work whole."""

import os
import signal
import time

import psutil
import pytest
import scipy.optimize
from own_process import python, survivors
from pysat.solvers import Cadical195

import cachegame
from cachegame.base.process.apart import Died, apart

RING = {"items": 20, "servers": 8, "seed": 1}


def crash(*_, **__):
    os.kill(os.getpid(), signal.SIGKILL)


def exhaust(*_, **__):
    raise MemoryError


@pytest.mark.parametrize("death", [crash, exhaust])
def test_an_analysis_outlives_its_solvers(death, cli, tmp_path, monkeypatch):
    true = cachegame.analyze("ring:20", exact=True, **RING)
    monkeypatch.setattr(Cadical195, "solve_limited", death)
    monkeypatch.setattr(scipy.optimize, "milp", death)
    flags = [word for name, value in RING.items() for word in (f"--{name}", value)]
    done = cli("analyze", "ring:20", *flags, "--exact", "--out", tmp_path)
    found = cachegame.read(tmp_path)
    assert done.status == 0 and "a solver died" in done.out
    assert (found["equilibria"], found["obstacles"]["equilibria"]) == (None, "solver-died")
    assert found["optimum_at_least"] <= true["optimum"] <= found["optimum_at_most"]
    assert true["equilibria"] > 0 and found["equilibrium_exists"] is not False


def test_a_run_gets_another_bound(monkeypatch):
    game = cachegame.load("ring:30", **RING)
    exact = cachegame.run(game, engine="sim", max_rounds=3)
    monkeypatch.setattr(scipy.optimize, "linprog", crash)
    other = cachegame.run(game, engine="sim", max_rounds=3)
    assert exact.bound_method == "lp" != other.bound_method
    assert other.upper_bound >= exact.upper_bound * (1 - 1e-9)


def test_an_answer_or_an_error_comes_back_and_no_process_stays():
    children = psutil.Process().children()
    assert apart(lambda: bytes(10**7)) == bytes(10**7)
    with pytest.raises(ZeroDivisionError):
        apart(lambda: 1 / 0)
    with pytest.raises(Died):
        apart(crash)
    with pytest.raises(KeyboardInterrupt):
        apart(lambda: (os.kill(os.getppid(), signal.SIGINT), time.sleep(600)))
    assert psutil.Process().children() == children


def test_a_solver_ends_when_its_caller_is_killed(tmp_path):
    script = """
        import os, time
        from cachegame.base.process.apart import apart
        apart(lambda: (os.kill(os.getppid(), 9), time.sleep(600)))
        """
    python(script, tmp_path, status=-signal.SIGKILL)
    assert not survivors(tmp_path)


def test_an_optimum_whose_solver_died_is_not_called_proven(monkeypatch):
    monkeypatch.setattr("cachegame.analysis.extremes.placement_search.MOST_STEPS", 0)
    game = cachegame.load("abilene-unequal")
    monkeypatch.setattr(scipy.optimize, "milp", crash)
    found = cachegame.analyze(game)
    assert (found["optimum"], found["obstacles"]) == (None, {"optimum": "solver-died"})
