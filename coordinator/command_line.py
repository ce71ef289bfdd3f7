"""A command that repeats a game with other options, for advice that can be pasted and run."""

import csv
import io
import keyword
import re
import shlex
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from cachegame.base.declaring import Options, checked, flag_for, option_names
from cachegame.base.errors import InputError
from cachegame.coordinator.run_options import RunOptions
from cachegame.topologies.building.sources import is_file_source
from cachegame.topologies.formats.scenario import is_scenario, read_scenario
from cachegame.topologies.game import Game
from cachegame.topologies.options.game_options import GameOptions


def command_for(verb: str, game: Game, options: Mapping[str, Any], *switches: str) -> str:
    """`cachegame VERB SOURCE ...` for this very game, with `options` and switches like `--exact`.

    Where the game or an option exists only in Python, it is the Python call instead.
    """
    options = {name: value for name, value in options.items() if value not in (None, [], ())}
    source = game.origin.source
    if source is not None:
        with suppress(InputError):
            given = _game_options(game, source) | options
            if given.get("seed", game.origin.seed) != game.origin.seed:
                given.setdefault("game_seed", game.origin.seed)
            return shlex.join(["cachegame", verb, source, *flags_for(given), *switches])
    options |= {switch.lstrip("-").replace("-", "_"): True for switch in switches}
    arguments = (f"{name}={literal(value)}" for name, value in options.items())
    return f"cachegame.{verb}({', '.join(['game', *arguments])})"


def _game_options(game: Game, source: str) -> Options:
    implied = read_scenario(Path(source), is_file_source).options if is_scenario(source) else {}
    return {k: value for k, value in game.origin.options.items() if implied.get(k) != value}


def literal(value: Any) -> str:
    """As Python. A function has only its name, whether it is live or was stored."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {literal(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if not (callable(value) or _is_stored_function(value)):
        return repr(value)
    name = getattr(value, "__name__", "") if callable(value) else re.split(r"[ .]", value)[-1]
    return name if name.isidentifier() and not keyword.iskeyword(name) else "your_function"


def _is_stored_function(value: Any) -> bool:
    return isinstance(value, str) and value.startswith("function ")


def flags_for(options: Mapping[str, Any]) -> list[str]:
    """Raises `InputError` for an option that only Python can give."""
    return [word for name, value in options.items() for word in _flag(name, value)]


def _flag(name: str, value: Any) -> list[str]:
    flag = flag_for(name)
    if isinstance(value, bool):
        return [flag] if value else []
    if name in ("crash", "partition", "cut", "change"):
        texts = [_event(event) for event in value]
        if checked(RunOptions, {name: texts}) != {name: value}:
            raise InputError(f"{name} cannot be given as a flag")
        return [word for text in texts for word in (flag, text)]
    for kind in (GameOptions, RunOptions):
        if name in option_names(kind):
            wanted = checked(kind, {name: value})
            for text in (_text(value), _text(value) + ","):  # `7,` is a name, and `7` a count
                with suppress(InputError):
                    if checked(kind, {name: text}) == wanted:
                        return [f"{flag}={text}"] if text.startswith("-") else [flag, text]
            raise InputError(f"{name} cannot be given as a flag")
    return [flag, _text(value)]


def _event(event: Mapping[str, Any]) -> str:
    at, what = _text(event["at"]), min(event.keys() - {"at", "duration"})
    if what not in ("nodes", "random"):
        return f"{what}={_text(event[what])}@{at}"
    target = as_words(event[what]) if what == "nodes" else f"random:{event[what]}"
    return f"{target}@{at}+{_text(event['duration'])}" if event["duration"] else f"{target}@{at}"


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return as_words(f"{name}={_text(element)}" for name, element in value.items())
    if isinstance(value, list | tuple):
        return as_words(map(_text, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def as_words(elements: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(elements)
    return line.getvalue()
