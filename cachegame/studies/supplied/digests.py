"""A digest of a value in memory, functions included, that is the same in every process.

A function counts by its instructions, defaults, closure and the globals that it uses, and so on
through the user's own functions, classes and modules. An installed library counts by name. File
names, line numbers, comments and docstrings do not count.
"""

import bisect
import copyreg
import dis
import functools
import hashlib
import importlib.util
import random
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from cachegame.base.disk import files
from cachegame.base.errors import InputError
from cachegame.base.process.sending import is_users_file, is_users_module, place_in_library
from cachegame.topologies.game import Game
from cachegame.topologies.routes import Routes

# Whether Python emits these instructions depends on layout, or on the rest of a notebook's cell.
_INCIDENTAL = {"NOP", "EXTENDED_ARG", "PUSH_NULL"}
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)


def is_graph(value: Any) -> bool:
    return all(hasattr(value, name) for name in ("is_directed", "edges")) and not callable(value)


class Digest:
    """`sha256`, and whether a random generator was met on the way."""

    def __init__(self, value: Any) -> None:
        self.has_generator = False
        self._seen: dict[int, tuple[Any, str]] = {}  # the value is kept, so that its id is too
        self.sha256 = hashlib.sha256(self._of(value).encode()).hexdigest()

    def _of(self, value: Any) -> str:
        if value is None or type(value) in (bool, float, complex, str):
            return ascii(value)
        if type(value) is int:
            return hex(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            digest = hashlib.sha256()
            for part in self._parts(value):
                digest.update(part if isinstance(part, bytes) else self._of(part).encode())
                digest.update(b"\0")
            self._seen[id(value)] = value, digest.hexdigest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterable[Any]:
        kind = type(value)
        if kind in (bytes, bytearray):
            return "bytes", bytes(value)
        if kind in (list, tuple):
            return kind.__name__, *value
        if kind is dict:
            return "dict", *value.items()
        if isinstance(value, set | frozenset):
            return "set", *sorted(map(self._of, value))
        if kind is np.ndarray:
            content = value.tolist() if value.dtype.hasobject else value.tobytes()
            return "array", str(value.dtype), value.shape, content
        if isinstance(value, Game):
            return _game_parts(value)
        if is_graph(value):
            edges = list(value.edges(data=True))
            return "graph", value.is_directed(), list(value.nodes(data=True)), edges
        if kind.__name__ in ("DataFrame", "Series") and hasattr(value, "axes"):
            return "table", [list(axis) for axis in value.axes], value.to_numpy()
        return self._code_parts(value) or self._object_parts(value)

    def _code_parts(self, value: Any) -> Iterable[Any] | None:
        if isinstance(value, ModuleType):
            return "module", value.__name__
        if isinstance(value, CodeType):
            return _instructions(value)
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, MethodType):
            return "method", value.__func__, value.__self__
        if isinstance(value, type):
            return self._class_parts(value)
        if isinstance(value, property):
            return "property", value.fget, value.fset
        if isinstance(value, functools.cached_property):
            return "property", value.func
        if isinstance(value, staticmethod | classmethod):
            return type(value), value.__func__
        if "__wrapped__" in getattr(value, "__dict__", ()) and not self._is_own(type(value)):
            return type(value), value.__wrapped__  # a cached or a compiled function
        return None

    def _is_own(self, value: Any) -> bool:
        is_function = isinstance(value, FunctionType)
        module = value.__globals__.get("__name__") if is_function else value.__module__
        return is_users_module(module)

    def _function_parts(self, function: FunctionType) -> Iterator[Any]:
        yield (closure := closure_of(function))
        if not self._is_own(function):
            yield function.__module__, function.__qualname__
            return
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        yield vars(function)
        steps = list(_all_instructions(function.__code__))
        loaded = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = {n: function.__globals__[n] for n in sorted(loaded & function.__globals__.keys())}
        yield used
        names = sorted({step.argval for step in steps if step.opcode in dis.hasname})
        yield from self._members([*used.values(), *closure.values()], names)
        for step in steps:
            if step.opname == "IMPORT_NAME":
                yield _imported_file(step.argval)

    def _members(self, reached: list[Any], names: list[str]) -> Iterator[Any]:
        """Of the user's own modules among `reached`, the members that the code names."""
        met = set()
        while reached:
            module = reached.pop()
            if isinstance(module, ModuleType) and module not in met:
                met.add(module)
                members = {name: vars(module)[name] for name in names if name in vars(module)}
                if is_users_module(module.__name__):
                    reached += members.values()
                    yield members

    def _class_parts(self, kind: type) -> Iterator[Any]:
        if not self._is_own(kind):
            yield kind.__module__, kind.__qualname__
            return
        yield kind.__bases__
        for name, member in sorted(vars(kind).items()):
            is_bookkeeping = name.startswith(("__", "_abc_")) or name.endswith("_map_")
            if isinstance(member, FunctionType) or not is_bookkeeping:
                yield name, member

    def _object_parts(self, value: Any) -> Iterable[Any]:
        """Any other object counts by what a copy of it would be made from."""
        if place := place_in_library(value):
            return place
        self.has_generator |= isinstance(value, _GENERATORS)
        try:
            reduce = copyreg.dispatch_table.get(type(value))
            recipe: Any = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:  # a view of a dict; or an open file, or a lock
            members = value.items() if isinstance(value, Mapping) else value
            return type(value), list(members) if isinstance(value, Collection) else None
        if isinstance(recipe, str):
            return type(value), getattr(value, "__module__", None), recipe
        parts = [list(part) if isinstance(part, Iterator) else part for part in recipe]
        if len(parts) > 2 and type(parts[2]) is dict:
            parts[2] = {
                name: member
                for name, member in parts[2].items()
                if not isinstance(getattr(type(value), str(name), None), functools.cached_property)
            }
        return type(value), *parts


