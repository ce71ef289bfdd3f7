"""Whole processes: a private Ray is silent and leaves nothing behind; a cluster is joined."""

import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import textwrap
from contextlib import ExitStack

import psutil
import pytest
from ray_nodes import ray_node

import cachegame
from cachegame.coordinator.engines.launcher import private_folder

NAMESPACE = ["unshare", "--map-root-user", "--net"]


def survivors(mark):
    """Processes that descend from the marked one. Ray's workers overwrite their environment."""
    alive = psutil.process_iter(["cwd", "status"])
    found = [p for p in alive if p.info["cwd"] == str(mark) and p.info["status"] != "zombie"]
    return [p for p in psutil.wait_procs(found, timeout=10)[1] if p.status() != "zombie"]


def python(script, folder, *, prefix=(), **settings):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("RAY_")} | settings
    command = [*prefix, sys.executable, "-c", textwrap.dedent(script)]
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr
    return done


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
            assert cachegame.run(game, actors=2, progress=look).status == "sink"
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


def test_ctrl_c_saves_the_state_and_a_run_can_go_on_from_it(tmp_path):
    script = """
        import os, signal, sys
        from cachegame.cli import main, terminal
        from cachegame.coordinator.play.loop import Play

        def press_ctrl_c_in_round_5(play, step=Play._pass_time):
            step(play)
            if play.clock == 5:
                os.killpg(0, signal.SIGINT)  # as a terminal does, to the whole group

        signal.signal(signal.SIGINT, signal.default_int_handler)
        Play._pass_time = press_ctrl_c_in_round_5
        sys.argv[1:] = "run no-equilibrium --actors 2 --out saved --json".split()
        main.main()
        """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    done = subprocess.run(
        command, cwd=tmp_path, start_new_session=True, capture_output=True, timeout=240
    )
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"], result["restarts"]) == (130, "interrupted", 0)
    assert b"Traceback" not in done.stderr
    assert survivors(tmp_path) == []
    assert any(result["profile"].values())
    resumed = cachegame.run("no-equilibrium", engine="sim", start=tmp_path / "saved", max_rounds=1)
    assert resumed.options["start"] == {n: held for n, held in result["profile"].items() if held}


def test_ctrl_c_in_python_raises_and_carries_the_state():
    def press(text):
        if text.startswith("round 3"):
            signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            cachegame.run("no-equilibrium", engine="sim", progress=press)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (caught.value.result.status, caught.value.result.rounds) == ("interrupted", 3)


@pytest.mark.parametrize("part", ["node.Node.start_api_server", "ray_constants.ENABLE_RAY_CLUSTER"])
def test_a_ray_that_cannot_be_silenced_is_not_started(part, monkeypatch):
    monkeypatch.delattr(f"ray._private.{part}")
    monkeypatch.setattr("ray.init", lambda **_: pytest.fail("Ray was started"))
    with pytest.raises(cachegame.RunError, match=f"has no ray._private.{part}"):
        cachegame.run("paradox-before")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def test_actors_spread_over_a_cluster_that_outlives_the_run(tmp_path, monkeypatch):
    token, head = secrets.token_hex(32), f"127.0.0.1:{free_port()}"
    monkeypatch.setenv("RAY_AUTH_TOKEN", token)
    with ExitStack() as stack:
        folder = stack.enter_context(private_folder())
        nodes = [
            stack.enter_context(ray_node(folder, "127.0.0.1", head, is_head=k == 0)) for k in (0, 1)
        ]
        script = f"""
            import cachegame
            result = cachegame.run("geant", address={head!r}, actors=4)
            print(result.status, *result.machines.values())
            """
        assert python(script, tmp_path, RAY_AUTH_TOKEN=token).stdout == "sink 2 2\n"
        assert [node.poll() for node in nodes] == [None, None]
        socket.create_connection(("127.0.0.1", int(head.split(":")[1]))).close()


def test_an_address_where_nothing_answers_is_refused(cli):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        assert "no Ray cluster answers" in cli("run", "abilene", "--address", address).refusal
    assert "must be HOST:PORT" in cli("run", "abilene", "--address", "nonsense").refusal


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
