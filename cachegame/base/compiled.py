"""Decorators that compile plain functions with Numba and keep the machine code on disk."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # one element of a structured array
Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(r"^from cachegame\.([\w.]+) import ([\w, ]*)", re.MULTILINE)


@functools.cache
def _digest(module: str) -> str:
    """A hash of a module's source and of every module of ours that it imports."""
    source = Path(__file__).parents[1].joinpath(*module.split(".")).with_suffix(".py")
    text = source.read_text(encoding="utf-8") if source.is_file() else ""
    for origin, names in _IMPORT.findall(text):  # a name may be a module too
        text += _digest(origin) + "".join(_digest(f"{origin}.{n}") for n in names.split(", ") if n)
    return hashlib.sha256(text.encode()).hexdigest()[:10]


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
        error_model="numpy",
        forceinline=True,
        _nrt=False,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )
    return cast(Function, compile_lazily(function))


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Speed trick: ask the processor to start loading `array[index]`. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = cgutils.int32_t
        kind = cgutils.ir.FunctionType(cgutils.ir.VoidType(), [address.type, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, word(1), word(3), word(1)])  # to write, soon, as data

    return numba.void(array, index), generate
