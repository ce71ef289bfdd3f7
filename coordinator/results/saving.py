"""Writing a result's folder: all of it or nothing, and over no file of the user's.

`result.json` lists the other files with their digests. That is how they are known for ours, and
how files from different runs in one folder are never read as one.
"""

import functools
import hashlib
import itertools
import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from cachegame.base.disk import files
from cachegame.base.errors import InputError, note
from cachegame.base.progress import Progress
from cachegame.coordinator.results import trace_text
from cachegame.coordinator.results.details import Details
from cachegame.coordinator.results.documents import TRACE_FORMAT
from cachegame.topologies.building.inputs import files_named
from cachegame.topologies.formats.game_writer import write_game

_FILES_KEY = b'\n "files": '  # the last key of result.json, on a line of its own
_FILES_WITHIN_BYTES = 2**20


class _Digesting:
    """A stream that takes the digest of what is written, which saves reading it again."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream, self.sha = stream, hashlib.sha256()

    def write(self, data: bytes) -> None:
        self.sha.update(data)
        self.stream.write(data)

    def writelines(self, chunks: Iterable[bytes]) -> None:
        for chunk in chunks:
            self.write(chunk)


def prepare_folder(folder: Path) -> None:
    """Before a run: refuse a folder that its result could not be saved in."""
    with files.taking_turns(files.make_folder(folder)):
        _earlier_files(folder)


def save(document: dict[str, Any], details: Details, folder: Path, progress: Progress) -> None:
    """`document` is for `files.json_chunks`."""
    inputs = files_named([document[key] for key in ("source", "game_options", "options")])
    with files.keeping(inputs), files.taking_turns(files.make_folder(folder)):
        _replace(_earlier_files(folder), document, details, folder, progress)


def _replace(
    earlier: set[Path], document: dict[str, Any], details: Details, folder: Path, progress: Progress
) -> None:
    written, listed = {}, {}

    def write(kind: str, path: Path, content: Callable[[Any], object]) -> None:
        with files.replacing(path) as stream:
            content(digesting := _Digesting(stream))
        written[kind], listed[kind] = path, {"name": path.name, "sha256": digesting.sha.hexdigest()}

    with files.all_or_nothing():
        for kind, game in details.games_to_store().items():
            progress("saving the game")
            write(kind, _place_for_game(folder, kind, earlier), functools.partial(write_game, game))
        progress("saving the trace")
        heading = trace_text.first_line({"format": TRACE_FORMAT, **details.beginning})
        lines = itertools.chain([heading], details.trace_blocks(progress))
        write("trace", folder / "trace.jsonl", lambda stream: stream.writelines(lines))
        for path in earlier - {folder / "result.json", *written.values()}:
            files.remove(path)
        progress("saving the result")
        with files.replacing(folder / "result.json") as stream:
            stream.writelines(files.json_chunks(document | {"files": listed}))
    if folder / "result.json" in earlier:
        note(f"replacing the earlier result in {folder}")
    if "game" in written and written["game"].name != "game.json":
        note(f"{folder / 'game.json'} is left as it is; this run's game is {written['game'].name}")


def _earlier_files(folder: Path) -> set[Path]:
    """What is still as an earlier run left it. A file of the user's in our way is a refusal."""
    result, trace = folder / "result.json", folder / "trace.jsonl"
    if files.is_input(result):
        raise InputError(
            f"{result}: is an input, so it is not replaced; choose another --out, or give "
            f"--start {folder} to go on from it in place"
        )
    digests = _listed_digests(result)
    found = {
        path for path, kept in digests.items() if path.is_file() and files.digest(path) == kept
    }
    files.require_replaceable([result], lambda _: bool(digests))
    files.require_replaceable(
        [trace], lambda path: path in found if digests else files.bears_format(path, "trace")
    )
    if digests:
        found.add(result)
        if files.bears_format(folder / "report.html", "report"):  # it shows the earlier result
            found.add(folder / "report.html")
    return found


def _listed_digests(path: Path) -> dict[Path, Any]:
    if not (path.is_file() and files.bears_format(path, "result")):
        return {}
    try:
        listed = _files_at_the_end(path) or files.top_level_value(path, "files")
        return {path.with_name(entry["name"]): entry["sha256"] for entry in listed.values()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}


def _files_at_the_end(path: Path) -> Any:
    """Where we write them, since a result can be larger than the memory to spare."""
    with path.open("rb") as stream, suppress(ValueError):
        stream.seek(max(0, path.stat().st_size - _FILES_WITHIN_BYTES))
        return json.loads(b'{"files": ' + stream.read().rpartition(_FILES_KEY)[2])["files"]
    return None


def _place_for_game(folder: Path, stem: str, earlier: set[Path]) -> Path:
    numbered = (f"-as-run-{number}" for number in itertools.count(2))
    paths = (folder / f"{stem}{more}.json" for more in itertools.chain(["", "-as-run"], numbered))
    return next(path for path in paths if files.is_replaceable(path, earlier.__contains__))
