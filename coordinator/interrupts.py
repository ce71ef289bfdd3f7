"""Signals and the time limit, noticed between steps so that the state so far stays whole.

A user's function may never reach the next step, so it is stopped from outside: in the main thread
by an exception from a signal handler, and elsewhere by leaving it behind in a thread of its own.
"""

import ctypes
import dataclasses
import functools
import math
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from cachegame.base.budget import now
from cachegame.base.process import signals
from cachegame.coordinator.status import Halt, Status

Options = TypeVar("Options")
_AGAIN_SECONDS = 0.05  # between attempts to stop a user's function
_LONGEST_WAIT_SECONDS = 1e8  # timers take no more


class Interrupts:
    def __init__(self) -> None:
        self.signal_number: int | None = None
        self.limit_seconds = self.deadline = math.inf
        self.has_alarm = self._has_functions = self._is_in_users_code = False

    @property
    def is_interrupted(self) -> bool:
        return self.signal_number is not None

    @property
    def reason(self) -> str:
        return f"stopped by {signals.name(self.signal_number or signal.SIGINT)}"

    def start_timer(self, limit_seconds: float | None) -> None:
        self.limit_seconds = limit_seconds or math.inf
        self.deadline = now() + self.limit_seconds
        self._set_alarm()

    def check(self) -> None:
        if self.is_interrupted:
            raise Halt(Status.INTERRUPTED, self.reason)
        if now() > self.deadline:
            raise Halt(
                Status.UNSETTLED, f"reached the limit of {self.limit_seconds:g} s (--timeout)"
            )

    def guarding(self, options: Options) -> Options:
        """The same options, in which each function of the user's raises `Halt` when it is due."""
        guarded = {
            name: _Guarded(value, self) for name, value in vars(options).items() if callable(value)
        }
        self._has_functions |= bool(guarded)
        return dataclasses.replace(options, **guarded)  # type: ignore[type-var]

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first signal asks the run to stop. A second Ctrl-C stops it on the spot."""
        with self._alarm(), signals.deferred(self._on_signal):
            self.signal_number = self.signal_number or signals.received()
            self._set_alarm()
            yield

    def _on_signal(self) -> None:
        self.signal_number = signals.received()
        self._set_alarm()
        self._break_in()

    @contextmanager
    def _alarm(self) -> Iterator[None]:
        is_free = signals.is_main_thread() and signal.getsignal(signal.SIGALRM) == signal.SIG_DFL
        if not (self._has_functions and is_free) or signal.getitimer(signal.ITIMER_REAL)[0]:
            yield
            return
        signal.signal(signal.SIGALRM, self._break_in)
        self.has_alarm = True
        try:
            yield
        finally:
            self.has_alarm = False
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)

    def _set_alarm(self) -> None:
        left = 0 if self.is_interrupted else self.deadline - now()
        if self.has_alarm and left < _LONGEST_WAIT_SECONDS:
            signal.setitimer(signal.ITIMER_REAL, max(left, 0) + _AGAIN_SECONDS, _AGAIN_SECONDS)

    def _break_in(self, *_: object) -> None:
        if self._is_in_users_code:
            self.check()

    def calling(self, function: Callable[..., Any], *arguments: Any, is_users: bool) -> Any:
        """A user's function may be broken into, but not an engine that it asks for something."""
        before = self._is_in_users_code
        try:
            self._is_in_users_code = is_users
            return function(*arguments)
        finally:
            self._is_in_users_code = before


class _Guarded:
    def __init__(self, function: Callable[[Any], Any], interrupts: Interrupts) -> None:
        self.function, self.interrupts = function, interrupts
        self.__qualname__ = getattr(function, "__qualname__", type(function).__name__)

    def __reduce__(self) -> tuple[Any, ...]:
        """An actor gets the bare function: the coordinator stops waiting for it, and kills it."""
        return functools.partial, (self.function,)

    def __call__(self, view: Any) -> Any:
        self.interrupts.check()
        if self.interrupts.has_alarm or self.interrupts.deadline == math.inf:
            return self.interrupts.calling(_answer, self.function, view, is_users=True)
        return _answer_from_a_thread(self.function, view, self.interrupts.check)


def _answer(function: Callable[[Any], Any], view: Any) -> Any:
    answer = function(view)
    return list(answer) if isinstance(answer, Iterator) else answer  # a generator runs only now


def _answer_from_a_thread(
    function: Callable[[Any], Any], view: Any, check: Callable[[], None]
) -> Any:
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(_answer(function, view))
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, name="cachegame: a user's function", daemon=True)
    thread.start()
    try:
        while not wait([outcome], _AGAIN_SECONDS).done:
            check()
    except BaseException:
        # It ends at its next line of Python, rather than spin for as long as the process lives.
        identity = ctypes.c_ulong(thread.ident or 0)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(SystemExit))
        raise
    return outcome.result()
