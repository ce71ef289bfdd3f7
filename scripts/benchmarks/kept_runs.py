"""The default command as a researcher uses it: with its bound and `--out`, and then its report."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import measure

STAGES = ("build", "start", "solve", "certify", "bound")
_OF_STAGES = "".join(f"|{stage.capitalize()} (s)" for stage in STAGES)
HEADING = f"Game{_OF_STAGES}|Process (s)|Driver (GB)|Folder (GB)|Report (s)"


def rows(largest: int, *, with_ten_million: bool) -> Iterator[list[str]]:
    yield _row(f"{largest} --items 100 --servers 10 --capacity 5", is_kept=True)
    yield _row(f"{10 * largest} --items 20 --servers 1 --capacity 5", is_kept=True)
    if with_ten_million:
        yield _row("10000000 --items 10 --servers 1 --capacity 2", is_kept=False)


def _row(shape: str, *, is_kept: bool) -> list[str]:
    game = f"barabasi-albert:{shape} --demand zipf:0.8"
    with tempfile.TemporaryDirectory() as folder:
        keeping = ["--out", folder] if is_kept else []
        run = measure("cachegame", "run", *game.split(), "--actors", 2, "--json", *keeping)
        size = sum(path.stat().st_size for path in Path(folder).iterdir())
        kept = ["not kept", ""]
        if is_kept:
            kept = [f"{size / 1e9:.2f}", f"{measure('cachegame', 'report', folder).seconds:.1f}"]
    seconds = [*(run.result["seconds"][stage] for stage in STAGES), run.seconds]
    return [
        f"`{game}`",
        *(f"{time:.1f}" for time in seconds),
        f"{run.driver_bytes / 1e9:.2f}",
        *kept,
    ]
