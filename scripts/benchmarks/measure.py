"""Time and memory of one whole process, started as a user would start it."""

import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from typing import Any, NamedTuple

import psutil

_KEY = re.compile(rb' "(status|rounds|moves|messages|seconds)": [^\[]*$')


class Measurement(NamedTuple):
    seconds: float
    peak_bytes: float  # with Ray, of all its processes together, shared pages counted once
    result: dict[str, Any]


def measure(module: str, *arguments: object, repeats: int = 1) -> Measurement:
    """Of several repeats, the one with the median time spent solving."""
    found = [_once([sys.executable, "-m", module, *map(str, arguments)]) for _ in range(repeats)]
    found.sort(key=lambda one: one.result.get("seconds", {}).get("solve", one.seconds))
    return found[len(found) // 2]


def _once(command: list[str]) -> Measurement:
    print(" ".join(command[2:]), file=sys.stderr)
    peak, finished = 0, threading.Event()

    def sample(root: psutil.Process) -> None:
        nonlocal peak
        while not finished.wait(2):
            with suppress(psutil.Error):
                if family := root.children(recursive=True):
                    peak = max(peak, sum(p.memory_full_info().pss for p in [root, *family]))

    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors)
        threading.Thread(target=sample, args=[psutil.Process(process.pid)], daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = (
            time.perf_counter() - started,
            os.waitstatus_to_exitcode(status),
        )
        finished.set()
        output.seek(0)
        errors.seek(0)
        if process.returncode not in (0, 3):
            sys.exit(errors.read().decode())
        # Documents have one key a line, so the large ones are passed over and never held here.
        pieces = iter(lambda: output.readline(10**4), b"")
        lines = [p.rstrip(b",\n") for p in pieces if p.startswith(b' "') and len(p) < 10**4]
    result = json.loads(b"{" + b",".join(line for line in lines if _KEY.match(line)) + b"}")
    return Measurement(seconds, max(peak, usage.ru_maxrss * 1024), result)
