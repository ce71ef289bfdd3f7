"""A sweep's folder: which study it holds, and each row from the moment it is finished.

`study.json` is written once, and rows and curves are appended as lines of JSON. A cell counts as
done once its row is whole on disk, so its curve is written first. A kill can tear only the last
line, which readers skip and the next writer cuts off. A lock keeps out a second writer.
"""

import fcntl
import json
import math
import os
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from io import FileIO
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import Any

from cachegame.base.disk import claims, decoding, files
from cachegame.base.errors import InputError, located
from cachegame.base.version import VERSION
from cachegame.coordinator.status import Status
from cachegame.studies.curves import (
    CURVE_FORMAT,
    Curve,
    MeanCurve,
    aligned,
    as_cost,
    course_of,
    events_of,
)
from cachegame.studies.rows import ROW_FORMAT, Row, group_of
from cachegame.studies.study import (
    STUDY_FORMAT,
    Study,
    in_grid_order,
    settings_of,
    waits_for_settling,
    what_differs,
)
from cachegame.studies.supplied.stored_data import store_data

_OTHER_RESULTS = ("rows.csv", "summary.csv", "result.json")


def read_study(folder: Path, rows: Collection[Row]) -> dict[str, Any]:
    with located(folder / "study.json"):
        document: dict[str, Any] = files.parse_json(decoding.read_text(folder / "study.json"))
        files.require_format(document, STUDY_FORMAT)
        for key in ("options", "vary", "inputs", "named"):
            if not isinstance(document.get(key, {} if key == "named" else None), dict):
                raise InputError(f"{key!r} must be an object")
        if not all(isinstance(listed, list) and listed for listed in document["vary"].values()):
            raise InputError("'vary' must have a list of values for each option")
    return document | {"vary": in_grid_order(document["vary"], rows)}


def _lines(path: Path, expected: str, key: str) -> Iterator[Row]:
    """A last line without its newline was cut short by a kill, and does not count."""
    if not path.exists():
        return
    with path.open("rb") as stream:
        for number, line in enumerate(stream, start=1):
            if line.endswith(b"\n"):
                with located(f"{path}: row {number}"):
                    row = files.parse_json(line.decode("utf-8", "replace"))
                    files.require_format(row, expected)
                    if not isinstance(row.get("cell"), int) or key not in row:
                        raise InputError(f"has no cell or no {key}")
                yield row


def read_rows(folder: Path) -> dict[int, Row]:
    """The latest row of each cell, in the order of the cells."""
    rows = {row["cell"]: row for row in _lines(folder / "rows.jsonl", ROW_FORMAT, "status")}
    return dict(sorted(rows.items()))


def read_curves(folder: Path, rows: list[Row], study: dict[str, Any]) -> dict[int, MeanCurve]:
    """The mean curve of each setting, by the setting's number."""
    setting_count, is_aligned = (
        math.prod(map(len, study["vary"].values())),
        waits_for_settling(study),
    )

    def stored() -> Iterator[tuple[int, Curve, float]]:
        """Each cell's setting, curve and time of stopping. A cell that ran twice counts once."""
        unread = {row["cell"]: row for row in rows if row["status"] != Status.FAILED}
        for curve in _lines(folder / "curves.jsonl", CURVE_FORMAT, "welfare"):
            if row := unread.pop(curve["cell"], None):
                stopped_at = math.inf if group_of(row) == "settled" else row["rounds"]
                yield row["cell"] % setting_count, curve, stopped_at

    gaps: dict[int, list[float]] = defaultdict(list)  # the longest between each event and the next
    for setting, curve, _ in stored() if is_aligned else ():
        own = [after[0] - before[0] for before, after in pairwise(events_of(curve))]
        gaps[setting] = list(map(max, zip_longest(gaps[setting], own, fillvalue=0.0)))
    means: dict[int, MeanCurve] = defaultdict(lambda: MeanCurve(is_aligned))

    def add(mean: MeanCurve, setting: int, curve: Curve, stop: float) -> None:
        mean.add(aligned(curve, stop, gaps[setting]) if is_aligned else course_of(curve, stop))

    for setting, curve, stop in stored():
        add(mean := means[setting], setting, curve, stop)
        if "without_caches" in curve:  # earlier releases did not store it
            mean.cost = mean.cost or MeanCurve(is_aligned)
            add(mean.cost, setting, as_cost(curve), stop)
    return dict(means)


