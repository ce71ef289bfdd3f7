"""`cachegame check`."""

from typing import Any

import click

from cachegame.cli import terminal
from cachegame.cli.commands import shared
from cachegame.cli.commands.shared import DONE, NO_SINK
from cachegame.cli.flags import given


@shared.game_command
@click.argument("profile")
@click.option("--response", metavar="NAME", help="exact or approximate (default: the result's).")
@click.option("--altruism", metavar="T", help="For all nodes, or by node (default: the result's).")
@click.option("--threshold", metavar="E", help="Default: the result's.")
@shared.json_flag
@shared.game_flags
def check(source: str, profile: str, as_json: bool, **options: Any) -> int:
    """Say who would deviate from a profile, and for how much.

    PROFILE is a stored result, or a file with {"profile": {"NODE": ["ITEM", ...]}}.

    \b
    Example:
      cachegame check abilene out/abilene/result.json
    """
    from cachegame import api
    from cachegame.cli.run_text import describe_check

    found: Any = api.check(source, profile, **given(options))
    if as_json:
        shared.print_json(found)
    else:
        terminal.show(describe_check(found))
    return DONE if found["is_sink"] else NO_SINK
