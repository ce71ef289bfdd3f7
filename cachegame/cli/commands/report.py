"""`cachegame report`."""

import click

from cachegame.base.errors import printable
from cachegame.cli import terminal
from cachegame.cli.commands.shared import DONE, out_flag
from cachegame.cli.flags import Command


@click.command(cls=Command)
@click.argument("folder")
@out_flag(metavar="FILE", help="Default: report.html in the folder.")
def report(folder: str, out: str | None) -> int:
    """Make one self-contained HTML page from a folder that another command wrote.

    \b
    Example:
      cachegame run geant --engine sim --out out/geant
      cachegame report out/geant
    """
    with terminal.working("reading") as progress:
        from cachegame.reports.stored_folders import write_report

        written = write_report(folder, out or None, progress)
    print(printable(f"Wrote {written}"))
    return DONE