class _Journal:
    """A file of JSON lines that gains whole lines or nothing."""

    def __init__(self, stream: FileIO) -> None:
        self.stream = stream
        stream.seek(0)
        self.size = stream.readall().rfind(b"\n") + 1
        stream.truncate(self.size)

    def append(self, document: Row) -> None:
        line = unwritten = json.dumps(document, allow_nan=False).encode() + b"\n"
        try:
            while unwritten:
                unwritten = unwritten[self.stream.write(unwritten) :]
            os.fsync(self.stream.fileno())
        except OSError as error:
            with suppress(OSError):
                self.stream.truncate(self.size)
            cause = f"{self.stream.name}: could not be written: {error.strerror}"
            raise files.SaveError(cause) from None
        self.size += len(line)


def _different(folder: Path, why: str) -> InputError:
    return InputError(f"{folder}: holds a different study ({why}); choose another folder")


class SweepLedger:
    def __init__(self, folder: Path, study: Study, rows: FileIO, curves: FileIO) -> None:
        self.rows, stored = read_rows(folder), read_study(folder, ())["vary"]
        vary = {name: stored[name] for name in study.vary}
        if list(in_grid_order(vary, self.rows.values())) != list(vary):
            raise _different(folder, "the two differ in the order of what is varied")
        self._settings = settings_of(vary)
        self._rows, self._curves = _Journal(rows), _Journal(curves)

    def add(self, row: Row, curve: Curve | None) -> None:
        # A file that has moved since the study began keeps the name that the earlier rows gave it.
        row = row | self._settings[row["cell"] % len(self._settings)]
        if curve is not None:
            self._curves.append({"format": CURVE_FORMAT, "cell": row["cell"], **curve})
        self._rows.append(row)
        self.rows[row["cell"]] = row


def _require_room(folder: Path, document: dict[str, Any]) -> None:
    """The folder must hold this very study, or none and nothing under the names of its files."""
    is_new, advice = not (folder / "study.json").exists(), "choose another folder"
    if not is_new and (difference := what_differs(read_study(folder, ()), document)):
        raise _different(folder, difference)
    for name in _OTHER_RESULTS if is_new else ():
        if (folder / name).exists():
            raise InputError(f"{folder}: holds other results ({name}); {advice}")
    for name, expected in (("rows.jsonl", ROW_FORMAT), ("curves.jsonl", CURVE_FORMAT)):
        if (path := folder / name).exists():
            opening = f'{{"format": "{expected}"'.encode()
            with path.open("rb") as stream:
                first = stream.readline(10**6)
            is_ours = opening.startswith(first) or expected.encode() in first
            if first and (is_new or not is_ours):
                raise InputError(f"{path}: belongs to an unknown study; {advice}")


@contextmanager
def _as_only_writer(rows: FileIO, folder: Path) -> Iterator[None]:
    refusal = f"{folder}: another sweep is writing to it"
    with ExitStack() as stack:
        try:
            fcntl.flock(rows, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(refusal) from None
        except OSError:  # some Lustre and NFS mounts have no locks
            _, is_shared = stack.enter_context(claims.claiming(folder, ".sweep"))
            if is_shared:
                wait = f"wait {claims.LIFE_SECONDS} s if one was just killed on another machine"
                raise InputError(f"{refusal}; {wait}") from None
        yield


@contextmanager
def open_ledger(folder: Path, study: Study) -> Iterator[SweepLedger]:
    """Start a study in `folder`, or resume the same one there."""
    files.make_folder(folder)
    _require_room(folder, document := study.document())
    with FileIO(str(folder / "rows.jsonl"), "a+") as rows, _as_only_writer(rows, folder):
        _require_room(folder, document)  # another may have come and gone meanwhile
        if not (folder / "study.json").exists():
            files.write_text(folder / "study.json", files.to_json({**document, "version": VERSION}))
        store_data(folder, (choice for _, choice in study.supplied()))
        with FileIO(str(folder / "curves.jsonl"), "a+") as curves:
            yield SweepLedger(folder, study, rows, curves)
