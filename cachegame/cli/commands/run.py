"""`cachegame run`."""

import os
import tempfile
from typing import Any

from cachegame.base.errors import InputError, RunError
from cachegame.cli import terminal
from cachegame.cli.commands import shared
from cachegame.cli.commands.shared import DONE, INTERRUPTED, NO_SINK
from cachegame.cli.flags import flags, given
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Status


@shared.game_command
@shared.out_flag(help="Keep the result, the game and every move here.")
@shared.json_flag
@shared.game_flags
@flags(RunOptions, "The result", common="engine order altruism latency cut", without=("seed",))
def run(source: str, out: str | None, as_json: bool, **options: Any) -> int:
    """Let the nodes play until none wants to move.

    \b
    Examples:
      cachegame run abilene --out out/abilene
      cachegame run geant --engine sim --delay 0.5 --loss 0.2 --crash de1.de@3+2
      cachegame run barabasi-albert:100000 --items 100 --capacity 5 --no-bound
    """
    unsaved = None
    with terminal.working("building the game") as progress:
        from cachegame.reports.answers.run import describe_run, how_to_go_on

        try:
            result, out = _run_and_keep(source, out, as_json, progress=progress, **given(options))
        except (InputError, RunError, OSError) as error:
            if (result := getattr(error, "result", None)) is None:
                raise
            unsaved, out = error, None
    try:
        if as_json:
            shared.print_json(result._for_json())
        else:
            terminal.show(describe_run(result), *shared.saved_in(out), *how_to_go_on(result, out))
    finally:
        if unsaved:
            raise RunError(f"{unsaved}; the result is printed, but not saved")
    exits = {Status.SINK: DONE, Status.FINISHED: DONE, Status.INTERRUPTED: INTERRUPTED}
    return exits.get(Status(result.status), NO_SINK)


def _run_and_keep(source: str, out: str | None, as_json: bool, **options: Any) -> tuple[Any, Any]:
    """The result, and the folder that it is in."""
    from cachegame import api
    from cachegame.base.disk.files import carrying

    try:
        return api.run(source, out=out, **options), out
    except api.Interrupted as interrupt:
        if (result := interrupt.result) is None:
            raise
    if not out and not as_json:  # it would be lost otherwise
        # A batch job's temporary folder is on a machine that its user cannot get back to.
        place = os.environ.get("SLURM_SUBMIT_DIR")
        with carrying(result):
            result.save(out := tempfile.mkdtemp(prefix="cachegame-", dir=place))
    return result, out
