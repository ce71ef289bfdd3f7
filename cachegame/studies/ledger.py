"""A sweep's folder: which study it holds, and each row from the moment it is finished."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from cachegame.base import decoding, files
from cachegame.base.errors import InputError, located
from cachegame.base.version import VERSION
from cachegame.studies.study import STUDY_FORMAT, Study, fingerprint

ROW_FORMAT = "cachegame.row/1"
Row = dict[str, Any]


def read_study(folder: Path) -> dict[str, Any]:
    with located(folder / "study.json"):
        document: dict[str, Any] = files.parse_json(decoding.read_text(folder / "study.json"))
        files.require_format(document, STUDY_FORMAT)
    return document


def read_rows(folder: Path) -> dict[int, Row]:
    """By cell. A last line without its newline was cut short by a kill, and does not count."""
    rows, path = {}, folder / "rows.jsonl"
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    for number, line in enumerate(lines, start=1):
        with located(f"{path}: row {number}"):
            row = files.parse_json(line.decode("utf-8", "replace"))
            files.require_format(row, ROW_FORMAT)
            if not isinstance(row.get("cell"), int) or "status" not in row:
                raise InputError("has no cell or no status")
        rows[row["cell"]] = row
    return rows


class Ledger:
    def __init__(self, stream: IO[bytes], rows: dict[int, Row]) -> None:
        self.stream, self.rows = stream, rows

    def add(self, row: Row) -> None:
        self.stream.write(json.dumps(row, allow_nan=False).encode() + b"\n")
        self.stream.flush()
        os.fsync(self.stream.fileno())
        self.rows[row["cell"]] = row


@contextmanager
def open_ledger(folder: Path, study: Study) -> Iterator[Ledger]:
    """Start a study in `folder`, or resume the same one there."""
    files.make_folder(folder)
    document, is_new = study.document(), not (folder / "study.json").exists()
    if is_new and any(
        (folder / name).exists() for name in ("rows.csv", "summary.csv", "result.json")
    ):
        raise InputError(f"{folder}: holds other results; choose another folder")
    if not is_new and fingerprint(read_study(folder)) != fingerprint(document):
        raise InputError(
            f"{folder}: holds a different study (see its study.json); choose another folder"
        )
    with (folder / "rows.jsonl").open("a+b") as stream:
        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another sweep is writing to it") from None
        stream.seek(0)
        whole_lines = stream.read().rfind(b"\n") + 1
        if is_new and whole_lines:
            raise InputError(f"{folder}: holds rows of an unknown study; choose another folder")
        if is_new:
            files.write_text(folder / "study.json", files.to_json({**document, "version": VERSION}))
        stream.truncate(whole_lines)
        yield Ledger(stream, read_rows(folder))
