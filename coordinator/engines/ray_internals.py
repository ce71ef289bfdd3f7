"""All that touches Ray's private parts, which may differ from one version of Ray to the next."""

import importlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from cachegame.base.errors import RunError

_CONSTANTS = "ray._private.ray_constants"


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
    lookup = _replaced("ray._private.services", "get_node_ip_address", by=lambda *_, **__: ip)
    with network_address(is_used=True), lookup:
        yield


@contextmanager
def without_printing() -> Iterator[None]:
    """Ray prints its warnings (many actors, a dead one) on standard output whatever it is told."""
    with _replaced("ray._private.worker", "print_to_stdstream", by=_nothing):
        yield


def forget_token() -> None:
    """Make Ray read its token from the environment again."""
    _find("ray._raylet", "AuthenticationTokenLoader").instance().reset_cache()
