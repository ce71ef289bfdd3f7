"""Standard output for results alone; notes and progress on standard error."""

import io
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from cachegame.base.display import (
    Block,
    Description,
    MainNumbers,
    Pasteable,
    Remark,
    TextTable,
    Verdict,
)
from cachegame.base.errors import logger, printable

_PLAIN_PROGRESS_SECONDS = 30


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"note: {record.getMessage()}")


def tell(line: str) -> None:
    """A terminal that has hung up, or a log on a full disk, is no reason to lose the work."""
    with suppress(OSError):
        print(printable(line), file=sys.stderr)


def release() -> None:
    """Drop output that has nowhere to go, or Python would exit with a status of its own."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def prepare() -> None:
    logger.handlers, logger.propagate = [_Notes()], False
    logger.setLevel(logging.INFO)  # so that a wait for the compiler is explained
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


@contextmanager
def working(first: str) -> Iterator[Callable[[str], None]]:
    """Show progress, and keep what libraries print (HiGHS does, from C) off standard output."""
    sys.stdout.flush()
    kept, sink = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(sink, 1)
    try:
        with _live(first) if sys.stderr.isatty() else _plain() as show:
            yield show
    finally:
        import ctypes

        sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
        os.close(sink)


@contextmanager
def _live(first: str) -> Iterator[Callable[[str], None]]:
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    display = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = display.add_task(first, total=None)
    display.start()
    try:
        yield lambda text: display.update(task, description=printable(text))
    finally:
        with suppress(OSError):
            display.stop()


@contextmanager
def _plain() -> Iterator[Callable[[str], None]]:
    """For a log file: a line now and then."""
    last = time.monotonic()

    def show(text: str) -> None:
        nonlocal last
        if time.monotonic() - last > _PLAIN_PROGRESS_SECONDS:
            last = time.monotonic()
            tell(text)

    yield show


def _table(table: TextTable) -> list[str]:
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in table.rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(cell: str, side: str, width: int) -> str:
        gap = " " * (width - cell_len(cell))
        return cell + gap if side == "<" else gap + cell

    return ["  ".join(map(padded, row, table.sides, widths)).rstrip() for row in cells]


def _lines(block: Block) -> list[str]:
    match block:
        case TextTable():
            return _table(block)
        case MainNumbers():
            return _table(block.as_table())
        case Verdict(text, _) | Remark(text) | Pasteable(text):
            return [text]
        case str():
            return [block]
    return []


def as_text(answer: Description) -> str:
    """Plain text, never markup, so that a name such as `[red]` stays a name."""
    sections = ([line for b in blocks for line in _lines(b)] for blocks in answer.sections.values())
    return "\n\n".join("\n".join(map(printable, lines)) for lines in sections if lines)


def show(answer: Description, *last_lines: str) -> None:
    print(as_text(answer), *map(printable, last_lines), sep="\n")
