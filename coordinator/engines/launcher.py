"""Ray's life cycle: use the caller's, join a cluster, or start a private one that stays silent.

Left to its defaults Ray listens on the machine's network address, writes a token into the home
folder, and starts a helper that asks the cloud metadata addresses where it runs, even with usage
statistics and the dashboard off. The private Ray does none of that.

A process has one Ray, so all its threads share one session, which ends with its last user. A thread
of its own starts and ends it. Linux kills Ray's processes when the thread that started them ends;
they inherit that thread's deafness to signals, so that one sent to a whole job reaches only us; and
outside the main thread Ray installs no signal handlers.
"""

import ctypes
import logging
import math
import os
import secrets
import shutil
import signal
import socket
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import psutil

from cachegame.base.errors import InputError, RunError, note
from cachegame.base.process import limits, memory, signals
from cachegame.coordinator.engines import addresses, ray_internals, ray_processes

_QUIET = {"log_to_driver": False, "logging_level": logging.CRITICAL}
_NO_REPORTS = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_DISABLE_IMPORT_WARNING": "1"}
_PRIVATE = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name, on Linux too: use 127.0.0.1
    # Each actor is one thread of work; pools of idle threads in every one cost memory.
    "OPENBLAS_NUM_THREADS": "1",
    "RAY_enable_metrics_collection": "0",
}
_STORE_SHARE = 0.3  # of the memory, for Ray's object store, as Ray itself reckons
_STORE_BYTES = (80e6, 8e9)  # Ray refuses less, and for much more it insists on room in /dev/shm
_ADDRESS_SPACE_BYTES = 5e8  # that Ray's threads take in each process, with few arenas
_LEAST_OPEN_FILES = 67
_EARLY_START_SECONDS = 0.3
_ARENA_LIMIT_OPTION = -8  # M_ARENA_MAX of glibc's mallopt


class _Session:
    def __init__(self, ray: Any, address: str | None) -> None:
        self.ray, self.users, self.names = ray, 0, {None, "auto", address}
        self.is_callers, self.cluster = ray.is_initialized(), None
        if self.is_callers:
            self.names = {None, "auto"}
        else:
            self.cluster = addresses.find_cluster(address)
            self.names.add(self.cluster or addresses.PRIVATE)
            _fit_address_space()
            _require_open_files()
        self.started: Future[None] = Future()
        self.processes: list[psutil.Process] = []  # Ray's own on this machine
        self.folder: str | None = None  # of a private Ray
        self.is_released, self.has_ended = threading.Event(), threading.Event()
        threading.Thread(target=self._keep, name="cachegame: Ray", daemon=True).start()

    def _keep(self) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, signals.STOP_SIGNALS)
        try:
            with ExitStack() as stack:
                stack.enter_context(ray_internals.without_starting_itself())
                if not self.is_callers:
                    stack.enter_context(_process_restored())
                    stack.enter_context(ray_internals.without_printing())
                    stack.enter_context(ray_internals.without_stack_dumps())
                    self.folder = stack.enter_context(
                        _joined(self.ray, self.cluster) if self.cluster else _private(self.ray)
                    )
                self.processes = ray_processes.find(ray_internals.raylet_socket())
                stack.enter_context(ray_processes.watching(self.processes, self._last_words))
                self.started.set_result(None)
                self.is_released.wait()
        except BaseException as error:
            if self.started.done():
                raise
            self.started.set_exception(error)
        finally:
            self.has_ended.set()

    def _last_words(self, death: str) -> None:
        note(f"{death}. Ray may now end this program")
        if self.folder:
            shutil.rmtree(self.folder, ignore_errors=True)

    def end(self) -> None:
        self.is_released.set()
        try:
            self.has_ended.wait()
        except KeyboardInterrupt:  # it takes a moment, and would leave files behind
            self.has_ended.wait()
            raise


def _fit_address_space() -> None:
    """Under `ulimit -v`. Ray has dozens of threads, and malloc would reserve 64 MB for each."""
    if (room := limits.process_room_bytes()) < math.inf:
        remedy = "raise `ulimit -v`, or use --engine sim (for a sweep, --serial)"
        memory.require(_ADDRESS_SPACE_BYTES + _STORE_BYTES[0], "Ray", remedy, room)
        with suppress(AttributeError):
            ctypes.CDLL(None).mallopt(_ARENA_LIMIT_OPTION, 2)


class _LentRay:
    """The `ray` module, on loan from a session. Only this file and `ray_internals` import Ray.

    A call to a Ray that has ended would start one with the defaults, which contacts outside
    addresses. One to a Ray that has died would end our process. Through this, neither can be made.
    """

    def __init__(self, session: _Session) -> None:
        self._session, self.is_over = session, False

    def __getattr__(self, name: str) -> Any:
        if self.is_over:
            raise RunError(f"internal error: ray.{name} was used after its session had ended")
        if death := ray_processes.death_among(self._session.processes):
            raise RunError(death)
        return getattr(self._session.ray, name)


def _require_open_files() -> None:
    if limits.open_files() < _LEAST_OPEN_FILES:
        raise InputError(
            f"Ray needs {_LEAST_OPEN_FILES} open files, and the limit is {limits.open_files():,}; "
            "raise `ulimit -n`, or use --engine sim (for a sweep, --serial)"
        )


_session: _Session | None = None
_session_lock = threading.Lock()


def will_be_private(address: str | None) -> bool:
    """Would `ray_session` give a private Ray?"""
    import ray

    if session := _session:
        return addresses.PRIVATE in session.names and address in session.names
    return not ray.is_initialized() and addresses.wanted(address) == addresses.PRIVATE


