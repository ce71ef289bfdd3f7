"""Estimates use what the job may have, not what the machine has."""

import importlib
import os
import resource
from types import SimpleNamespace

import psutil
import pytest

import cachegame
from cachegame.base.process import limits, memory
from cachegame.coordinator.engines.actors import machines
from cachegame.coordinator.engines.actors.watch import Watch
from cachegame.coordinator.engines.memory_use import Needs

MB = 10**6
VERSION_1 = {
    "cgroup": "4:memory:/jobs/7/step\n2:cpu,cpuacct:/jobs/7/step\n0::/",
    "mountinfo": "1 0 0:1 / TOP/memory rw - cgroup cgroup rw,memory\n"
    "2 0 0:2 /jobs TOP/cpu\\040time rw shared:1 - cgroup cgroup rw,cpu,cpuacct",
    "memory/jobs/7/step/memory.limit_in_bytes": 9223372036854771712,
    "memory/jobs/7/step/memory.oom_control": "under_oom 0\noom_kill 3",
    "memory/jobs/7/memory.limit_in_bytes": 600 * MB,
    "memory/jobs/7/memory.usage_in_bytes": 500 * MB,
    "memory/jobs/7/memory.stat": f"inactive_file 0\ntotal_inactive_file {200 * MB}",
    "memory/jobs/memory.limit_in_bytes": 400 * MB,
    "cpu time/7/step/cpu.cfs_quota_us": -1,
    "cpu time/7/step/cpu.cfs_period_us": 100000,
    "cpu time/7/cpu.cfs_quota_us": 250000,
    "cpu time/7/cpu.cfs_period_us": 100000,
}
VERSION_2 = {
    "cgroup": "0::/jobs/7/step",
    "mountinfo": "1 0 0:1 / TOP rw - cgroup2 cgroup2 rw",
    "jobs/7/step/memory.max": "max",
    "jobs/7/step/memory.events": "oom 5\noom_kill 3",
    "jobs/7/step/cpu.max": "max 100000",
    "jobs/7/memory.max": 400 * MB,
    "jobs/memory.max": 600 * MB,
    "jobs/memory.current": 500 * MB,
    "jobs/memory.stat": f"active_file {50 * MB}\ninactive_file {150 * MB}",
    "jobs/cpu.max": "250000 100000",
}
CONTAINER = {
    "cgroup": "0::/elsewhere",
    "mountinfo": "1 0 0:1 /docker/1f TOP rw - cgroup2 cgroup2 rw",
    "memory.max": 300 * MB,
    "memory.events": "oom_kill 3",
    "cpu.max": "300000 100000",
}


@pytest.fixture
def pretend(tmp_path, monkeypatch):
    def lay_out(tree, cores=64):
        for name, content in tree.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n".replace("TOP", str(tmp_path)))
        monkeypatch.setattr(limits, "PROCESS", tmp_path)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(cores)), raising=False)

    return lay_out


@pytest.mark.parametrize("tree", [VERSION_1, VERSION_2, CONTAINER])
def test_the_tightest_control_group_counts_less_what_it_uses(tree, pretend):
    pretend(tree)
    assert machines.this_machine()[2:4] == (3, 300 * MB)
    assert limits.memory_kills() == 3
    with pytest.raises(cachegame.InputError, match=r"11 actors would need .* 0\.3 GB is available"):
        cachegame.run("abilene", actors="per-node")


def test_without_control_groups_affinity_counts(pretend):
    pretend({}, cores=5)
    assert (limits.usable_cores(), limits.group_room_bytes()) == (5, float("inf"))


def test_ulimit_counts_for_this_process_alone():
    importlib.import_module("ray")
    cachegame.load("paradox-before")
    before = resource.getrlimit(resource.RLIMIT_AS)
    limit = psutil.Process().memory_info().vms + 300 * MB
    resource.setrlimit(resource.RLIMIT_AS, (limit, before[1]))
    try:
        own, shared = memory.available_bytes(), machines.this_machine().memory_bytes
        with pytest.raises(cachegame.InputError, match=r"0\.3 GB is available"):
            cachegame.load("barabasi-albert:2000000", items=100)
        with pytest.raises(cachegame.InputError, match="raise `ulimit -v`"):
            cachegame.run("paradox-before")
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
    assert own == pytest.approx(300 * MB, rel=0.05) and shared > own


def test_few_open_files_mean_few_actors_or_a_refusal_before_any_starts(monkeypatch, caplog):
    monkeypatch.setattr(limits, "open_files", lambda: 100)
    needs, machine = Needs(0, 0, 30, 300), machines.Machine("", "", 2, 64e9)
    assert machines.choose_actor_count(30, needs, None, [machine]) == 2
    assert machines.choose_actor_count(12, needs, None, [machine]) == 12
    with pytest.raises(cachegame.InputError, match=r"need 154 open files.*raise `ulimit -n`"):
        cachegame.run("ring:30", actors="per-node")


def test_a_death_is_put_down_to_memory_once_for_each_kill_by_the_kernel(pretend):
    pretend(VERSION_2)
    watch = SimpleNamespace(_memory_kills=2)
    causes = [Watch._cause_of_death(watch, OSError("it died")) for _ in range(2)]
    assert causes == ["killed for lack of memory", "it died"]
