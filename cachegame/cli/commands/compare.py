"""`cachegame compare`."""

from pathlib import Path
from typing import Any

import click

from cachegame.cli import terminal
from cachegame.cli.commands.shared import (
    DONE,
    SIM_FIRST,
    game_flags,
    json_flag,
    print_json,
    source_argument,
    time_limit_flag,
)
from cachegame.cli.flags import SOURCES, Command, flags, given
from cachegame.coordinator.run_options import RunOptions


@click.command(cls=Command, epilog=SOURCES)
@source_argument
@click.option("--requests", metavar="N", help="Requests to measure (default: 1000000 or more).")
@click.option("--warm-up", metavar="N", help="Requests before that (default: a quarter as many).")
@time_limit_flag
@click.option("--out", metavar="DIR", help="Keep the table (JSON, CSV) and a plot here.")
@json_flag
@flags(RunOptions, "The selfish run", without=("seed", "no_bound"), engine=SIM_FIRST)
@game_flags
def compare(source: str, out: str | None, as_json: bool, **options: Any) -> int:
    """Set selfish caching beside cooperation, LRU, LFU and others.

    \b
    Example:
      cachegame compare geant --demand zipf:0.8
    """
    with terminal.working("building the game") as progress:
        from cachegame import api
        from cachegame.base.files import make_folder
        from cachegame.cli.comparison_text import describe_comparison
        from cachegame.reports.comparison_files import write_comparison_files

        folder = make_folder(Path(out)) if out else None
        found = api.compare(source, progress=progress, **given(options))
        if folder:
            write_comparison_files(folder, found)
    print_json(found) if as_json else terminal.show(describe_comparison(found))
    return DONE
