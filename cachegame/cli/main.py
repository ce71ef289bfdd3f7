"""The entry point: every failure becomes one line and an exit status."""

import os
import sys
from collections.abc import Sequence

import click

from cachegame.base.errors import InputError, RunError
from cachegame.base.process import signals
from cachegame.cli import commands, terminal
from cachegame.cli.commands.shared import BAD_INPUT, FAILED, INTERRUPTED


def execute(arguments: Sequence[str]) -> int:
    terminal.prepare()
    with signals.raising():
        status = _status_of(arguments)
        number = signals.received()
    return status if number is None else 128 + number


def _status_of(arguments: Sequence[str]) -> int:
    try:
        words = list(arguments) or ["--help"]
        status = commands.cachegame.main(words, "cachegame", standalone_mode=False)
        sys.stdout.flush()
        return int(status)
    except (KeyboardInterrupt, click.Abort):
        message, status = "interrupted", INTERRUPTED
    except click.ClickException as error:
        message, status = f"error: {error.format_message()}", BAD_INPUT
    except InputError as error:
        message, status = f"error: {error}", BAD_INPUT
    except BrokenPipeError:
        return FAILED
    except (RunError, OSError, MemoryError) as error:
        message, status = f"error: {str(error) or 'out of memory'}", FAILED
    except Exception as error:
        if os.environ.get("CACHEGAME_TRACEBACK"):
            raise
        hint = "CACHEGAME_TRACEBACK=1 shows where"
        message = f"internal error: {type(error).__name__}: {str(error)[:300]} ({hint})"
        status = FAILED
    terminal.tell(message)
    return int(status)


def main() -> None:
    status = execute(sys.argv[1:])
    terminal.release()
    sys.exit(status)
