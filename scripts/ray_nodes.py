"""Nodes of a test cluster, each started through cachegame's silent launcher."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import psutil

from cachegame.coordinator.engines.launcher import silent_start
from cachegame.coordinator.engines.ray_internals import fixed_address

START_SECONDS = 120


@contextmanager
def ray_node(
    folder: str,
    ip: str,
    head: str,
    *,
    is_head: bool,
    cores: int = 1,
    memory_bytes: int | None = None,
    prefix: Sequence[str] = (),
) -> Iterator[subprocess.Popen[bytes]]:
    """Start a node and wait until it is up. All its processes are ended on the way out."""
    arguments = ["--node-ip-address", ip, "--num-cpus", str(cores)]
    arguments += ["--object-store-memory", "200000000"]
    arguments += ["--memory", str(memory_bytes)] if memory_bytes else []
    arguments += ["--min-worker-port", "0", "--max-worker-port", "0", "--block"]
    if is_head:
        arguments += ["--head", "--port", head.rpartition(":")[2], "--temp-dir", folder]
        arguments += ["--include-dashboard", "false", "--disable-usage-stats"]
    else:
        arguments += ["--address", head]
    log_path = os.path.join(folder, f"node-{time.monotonic_ns()}.log")
    with open(log_path, "wb") as log, open(log_path, encoding="utf-8") as output:
        command = [*prefix, sys.executable, "-u", __file__, *arguments]
        process = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
        try:
            said, deadline = "", time.monotonic() + START_SECONDS
            while "runtime started" not in (said := said + output.read()):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"the Ray node at {ip} did not start:\n{said}")
                time.sleep(0.1)
            yield process
        finally:
            kill_node(process)


def kill_node(process: subprocess.Popen[bytes]) -> None:
    """As a power cut would: every process at once, with no goodbye."""
    if process.poll() is None:
        for victim in [process, *psutil.Process(process.pid).children(recursive=True)]:
            with suppress(ProcessLookupError):
                os.kill(victim.pid, signal.SIGKILL)
    process.wait()


if __name__ == "__main__":
    from ray.scripts.scripts import start

    own_ip = sys.argv[2]
    with silent_start(loopback=own_ip.startswith("127.")), fixed_address(own_ip):
        start(sys.argv[1:])
