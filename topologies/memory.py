"""Refuse at once what cannot fit in memory."""

from pathlib import Path

import psutil

from cachegame.topologies.errors import InputError
from cachegame.topologies.files import SIZE_LIMIT_BYTES

# Peak use of a whole run, rounded up from the measurements in docs/performance.md.
BYTES_PER_ROUTE = 150
BYTES_PER_NODE = 700
BYTES_PER_LINK = 160

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> int:
    available = int(psutil.virtual_memory().available)
    for path in _CONTAINER_LIMITS:
        try:
            available = min(available, int(Path(path).read_text()))
        except (OSError, ValueError):
            continue  # no such container, or no limit
    return available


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


def require_game(nodes: int, links: float, items: int) -> None:
    require(
        nodes * (BYTES_PER_NODE + items * BYTES_PER_ROUTE) + links * BYTES_PER_LINK + items * 400,
        f"a game of {nodes:,} nodes, {links:,.0f} links and {items:,} items",
        "use fewer nodes or items",
    )


def json_limit_bytes(path: Path) -> int:
    """Our own JSON files may pass the usual size limit, as far as memory allows."""
    size = path.stat().st_size if path.is_file() else 0
    if size > SIZE_LIMIT_BYTES:
        require(14 * size, "reading this file", "build the game from its source instead")
    return max(size, SIZE_LIMIT_BYTES)
