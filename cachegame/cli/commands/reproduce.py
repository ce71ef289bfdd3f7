"""`cachegame reproduce`."""

from pathlib import Path

import click

from cachegame.cli import terminal
from cachegame.cli.commands.shared import DONE, out_flag, serial_flag
from cachegame.cli.flags import Command


@click.command(cls=Command)
@out_flag(default="out/paper", help="Default: out/paper. It resumes.")
@click.option("--trials", type=click.IntRange(1), metavar="N", help="Instead of 5 to 100 a point.")
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Seed of every study.")
@serial_flag
@click.option("--address", metavar="RAY", help="Join this Ray cluster (HOST:PORT).")
def reproduce(out: str, trials: int | None, seed: int, serial: bool, address: str | None) -> int:
    """Repeat the paper's experiments, and test its claims.

    \b
    Example:
      cachegame reproduce --out out/paper
    """
    with terminal.working("preparing") as progress:
        from cachegame.reports.answers.study import describe_claims
        from cachegame.reports.reproduction import reproduce_paper

        verdicts = reproduce_paper(Path(out), trials, seed, serial, address, progress)
    terminal.show(
        describe_claims(verdicts), "", f"Figures (PNG, PDF) and their data (CSV) are in {out}"
    )
    return DONE
