"""Ctrl-C and the time limit, noticed between steps so that the state so far stays whole."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from cachegame.coordinator.engines.fleet import Halt


class Interrupts:
    def __init__(self) -> None:
        self.is_interrupted = False
        self.limit_seconds = self.deadline = math.inf

    def start_timer(self, limit_seconds: float | None) -> None:
        self.limit_seconds = limit_seconds or math.inf
        self.deadline = time.monotonic() + self.limit_seconds

    def check(self) -> None:
        if self.is_interrupted:
            raise Halt("interrupted", "stopped by Ctrl-C")
        if time.monotonic() > self.deadline:
            raise Halt("unsettled", f"reached the limit of {self.limit_seconds:g} s (--timeout)")

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C asks the run to stop. A second one stops it on the spot."""

        def on_interrupt(*_: object) -> None:
            if self.is_interrupted:
                raise KeyboardInterrupt
            self.is_interrupted = True

        is_ours_to_catch = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if is_ours_to_catch:
            signal.signal(signal.SIGINT, on_interrupt)
        try:
            yield
        finally:
            if is_ours_to_catch:
                signal.signal(signal.SIGINT, signal.default_int_handler)
