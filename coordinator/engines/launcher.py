"""Ray's life cycle: use the caller's, join a cluster, or start a private one that stays silent.

Left to its defaults Ray listens on the machine's network address, writes a token into the home
folder, and starts a helper that asks the cloud metadata addresses where it runs, even with usage
statistics and the dashboard off. The private Ray does none of that.
"""

import logging
import os
import secrets
import shutil
import signal
import socket
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from cachegame.base.errors import InputError, RunError
from cachegame.coordinator.engines import ray_internals

CONNECT_SECONDS = 5
_QUIET = {"log_to_driver": False, "logging_level": logging.CRITICAL}
_NO_REPORTS = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_DISABLE_IMPORT_WARNING": "1"}
_PRIVATE = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name, on Linux too: use 127.0.0.1
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # Each actor is one thread of work; pools of idle threads in every one cost memory.
    "OPENBLAS_NUM_THREADS": "1",
}


@contextmanager
def ray_session(address: str | None = None) -> Iterator[Any]:
    """Yield the `ray` module, connected. Only what was started or joined here is ended here."""
    import ray

    if ray.is_initialized():
        if address not in (None, "auto", ray.get_runtime_context().gcs_address):
            raise InputError("address: this process has already initialised another Ray")
        yield ray
        return
    with ExitStack() as stack:
        stack.enter_context(_process_restored())
        stack.enter_context(ray_internals.without_printing())
        if address:
            _check_reachable(address)
            stack.callback(ray.shutdown)
            _join(ray, address)
        else:
            folder = stack.enter_context(private_folder())
            stack.enter_context(_private_token())
            stack.callback(ray.shutdown)
            with silent_start():
                ray.init(address="local", include_dashboard=False, _temp_dir=folder, **_QUIET)
        yield ray


@contextmanager
def silent_start(*, loopback: bool = True) -> Iterator[None]:
    """While this is open, a Ray node that this process starts contacts nothing outside."""
    with (
        _environment(_NO_REPORTS | (_PRIVATE if loopback else {})),
        ray_internals.without_helpers(),
        ray_internals.network_address(is_used=not loopback),
        warnings.catch_warnings(action="ignore"),
    ):
        yield


@contextmanager
def private_folder() -> Iterator[str]:
    # Ray puts sockets in here, and the path of a socket may have only about 100 bytes.
    is_short = len(tempfile.gettempdir()) < 20
    folder = tempfile.mkdtemp(prefix="ray", dir=None if is_short else "/tmp")
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _environment(settings: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        _restore(before)


def _restore(before: dict[str, str | None]) -> None:
    for name, value in before.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@contextmanager
def _private_token() -> Iterator[None]:
    """Authenticate with a token that lives only in memory, unless the user has one."""
    has_own = {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys()
    if has_own or (Path.home() / ".ray" / "auth_token").exists():
        yield
        return
    with _environment({"RAY_AUTH_TOKEN": secrets.token_hex(32)}):
        ray_internals.forget_token()
        try:
            yield
        finally:
            ray_internals.forget_token()


@contextmanager
def _process_restored() -> Iterator[None]:
    """Undo what `ray.init` does to the process that calls it."""
    hook, on_terminate = sys.excepthook, signal.getsignal(signal.SIGTERM)
    level = logging.getLogger("ray").level
    names = ("PYTHONBREAKPOINT", "RAY_CLIENT_MODE", *_NO_REPORTS)
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        _restore(before)
        sys.excepthook = hook
        logging.getLogger("ray").setLevel(level)
        if threading.current_thread() is threading.main_thread() and on_terminate is not None:
            signal.signal(signal.SIGTERM, on_terminate)


def _check_reachable(address: str) -> None:
    """Ray itself would go on trying for many minutes."""
    if address == "auto":
        return
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if not parts.hostname or not parts.port:
            raise ValueError
        socket.create_connection((parts.hostname, parts.port), CONNECT_SECONDS).close()
    except ValueError:
        raise InputError(f"address: must be HOST:PORT or auto, not {address!r}") from None
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"address: no Ray cluster answers at {address} ({cause})") from None


def _join(ray: Any, address: str) -> None:
    is_remote = (
        not address.startswith(("127.", "localhost:")) and ray_internals.may_use_network_address()
    )
    try:
        with (
            _environment(_NO_REPORTS),
            ray_internals.network_address(is_used=is_remote),
            warnings.catch_warnings(action="ignore"),
        ):
            ray.init(address=address, **_QUIET)
    except Exception as error:
        cause = " ".join(str(error).split())[:400]
        raise RunError(f"could not join the Ray cluster at {address}: {cause}") from None
