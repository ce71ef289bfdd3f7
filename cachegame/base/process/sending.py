"""Copies of a user's values: for other processes, or so that no run sees what another left in one.

The user's own modules travel whole, since another process may not find them. These bytes go from
this process to itself or, through Ray, to its workers. They are never stored.
"""

import functools
import io
import os
import pickle
import site
import sys
import sysconfig
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import Any

from cachegame.base.errors import InputError

_LIBRARY_FOLDERS = (
    *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")),
    *site.getsitepackages(),
)
_CACHED_FUNCTION = type(functools.cache(len))


def is_users_file(file: str | None) -> bool:
    if not file or not file.endswith(".py") or file.startswith(_LIBRARY_FOLDERS):
        return False
    return not {"site-packages", "dist-packages"} & set(Path(file).parts)


def is_users_module(name: str | None) -> bool:
    """A script, a notebook or a module that is not installed."""
    if name is None or name == "__main__" or name not in sys.modules:
        return True
    file = getattr(sys.modules[name], "__file__", None)
    return name.partition(".")[0] != "cachegame" and is_users_file(file)


def place_in_library(value: Any) -> tuple[ModuleType, str] | None:
    """The module and name of a library's global object, such as the generator behind `shuffle`."""
    name = type(value).__module__
    if name == "builtins" or is_users_module(name):
        return None
    module = sys.modules[name]
    return next(((module, key) for key, kept in vars(module).items() if kept is value), None)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _dumps(value: Any, kept: list[Any] | None = None, *, with_modules: bool = True) -> bytes:
    """Pickle a value. With `kept`, classes and modules are listed there instead of being copied."""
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

    stream = io.BytesIO()
    loaded = dict(sys.modules) if with_modules else {}
    own = {n for n, m in loaded.items() if is_users_module(n) and getattr(m, "__name__", "") == n}
    unregistered = own - cloudpickle.list_registry_pickle_by_value() - {"__main__"}
    with ExitStack() as stack:
        for name in unregistered:
            cloudpickle.register_pickle_by_value(loaded[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, loaded[name])
        Pickler(stream, protocol=5).dump(value)
    return stream.getvalue()


class Parcel:
    """A pickled value that unpickles as the value itself. An error in packing calls it `what`."""

    def __init__(self, value: Any, what: str, remedy: str) -> None:
        try:
            try:
                self.data = _dumps(value)
            except Exception:  # a module may hold something that cannot travel, yet be importable
                self.data = _dumps(value, with_modules=False)
        except Exception as error:
            cause = f"{what} cannot be sent to other processes ({error}); {remedy}"
            raise InputError(cause) from None

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self.data, [os.path.abspath(folder) for folder in sys.path])


def _unpacked(data: bytes, folders: list[str]) -> Any:
    """Unpickle a parcel, with the sender's `sys.path` for imports made inside its functions."""
    sys.path += [folder for folder in folders if folder not in sys.path]
    return pickle.loads(data)


def fresh_copy(function: Any) -> Any:
    """A deep copy of a function; or the function itself, if it holds, say, an open file."""
    kept: list[Any] = []

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, position: int) -> Any:
            return kept[position]

    try:
        return Unpickler(io.BytesIO(_dumps(function, kept))).load()
    except Exception:
        return function
