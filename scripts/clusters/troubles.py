"""Runs games across three hosts: undisturbed, and with each trouble that a real cluster has.

With resets, a slow link, blocked ports or a suspension the run must be the one that `sim` plays.
With a host killed it must reach a certified sink. No host may hold most of the memory.
"""

import os
import secrets
import subprocess
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
from ray_nodes import kill_node, ray_node
from trials import the_run

import cachegame
from cachegame.coordinator.engines.launcher import private_folder
from clusters.hosts import HEAD_IP, PREFIXES, WORKER_IPS, Checks, shell

HEAD = f"{HEAD_IP}:6379"
GREATEST_SHARE = 0.45
PORTS = "21000-21009"
SUSPENSION_SECONDS = 120


@contextmanager
def peak_by_host() -> Iterator[Counter[str]]:
    """The most memory that each host's processes held at once; this one is the head's."""
    peaks: Counter[str] = Counter()
    finished = threading.Event()

    def sample() -> None:
        while not finished.wait(1):
            now: Counter[str] = Counter()
            for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
                with suppress(psutil.Error, OSError):
                    now[os.readlink(f"/proc/{process.pid}/ns/net")] += (
                        process.memory_full_info().pss
                    )
            peaks.update(now - peaks)

    threading.Thread(target=sample, daemon=True).start()
    try:
        yield peaks
    finally:
        finished.set()


def play(title: str, game: cachegame.Game, **options: object) -> tuple[cachegame.Result, float]:
    with peak_by_host() as peaks:
        result = cachegame.run(game, address=HEAD, actors=6, ports=PORTS, **options)
    share, held = max(peaks.values()) / peaks.total(), [f"{p / 1e9:.2f}" for p in peaks.values()]
    print(
        f"{title}: {result.status}, efficiency {result.efficiency:.4f}, on {result.machines}; "
        f"carrier {result.scaling['carrier']}, {result.restarts} restarts, "
        f"{result.seconds['total']:.0f} s; "
        f"peaks of {', '.join(held)} GB, the greatest {share:.0%} of all"
    )
    return result, share


@contextmanager
def slow_link(port: str) -> Iterator[None]:
    """2 Mbit/s each way, and 20 ms more for each."""
    shell("ip link add detour type bridge", "ip link set detour up")
    for tap, bridge in (("near", "switch"), ("far", "detour")):
        shell(
            f"ip tuntap add {tap} mode tap",
            f"ip link set {tap} master {bridge} up",
            f"tc qdisc add dev {tap} root tbf rate 2mbit burst 16kb latency 200ms",
        )
    script = Path(__file__).with_name("delay_line.py")
    with subprocess.Popen([sys.executable, script, "near", "far", "0.02"]) as line:
        try:
            shell(f"ip link set {port} master detour")
            yield
        finally:
            shell(f"ip link set {port} master switch")
            line.kill()
    shell("ip link delete near", "ip link delete far", "ip link delete detour")


@contextmanager
def resets() -> Iterator[list[str]]:
    """Five times a second, on every host, of every connection to an actor's port."""
    (first, last), finished, victims = PORTS.split("-"), threading.Event(), list[str]()
    command = f"ss -HKt state established dport >= :{first} and dport <= :{last}"

    def reset() -> None:
        while not finished.wait(0.2):
            for host in PREFIXES:
                done = subprocess.run(f"{host} {command}".split(), capture_output=True, text=True)
                victims.extend(done.stdout.splitlines())

    threading.Thread(target=reset, daemon=True).start()
    try:
        yield victims
    finally:
        finished.set()


def suspend_the_job(text: str) -> None:
    """As a scheduler does: every process, this one too. A shell outside them wakes them again."""
    if text.startswith("round 1:"):
        job = " ".join(str(p.pid) for p in psutil.Process().children(recursive=True))
        job += f" {os.getpid()}"
        script = f"sleep 0.05; kill -STOP {job}; sleep {SUSPENSION_SECONDS}; kill -CONT {job}"
        subprocess.Popen(["sh", "-c", script], stderr=subprocess.DEVNULL)


def bad_networks() -> Checks:
    game = cachegame.load("barabasi-albert:20000", items=100, servers=4)
    options = {"altruism": 1, "latency": 0.2, "max_rounds": 2, "no_bound": True}
    expected = the_run(cachegame.run(game, engine="sim", **options))

    def is_the_same(title: str, **more: object) -> bool:
        result = cachegame.run(game, address=HEAD, ports=PORTS, **options, **more)
        is_same, carrier = the_run(result) == expected, result.scaling["carrier"]
        print(
            f"{title}: {'the run of sim' if is_same else 'ANOTHER RUN'}; carrier {carrier}, "
            f"{result.restarts} restarts, {result.seconds['solve']:.0f} s of solving"
        )
        return is_same and carrier == "direct"

    with resets() as victims:
        yield "resets change nothing", is_the_same("with resets", actors=6)
    yield f"{len(victims)} connections were reset", victims
    with slow_link("port0"):
        yield "nor does a slow link", is_the_same("over a slow link", actors=2)
    yield "nor does a suspension", is_the_same("suspended", actors=3, progress=suspend_the_job)


def checks() -> Checks:
    os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
    game = cachegame.load("barabasi-albert:50000", items=1000, capacity=5)
    with ExitStack() as stack:
        folder = stack.enter_context(private_folder())
        stack.enter_context(ray_node(folder, HEAD_IP, HEAD, is_head=True))
        workers = [
            stack.enter_context(
                ray_node(
                    folder, ip, HEAD, is_head=False, prefix=["ip", "netns", "exec", f"worker{k}"]
                )
            )
            for k, ip in enumerate(WORKER_IPS)
        ]
        whole, whole_share = play("undisturbed", game)
        yield from bad_networks()
        firewall = "ip netns exec worker0 nft"
        shell(
            f"{firewall} add table inet wall",
            f"{firewall} add chain inet wall in {{ type filter hook input priority 0 ; }}",
            f"{firewall} add rule inet wall in tcp dport {PORTS} drop",
        )
        blocked, _ = play("with the direct ports blocked", game)
        shell(f"{firewall} delete table inet wall")

        def cut_the_power(text: str) -> None:
            if text.startswith("round 3") and workers[1].poll() is None:
                print(f"{text}; killing the host {WORKER_IPS[1]}")
                shell("ip link set port1 down")
                kill_node(workers[1])

        hurt, hurt_share = play("with a host killed", game, progress=cut_the_power)
    shell("ip link set port1 up")
    carriers = [run.scaling["carrier"] for run in (whole, blocked, hurt)]
    is_same = (blocked.profile, blocked.messages) == (whole.profile, whole.messages)
    yield "every host has actors", set(whole.machines) == {HEAD_IP, *WORKER_IPS}
    yield "a dead host's actors move", hurt.restarts >= 2 and WORKER_IPS[1] not in hurt.machines
    yield "only a firewall leads to Ray calls", carriers == ["direct", "ray", "direct"]
    yield "those carry the same run", is_same
    yield "there is a sink with or without a death", whole.status == hurt.status == "sink"
    yield "the certificate agrees", cachegame.check(game, hurt)["is_sink"]
    yield "the bound is the same", whole.upper_bound == hurt.upper_bound
    yield "no host holds most of the memory", max(whole_share, hurt_share) <= GREATEST_SHARE
