"""`cachegame analyze`."""

from typing import Any

import click

from cachegame.base.errors import RunError
from cachegame.cli import terminal
from cachegame.cli.commands import shared
from cachegame.cli.commands.shared import DONE, INTERRUPTED
from cachegame.cli.flags import flags, given
from cachegame.coordinator.run_options import MOTIVES, RunOptions
from cachegame.coordinator.uses import taken_by

# A motive that no analysis takes has its flag too, so that it is refused for what it is.
_OF_A_RUN = {*MOTIVES, *taken_by("analyze", "dynamics", "remedies")} - {"seed"}


@shared.game_command
@click.option("--exact", is_flag=True, help="Count the equilibria; find the worst and the best.")
@click.option("--dynamics", is_flag=True, help="Find where play can end, and how likely that is.")
@click.option("--remedies", is_flag=True, help="Play the game to see what makes it settle.")
@click.option("--coalitions", is_flag=True, help="Find whether the providers would cooperate.")
@click.option("--orders", is_flag=True, help="Find a fair order of updates that never settles.")
@click.option(
    "--time-limit",
    default="20",
    metavar="SECONDS",
    help="For the whole analysis, not counting compiling (default 20).",
)
@shared.out_flag(help="Keep the analysis, any schedule, and a small state graph here.")
@shared.json_flag
@shared.game_flags
@flags(RunOptions, "The run", common="", only=_OF_A_RUN)
def analyze(source: str, out: str | None, as_json: bool, **options: Any) -> int:
    """Is a sink certain, how bad can one be, and what would help?

    Most options of a run matter only to --remedies.

    \b
    Examples:
      cachegame analyze ring:40 --items 20 --servers 8 --exact
      cachegame analyze no-equilibrium --dynamics --out out/cycle
      cachegame analyze geant --demand zipf:0.8 --seed 5 --orders --out out/order
      cachegame analyze no-equilibrium --remedies
      cachegame analyze geant --providers 3 --coalitions
    """
    with terminal.working("building the game") as progress:
        from cachegame import api
        from cachegame.reports.answers.analysis import describe_analysis

        status = DONE
        try:
            found, unsaved = shared.salvaged(
                lambda: api.analyze(source, out=out, progress=progress, **given(options))
            )
        except api.Interrupted as interrupt:
            if interrupt.result is None:
                raise
            found, unsaved, status = interrupt.result, None, INTERRUPTED
    folder = None if unsaved else out
    if as_json:
        shared.print_json(found)
    else:
        terminal.show(describe_analysis(found, is_saved=bool(folder)), *shared.saved_in(folder))
    if unsaved:
        raise RunError(f"{unsaved}; the analysis is printed, but not saved")
    return status
