"""The form of a schedule: a start, and turns that repeat. `play/orders/schedule.py` plays one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypedDict

from cachegame.base import values
from cachegame.base.disk import files
from cachegame.base.errors import InputError, located, quote

SCHEDULE_FORMAT, SCHEDULE_FILE = "cachegame.schedule/1", "schedule.json"
_ANALYSIS_FORMAT = "cachegame.analysis/1"  # its own module is too slow to import for `--help`
# The keys that say which game a schedule was found in. A user's own needs none of them.
OF_ITS_GAME = ("source", "game_options", "fingerprint")


class Schedule(TypedDict):
    start: dict[str, list[str]]
    turns: list[list[str]]  # the nodes of each act at once


def schedule_file(path: Path) -> Path:
    """A folder stands for its schedule; or else for its analysis, which says why it has none."""
    if not path.is_dir():
        return path
    own, analysis = path / SCHEDULE_FILE, path / "analysis.json"
    return analysis if analysis.is_file() and not own.exists() else own


def schedule_in(analysis: Mapping[str, Any], motives: tuple[str, ...]) -> dict[str, Any]:
    """The schedule of an analysis, as a file has it."""
    if not isinstance(found := analysis.get("orders"), Mapping):
        raise InputError("has no schedule; `analyze --orders` looks for one")
    if not isinstance(found.get("schedule"), Mapping):
        raise InputError(f"has no schedule, since its verdict is {quote(found.get('verdict'))}")
    options = {name: analysis[name] for name in motives if analysis.get(name)}
    return {
        "format": SCHEDULE_FORMAT,
        **{key: analysis.get(key) for key in OF_ITS_GAME},
        "options": options | {"response": found.get("response")},
        **found["schedule"],
    }


def checked_schedule(document: Any, motives: tuple[str, ...]) -> dict[str, Any]:
    """From a schedule or an analysis. Whether the game has its names is checked later."""
    named = values.keyed(document) if isinstance(document, Mapping) else {}
    if named.get("format") == _ANALYSIS_FORMAT:
        document = schedule_in(named, motives)
    elif "format" in named:
        files.require_format(named, SCHEDULE_FORMAT)
    found = values.fields(document, ("turns",), ("format", "start", "options", *OF_ITS_GAME))
    with located("turns"):
        if not (turns := values.sequence(found["turns"])):
            raise InputError("there is none")
    found["turns"] = []
    for number, turn in enumerate(turns, 1):
        with located(f"turn {number}"):
            is_group = isinstance(turn, list | tuple | set | frozenset)
            if not (nodes := values.names(turn if is_group else [turn])):
                raise InputError("names no node")
        found["turns"].append(sorted(nodes) if isinstance(turn, set | frozenset) else nodes)
    return found
