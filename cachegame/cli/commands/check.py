"""`cachegame check`."""

from typing import Any

import click

from cachegame.cli import terminal
from cachegame.cli.commands import shared
from cachegame.cli.commands.shared import DONE, NO_SINK
from cachegame.cli.flags import flags, given
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.uses import taken_by


@shared.game_command
@click.argument("profile")
@flags(RunOptions, "", common="response altruism threshold", only=taken_by("check") - {"seed"})
@shared.json_flag
@shared.game_flags
def check(source: str, profile: str, as_json: bool, **options: Any) -> int:
    """Say who would deviate from a profile, and for how much.

    PROFILE is a stored result, or a file with {"profile": {"NODE": ["ITEM", ...]}}. A result is
    judged by what its own nodes wanted, unless you say otherwise.

    \b
    Example:
      cachegame check abilene out/abilene/result.json
    """
    from cachegame import api
    from cachegame.reports.answers.check import describe_check

    found: Any = api.check(source, profile, **given(options))
    if as_json:
        shared.print_json(found)
    else:
        terminal.show(describe_check(found))
    return DONE if found["is_sink"] else NO_SINK
