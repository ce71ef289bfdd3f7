"""What this process may really use: under `ulimit`, an affinity mask, and nested control groups.

A scheduler or a container puts a job in a control group, and every group above it limits it too.
"""

import math
import os
import re
import resource
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

PROCESS = Path("/proc/self")


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    shares = [float(cores or 1)]
    for group in _groups("cpu"):
        version_1 = _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        quota = _words(group / "cpu.max") or version_1
        if len(quota) == 2 and all(word.isdigit() for word in quota):  # no limit is "max" or -1
            shares.append(int(quota[0]) / int(quota[1]))
    return max(1, math.ceil(min(shares)))


def group_room_bytes() -> float:
    """What the tightest control group has left, for this process and those it starts."""
    room = math.inf
    for group in _groups("memory"):
        limit = _words(group / "memory.max") or _words(group / "memory.limit_in_bytes")
        used = _words(group / "memory.current") or _words(group / "memory.usage_in_bytes") or ["0"]
        if limit and limit[0].isdigit():
            counts = _counts(group / "memory.stat")
            # Cached files count as used, but the kernel gives them up before it kills anything.
            kinds = ("active_file", "inactive_file")
            cached = sum(counts.get(f"total_{kind}", counts.get(kind, 0)) for kind in kinds)
            room = min(room, int(limit[0]) - max(0, int(used[0]) - cached))
    return max(0, room)


def process_room_bytes() -> float:
    """What `ulimit -v` and `ulimit -d` leave. Each process has these limits to itself."""
    used, room = psutil.Process().memory_info(), math.inf
    for kind, taken in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            room = min(room, limit - getattr(used, taken, 0))
    return max(0, room)


def open_files() -> float:
    """The hard `ulimit -n`, to which Ray raises the soft one."""
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    return math.inf if limit == resource.RLIM_INFINITY else limit


def memory_kills() -> int:
    """How many processes of our own control group the kernel has killed for lack of memory."""
    for group in _groups("memory"):
        counts = _counts(group / "memory.events") or _counts(group / "memory.oom_control")
        if "oom_kill" in counts:
            return counts["oom_kill"]
    return 0


def _groups(controller: str) -> Iterator[Path]:
    """The folders of our control group and of those above it, of version 1 or 2."""
    places = {}
    for line in _text(PROCESS / "cgroup").splitlines():
        _, controllers, place = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            places["cgroup" if controllers else "cgroup2"] = PurePosixPath(place)
    for line in _text(PROCESS / "mountinfo").splitlines():
        mount, _, details = (part.split() for part in line.partition(" - "))
        kind, options = details[0], details[-1].split(",")
        if kind in places and (kind == "cgroup2" or controller in options):
            root, folder = map(_unescaped, mount[3:5])
            # A container may be shown only its own group, mounted as if it were the top.
            is_below = places[kind].is_relative_to(root) and ".." not in places[kind].parts
            below = places[kind].relative_to(root) if is_below else PurePosixPath()
            yield from (Path(folder, step) for step in (below, *below.parents))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _counts(path: Path) -> dict[str, int]:
    words = _words(path)
    return {name: int(count) for name, count in zip(words[::2], words[1::2], strict=False)}
