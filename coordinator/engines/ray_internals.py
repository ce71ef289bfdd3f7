"""All that touches Ray's private parts, which may differ from one version of Ray to the next."""

import importlib
import json
import re
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from typing import Any, NamedTuple

import psutil

from cachegame.base.errors import RunError

_CONSTANTS, _SERVICES = "ray._private.ray_constants", "ray._private.services"
_DYING_SECONDS = 5
_AGENT_PORTS = (
    "dashboard_agent_listen_port",
    "metrics_agent_port",
    "metrics_export_port",
    "runtime_env_agent_port",
)
_WAIT_FOR_PARENT = """import os, time
parent = os.getppid()
while os.getppid() == parent > 1: time.sleep(1)"""


def _find(module: str, *names: str) -> Any:
    """A missing part is a refusal: without it Ray would start, but not silently."""
    import ray

    try:
        found = importlib.import_module(module)
        for name in names:
            found = getattr(found, name)
    except (ImportError, AttributeError):
        raise RunError(
            f"Ray {ray.__version__} has no {'.'.join((module, *names))}, so it cannot be kept from "
            "contacting outside addresses; install a Ray that cachegame allows, or use --engine sim"
        ) from None
    return found


@contextmanager
def _replaced(module: str, *names: str, by: Any) -> Iterator[None]:
    original, owner = _find(module, *names), _find(module, *names[:-1])
    setattr(owner, names[-1], by)
    try:
        yield
    finally:
        setattr(owner, names[-1], original)


def _nothing(*_: Any, **__: Any) -> None:
    """Stands in for a function of Ray's that must not run."""


@contextmanager
def without_helpers() -> Iterator[None]:
    """The API server is the helper that asks the metadata addresses, and nothing here needs it.

    Nor do we need the autoscaler or the relay of logs, which only make the start slower.
    """
    with ExitStack() as stack:
        for helper in ("start_api_server", "start_monitor", "start_log_monitor"):
            stack.enter_context(_replaced("ray._private.node", "Node", helper, by=_nothing))
        yield


@contextmanager
def without_agents(port: int) -> Iterator[None]:
    """Speed trick: a node starts two *agents*, for metrics and for installing packages, and waits
    for them. It ends when one does, so each is replaced by a process that only waits for the node.

    `port` stands for all of theirs. It must be ours, so that no stranger is called in their place.
    """
    method = ("ray._private.node", "Node", "start_ray_processes")
    start, announce = _find(*method), getattr(_find("ray._raylet"), "persist_port", None)

    def start_alone(node: Any) -> None:
        node._ray_params.update(**dict.fromkeys(_AGENT_PORTS, port))
        if announce:  # a newer Ray reads this one from a file
            announce(node._session_dir, node._node_id, _AGENT_PORTS[0], port)
        start(node)
        if announce:  # and if it asked for the node too soon, it would sleep for a second
            _find(_SERVICES, "wait_for_node")(node.gcs_address, node.plasma_store_socket_name)

    interpreter = (_SERVICES, "_build_python_executable_command_memory_profileable")
    with (
        _replaced(*method, by=start_alone),
        _replaced(*interpreter, by=lambda *_, **__: [sys.executable, "-ISc", _WAIT_FOR_PARENT]),
    ):
        yield


@contextmanager
def network_address(*, is_used: bool) -> Iterator[None]:
    """Whether Ray swaps a loopback address for the machine's network address."""
    with _replaced(_CONSTANTS, "ENABLE_RAY_CLUSTER", by=is_used):
        yield


def may_use_network_address() -> bool:
    return bool(_find(_CONSTANTS, "ENABLE_RAY_CLUSTER"))


@contextmanager
def fixed_address(ip: str) -> Iterator[None]:
    """For a node of a test cluster: Ray joins none in loopback mode, and outside that mode it
    would look for a network address.
    """
    lookup = _replaced(_SERVICES, "get_node_ip_address", by=lambda *_, **__: ip)
    with network_address(is_used=True), lookup:
        yield


@contextmanager
def without_printing() -> Iterator[None]:
    """Ray prints its warnings (many actors, a dead one) on standard output whatever it is told."""
    with _replaced("ray._private.worker", "print_to_stdstream", by=_nothing):
        yield


