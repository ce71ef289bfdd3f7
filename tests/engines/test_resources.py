"""Memory estimates, where parts go, and compiled code where nothing can be written."""

import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import cachegame
from cachegame.coordinator.engines.actors.machines import Machine, choose_actor_count, place
from cachegame.coordinator.engines.planning import Planner
from cachegame.coordinator.play.phases import checked_timeline
from cachegame.coordinator.resolved_options import run_options
from cachegame.topologies.profiles import starting_holdings


def needs(game, **options):
    checked = run_options(game, options)
    return Planner(
        checked_timeline(game, checked), checked, starting_holdings(game, "empty", 0)
    ).needs


def test_the_estimate_grows_with_capacity_delay_and_loss():
    small, large = (cachegame.load("line:1000", items=100, capacity=c) for c in (2, 50))
    estimates = [needs(small), needs(large), needs(large, delay=1), needs(large, delay=1, loss=0.2)]
    sizes = [estimate.of_simulation for estimate in estimates]
    assert sizes == sorted(set(sizes))


def test_a_few_actors_take_memory_for_compiled_code_when_rounds_are_short():
    game = cachegame.load("line:100")
    slow, quick = (needs(game, real_time=seconds) for seconds in (1, 0.01))
    assert [estimate.is_light(10, 100) for estimate in (slow, quick)] == [True, False]
    assert quick.of_actor(10) > 2 * slow.of_actor(10)
    assert quick.of_actor(100) == slow.of_actor(100)


def test_a_longer_round_is_interpreted_only_if_python_can_keep_up_with_it():
    geant, abilene = cachegame.load("geant"), cachegame.load("abilene")
    assert not any(needs(geant, real_time=s).is_light(2, 110) for s in (0.04, 0.05, 0.1))
    assert needs(abilene, real_time=0.1).is_light(11, 10)


def test_the_users_own_numba_still_finds_blas():
    script = """if True:
        import cachegame.base.numba_setup
        from numba.np import arraymath
        assert arraymath._HAVE_BLAS and arraymath._check_blas()"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_parts_go_by_cores_until_a_machine_is_full():
    machines = [Machine("many cores", "", 6, 2.5e9), Machine("much memory", "", 2, 64e9)]
    for each, expected in [(1e8, 6), (1e9, 2)]:
        counts = Counter(machine.node_id for machine in place([each] * 8, machines))
        assert counts == {"many cores": expected, "much memory": 8 - expected}


def test_a_cluster_may_hold_what_none_of_its_machines_could():
    wanted = needs(cachegame.load("line:20000", items=20000))
    machines = [Machine(str(number), "", 1, 10e9) for number in range(3)]
    assert choose_actor_count(20000, wanted, None, machines) == 3
    with pytest.raises(cachegame.InputError, match=r"would need about 2\d\.\d GB"):
        choose_actor_count(20000, wanted, None, machines[:2])
    with pytest.raises(cachegame.InputError, match="more --actors"):
        choose_actor_count(20000, wanted, 2, machines)


@pytest.mark.parametrize("may_use_temporary_folder", [True, False])
def test_an_install_where_nothing_can_be_written_runs_and_says_that_it_compiles(
    tmp_path, may_use_temporary_folder
):
    package = Path(cachegame.__file__).parent
    shutil.copytree(package, tmp_path / "cachegame", ignore=shutil.ignore_patterns("__pycache__"))
    for folder, _, _ in list(os.walk(tmp_path / "cachegame")):
        Path(folder, "__pycache__").touch()  # a file in the way stops even root
    private = tmp_path / f"cachegame-compiled-{os.getuid()}"
    if not may_use_temporary_folder:
        private.mkdir()
        private.chmod(0o777)  # anyone could put code there
    script = """if True:
        import logging, numpy
        from cachegame.topologies.routes import by_depth
        logging.basicConfig(level="INFO")
        print(by_depth(numpy.arange(-1, 30000))[-1])"""
    settings = {"HOME": "/dev/null", "TMPDIR": str(tmp_path), "PYTHONPATH": str(tmp_path)}
    for is_first in (True, False):
        done = subprocess.run(
            [sys.executable, "-c", script],
            cwd=tmp_path,
            env=settings,
            capture_output=True,
            text=True,
        )
        assert done.stdout == "30000\n", done.stderr
        assert ("compiling" in done.stderr) == (is_first or not may_use_temporary_folder)
    assert any(private.iterdir()) == may_use_temporary_folder
