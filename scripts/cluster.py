"""Runs a game across three hosts, kills one of them mid-run, and expects a certified sink.

`scripts/cluster` starts this in a network namespace of its own, which is the head host. The two
workers get further namespaces. A bridge joins the three, and nothing leads anywhere else.
"""

import os
import secrets
import subprocess
import sys
from contextlib import ExitStack

import psutil
from ray_nodes import kill_node, ray_node

import cachegame
from cachegame.coordinator.engines.launcher import private_folder

HEAD_IP, WORKER_IPS = "10.231.0.1", ("10.231.0.2", "10.231.0.3")
HEAD = f"{HEAD_IP}:6379"


def shell(*commands: str) -> None:
    for command in commands:
        subprocess.run(command.split(), check=True)


def wire_hosts() -> None:
    if set(psutil.net_if_addrs()) - {"lo"}:
        sys.exit("error: start this with scripts/cluster, which gives it a network of its own")
    os.makedirs("/run/netns", exist_ok=True)
    shell(
        "mount -t tmpfs none /run/netns",  # private to us, so the namespaces end when we do
        "ip link set lo up",
        "ip link add switch type bridge",
        f"ip address add {HEAD_IP}/24 dev switch",
        "ip link set switch up",
    )
    for number, ip in enumerate(WORKER_IPS):
        shell(
            f"ip netns add worker{number}",
            f"ip link add port{number} type veth peer name eth0 netns worker{number}",
            f"ip link set port{number} master switch up",
            f"ip -n worker{number} address add {ip}/24 dev eth0",
            f"ip -n worker{number} link set eth0 up",
            f"ip -n worker{number} link set lo up",
        )


def main() -> None:
    wire_hosts()
    os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
    game = cachegame.load("barabasi-albert:3000", items=50, capacity=5, demand="zipf:0.8")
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
        whole = cachegame.run(game, address=HEAD, actors=6, no_bound=True)
        print(f"undisturbed: {whole.status}, welfare {whole.welfare:.6f}, on {whole.machines}")

        def cut_the_power(text: str) -> None:
            if text.startswith("round 3") and workers[1].poll() is None:
                print(f"{text}; killing the host {WORKER_IPS[1]}")
                shell("ip link set port1 down")
                kill_node(workers[1])

        hurt = cachegame.run(game, address=HEAD, actors=6, no_bound=True, progress=cut_the_power)
    print(
        f"after the kill: {hurt.status}, welfare {hurt.welfare:.6f}, on {hurt.machines}; "
        f"{hurt.restarts} restarts, {hurt.seconds['solve']:.0f} s"
    )
    checks = [
        set(whole.machines) == {HEAD_IP, *WORKER_IPS},
        hurt.restarts >= 2 and WORKER_IPS[1] not in hurt.machines,
        whole.status == hurt.status == "sink",
        cachegame.check(game, hurt)["is_sink"],
    ]
    print(f"{sum(checks)} passed, {checks.count(False)} failed")
    sys.exit(not all(checks))


if __name__ == "__main__":
    main()
