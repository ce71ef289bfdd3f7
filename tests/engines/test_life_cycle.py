"""Whole processes: a private Ray is silent and leaves nothing behind; a cluster is joined."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest
from own_process import python, survivors
from ray_nodes import ray_node
from uv import find_uv_bin

import cachegame
from cachegame.coordinator.engines import addresses
from cachegame.coordinator.engines.launcher import private_folder

NAMESPACE = ["unshare", "--map-root-user", "--net"]


def test_a_private_ray_is_silent_and_leaves_nothing_behind(tmp_path):
    if (
        not shutil.which("unshare")
        or not shutil.which("ip")
        or subprocess.call([*NAMESPACE, "true"])
    ):
        pytest.skip("network namespaces are not available")
    home = tmp_path / "home"
    home.mkdir()
    done = python(
        """
        import os, signal, socket, subprocess, sys
        import psutil, ray, cachegame

        def unroutable():
            '''The kernel counts every attempt to reach an address that has no route.'''
            names, counts = (line.split() for line in open("/proc/net/snmp").readlines()[:2])
            v6 = [line.split()[1] for line in open("/proc/net/snmp6") if "OutNoRoutes" in line]
            return int(counts[names.index("OutNoRoutes")]) + int(v6[0])

        def settings():
            return dict(os.environ), sys.excepthook, *map(signal.getsignal, (2, 15))

        def look(text):
            listening.update(c.laddr.ip for c in psutil.net_connections() if c.status == "LISTEN")

        subprocess.run("ip link set lo up".split(), check=True)
        game, listening = cachegame.load("paradox-after"), set()
        before = settings()
        for _ in range(2):
            assert cachegame.run(game, actors=2, latency=1, progress=look).status == "sink"
        assert listening and listening <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}, listening
        assert settings() == before and not ray.is_initialized()
        assert unroutable() == 0
        socket.socket(type=socket.SOCK_DGRAM).connect_ex(("192.0.2.1", 9))  # a look-up; no packet
        assert unroutable() == 1
        """,
        tmp_path,
        prefix=NAMESPACE,
        HOME=str(home),
    )
    assert (done.stdout, done.stderr) == ("", "")
    assert list(home.iterdir()) == []
    assert survivors(tmp_path) == []


def test_threads_share_one_ray_and_it_never_starts_itself(tmp_path):
    script = """
        import threading, ray, cachegame

        def init(*, address=None, real=ray.init, **options):
            starts.append(address)
            assert address == "local"
            real(address=address, **options)

        def run(name, progress):
            try:
                print(name, cachegame.run("paradox-before", actors=1, progress=progress).status)
            except cachegame.RunError as error:
                print(name, error)

        def start_the_second(text):
            if text == "starting 1 actor":
                second.start()
                both_are_in.wait()

        def outlive_the_first(text):
            if text == "starting 1 actor":
                both_are_in.set()
                first.join()

        ray.init, starts, both_are_in = init, [], threading.Event()
        first = threading.Thread(target=run, args=("first", start_the_second))
        second = threading.Thread(target=run, args=("second", outlive_the_first))
        first.start(), first.join(), second.join()
        run("third", lambda text: text == "starting 1 actor" and ray.shutdown())
        print(*starts, ray.is_initialized())
        """
    assert python(script, tmp_path).stdout.splitlines() == [
        "first sink",
        "second sink",
        "third Ray was shut down while cachegame was using it",
        "local local False",
    ]
    assert survivors(tmp_path) == []


def test_under_uv_run_and_a_jobs_limits_a_private_ray_fits_and_uploads_nothing(tmp_path):
    script = """
        import os, resource
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
        import ray
        from cachegame.coordinator.engines.launcher import ray_session

        with ray_session():
            uploaded = ray.get_runtime_context().runtime_env.get("working_dir")
            stored = ray.get(ray.remote(lambda data: len(data)).remote(bytes(10**6)))
            print(uploaded, ray.cluster_resources()["CPU"], stored)
        """
    prefix = [find_uv_bin(), "run", "--no-project", "--offline", "--no-cache"]
    done = python(script, tmp_path, prefix=prefix, UV_PYTHON=sys.executable)
    assert done.stdout == "None 1.0 1000000\n"


def test_an_actor_that_ray_kills_for_memory_is_named_as_such(tmp_path):
    script = """
        import time, cachegame
        from cachegame.coordinator.play import recovery

        recovery.MOST_FAILED_STARTS = 1
        try:
            cachegame.run("paradox-before", actors=1, response=lambda view: time.sleep(60))
        except cachegame.RunError as error:
            print(error)
        """
    done = python(script, tmp_path, RAY_memory_usage_threshold="0.0001")
    assert "the actor of 1, 2 was killed for lack of memory; restarting it" in done.stderr
    assert "killed for lack of memory; free some, ask for fewer --actors" in done.stdout


@pytest.mark.parametrize(
    "part",
    [
        "node.Node.start_api_server",
        "ray_constants.ENABLE_RAY_CLUSTER",
        "auto_init_hook.enable_auto_connect",
    ],
)
def test_a_ray_that_cannot_be_silenced_is_not_started(part, monkeypatch):
    monkeypatch.delattr(f"ray._private.{part}")
    monkeypatch.setattr("ray.init", lambda **_: pytest.fail("Ray was started"))
    with pytest.raises(cachegame.RunError, match=f"has no ray._private.{part}"):
        cachegame.run("paradox-before")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def test_a_cluster_is_joined_by_each_kind_of_address_and_outlives_the_runs(tmp_path, monkeypatch):
    token, head = secrets.token_hex(32), f"127.0.0.1:{free_port()}"
    monkeypatch.setenv("RAY_AUTH_TOKEN", token)
    settings = {"RAY_AUTH_TOKEN": token, "CACHEGAME_AUTOSCALER_WAIT": "0.5"}
    with ExitStack() as stack:
        folder = stack.enter_context(private_folder())
        nodes = [stack.enter_context(ray_node(folder, "127.0.0.1", head, is_head=True, cores=0))]
        script = f"""
            import sys, cachegame
            from cachegame.cli.main import main
            assert cachegame.run("paradox-before", address="{head}", actors=1).status == "sink"
            sys.argv[1:] = "sweep paradox-before --out study --address {head}".split()
            main()
            """
        refused = python(script, tmp_path, status=1, **settings)
        assert "error: the Ray cluster has no cores" in refused.stderr
        assert "no machine of the cluster offers cores, so the actors run" in refused.stderr
        for _ in range(2):
            nodes.append(stack.enter_context(ray_node(folder, "127.0.0.1", head, is_head=False)))
        script = """
            import cachegame
            for address, actors in (None, 4), ("auto", 1):
                result = cachegame.run("geant", address=address, actors=actors, no_bound=True)
                print(result.status, *result.machines.values())
            """
        done = python(script, tmp_path, RAY_AUTH_TOKEN=token, RAY_ADDRESS=head)
        assert done.stdout == "sink 2 2\nsink 1\n"
        assert f"joining the Ray cluster at {head}, as RAY_ADDRESS says" in done.stderr
        assert [node.poll() for node in nodes] == [None] * 3
        socket.create_connection(("127.0.0.1", int(head.split(":")[1]))).close()


@pytest.mark.skipif(not shutil.which("taskset"), reason="it needs Linux's tools for limits")
def test_a_cluster_is_believed_only_as_far_as_its_machines_own_limits_go(tmp_path, monkeypatch):
    token, head = secrets.token_hex(32), f"127.0.0.1:{free_port()}"
    monkeypatch.setenv("RAY_AUTH_TOKEN", token)
    limited = ["taskset", "-c", str(min(os.sched_getaffinity(0))), "prlimit", "--nofile=80:"]
    script = f"""
        import cachegame, psutil
        from cachegame.coordinator.engines.actors.cluster import Cluster
        from cachegame.coordinator.engines.launcher import ray_session

        with ray_session("{head}") as ray:
            (machine,) = Cluster(ray, is_private=False).machines()
            print(machine.cores, machine.memory_bytes < psutil.virtual_memory().total)
            result = cachegame.run("ring:20", items=3, no_bound=True)
            print(result.status, result.actors)
            try:
                cachegame.run("ring:20", items=3, actors="per-node")
            except cachegame.InputError as error:
                print(error)
        """
    overrated = {"cores": 8, "memory_bytes": 10**13, "prefix": limited}
    with private_folder() as folder, ray_node(folder, "127.0.0.1", head, is_head=True, **overrated):
        lines = python(script, tmp_path, RAY_AUTH_TOKEN=token).stdout.splitlines()
    assert lines[:2] == ["1 True", "sink 1"]
    assert "the limit is 80; raise `ulimit -n` before `ray start`" in lines[2]


@pytest.mark.parametrize(("victim", "pause"), [("raylet", 0), ("gcs_server", 3)])
def test_the_death_of_a_private_ray_is_an_error_in_words(victim, pause, tmp_path):
    script = f"""
        import time, psutil, cachegame

        def kill(text):
            if text.startswith("starting actors: 1") and not killed:
                killed.extend(p for p in psutil.Process().children() if p.name() == "{victim}")
                print(next(w for w in killed[0].cmdline() if "--log_dir" in w).partition("=")[2])
                killed[0].kill()
                time.sleep(0.2 + {pause})

        try:
            killed = []
            cachegame.run("paradox-before", actors=1, progress=kill)
        except cachegame.RunError as error:
            print(error)
        """
    done = python(script, tmp_path)
    logs, *_, error = done.stdout.splitlines()
    assert error.startswith(f"Ray's process {victim} on this machine has died")
    assert not pause or "Ray may now end this program" in done.stderr
    assert not os.path.exists(logs) and survivors(tmp_path) == []


def test_an_address_where_no_ray_answers_is_refused(cli, write, tmp_path, monkeypatch):
    def refusal(*address):
        return cli("run", "abilene", *address).refusal

    monkeypatch.setattr("ray.init", lambda **_: pytest.fail("Ray was started"))
    monkeypatch.setattr("ray._private.services.find_gcs_addresses", lambda: set())
    monkeypatch.setattr(addresses, "CONNECT_SECONDS", 0.1)
    monkeypatch.setenv("RAY_TMPDIR", str(tmp_path))
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        assert f"no Ray cluster answers at {address}" in refusal("--address", address)
        assert "must be HOST:PORT" in refusal("--address", "nonsense")
        assert "ray:// is Ray Client" in refusal("--address", f"ray://{address}")
        assert "auto finds no Ray cluster" in refusal("--address", "auto")
        write("ray/ray_current_cluster", address)  # as a cluster that has died leaves it
        assert f"no Ray cluster answers at {address}" in refusal("--address", "auto")
        ours.listen()  # and says nothing
        monkeypatch.setenv("RAY_ADDRESS", address)
        assert "RAY_ADDRESS (--address local would ignore it): no Ray cluster" in refusal()
        assert addresses.find_cluster("local") is None
        monkeypatch.setenv("RAY_ADDRESS", f"http://{address}")
        assert addresses.find_cluster(None) is None


def test_help_and_sim_import_nothing_that_they_do_not_need(tmp_path):
    script = """
        import sys
        from cachegame.cli.main import execute
        execute(["run", "--help"])
        print("after help:", *sorted({"numpy", "numba", "ray", "scipy", "rich"} & set(sys.modules)))
        execute(["run", "abilene", "--engine", "sim"])
        print("after sim:", *sorted({"ray", "matplotlib", "networkx"} & set(sys.modules)))
        """
    lines = python(script, tmp_path).stdout.splitlines()
    assert [line for line in lines if line.startswith("after ")] == ["after help:", "after sim:"]


def test_a_private_ray_has_no_agents_and_ends_with_a_driver_that_is_killed(tmp_path):
    script = """
        import os, psutil, cachegame

        def die(text):
            if text == "starting 1 actor":
                for child in psutil.Process().children(recursive=True):
                    print(child.name(), *child.cmdline()[1:2], flush=True)
                os.kill(os.getpid(), 9)

        cachegame.run("paradox-before", actors=1, progress=die)
        """
    done = python(script, tmp_path, status=-9)
    assert done.stdout.count(" -ISc\n") == 2 and "Agent" not in done.stdout
    assert survivors(tmp_path) == []
