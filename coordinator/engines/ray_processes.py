"""Ray's own processes on this machine: the *raylet*, and on a head the cluster's control store."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil

_LOOK_SECONDS = 0.1


def find(raylet_socket: str) -> list[psutil.Process]:
    """Those of the Ray node that has this socket. None if the system hides them."""
    for process in psutil.process_iter(["name"]):
        with suppress(psutil.Error):
            is_raylet = process.info["name"] == "raylet"
            if is_raylet and f"--raylet_socket_name={raylet_socket}" in process.cmdline():
                logs = next((word for word in process.cmdline() if "--log_dir=" in word), "")
                return [process, *_control_stores(process.ppid(), logs)]
    return []


def _control_stores(parent: int, logs: str) -> Iterator[psutil.Process]:
    for process in psutil.process_iter(["name", "ppid"]):
        with suppress(psutil.Error):
            is_beside = process.info == {"name": "gcs_server", "ppid": parent}
            if is_beside and logs in process.cmdline():
                yield process


def open_files(process: psutil.Process) -> float:
    """Its soft limit, where the system tells."""
    with suppress(psutil.Error, AttributeError):
        if (limit := process.rlimit(psutil.RLIMIT_NOFILE)[0]) != psutil.RLIM_INFINITY:
            return float(limit)
    return math.inf


def death_among(processes: list[psutil.Process]) -> str | None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.status() != psutil.STATUS_ZOMBIE:
                continue
        return (
            f"Ray's process {process.info['name']} on this machine has died; if the system killed "
            "it for lack of memory, free some, ask for fewer --actors, or use --engine sim"
        )
    return None


@contextmanager
def watching(processes: list[psutil.Process], on_death: Callable[[str], None]) -> Iterator[None]:
    """Some seconds after such a death Ray ends our process too, from C++ and without a word.

    So if we are still inside a second later, `on_death` is called from another thread.
    """
    is_over = threading.Event()

    def watch() -> None:
        while not is_over.wait(_LOOK_SECONDS):
            if (death := death_among(processes)) and not is_over.wait(1):
                on_death(death)
                return

    threading.Thread(target=watch, name="cachegame: Ray's processes", daemon=True).start()
    try:
        yield
    finally:
        is_over.set()
