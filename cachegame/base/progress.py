"""How long work says what it is doing."""

import functools
import logging
from collections.abc import Callable

Progress = Callable[[str], None]


def silent(_: str) -> None:
    """Progress that nobody watches."""


@functools.cache
def announce_compiling() -> None:
    """Once a process, and at a level that only the command line shows."""
    logging.getLogger("cachegame").info("compiling for speed; later runs reuse the compiled code")
