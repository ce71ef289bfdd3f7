"""What several commands have in common: exit statuses, arguments and flags."""

import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from cachegame.base.disk import files
from cachegame.base.errors import InputError
from cachegame.cli.flags import SOURCES, Command, Decorator, flags
from cachegame.topologies.options.game_options import GameOptions

DONE, FAILED, BAD_INPUT, NO_SINK, INTERRUPTED = 0, 1, 2, 3, 130

source_argument = click.argument("source")
game_flags = flags(GameOptions, "The game", common="items capacity demand reach seed")
SIM_FIRST = "sim (default), or ray."
json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
serial_flag = click.option("--serial", is_flag=True, help="Run in this process, not as Ray tasks.")


def out_flag(metavar: str = "DIR", **settings: Any) -> Decorator:
    return click.option("--out", metavar=metavar, callback=_lasting, **settings)


def _lasting(_: click.Context, __: click.Parameter, out: str | None) -> str | None:
    """Refuse a relative path under `ray job submit --working-dir`. An absolute one is meant."""
    if out and not os.path.isabs(out) and files.is_in_rays_copy(Path(out)):
        raise InputError(
            f"--out {out} {files.IN_RAYS_COPY}; give an absolute path, or take --json from the log"
        )
    return out


def game_command(function: Callable[..., int]) -> click.Command:
    """A command whose first argument is the source of a game."""
    return click.command(cls=Command, epilog=SOURCES)(source_argument(function))


def salvaged(work: Callable[[], Any]) -> tuple[Any, Exception | None]:
    """The work's result, and any error in saving it, to be raised once the result is printed."""
    try:
        return work(), None
    except (InputError, OSError) as error:
        if (found := getattr(error, "result", None)) is None:
            raise
        return found, error


def saved_in(folder: str | None) -> list[str]:
    return [f"Saved in {folder}"] if folder else []


def print_json(document: Mapping[str, object]) -> None:
    for chunk in files.json_chunks(document):
        sys.stdout.write(chunk.decode())