@contextmanager
def ray_session(
    address: str | None = None, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[Any]:
    """Yield the `ray` module, connected, for as long as this is open and no longer.

    Only what was started or joined here is ended here.

    `meanwhile` is called while Ray starts, which is mostly waiting.
    """
    import ray

    with _shared_session(ray, address) as session:
        meanwhile()
        session.started.result()
        _take_back_sigterm()
        if address not in session.names and address != ray.get_runtime_context().gcs_address:
            raise InputError("address: this process has already initialised another Ray")
        lent = _LentRay(session)
        try:
            yield lent
        except Exception:
            if ray.is_initialized():
                raise
            raise RunError("Ray was shut down while cachegame was using it") from None
        finally:
            lent.is_over = True


@contextmanager
def starting_early(address: str | None, *, is_wanted: bool) -> Iterator[Callable[[], None]]:
    """Start a private Ray while a game is built. Bad input is refused before that, as a rule.

    Call what is yielded once the game is there, so that a small one is checked before any start.
    """

    def start() -> None:
        with suppress(Exception):  # the run will meet the same error, and report it
            import ray

            if will_be_private(address):
                stack.enter_context(_shared_session(ray, address))

    def settle() -> None:
        timer.cancel()
        if is_wanted:
            timer.join()

    with ExitStack() as stack:
        timer = threading.Timer(_EARLY_START_SECONDS, start)
        if is_wanted:
            timer.start()
        try:
            yield settle
        finally:
            settle()


@contextmanager
def _shared_session(ray: Any, address: str | None) -> Iterator[_Session]:
    global _session
    with _session_lock:
        session = _session = _session or _Session(ray, address)
        session.users += 1
    try:
        yield session
    finally:
        with _session_lock:
            session.users -= 1
            if not session.users:
                _session = None
                session.end()
                _take_back_sigterm()


def _take_back_sigterm() -> None:
    """An older Ray sets and resets it from C++, where Python does not notice."""
    if signals.is_main_thread() and (handler := signal.getsignal(signal.SIGTERM)) is not None:
        signal.signal(signal.SIGTERM, handler)


@contextmanager
def _private(ray: Any) -> Iterator[str]:
    """Yields its folder."""
    with ExitStack() as stack:
        if limits.process_room_bytes() < math.inf:
            stack.enter_context(_environment({"MALLOC_ARENA_MAX": "2"}))
        folder = stack.enter_context(private_folder())
        stack.enter_context(_private_token())
        stack.enter_context(ray_internals.ending_at_once())
        stack.callback(ray.shutdown)
        unheard = stack.enter_context(socket.socket())
        unheard.bind(("127.0.0.1", 0))
        # A hook or a job's settings could have Ray upload folders and install packages.
        inherited = dict.fromkeys(("RAY_RUNTIME_ENV_HOOK", "RAY_JOB_CONFIG_JSON_ENV_VAR"))
        with (
            silent_start(),
            _environment(inherited),
            ray_internals.without_uv(),
            ray_internals.without_agents(unheard.getsockname()[1]),
        ):
            ray.init(
                address="local", include_dashboard=False, _temp_dir=folder, **_size(), **_QUIET
            )
        yield folder


def _size() -> dict[str, int]:
    """Ray sees neither affinity, nor nested control groups, nor `ulimit`."""
    size = {"num_cpus": limits.usable_cores()}
    room = min(memory.shared_bytes(), limits.process_room_bytes() - _ADDRESS_SPACE_BYTES)
    if room < 0.9 * psutil.virtual_memory().available:
        store = int(min(max(_STORE_SHARE * room, _STORE_BYTES[0]), _STORE_BYTES[1]))
        size |= {"object_store_memory": store, "_memory": max(memory.shared_bytes() - store, store)}
    return size


@contextmanager
def _joined(ray: Any, address: str) -> Iterator[None]:
    is_local = address.startswith(("127.", "localhost:"))
    is_remote = not is_local and ray_internals.may_use_network_address()
    with ExitStack() as stack:
        stack.callback(ray.shutdown)
        if "RAY_ENABLE_UV_RUN_RUNTIME_ENV" not in os.environ:
            stack.enter_context(ray_internals.without_uv())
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
        yield


@contextmanager
def silent_start(*, loopback: bool = True) -> Iterator[None]:
    """While this is open, a Ray node that this process starts contacts nothing outside."""
    with (
        _environment({**_NO_REPORTS, **(_PRIVATE if loopback else {})}),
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
def _environment(settings: Mapping[str, str | None]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in settings}
    _set_variables(settings)
    try:
        yield
    finally:
        _set_variables(before)


def _set_variables(settings: Mapping[str, str | None]) -> None:
    for name, value in settings.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@contextmanager
def _private_token() -> Iterator[None]:
    """Authenticate with a token that lives only in memory, unless the user has one."""
    if not ray_internals.has_tokens():
        yield
        return
    settings = {"RAY_AUTH_MODE": os.environ.get("RAY_AUTH_MODE", "token")}
    has_own = {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys()
    if not (has_own or os.path.exists(os.path.expanduser("~/.ray/auth_token"))):
        settings["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
    try:
        with _environment(settings):
            ray_internals.reread_authentication()
            yield
    finally:
        ray_internals.reread_authentication()


@contextmanager
def _process_restored() -> Iterator[None]:
    """Undo what `ray.init` does to the process that calls it."""
    hook, level = sys.excepthook, logging.getLogger("ray").level
    names = ("PYTHONBREAKPOINT", "RAY_CLIENT_MODE", *_NO_REPORTS)
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        _set_variables(before)
        sys.excepthook = hook
        logging.getLogger("ray").setLevel(level)
