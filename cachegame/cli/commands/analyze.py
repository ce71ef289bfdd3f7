"""`cachegame analyze`."""

from typing import Any

import click

from cachegame.cli import terminal
from cachegame.cli.commands.shared import (
    DONE,
    game_flags,
    json_flag,
    print_json,
    source_argument,
    time_limit_flag,
)
from cachegame.cli.flags import SOURCES, Command, given


@click.command(cls=Command, epilog=SOURCES)
@source_argument
@click.option("--exact", is_flag=True, help="Find the worst and the best pure equilibrium.")
@time_limit_flag
@json_flag
@game_flags
def analyze(source: str, as_json: bool, **options: Any) -> int:
    """Is a sink certain, and how bad can one be?

    \b
    Examples:
      cachegame analyze abilene --exact
      cachegame analyze no-equilibrium --routing tree
    """
    with terminal.working("analysing"):
        from cachegame import api
        from cachegame.cli.analysis_text import describe_analysis

        found = api.analyze(source, **given(options))
    print_json(found) if as_json else terminal.show(describe_analysis(found))
    return DONE
