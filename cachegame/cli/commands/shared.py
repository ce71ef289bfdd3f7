"""What several commands have in common: exit statuses, arguments and flags."""

import sys
from typing import Any

import click

from cachegame.cli.flags import flags
from cachegame.topologies.options.game_options import GameOptions

DONE, FAILED, BAD_INPUT, NO_SINK, INTERRUPTED = 0, 1, 2, 3, 130

source_argument = click.argument("source")
game_flags = flags(GameOptions, "The game")
SIM_FIRST = "sim (default), or ray."
json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
serial_flag = click.option("--serial", is_flag=True, help="Run in this process, not as Ray tasks.")


def print_json(document: dict[str, Any]) -> None:
    from cachegame.base.disk.files import to_json

    sys.stdout.write(to_json(document))
