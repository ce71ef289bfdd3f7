"""What a result has from its folder. Its large parts are read only when they are asked for."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.disk import files
from cachegame.base.errors import InputError, located, quiet
from cachegame.base.process import memory
from cachegame.base.progress import Progress, silent
from cachegame.coordinator.results.details import LARGE_KEYS, Details, kind_of_game
from cachegame.coordinator.results.documents import TRACE_FORMAT, Beginning, LinkLoad, Phase
from cachegame.coordinator.results.trace_text import Figures
from cachegame.coordinator.status import Status
from cachegame.coordinator.welfare.statistics import statistics
from cachegame.topologies.building.later_items import as_run
from cachegame.topologies.building.sources import load
from cachegame.topologies.building.timeline import Timeline
from cachegame.topologies.by_name import ByName
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import NamedProfile
from cachegame.topologies.options.changes import IN_MEMORY, changes, cuts
from cachegame.topologies.profiles import RESULT_FORMAT, checked_holdings, read_profile_file

_NUMBER, _NOTHING = (int, float), type(None)
# What every result has held since the first release.
_REQUIRED: dict[str, type | tuple[type, ...]] = {
    **dict.fromkeys(("status", "reason"), str),
    **dict.fromkeys(("nodes", "items", "moves", "messages", "bytes", "actors"), int),
    **dict.fromkeys(("welfare", "rounds", "last_move"), _NUMBER),
    **dict.fromkeys(("upper_bound", "efficiency", "beta"), (*_NUMBER, _NOTHING)),
    **dict.fromkeys(("game_options", "options", "cost", "hit_ratio", "seconds"), dict),
    **dict.fromkeys(("profile", "gains", "copies"), dict),
    **dict.fromkeys(("link_load", "oscillating"), list),
    "source": (str, _NOTHING),
}
_SAME_WITHIN = 1e-6
_FROM_MEMORY = "it was made in memory, so no source can build it again"
LONG_VALUE_BYTES = 2**16  # a large key with a longer value is parsed only when it is needed
TRACE_BLOCK_BYTES = 2**20


def _read_lazily(path: Path) -> tuple[dict[str, Any], dict[str, memoryview]] | None:
    """A result with empty values for its long large keys, and the text of those.

    None for a short file, and for one that must be unpacked or that has an error to be explained.
    """
    if not (path.is_file() and path.stat().st_size > LONG_VALUE_BYTES):
        return None
    memory.require(path.stat().st_size, f"{path}: reading this file", "free some")
    document, postponed = dict[str, Any](), dict[str, memoryview]()
    for key, text in files.top_level_texts(path).items():
        if key in LARGE_KEYS and len(text) > LONG_VALUE_BYTES and text[0] in b"[{":
            postponed[key], document[key] = text, [] if text[0] == ord("[") else {}
        else:
            document[key] = files.own_json(text)
    return (document, postponed) if document.get("format") == RESULT_FORMAT else None


class Stored(Details):
    def __init__(self, path: Path) -> None:
        document, self._postponed = _read_lazily(path) or (read_profile_file(path), {})
        with located(path):
            files.require_format(document, RESULT_FORMAT)
            for key, kinds in _REQUIRED.items():
                if key not in document or not isinstance(document[key], kinds):
                    fault = "is of the wrong kind" if key in document else "is missing"
                    raise InputError(f"is not as cachegame wrote it: {key!r} {fault}")
            self.phases = document.get("phases")
            if self.phases is not None and not _are_phases(self.phases):
                raise InputError("is not as cachegame wrote it: 'phases' is of the wrong kind")
        self._path, self._files = path.absolute(), document.pop("files", {})
        self.document, self.fingerprint = document, document.get("fingerprint")
        self._verified: set[tuple[Any, ...]] = set()  # files, as they were when they were checked
        self._figures: list[Figures] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_postponed": {k: bytes(v) for k, v in self._postponed.items()}}

    def value(self, key: str) -> Any:
        """Of a key of the document."""
        if key in self._postponed:
            with located(f"{self._path}: {key}"), memory.without_collecting():
                self.document[key] = files.own_json(self._postponed[key])
            del self._postponed[key]
        return self.document[key]

    def as_json(self, key: str) -> Any:
        return iter([bytes(self._postponed[key])]) if key in self._postponed else self.value(key)

    @cached_property
    def profile(self) -> NamedProfile:
        return ByName(self.value("profile"))

    @cached_property
    def gains(self) -> dict[str, float]:
        return ByName(self.value("gains"))

    @cached_property
    def copies(self) -> dict[str, int]:
        return ByName(self.value("copies"))

    @cached_property
    def link_load(self) -> list[LinkLoad]:
        return list(self.value("link_load"))

    @cached_property
    def game(self) -> Game:
        """The stored game; or else the one that the source builds, if that is still the same."""
        if (path := self.stored_file("game")) is not None:
            return load(path, {"seed": self.document["game_options"].get("seed")})
        with located(f"{self._path}: its game is not stored"), quiet():
            game = self._from_source()
            if not self._was_run_on(game):
                raise InputError(
                    f"{self.document['source']} no longer builds the game that was run"
                )
        return game

    def _from_source(self) -> Game:
        if self.document["source"] is None:
            raise InputError(_FROM_MEMORY)
        return as_run(load(self.document["source"], self.document["game_options"]), self.document)

    def phase_game(self, number: int) -> Game:
        """Likewise: stored, or else built again."""
        phases = self.phases or []
        if (number := range(len(phases) or 1)[number]) == 0:
            return self.game
        if (path := self.stored_file(kind_of_game(number))) is not None:
            return load(path, {"seed": self.document["game_options"].get("seed")})
        with located(f"{self._path}: the game of phase {number} is not stored"), quiet():
            given = self.document["options"]
            events = {"change": changes(given.get("change", ())), "cut": cuts(given.get("cut", ()))}
            if any(change.get("game") == IN_MEMORY for change in events["change"]):
                raise InputError(_FROM_MEMORY)
            timeline = Timeline(self._from_source(), given | events)
            for before, phase in pairwise(phases[: number + 1]):
                timeline.advance(phase["start"], has_settled=before["status"] != Status.CUT_SHORT)
            if timeline.stage.game.fingerprint != phases[number]["fingerprint"]:
                raise InputError("its source no longer builds it")
        return timeline.stage.game

    def trace_blocks(self, progress: Progress = silent) -> Iterator[bytes]:
        with self._opened_trace() as (_, stream):
            size = os.fstat(stream.fileno()).st_size
            while lines := stream.read(TRACE_BLOCK_BYTES) + stream.readline():
                progress(f"reading the trace: {stream.tell() / size:.0%}")
                yield lines

    def stored_file(self, kind: str) -> Path | None:
        """The `game` or the `trace`, checked against its digest. None if it is not there."""
        try:
            listed = self._files.get(kind)
            if listed is None:
                return None
            path, digest = self._path.with_name(listed["name"]), listed["sha256"]
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError(f"{self._path}: 'files' is not as cachegame wrote it") from None
        if not path.is_file():
            return None
        status = path.stat()
        if (
            state := (path, status.st_ino, status.st_size, status.st_ctime_ns)
        ) not in self._verified:
            if files.digest(path) != digest:
                raise InputError(f"{path} has changed since the run, or belongs to another one")
            if status.st_size > TRACE_BLOCK_BYTES:  # a small file could change within one tick
                self._verified.add(state)
        return path

    @cached_property
    def beginning(self) -> Beginning:
        with self._opened_trace() as (heading, _):
            return Beginning(start=heading["start"], welfare=heading["welfare"])

    def welfare_by_move(self) -> Iterator[tuple[Array, Array]]:
        blocks = self._figures or [figures for _, figures in self._figures_by_block(silent)]
        times, welfare, numbers = (
            np.concatenate([np.empty(0), *(block[column] for block in blocks)])
            for column in range(3)
        )
        later = (self.phases or [])[1:]
        places = np.searchsorted(numbers, np.arange(len(later)) + 1)
        times = np.insert(times, places, [phase["start"] for phase in later])
        yield times, np.insert(welfare, places, [phase["first_welfare"] for phase in later])

    def _figures_by_block(self, progress: Progress) -> Iterator[tuple[bytes, Figures]]:
        """They are kept, so that a report reads its trace only once."""
        kept = []
        for lines, figures in super()._figures_by_block(progress):
            kept.append(figures)
            yield lines, figures
        self._figures = kept

    @contextmanager
    def _opened_trace(self) -> Iterator[tuple[Any, IO[bytes]]]:
        """Its first line, and the rest."""
        if (path := self.stored_file("trace")) is None:
            raise InputError(f"{self._path}: has no trace.jsonl beside it; `run --out` keeps one")
        with path.open("rb") as stream, located(path):
            heading = files.parse_json(stream.readline().decode("utf-8", "replace"))
            files.require_format(heading, TRACE_FORMAT)
            yield heading, stream

    def games_to_store(self) -> dict[str, Game]:
        kinds = map(kind_of_game, range(len(self.phases or [None])))
        return {kind: self.phase_game(k) for k, kind in enumerate(kinds) if self.stored_file(kind)}

    def _was_run_on(self, game: Game) -> bool:
        if self.fingerprint is not None:
            return self.fingerprint == game.fingerprint
        # The first release kept no fingerprint. Its profile must at least be worth what it says.
        if set(game.nodes) != self.gains.keys() or set(game.items) != self.copies.keys():
            return False
        try:
            now = statistics(game, checked_holdings(game, self.profile).flags(game.routes))
        except InputError:
            return False
        found = [now.cost_before, *now.gains]
        stored = [self.document["cost"]["before"], *(self.gains[node] for node in game.nodes)]
        return all(abs(a - b) <= _SAME_WITHIN * abs(b) for a, b in zip(found, stored, strict=True))


def _are_phases(phases: Any) -> bool:
    is_listed = isinstance(phases, list) and all(isinstance(phase, dict) for phase in phases)
    return (
        is_listed and bool(phases) and all(Phase.__required_keys__ <= one.keys() for one in phases)
    )
