"""Three hosts: this process's own namespace is the head, and two workers get further ones.

A bridge joins them, and nothing leads anywhere else.
"""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil

HEAD_IP, WORKER_IPS = "10.231.0.1", ("10.231.0.2", "10.231.0.3")
# What to put before a command, for each host.
PREFIXES = ("", "nsenter --net=/run/netns/worker0", "nsenter --net=/run/netns/worker1")
Checks = Iterator[tuple[str, object]]


def shell(*commands: str) -> str:
    """Returns what the last one printed."""
    for command in commands:
        said = subprocess.run(command.split(), check=True, stdout=subprocess.PIPE, text=True).stdout
    return said


def wire() -> None:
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


@contextmanager
def noting_outside_contacts() -> Iterator[Callable[[], tuple[str, bool]]]:
    """Each host seems to have a way out, on which its firewall notes and drops every packet.

    Yields the check that there was none.
    """
    outside = "ip daddr != { 10.231.0.0/24, 127.0.0.0/8 } ip protocol != igmp"
    kind = "{ type ipv4_addr . inet_service ; flags dynamic ; }"
    noting = "add @tried { ip daddr . th dport }"
    for prefix, device in zip(PREFIXES, ("switch", "eth0", "eth0"), strict=True):
        shell(
            f"{prefix} nft add table ip border",
            f"{prefix} nft add chain ip border out {{ type filter hook output priority 0 ; }}",
            f"{prefix} nft add set ip border tried {kind}",
            f"{prefix} nft add rule ip border out {outside} {noting} drop",
            f"{prefix} ip route add default dev {device}",
        )

    def check() -> tuple[str, bool]:
        sets = "".join(shell(f"{prefix} nft list set ip border tried") for prefix in PREFIXES)
        tried = sorted({f"{ip}:{port}" for ip, port in re.findall(r"([\d.]+) \. (\d+)", sets)})
        return f"no packet was sent outside {tried or ''}", not tried

    try:
        yield check
    finally:
        for prefix in PREFIXES:
            shell(f"{prefix} ip route delete default", f"{prefix} nft delete table ip border")


def processes() -> set[psutil.Process]:
    """All that live on the three hosts, which only this script can have started."""
    networks = {os.stat(path).st_ino for path in ("/proc/self/ns/net", *_worker_networks())}
    found = set()
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if os.stat(f"/proc/{process.pid}/ns/net").st_ino in networks:
                found.add(process)
    return found


def _worker_networks() -> list[str]:
    return [f"/run/netns/worker{number}" for number in range(len(WORKER_IPS))]


@contextmanager
def ending_new_processes() -> Iterator[None]:
    before = processes()
    try:
        yield
    finally:
        while started := processes() - before:
            for process in started:
                with suppress(psutil.Error):
                    process.kill()
            time.sleep(0.2)


def comes_true(condition: Callable[[], object], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.5)
    return True
