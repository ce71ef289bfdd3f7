"""Running a solver in a forked copy of this process.

A solver that runs out of memory aborts its whole process, and one that is busy hears no Ctrl-C.
Apart from us it can die, or be killed, and take nothing with it.
"""

import os
import pickle
import resource
import select
import signal
import socket
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn, TypeVar

from cachegame.base.process import signals

Outcome = TypeVar("Outcome")


class Died(Exception):
    """The work ran out of memory, crashed or was killed, or no process could be made for it."""


def apart(work: Callable[[], Outcome]) -> Outcome:
    """What `work` returns or raises. Whatever else it changes is lost."""
    with started_apart(work) as await_outcome:
        return await_outcome()


@contextmanager
def started_apart(work: Callable[[], Outcome]) -> Iterator[Callable[[], Outcome]]:
    """Yields a function that waits for the outcome, and that may be called again after Ctrl-C."""
    ours, theirs = socket.socketpair()

    def await_outcome() -> Outcome:
        waiting = select.poll()
        waiting.register(ours, select.POLLIN)
        waiting.poll()
        try:
            with ours.makefile("rb") as stream:
                outcome, error = pickle.load(stream)  # only our own child can write here
        except (EOFError, OSError, pickle.UnpicklingError):
            raise Died from None
        if error is not None:
            raise error
        return outcome

    child = 0
    with ours, theirs:
        try:
            with _signals_held_back():
                if not (child := _fork()):
                    ours.close()
                    _serve(work, theirs)
            theirs.close()
            yield await_outcome
        finally:
            with suppress(OSError):
                if child:
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)


@contextmanager
def _signals_held_back() -> Iterator[None]:
    """The child never leaves this, so a signal to the whole job is for us alone to act on."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, signals.STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _fork() -> int:
    try:
        # Python warns that the child has none of our other threads. It needs none.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            return os.fork()
    except OSError:
        raise Died from None


def _serve(work: Callable[[], object], parent: socket.socket) -> NoReturn:
    """In the child. The work gets a new thread, since HiGHS ties its helpers to the calling one."""

    def answer() -> None:
        try:
            parent.sendall(pickle.dumps((work(), None)))
        except MemoryError:
            pass
        except Exception as error:
            parent.sendall(pickle.dumps((None, error)))
        finally:
            os._exit(0)

    try:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        threading.Thread(target=answer).start()
        parent.recv(1)  # returns only if the parent is gone
    finally:
        os._exit(1)
