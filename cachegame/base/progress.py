"""How long work says what it is doing."""

import functools
import logging
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Progress = Callable[[str], None]
Thing = TypeVar("Thing")


def silent(_: str) -> None:
    """Progress that nobody watches."""


@functools.cache
def announce_compiling() -> None:
    """Once a process, and at a level that only the command line shows.

    It has a logger of its own, so that it is heard while notes are held back.
    """
    logger = logging.getLogger("cachegame.compiling")
    logger.info("compiling for speed; later runs reuse the compiled code")


def counting(
    things: Iterable[Thing], total: int, label: str, progress: Progress
) -> Iterator[Thing]:
    """The same things. If there are several, progress says how many have come."""
    for number, thing in enumerate(things, 1):
        if total > 1:
            progress(f"{label} {number:,} of {total:,}")
        yield thing