def closure_of(function: FunctionType) -> dict[str, Any]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:  # not assigned yet
            found[name] = None
    return found


def _game_parts(game: Game) -> Iterator[Any]:
    network, routes, origin = game.network, game.requests, game.origin
    yield from (network.ids, network.tail, network.head, network.cost)
    yield from (game.capacities, game.items, game.sizes, game.servers)
    yield from [("reach", game.reach)] if game.reach else []
    if isinstance(routes, Routes):
        yield from (routes.node, routes.item, routes.parent, routes.rate)
    else:  # too large to be built whole
        yield game.fingerprint
    yield origin.seed, dict(origin.run_options), dict(origin.compare_options)
    with suppress(InputError):  # a trace that cannot be replayed counts only by its rates
        for requests in game.trace.chunks() if game.trace else ():
            yield from (column.tobytes() for column in requests)


def _all_instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _all_instructions(constant)


def _instructions(code: CodeType) -> Iterator[Any]:
    steps = [step for step in dis.get_instructions(code) if step.opname not in _INCIDENTAL]
    place = functools.partial(bisect.bisect_left, [step.offset for step in steps])
    yield code.co_argcount, code.co_kwonlyargcount
    for step in steps:
        argument = step.argval
        if step.opcode in dis.hasconst and step.arg is not None:
            argument = code.co_consts[step.arg]
        elif step.opcode in dis.hasjrel:
            argument = place(step.argval)
        yield step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), argument
    for handler in getattr(dis.Bytecode(code), "exception_entries", ()):
        yield place(handler.start), place(handler.end), place(handler.target)


def _imported_file(name: str) -> str | None:
    """A module that is imported inside a function may not be loaded yet, so its file counts."""
    try:
        found = importlib.util.find_spec(name.partition(".")[0])
        if found and "." in name and (found.origin is None or is_users_file(found.origin)):
            found = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None
    if not found or name.partition(".")[0] == "cachegame" or not is_users_file(found.origin):
        return None
    return files.digest(Path(str(found.origin)))
