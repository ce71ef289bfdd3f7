"""The files that a command's source and options name, which none of its saves may replace."""

import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

from cachegame.base.disk import files
from cachegame.base.errors import InputError, quiet
from cachegame.topologies.building.sources import is_file_source
from cachegame.topologies.formats.scenario import is_scenario, read_scenario
from cachegame.topologies.game import Game


def keeping_inputs(game: Game, *options: Mapping[str, Any]) -> AbstractContextManager[None]:
    """For a command on this game, with these further options."""
    return files.keeping(files_named([game, *options]))


def files_named(value: Any) -> set[Path]:
    """Any text in the value counts if there is such a file, so that no option can be overlooked."""
    texts = set(_texts_in(value))
    unopened = set(filter(is_scenario, texts))
    while unopened:
        with suppress(InputError), quiet():
            inside = set(_texts_in(vars(read_scenario(Path(unopened.pop()), is_file_source))))
            unopened |= set(filter(is_scenario, inside - texts))
            texts |= inside
    return {Path(text) for text in texts if os.path.isfile(text)}


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, Game):
        value = [value.origin.source, value.origin.options]
    if isinstance(value, str | os.PathLike):
        yield os.fspath(value)
    elif isinstance(value, Mapping | list | tuple):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from _texts_in(part)
