"""How Numba compiles our kernels. Only a process that turns to compiled code imports this."""

import hashlib
import os
import sys
import time
import types
import typing
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from cachegame.base import budget
from cachegame.base.code_cache import CodeCache
from cachegame.base.progress import announce_compiling

_OWN_SOURCE = Path(__file__).read_bytes()  # now, since an upgrade may soon replace the file
_ours: weakref.WeakSet[Any] = weakref.WeakSet()


def _digest(function: Any, options: dict[str, bool]) -> str:
    """Of all that decides a kernel's machine code.

    It is taken from the objects that Numba is about to read, never from their files. So no import
    can be overlooked, and an upgrade under an open notebook cannot give old code a new name.
    """
    versions = sys.version, numba.__version__, sys.modules["llvmlite"].__version__, np.__version__
    processor = cpu_target.target_context.codegen().magic_tuple()
    switches = sorted(pair for pair in os.environ.items() if pair[0].startswith("NUMBA_"))
    file = os.stat(function.__code__.co_filename)  # Numba passes over code older than its file
    setting = versions, processor, switches, file.st_mtime, file.st_size, options
    text = repr((setting, *_parts(function, (), set())))
    return hashlib.sha256(_OWN_SOURCE + text.encode()).hexdigest()[:16]


def _parts(value: Any, names: tuple[str, ...], seen: set[int]) -> Iterator[Any]:
    """What compiled code takes from a value. `names` are those that the code may look up in it."""
    inside: list[Any] = []
    if id(value) in seen:
        yield value.__module__, value.__qualname__
    elif isinstance(value, types.FunctionType):
        seen.add(id(value))
        names, scope = _names(value.__code__), value.__globals__
        inside = [value.__code__, value.__defaults__, *typing.get_type_hints(value).values()]
        inside += [cell.cell_contents for cell in value.__closure__ or ()]
        inside += [scope[name] for name in names if name in scope]
        yield value.__module__, value.__qualname__
    elif isinstance(value, types.CodeType):
        inside = list(value.co_consts)
        yield value.co_code, value.co_names, value.co_varnames
    elif isinstance(value, types.ModuleType):
        if value.__name__.startswith("cachegame."):
            inside = [vars(value)[name] for name in names if name in vars(value)]
        yield value.__name__
    elif isinstance(value, np.ndarray):
        yield str(value.dtype), value.shape, value.tobytes()
    elif isinstance(value, tuple) or typing.get_args(value):
        inside = list(typing.get_args(value) or value)
        yield len(inside), getattr(value, "_fields", None)
    elif isinstance(value, type) and hasattr(value, "_fields"):  # Numba reads these by position
        seen.add(id(value))
        inside = list(typing.get_type_hints(value).values())
        yield value.__qualname__, value._fields
    elif hasattr(value, "is_light"):  # another kernel
        inside = [value.function]
        yield value.options
    else:
        yield sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value)
    for part in inside:
        yield from _parts(part, names, seen)


def _names(code: types.CodeType) -> tuple[str, ...]:
    nested = (_names(part) for part in code.co_consts if isinstance(part, types.CodeType))
    return sum(nested, code.co_names)


def cached(function: Any, options: dict[str, bool]) -> Any:
    # Numba notices a change only in a function's own file, and would go on running the old code
    # of a callee elsewhere. It names cache files after the function, so the digest goes there.
    twin = _copy(function)
    twin.__qualname__ += "_" + _digest(function, options)
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(twin)
    with suppress(RuntimeError, OSError):  # if no folder can be written, every process compiles
        dispatcher._cache = CodeCache(twin)
    _ours.add(dispatcher)
    return dispatcher


def _copy(function: Any) -> Any:
    twin = types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    twin.__qualname__ = function.__qualname__
    return twin


def is_ready(dispatcher: Any) -> bool:
    folder, name = dispatcher.stats.cache_path, dispatcher.py_func.__qualname__
    return bool(dispatcher.signatures or (folder and any(Path(folder).glob(f"*.{name}-*.nbc"))))


def make_callable_from_kernels(function: Callable[..., Any], *, is_prefetch: bool) -> None:
    compile_lazily = numba.njit(
        error_model="numpy",
        forceinline=True,
        _nrt=False,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )
    dispatcher = compile_lazily(_hint if is_prefetch else _copy(function))
    # Numba takes a global for whatever type this attribute says, and holds it only weakly.
    vars(function).update(_numba_type_=dispatcher._numba_type_, dispatcher=dispatcher)


def _hint(array: Any, index: int) -> None:
    _prefetch(array, index)


@intrinsic
def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = cgutils.int32_t
        kind = cgutils.ir.FunctionType(cgutils.ir.VoidType(), [address.type, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, word(1), word(3), word(1)])  # to write, soon, as data

    return numba.void(array, index), generate


class _Announcer(event.Listener):
    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"] in _ours:
            announce_compiling()

    def on_end(self, _: Any) -> None:
        """Numba requires this method."""


class _Stopwatch(event.Listener):
    """Of compiling, and of loading compiled code. The lock for those is taken again inside."""

    depth, started = 0, 0.0

    def on_start(self, _: Any) -> None:
        self.started = self.started if self.depth else time.monotonic()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        budget.compiling.seconds += 0.0 if self.depth else time.monotonic() - self.started


def _start_without_importing_blas() -> None:
    """Speed trick: as Numba starts, it imports much of SciPy only to learn that BLAS is there,
    which takes a third of its time to start. We depend on SciPy, so we give it that answer.
    """
    blas, asker = "scipy.linalg.cython_blas", "numba.np.arraymath"
    if blas in sys.modules or asker in sys.modules:
        return
    sys.modules[blas] = None  # type: ignore[assignment]
    try:
        cpu_target.target_context.refresh()
    finally:
        del sys.modules[blas]
        if asker in sys.modules:
            vars(sys.modules[asker])["_HAVE_BLAS"] = True


_start_without_importing_blas()
event.register("numba:compile", _Announcer())
event.register("numba:compiler_lock", _Stopwatch())
# A solver's process must not be forked off while another thread is in the middle of compiling.
os.register_at_fork(
    before=global_compiler_lock.acquire,
    after_in_parent=global_compiler_lock.release,
    after_in_child=global_compiler_lock.release,
)
