"""Claims: hidden, empty files that say that a process is at work in a folder. They need no locks.

A claim's name holds its machine and its process, so on that machine it is known to be abandoned as
soon as the process is gone. Other machines go by its time of change, which the owner keeps
renewing. Files whose names begin like a claim's are its drafts, and are removed with it.
"""

import functools
import hashlib
import os
import re
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

RENEWAL_SECONDS, LIFE_SECONDS = 5, 60
# The drafts of release 0.4 and earlier have only the random part, and so no owner.
_NAME = re.compile(r"(\.(?:([0-9a-f]{12})-([0-9]{1,9})-)?[0-9a-f]{12})(?:\.[0-9]+)?(\.[a-z]+)")


@contextmanager
def claiming(folder: Path, suffix: str) -> Iterator[tuple[Path, bool]]:
    """Yields our claim, and whether another with this suffix is held. Abandoned ones go."""
    claim = folder / f".{_machine()}-{os.getpid()}-{secrets.token_hex(6)}{suffix}"
    is_over = threading.Event()

    def renew() -> None:
        while not is_over.wait(RENEWAL_SECONDS):
            with suppress(OSError):
                os.utime(claim)

    try:
        claim.touch()
        threading.Thread(target=renew, name="cachegame: a claim", daemon=True).start()
        yield claim, _clear_away_abandoned(claim)
    finally:
        is_over.set()
        with suppress(OSError):
            claim.unlink()


def draft_under(claim: Path, number: int) -> Path:
    return claim.with_suffix(f".{number}{claim.suffix}")


def _clear_away_abandoned(ours: Path) -> bool:
    """Returns whether any other claim is left."""
    is_shared = False
    for path in ours.parent.glob(f".*{ours.suffix}"):
        if path != ours and (name := _NAME.fullmatch(path.name)):
            stem, machine, process, suffix = name.groups()
            if machine and _is_held(path.with_name(stem + suffix), machine, int(process)):
                is_shared = True
            else:
                with suppress(OSError):
                    path.unlink()
    return is_shared


def _is_held(claim: Path, machine: str, process_id: int) -> bool:
    import psutil

    try:
        renewed = claim.stat().st_mtime
        if machine != _machine():
            return time.time() - renewed < LIFE_SECONDS
        process = psutil.Process(process_id)
        has_reused_the_id = process.create_time() > renewed + LIFE_SECONDS
        return not (has_reused_the_id or process.status() == psutil.STATUS_ZOMBIE)
    except (FileNotFoundError, psutil.NoSuchProcess):
        return False
    except (OSError, psutil.Error):  # it is another user's
        return True


@functools.cache
def _machine() -> str:
    """A name that all processes share which can see each other's ids. A container has its own."""
    parts = [socket.gethostname()]
    with suppress(OSError):
        parts.append(os.readlink("/proc/self/ns/pid"))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
