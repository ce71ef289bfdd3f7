"""Refuse at once what cannot fit in memory."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from cachegame.base.disk.decoding import SIZE_LIMIT_BYTES
from cachegame.base.errors import InputError
from cachegame.base.process import limits


def shared_bytes() -> int:
    """What this process and those that it starts may still take between them."""
    return int(min(psutil.virtual_memory().available, limits.group_room_bytes()))


def available_bytes() -> int:
    """What this process may still take."""
    return int(min(shared_bytes(), limits.process_room_bytes()))


def require(needed: float, what: str, remedy: str, limit: float | None = None) -> None:
    if limit is None:
        if needed < 1e8:
            return
        limit = available_bytes()
    if needed > limit:
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, "
            f"and {limit / 1e9:,.1f} GB is available; {remedy}"
        )


def json_limit_bytes(path: Path) -> int:
    """Our own JSON files may pass the usual size limit, as far as memory allows."""
    size = path.stat().st_size if path.is_file() else 0
    if size > SIZE_LIMIT_BYTES:
        require(14 * size, "reading this file", "build the game from its source instead")
    return max(size, SIZE_LIMIT_BYTES)


@contextmanager
def without_collecting() -> Iterator[None]:
    """Speed trick: while millions of lists are made, the collector would keep going over them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
