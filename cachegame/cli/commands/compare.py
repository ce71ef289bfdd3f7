"""`cachegame compare`."""

from typing import Any

import click

from cachegame.base.errors import RunError
from cachegame.cli import terminal
from cachegame.cli.commands.shared import (
    DONE,
    SIM_FIRST,
    game_command,
    game_flags,
    json_flag,
    out_flag,
    print_json,
    salvaged,
)
from cachegame.cli.flags import flags, given
from cachegame.coordinator.run_options import RunOptions
from cachegame.replay.compare_options import CompareOptions


@game_command
@click.option("--over-time", is_flag=True, help="Also print the gain over time.")
@out_flag(help="Keep the tables (JSON, CSV) and plots here.")
@json_flag
@flags(
    CompareOptions, "The policies and their requests", common="policies requests warm_up reshuffle"
)
@flags(RunOptions, "The selfish run", common="", without=("seed", "no_bound"), engine=SIM_FIRST)
@game_flags
def compare(source: str, over_time: bool, out: str | None, as_json: bool, **options: Any) -> int:
    """Set selfish caching beside cooperation, LRU, LFU and others.

    \b
    Examples:
      cachegame compare geant --demand zipf:0.8 --policies all
      cachegame compare geant --demand zipf:0.8 --reshuffle 300000 --out out/changing
      cachegame compare abilene --demand trace.csv --capacity 100 --policies lru,lcd+lfu
      cachegame compare one-cache --demand trace.csv --capacity 1% --policies lru,sieve,arc
    """
    with terminal.working("building the game") as progress:
        from cachegame import api
        from cachegame.reports.answers.comparison import describe_comparison

        found, unsaved = salvaged(
            lambda: api.compare(source, out=out, progress=progress, **given(options))
        )
    if as_json:
        print_json(found)
    else:
        terminal.show(describe_comparison(found, over_time=over_time))
    if unsaved:
        raise RunError(f"{unsaved}; the comparison is printed, but not saved")
    return DONE
