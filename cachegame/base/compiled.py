"""Kernels: plain functions that Numba compiles on first use, keeping the machine code on disk.

Numba takes a second to load and longer to compile, so a kernel marked `@light` is at first run by
Python itself. Work turns to compiled code for good once it meets a large array, or has spent its
`Allowance`: about as long as the turn would take. A light kernel must give the same bits either
way: it sums in loops of its own, and reads by key any field that shares a name with an attribute
of a NumPy scalar, such as `item` and `size`.
"""

import functools
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # one element of a structured array
Function = TypeVar("Function", bound=Callable[..., Any])

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher


@dataclass
class Allowance:
    """How much more of some work will be interpreted. Work known to be long is given 0."""

    seconds_left: float = 1.0
    longest_array: float = 20_000


_OF_THE_PROCESS = Allowance()
_allowance = ContextVar("allowance", default=_OF_THE_PROCESS)
_inner_functions: list[Any] = []  # those that Numba has not been shown yet
_thread = threading.local()


@contextmanager
def under(allowance: Allowance) -> Iterator[None]:
    """The kernels that this thread calls inside draw on this allowance, and not the process's."""
    token = _allowance.set(allowance)
    try:
        yield
    finally:
        _allowance.reset(token)


def is_interpreting() -> bool:
    return _allowance.get().seconds_left > 0


def _longest(values: tuple[Any, ...]) -> int:
    lengths = (_longest(v) if isinstance(v, tuple) else getattr(v, "size", 0) for v in values)
    return max(lengths, default=0)


class Kernel:
    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        functools.update_wrapper(self, function, updated=())
        self.function, self.options, self.is_light = function, options, False

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if (allowance := _allowance.get()).seconds_left > 0:
            if getattr(_thread, "is_interpreting", False):
                return self.function(*arguments, **named)
            if self.is_light and _longest(arguments) <= allowance.longest_array:
                return self._interpret(allowance, arguments, named)
            allowance.seconds_left = 0.0
        if _inner_functions:
            _show_inner_functions()
        return self.compiled(*arguments, **named)

    def _interpret(self, allowance: Allowance, arguments: Any, named: dict[str, Any]) -> Any:
        started, _thread.is_interpreting = time.thread_time(), True
        try:
            with np.errstate(all="ignore"):  # as in machine code, where a hash may overflow
                return self.function(*arguments, **named)
        finally:
            _thread.is_interpreting = False
            allowance.seconds_left -= time.thread_time() - started

    @functools.cached_property
    def compiled(self) -> "Dispatcher":
        from cachegame.base import numba_setup

        return numba_setup.cached(self.function, self.options)

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when one kernel calls another."""
        return cast(Any, self).compiled._numba_type_

    def __reduce__(self) -> str:
        return self.function.__name__


def _show_inner_functions() -> None:
    from cachegame.base import numba_setup

    for function in list(_inner_functions):
        numba_setup.make_callable_from_kernels(function, is_prefetch=function is prefetch)
    _inner_functions.clear()


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return cast(Function, Kernel(function))


def hot_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing. Speed trick: no reference counting."""
    return cast(Function, Kernel(function, _nrt=False))


def light(function: Function) -> Function:
    """Let Python itself run a kernel while the work is small."""
    cast(Kernel, function).is_light = True
    return function


def inner(function: Function) -> Function:
    """A function that allocates nothing and that only kernels call."""
    _inner_functions.append(function)
    return function


def needs_compiling(function: Callable[..., Any]) -> bool:
    """Would the first compiled call of this kernel find nothing on disk?"""
    from cachegame.base import numba_setup

    return not numba_setup.is_ready(cast(Kernel, function).compiled)


def record(*, is_packed: bool = False, **fields: str) -> np.dtype[Any]:
    """A structured type whose fields Python, like Numba, can read as attributes.

    A packed one has no padding, which suits records that are mostly copied and stored.
    """
    return np.dtype((np.record, np.dtype(list(fields.items()), align=not is_packed)))


def plain(records: Array) -> Record:
    """Speed trick: the first record, without attributes, which Python reads ten times as fast."""
    return records.view((np.void, records.dtype))[0]


@inner
def prefetch(array: Array, index: int) -> None:
    """Speed trick: ask the processor to start loading `array[index]`. Any index is harmless."""
