"""Ctrl-C, SIGTERM and SIGHUP: three ways to ask that the work stop and be kept.

Inside `raising` the first of them raises at once. Inside `deferred` it is only recorded, for work
that must not be torn. The two nest freely. After the first, only another Ctrl-C raises, since
schedulers and shells often send their signal twice. A signal that is ignored (as under `nohup`)
or that has a handler of the caller's is left alone, and so is every thread but the main one.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType
from typing import Any

from cachegame.base.errors import note

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
Reaction = Callable[[], None]

_reactions: list[Reaction] = []  # of the open scopes, the innermost last
_received: list[int] = []  # since the outermost opened
_reminder: threading.Timer | None = None  # tells the user why the work has not stopped yet
_PATIENT_SECONDS = 1.0
_STILL_STOPPING = "stopping, as soon as the work so far is kept; Ctrl-C now would give that up"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C. After `run`, `result` is the state so far."""

    signal_number: int = signal.SIGINT

    def __init__(self, result: Any = None) -> None:
        super().__init__()
        self.result = result


class Terminated(Interrupted, SystemExit):
    """SIGTERM or SIGHUP. Uncaught, it ends Python quietly, with the conventional exit status."""

    def __init__(self, result: Any = None, signal_number: int = signal.SIGTERM) -> None:
        super().__init__(result)
        self.signal_number, self.code = signal_number, 128 + signal_number


def is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def received() -> int | None:
    """The signal that has asked the open scopes to stop, if one has."""
    return _received[0] if _received and is_main_thread() else None


def interruption(result: Any = None) -> Interrupted:
    """What to raise for the signal that was received."""
    number = received()
    return Interrupted(result) if number in (None, signal.SIGINT) else Terminated(result, number)


def name(number: int) -> str:
    return "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name


def raising() -> AbstractContextManager[None]:
    def stop_now() -> None:
        raise interruption()

    if received():
        stop_now()
    return _scope(stop_now)


def deferred(on_signal: Reaction = lambda: None) -> AbstractContextManager[None]:
    """A scope that only records the first signal, and never raises it: ask `received` for it."""
    return _scope(on_signal)


@contextmanager
def _scope(reaction: Reaction) -> Iterator[None]:
    if not is_main_thread():
        yield
        return
    before = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    before = {number: handler for number, handler in before.items() if _is_unclaimed(handler)}
    _reactions.append(reaction)
    try:
        for number in before:
            signal.signal(number, _handle)
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        _reactions.pop()
        if not _reactions:
            _received.clear()
            if _reminder:
                _reminder.cancel()


def _is_unclaimed(handler: Any) -> bool:
    # `ray.init` in the caller's own code leaves a handler that only exits.
    is_rays = getattr(handler, "__qualname__", "") == "init.<locals>.sigterm_handler"
    return is_rays or handler in (signal.SIG_DFL, signal.default_int_handler)


def _handle(number: int, _: FrameType | None) -> None:
    global _reminder
    _received.append(number)
    if len(_received) == 1:
        _reminder = threading.Timer(_PATIENT_SECONDS, note, [_STILL_STOPPING])
        _reminder.daemon = True
        _reminder.start()
        _reactions[-1]()
    elif number == signal.SIGINT:
        raise Interrupted
