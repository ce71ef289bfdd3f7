"""Decorators that compile plain functions with Numba and keep the machine code on disk."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # one element of a structured array
Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^from cachegame\.([\w.]+) import", re.MULTILINE)


@functools.cache
def _digest(module: str) -> str:
    """A hash of a module's source and of every module of ours that it imports names from."""
    source = Path(__file__).parent.parent.joinpath(*module.split(".")).with_suffix(".py")
    text = source.read_bytes() if source.is_file() else b""
    imported = "".join(_digest(name.decode()) for name in _IMPORT.findall(text))
    return hashlib.sha256(text + imported.encode()).hexdigest()[:10]


def _cached(function: Function, **options: bool) -> Function:
    # Numba notices a change only in a function's own file, and would go on running the old code
    # of a callee elsewhere. It names cache files after the function, so the digest goes there.
    function.__qualname__ += "_" + _digest(function.__module__.removeprefix("cachegame."))
    compile_lazily = numba.njit(cache=True, nogil=True, error_model="numpy", **options)
    return cast(Function, compile_lazily(function))


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _cached(function)


def hot_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing. Speed trick: no reference counting."""
    return _cached(function, _nrt=False)


def inner(function: Function) -> Function:
    """Compile a function that allocates nothing and that only compiled code may call."""
    compile_lazily = numba.njit(
        error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
    )
    return cast(Function, compile_lazily(function))
