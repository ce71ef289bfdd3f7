"""All that touches Numba itself. Only a process that turns to compiled code imports this."""

import functools
import hashlib
import os
import re
import sys
import tempfile
import types
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import cgutils, event
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from cachegame.base.progress import announce_compiling

_IMPORT = re.compile(r"^from cachegame\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_ours: weakref.WeakSet[Any] = weakref.WeakSet()


@functools.cache
def _digest(module: str) -> str:
    """A hash of the source of a module with kernels, and of every such module that it imports."""
    source = Path(__file__).parents[1].joinpath(*module.split(".")).with_suffix(".py")
    if not source.is_file():
        return ""
    text = source.read_text(encoding="utf-8")
    imported = [
        _digest(origin) + "".join(_digest(f"{origin}.{n}") for n in re.findall(r"\w+", names))
        for origin, names in _IMPORT.findall(text)  # a name may be a module too
    ]
    is_relevant = "base.compiled import" in text or module == "base.compiled"
    everything = text * is_relevant + "".join(imported)
    return hashlib.sha256(everything.encode()).hexdigest()[:10] if everything else ""


def cached(function: Any, options: dict[str, bool]) -> Any:
    # Numba notices a change only in a function's own file, and would go on running the old code
    # of a callee elsewhere. It names cache files after the function, so the digest goes there.
    twin = _copy(function)
    twin.__qualname__ += "_" + _digest(function.__module__.removeprefix("cachegame."))
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(twin)
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # neither the install nor the home folder can be written
        with suppress(RuntimeError, OSError):  # if nothing can, every process compiles
            numba.config.CACHE_DIR = _private_folder()
            dispatcher.enable_caching()
    _ours.add(dispatcher)
    return dispatcher


def _copy(function: Any) -> Any:
    twin = types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    twin.__qualname__ = function.__qualname__
    return twin


def _private_folder() -> str:
    """Compiled code is run as it is found, so nobody else may be able to write here."""
    folder = Path(tempfile.gettempdir()) / f"cachegame-compiled-{os.getuid()}"
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(folder)
    return str(folder)


def is_ready(dispatcher: Any) -> bool:
    folder, name = dispatcher.stats.cache_path, dispatcher.py_func.__qualname__
    return bool(dispatcher.signatures or (folder and any(Path(folder).glob(f"*.{name}-*.nbi"))))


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


def _start_without_blas() -> None:
    """Speed trick: Numba looks for BLAS as it starts, which no kernel of ours needs. Finding it
    would import much of SciPy, a third of the time that Numba takes to start.
    """
    blas = "scipy.linalg.cython_blas"
    if blas not in sys.modules:
        sys.modules[blas] = None  # type: ignore[assignment]
        try:
            cpu_target.target_context.refresh()
        finally:
            del sys.modules[blas]


_start_without_blas()
event.register("numba:compile", _Announcer())
