"""`cachegame sweep`."""

from pathlib import Path
from typing import Any

import click

from cachegame.base.errors import InputError, RunError
from cachegame.cli import terminal
from cachegame.cli.commands import shared
from cachegame.cli.commands.shared import DONE, FAILED, SIM_FIRST
from cachegame.cli.flags import flags, given
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Status
from cachegame.replay.compare_options import CompareOptions


@shared.game_command
@click.option("--vary", multiple=True, metavar="OPTION=A,B", help="An option, network or policy.")
@click.option("--replications", metavar="N", help="Runs of each setting (default 10).")
@shared.out_flag(required=True, help="Write here, or resume here.")
@click.option("--analyze", is_flag=True, default=None, help="Add `analyze`'s answers to each row.")
@click.option("--exact", is_flag=True, default=None, help="Add those of `analyze --exact`.")
@click.option("--orders", is_flag=True, default=None, help="Add the verdict of `analyze --orders`.")
@shared.serial_flag
@shared.json_flag
@flags(RunOptions, "Each run", common="", without=("seed",), engine=SIM_FIRST)
@flags(
    CompareOptions,
    "Policies, in place of runs",
    common="",
    policies="The same as --vary policy=A,B.",
    time_limit="For the cooperative search; and for the whole of each analysis (default 20).",
)
@shared.game_flags
def sweep(source: str, vary: tuple[str, ...], out: str, as_json: bool, **options: Any) -> int:
    """Run a grid of settings many times; summarise and plot it.

    \b
    Examples:
      cachegame sweep abilene --vary capacity=1,2,4 --vary idle=0,4 --out out/idle
      cachegame sweep examples/update-orders.toml --out out/orders
      cachegame sweep geant --vary capacity=1,2,4 --vary policy=selfish,lru,lcd --out out/policies
    """
    grid = {name: listed for name, _, listed in (text.partition("=") for text in vary)}
    if len(grid) < len(vary) or not all(grid.values()):
        raise InputError("vary: give each option once, with its values, as in capacity=1,2,4")
    with terminal.working("preparing") as progress:
        from cachegame.reports.answers.study import describe_sweep
        from cachegame.reports.sweep_folder import carry_out
        from cachegame.studies.study import make_study
        from cachegame.studies.summary import SUMMARY_FORMAT, differences, summarise

        options = given(options)
        serial, address = options.pop("serial", False), options.pop("address", None)
        replications = options.pop("replications", None)
        study = make_study(source, options, grid, replications)
        rows, unsaved = shared.salvaged(
            lambda: carry_out(study, Path(out), serial=serial, address=address, progress=progress)
        )
    if as_json:
        found = {"summary": summarise(rows, rows.varied)}
        found["differences"] = differences(rows, rows.varied)
        shared.print_json({"format": SUMMARY_FORMAT, **found})
    else:
        saved = [] if unsaved else [f"Rows, summary, paired differences and plots are in {out}"]
        terminal.show(describe_sweep(rows), *saved)
    if unsaved:
        raise RunError(f"{unsaved}; every row is kept, and the same command writes the rest")
    return FAILED if any(row["status"] == Status.FAILED for row in rows) else DONE
