"""`cachegame run`."""

import tempfile
from typing import Any

import click

from cachegame.cli import terminal
from cachegame.cli.commands.shared import (
    DONE,
    INTERRUPTED,
    NO_SINK,
    game_flags,
    json_flag,
    print_json,
    source_argument,
)
from cachegame.cli.flags import SOURCES, Command, flags, given
from cachegame.coordinator.run_options import RunOptions


@click.command(cls=Command, epilog=SOURCES)
@source_argument
@click.option("--out", metavar="DIR", help="Keep the result, the game and every move here.")
@json_flag
@flags(RunOptions, "The run", without=("seed",))
@game_flags
def run(source: str, out: str | None, as_json: bool, **options: Any) -> int:
    """Let the nodes play until none wants to move.

    \b
    Examples:
      cachegame run abilene --out out/abilene
      cachegame run geant --engine sim --delay 0.5 --loss 0.2 --crash de1.de@3+2
      cachegame run barabasi-albert:100000 --items 100 --capacity 5 --no-bound
    """
    with terminal.working("building the game (a first run also compiles)") as progress:
        from cachegame import api
        from cachegame.cli.run_text import describe_run

        try:
            result = api.run(source, out=out, progress=progress, **given(options))
        except api.Interrupted as interrupt:
            result = interrupt.result
            if not out and not as_json:  # it would be lost otherwise
                result.save(out := tempfile.mkdtemp(prefix="cachegame-"))
    if as_json:
        print_json(result.to_dict())
    else:
        terminal.show([*describe_run(result), *([f"Saved in {out}"] if out else [])])
    return {"sink": DONE, "interrupted": INTERRUPTED}.get(result.status, NO_SINK)
