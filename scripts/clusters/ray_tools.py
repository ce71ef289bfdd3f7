"""Ray's own ways to a cluster: its autoscaler, in both versions, and `ray job submit`."""

import json
import os
import re
import secrets
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from unittest import mock

from trials import the_run

import cachegame
from cachegame.coordinator.engines.launcher import private_folder
from clusters import hosts
from clusters.hosts import HEAD_IP, Checks, comes_true

MANUAL = Path(__file__).parents[2] / "docs" / "clusters.md"
HEAD = f"{HEAD_IP}:6379"
IDLE_SECONDS = 6
# `AutoscalingCluster` reads these settings from a file that Ray's wheels lack.
FAKE_CLUSTER = {
    "cluster_name": "trial",
    "provider": {
        "type": "fake_multinode",
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
    },
    "head_node_type": "ray.head.default",
    "max_workers": 2,
    "idle_timeout_minutes": IDLE_SECONDS / 60,
    "auth": {},
    "file_mounts": {},
    "cluster_synced_files": [],
    **{
        f"{kind}_commands": [] for kind in ("initialization", "setup", "head_setup", "worker_setup")
    },
    **{f"{kind}_start_ray_commands": [] for kind in ("head", "worker")},
}


@contextmanager
def _room_for_ray() -> Iterator[Path]:
    """A home in which Ray, started by its own command, contacts nothing outside."""
    with private_folder() as folder, hosts.ending_new_processes():
        Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
        settings = {"HOME": folder, "RAY_TMPDIR": folder, "RAY_USAGE_STATS_ENABLED": "0"}
        settings |= {"RAY_USAGE_STATS_REPORT_URL": "nowhere://"}
        settings |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        with mock.patch.dict(os.environ, settings):
            yield Path(folder)


@contextmanager
def _with_fake_settings() -> Iterator[None]:
    """Show Ray the file that it lacks. Only our own mount namespace sees it."""
    import ray

    installed = Path(ray.__file__).parent / "autoscaler" / "_private" / "fake_multi_node"
    with private_folder() as folder:
        copy = shutil.copytree(installed, Path(folder, "copy"))
        (copy / "example.yaml").write_text(json.dumps(FAKE_CLUSTER))
        hosts.shell(f"mount --bind {copy} {installed}")
        try:
            yield
        finally:
            hosts.shell(f"umount {installed}")


def _start_autoscaling_cluster(*, is_version_2: bool) -> None:
    from ray.cluster_utils import AutoscalingCluster

    def call(command: list[str], **options: object) -> None:
        if command[:2] != ["ray", "stop"]:  # that would end every Ray on this computer
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **options)

    store = {"object_store_memory": 200_000_000}
    worker = {
        "resources": {"CPU": 1, **store},
        "node_config": {},
        "min_workers": 0,
        "max_workers": 2,
    }
    cluster = AutoscalingCluster({"CPU": 0, **store}, {"worker": worker}, is_version_2)
    with mock.patch("subprocess.check_call", call):
        cluster.start(override_env={"RAY_enable_autoscaler_v2": str(int(is_version_2))})


def _command(text: str) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(["cachegame", *text.split()], capture_output=True, text=True)
    print(done.stderr, end="")
    return done


def autoscaler_checks() -> Checks:
    for version in (1, 2):
        with (
            _with_fake_settings(),
            _room_for_ray() as home,
            hosts.noting_outside_contacts() as silence,
        ):
            _start_autoscaling_cluster(is_version_2=version == 2)
            for claim, holds in _grow_and_shrink(home):
                yield f"version {version}: {claim}", holds
            yield silence()


def _grow_and_shrink(home: Path) -> Checks:
    def workers() -> int:
        return sum(process.name() == "raylet" for process in hosts.processes()) - 1

    yield "the head is bare", workers() == 0
    slow = f"--real-time 1 --change capacity=1@{4 * IDLE_SECONDS}"
    done = _command(f"run abilene --address {HEAD} --actors 2 {slow} --json")
    result = json.loads(done.stdout)
    yield "a run says that it waits", "asking the autoscaler for 2 cores" in done.stderr
    yield "it gets two machines", list(result["machines"].values()) == [1, 1]
    yield "it keeps them, though it idles", (result["status"], result["restarts"]) == ("sink", 0)
    yield "they go afterwards", comes_true(lambda: workers() == 0, 60)
    done = _command(f"run abilene --address {HEAD} --actors 4 --out {home}/run")
    alone = cachegame.run("abilene", engine="sim", latency=0.1)
    yield "a run goes on with fewer than it asked for", "gave 2 of 4 cores" in done.stderr
    yield "it is the run of sim", the_run(cachegame.read(home / "run")) == the_run(alone)
    yield "its request is withdrawn", comes_true(lambda: workers() == 0, 60)
    long = "--timeout 1 --patience 10000000 --max-rounds 10000000 --latency 0.1 --speed 0.01"
    command = f"cachegame sweep no-equilibrium {long} --replications 30 --address {HEAD}"
    with subprocess.Popen([*command.split(), "--out", home / "study"]) as sweep:
        yield "a sweep gets both machines", comes_true(lambda: workers() == 2, 90)
    yield "it finishes", sweep.returncode == 0 and len(cachegame.read(home / "study")) == 30
    yield "they go afterwards", comes_true(lambda: workers() == 0, 60)


def job_checks() -> Checks:
    recipe = re.search(r"```sh\n(ray job submit.*?)```", MANUAL.read_text(), re.DOTALL)
    assert recipe, "the manual has no recipe for `ray job submit`"
    with _room_for_ray() as home, hosts.noting_outside_contacts() as silence:
        hosts.shell(f"ray start --head --node-ip-address {HEAD_IP} --num-cpus 2")
        (folder := home / "project").mkdir()
        cachegame.export("geant", folder / "network.json")

        def as_user(script: str) -> subprocess.CompletedProcess[str]:
            settings = os.environ | {"RAY_API_SERVER_ADDRESS": "http://127.0.0.1:8265"}
            command = ["bash", "-ec", script.replace("/tmp/results", f"{home}/results")]
            return subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)

        done = as_user(recipe[1])
        yield f"the manual's commands work {done.returncode * done.stderr}", done.returncode == 0
        with chdir(folder):
            result = cachegame.read("out")
            alone = cachegame.run("network.json", engine="sim", latency=0.1)
        yield "the results come back whole", result.actors and the_run(result) == the_run(alone)
        done = as_user("ray job submit --working-dir . -- cachegame run network.json --out out")
        yield "--out in Ray's copy is refused", done.returncode and "Ray deletes" in done.stdout
        yield silence()
