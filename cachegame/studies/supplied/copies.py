"""A fresh copy of the user's function for each run, so that no run sees what another left in it.

These bytes go from this process to itself or to its Ray workers. They are never stored.
"""

import functools
import io
import pickle
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from types import ModuleType
from typing import Any

from cachegame.studies.supplied.digests import place_in_library

_CACHED_FUNCTION = type(functools.cache(len))


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _dumps(value: Any, modules: Iterable[str], kept: list[Any] | None = None) -> bytes:
    """`modules` travel whole, as a worker may lack them. `kept` gathers what is not copied."""
    from ray import cloudpickle

    class Pickler(cloudpickle.CloudPickler):
        def persistent_id(self, part: Any) -> int | None:
            # Loading a class in the process that made it would rebind the original's methods.
            if kept is None or not isinstance(part, type | ModuleType):
                return None
            kept.append(part)
            return len(kept) - 1

        def reducer_override(self, part: Any) -> Any:
            if place := place_in_library(part):
                return getattr, place
            if isinstance(part, _CACHED_FUNCTION):
                return _cached, (part.__wrapped__, part.cache_parameters())
            return super().reducer_override(part)

    stream, loaded = io.BytesIO(), sys.modules.keys() & set(modules)
    unregistered = loaded - cloudpickle.list_registry_pickle_by_value() - {"__main__"}
    with ExitStack() as stack:
        for name in unregistered:
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        Pickler(stream, protocol=5).dump(value)
    return stream.getvalue()


def for_workers(value: Any, modules: Iterable[str]) -> bytes:
    with suppress(Exception):  # a module may hold something that cannot travel, yet be importable
        return _dumps(value, modules)
    return _dumps(value, ())


def fresh_copy(function: Any, modules: Iterable[str]) -> Any:
    """The function itself, if it holds something that cannot be copied, such as an open file."""
    kept: list[Any] = []

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, position: int) -> Any:
            return kept[position]

    try:
        return Unpickler(io.BytesIO(_dumps(function, modules, kept))).load()
    except Exception:
        return function