def without_starting_itself() -> AbstractContextManager[None]:
    """A call that finds no Ray running would start one, with the defaults."""
    return _replaced("ray._private.auto_init_hook", "enable_auto_connect", by=False)


def without_uv() -> AbstractContextManager[None]:
    """Under `uv run` Ray would upload the working folder. It reads this setting when imported."""
    return _setting_if_known("RAY_ENABLE_UV_RUN_RUNTIME_ENV", to=False)


def without_stack_dumps() -> AbstractContextManager[None]:
    """Ray's C++ would take SIGTERM for a crash."""
    return _setting_if_known("RAY_DISABLE_FAILURE_SIGNAL_HANDLER", to=True)


def _setting_if_known(name: str, *, to: bool) -> AbstractContextManager[None]:
    """For the settings that the older versions of Ray lack."""
    return _replaced(_CONSTANTS, name, by=to) if hasattr(_find(_CONSTANTS), name) else nullcontext()


def ending_at_once() -> AbstractContextManager[None]:
    """Ray would ask each process to stop and wait for it, and leave its workers to notice."""
    method = ("ray._private.node", "Node", "kill_all_processes")
    kill_all = _find(*method)

    def kill_with_descendants(node: Any, *_: Any, **__: Any) -> None:
        own = [info.process for infos in node.all_processes.values() for info in infos]
        _kill_trees([process.pid for process in own if process.poll() is None])
        kill_all(node, check_alive=False, allow_graceful=False)

    return _replaced(*method, by=kill_with_descendants)


def _kill_trees(roots: list[int]) -> None:
    doomed = []
    for root in roots:
        with suppress(psutil.Error):
            doomed.append(process := psutil.Process(root))
            process.suspend()  # so that it starts no other meanwhile
            doomed += process.children(recursive=True)
    for process in doomed:
        with suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + _DYING_SECONDS
    for process in doomed:
        with suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.005)


def latest_cluster() -> Any:
    """The address that `auto` stands for, if there is one."""
    with suppress(ConnectionError):
        return _find(_SERVICES, "get_ray_address_from_environment")("auto", None)


class Autoscaler(NamedTuple):
    is_there: bool = False
    is_launching: bool = False  # some machine is on its way


def autoscaler() -> Autoscaler:
    """From what `ray status` shows, under either version of the autoscaler.

    A cluster of fixed size has a stand-in for one, which names each kind of machine by its id.
    """
    import ray

    kinds, is_launching = list[str](), False
    with suppress(Exception):  # a status that is missing or has another form shows no autoscaler
        if _find("ray.autoscaler.v2.utils", "is_autoscaler_v2")(fetch_from_server=True):
            address = ray.get_runtime_context().gcs_address
            status = _find("ray.autoscaler.v2.sdk", "get_cluster_status")(address)
            kinds = [node.ray_node_type_name for node in status.active_nodes + status.idle_nodes]
            is_launching = bool(status.pending_launches or status.pending_nodes)
        else:
            read = _find("ray.experimental.internal_kv", "_internal_kv_get")
            text = read(_find(_CONSTANTS, "DEBUG_AUTOSCALING_STATUS"))
            report = json.loads(text)["autoscaler_report"]
            kinds = list(report["active_nodes"])
            is_launching = bool(report["pending_launches"] or report["pending_nodes"])
    is_there = any(not re.fullmatch("|node_[0-9a-f]{56}", kind) for kind in kinds)
    return Autoscaler(is_there, is_launching)


def raylet_socket() -> str:
    """That of the Ray node that this process is connected to. Under Ray Client there is none."""
    return getattr(_find("ray._private.worker", "global_worker").node, "raylet_socket_name", "")


def has_tokens() -> bool:
    return hasattr(_find("ray._raylet"), "AuthenticationTokenLoader")


def reread_authentication() -> None:
    """Make Ray read from the environment again whether to use a token, and which."""
    _find("ray._raylet", "Config").initialize("")
    _find("ray._raylet", "AuthenticationTokenLoader").instance().reset_cache()
