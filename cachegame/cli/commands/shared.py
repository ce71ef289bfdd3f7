"""What several commands have in common: exit statuses, arguments and flags."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

import click

from cachegame.base.errors import InputError
from cachegame.cli.flags import SOURCES, Command, flags
from cachegame.topologies.options.game_options import GameOptions

DONE, FAILED, BAD_INPUT, NO_SINK, INTERRUPTED = 0, 1, 2, 3, 130

source_argument = click.argument("source")
game_flags = flags(GameOptions, "The game", common="items capacity demand reach seed")
SIM_FIRST = "sim (default), or ray."
json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
serial_flag = click.option("--serial", is_flag=True, help="Run in this process, not as Ray tasks.")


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


def print_json(document: Mapping[str, object]) -> None:
    from cachegame.base.disk.files import json_chunks

    for chunk in json_chunks(document):
        sys.stdout.write(chunk.decode())
