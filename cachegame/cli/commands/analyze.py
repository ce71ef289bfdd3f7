"""`cachegame analyze`."""

from typing import Any

import click

from cachegame.base.errors import InputError, RunError
from cachegame.cli import terminal
from cachegame.cli.commands.shared import (
    DONE,
    game_flags,
    json_flag,
    print_json,
    source_argument,
)
from cachegame.cli.flags import SOURCES, Command, flags, given
from cachegame.coordinator.run_options import RunOptions

_NOT_TAKEN = ("seed", "engine", "actors", "address", "no_bound", "timeout", "real_time")


@click.command(cls=Command, epilog=SOURCES)
@source_argument
@click.option("--exact", is_flag=True, help="Find the worst and the best pure equilibrium.")
@click.option("--dynamics", is_flag=True, help="Find where play can end, and how likely that is.")
@click.option("--remedies", is_flag=True, help="Play the game to see what makes it settle.")
@click.option(
    "--time-limit",
    default="20",
    metavar="SECONDS",
    help="For each solve of an integer programme, and for all the remedies (default 20).",
)
@click.option("--out", metavar="DIR", help="Keep the analysis, and a small state graph, here.")
@json_flag
@game_flags
@flags(RunOptions, "The run (most of these matter only to --remedies)", without=_NOT_TAKEN)
def analyze(source: str, out: str | None, as_json: bool, **options: Any) -> int:
    """Is a sink certain, how bad can one be, and what would help?

    \b
    Examples:
      cachegame analyze abilene --exact
      cachegame analyze no-equilibrium --dynamics --out out/cycle
      cachegame analyze no-equilibrium --remedies
    """
    unsaved = None
    with terminal.working("building the game") as progress:
        from cachegame import api
        from cachegame.cli.analysis_text import describe_analysis

        try:
            found = api.analyze(source, out=out, progress=progress, **given(options))
        except (InputError, OSError) as error:
            if not hasattr(error, "result"):
                raise
            found, unsaved, out = error.result, error, None
    print_json(found) if as_json else terminal.show(describe_analysis(found, out))
    if unsaved:
        raise RunError(f"{unsaved}; the analysis is printed, but not saved")
    return DONE
