"""`compare` on one cache beside libCacheSim, in time and in hits: `python -m benchmarks.traces`."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

HEADING = "What|Against|Process (s)|Ratio"
HITS_HEADING = "Trace|Capacity|Policy|Hits|In libCacheSim"
RULES = {"lru": "LRU", "fifo": "FIFO", "clock": "Clock", "sieve": "Sieve"}
RULES |= {"s3fifo": "S3FIFO", "arc": "ARC", "tinylfu": "WTinyLFU", "belady": "Belady"}
_RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next_access", "<i8")])
_LIBCACHESIM = """
import sys, libcachesim as lib
path, capacity, *rules = sys.argv[1:]
for rule in rules:
    reader = lib.TraceReader(path, lib.TraceType.ORACLE_GENERAL_TRACE)
    print(getattr(lib, rule)(int(capacity)).process_trace(reader)[0])
"""


def zipf_trace(requests: int, objects: int) -> np.ndarray:
    random, popularity = np.random.default_rng(0), np.arange(1, objects + 1) ** -0.8
    return random.permutation(objects)[
        random.choice(objects, requests, p=popularity / popularity.sum())
    ]


def bursty_trace(requests: int, objects: int) -> np.ndarray:
    """Popularity that moves on, requests that come again at once, and scans."""
    random, time = np.random.default_rng(1), np.arange(requests)
    ids = zipf_trace(requests, objects) + time // (requests // 20) * (objects // 50)
    again = np.flatnonzero(random.random(requests) < 0.3)
    ids[again] = ids[np.maximum(again - random.geometric(0.02, len(again)), 0)]
    return np.where(time % 50_000 < 5000, 2 * objects + time % (3 * objects), ids)


def write_binary(path: Path, ids: np.ndarray) -> Path:
    records = np.zeros(len(ids), _RECORD)
    records["time"], records["id"] = np.arange(len(ids)), ids
    records["size"], records["next_access"] = 1, -1
    order = np.argsort(ids, kind="stable")
    comes_again = ids[order[1:]] == ids[order[:-1]]
    records["next_access"][order[:-1][comes_again]] = order[1:][comes_again] + 1
    records.tofile(path)
    return path


def _ours(path: Path, capacity: int, *flags: str) -> list[str]:
    words = f"-m cachegame compare one-cache --capacity {capacity} --warm-up 0 --json"
    return [*words.split(), "--demand", str(path), *flags]


def _theirs(path: Path, capacity: int, *rules: str) -> list[str]:
    return ["-c", _LIBCACHESIM, str(path), str(capacity), *rules]


def _run(arguments: list[str]) -> tuple[float, str]:
    started = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    return time.perf_counter() - started, done.stdout


def time_rows(requests: int, repeats: int) -> Iterator[list[str]]:
    """Medians of runs that take turns, after one turn that compiles."""
    with tempfile.TemporaryDirectory() as scratch:
        ids, text = zipf_trace(requests, requests // 50), Path(scratch, "trace.csv")
        binary = write_binary(Path(scratch, "trace.bin"), ids)
        with text.open("w") as stream:
            stream.write("time,object,size\n")
            stream.writelines(f"{k},{label},1\n" for k, label in enumerate(ids.tolist()))
        commands = {
            "libCacheSim's LRU": _theirs(binary, 1000, "LRU"),
            "`--policies lru`": _ours(binary, 1000, "--policies=lru"),
            "The same as CSV": _ours(text, 1000, "--policies=lru"),
            "The seven default policies": _ours(binary, 1000),
        }
        turns = [[_run(words)[0] for words in commands.values()] for _ in range(repeats + 1)]
    names, seconds = list(commands), list(map(statistics.median, zip(*turns[1:], strict=True)))
    for one, other in ((1, 0), (2, 1), (3, 0)):
        figures = f"{seconds[one]:.2f} and {seconds[other]:.2f}"
        yield [names[one], names[other], figures, f"{seconds[one] / seconds[other]:.2f}"]


def hit_rows(requests: int) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as scratch:
        for name, make, capacity in (("Zipf", zipf_trace, 1000), ("Bursty", bursty_trace, 5005)):
            path = write_binary(Path(scratch, name), make(requests, requests // 50))
            rows = json.loads(_run(_ours(path, capacity, "--policies", ",".join(RULES)))[1])
            missed = _run(_theirs(path, capacity, *RULES.values()))[1].split()
            for row, share in zip(rows["policies"][3:], missed, strict=True):
                hits = row["hits"], round(requests * (1 - float(share)))
                yield [name, f"{capacity:,}", f"`{row['policy']}`", *(f"{n:,}" for n in hits)]


if __name__ == "__main__":
    for row in (*time_rows(5_000_000, 3), *hit_rows(5_000_000)):
        print(f"| {' | '.join(row)} |")
