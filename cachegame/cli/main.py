"""The entry point: every failure becomes one line and an exit status."""

import os
import sys
import threading
from collections.abc import Sequence

import click

from cachegame.base.errors import InputError, RunError, printable
from cachegame.cli import commands, terminal
from cachegame.cli.commands.shared import BAD_INPUT, FAILED, INTERRUPTED


def execute(arguments: Sequence[str]) -> int:
    terminal.prepare()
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
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (RunError, OSError, MemoryError) as error:
        message, status = f"error: {str(error) or 'out of memory'}", FAILED
    except Exception as error:
        if os.environ.get("CACHEGAME_TRACEBACK"):
            raise
        hint = "CACHEGAME_TRACEBACK=1 shows where"
        message = f"internal error: {type(error).__name__}: {str(error)[:300]} ({hint})"
        status = FAILED
    print(printable(message), file=sys.stderr)
    return int(status)


def main() -> None:
    status = execute(sys.argv[1:])
    if any(thread.name == "HiGHS" for thread in threading.enumerate()):
        os._exit(status)  # an interrupted solver cannot be stopped, and would upset a normal exit
    sys.exit(status)
