"""`cachegame report`."""

from pathlib import Path

import click

from cachegame.cli import terminal
from cachegame.cli.commands.shared import DONE
from cachegame.cli.flags import Command


@click.command(cls=Command)
@click.argument("folder")
@click.option("--out", metavar="FILE", help="Default: report.html in the folder.")
def report(folder: str, out: str | None) -> int:
    """Make one self-contained HTML page from a run or a sweep.

    \b
    Example:
      cachegame run geant --engine sim --out out/geant
      cachegame report out/geant
    """
    with terminal.working("drawing"):
        from cachegame.reports.pages.report import write_report

        written = write_report(Path(folder), Path(out) if out else None)
    terminal.show([f"Wrote {written}"])
    return DONE
