"""The outcome of a run, fresh or read back.

To add a key, give `Result` a field. One that is read from an older folder has None for it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from cachegame.base.declaring import Options
from cachegame.base.disk import files
from cachegame.base.display import Columns
from cachegame.base.errors import InputError, quote
from cachegame.base.process import memory
from cachegame.base.progress import Progress, silent
from cachegame.coordinator.results import saving, tables
from cachegame.coordinator.results.details import LARGE_KEYS, Details
from cachegame.coordinator.results.documents import (
    Altruism,
    Congestion,
    Learning,
    LinkLoad,
    Move,
    Oscillation,
    Phase,
    Provider,
    RealTime,
    Scaling,
)
from cachegame.coordinator.results.stored import Stored
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import NamedProfile
from cachegame.topologies.profiles import is_game_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What `cachegame.run` found. Attributes are named like the keys in docs/results.md."""

    format: str
    version: str
    source: str | None
    game_options: Options
    nodes: int
    items: int
    seed: int
    options: Options
    status: str  # the value of a `Status`
    reason: str
    welfare: float
    storage_cost: float | None
    net_welfare: float | None
    upper_bound: float | None = None
    bound_method: str | None = None
    efficiency: float | None = None
    beta: float | None
    cost: dict[str, float]
    hit_ratio: dict[str, float]
    moves: int
    rounds: float
    last_move: float
    messages: int
    bytes: int
    wire_bytes: int
    actors: int
    machines: dict[str, int]
    restarts: int
    seconds: dict[str, float]
    oscillating: list[str]
    oscillation: Oscillation | None
    is_equilibrium: bool | None
    mean_welfare: float | None
    learning: Learning | None
    secretive: list[str] | None
    altruism: Altruism | None
    providers: dict[str, Provider] | None
    congestion: Congestion | None
    real_time: RealTime | None
    scaling: Scaling | None
    _details: Details

    @property
    def game(self) -> Game:
        return self._details.game

    @property
    def fingerprint(self) -> str | None:
        return self._details.fingerprint

    @property
    def phases(self) -> list[Phase] | None:
        return self._details.phases

    def phase_game(self, number: int = -1) -> Game:
        """The game of a phase, from 0; by default the last. `game` is always the first."""
        count = len(self.phases or [None])
        if not (isinstance(number, Integral) and -count <= number < count):
            raise InputError(f"there is no phase {quote(number)}; they are 0 to {count - 1}")
        return self._details.phase_game(number)

    @property
    def profile(self) -> NamedProfile:
        return self._details.profile

    @property
    def gains(self) -> dict[str, float]:
        return self._details.gains

    @property
    def copies(self) -> dict[str, int]:
        return self._details.copies

    @property
    def link_load(self) -> list[LinkLoad]:
        return self._details.link_load

    def trace(self) -> Iterator[Move]:
        """Every move in order of time, with the true welfare after it."""
        return self._details.trace()

    def table(self, name: str) -> Columns:
        """`nodes`, `items`, `links`, `moves`, `welfare`, `phases` or `providers`, for pandas."""
        return tables.table(name, self._details, set(self.oscillating), self.providers or {})

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data: what `--json` prints."""
        with memory.without_collecting():
            return self._document() | {key: getattr(self, key) for key in LARGE_KEYS}

    def _document(self) -> dict[str, Any]:
        """With the keys of its own release. The large ones may lack their values."""
        if isinstance(self._details, Stored):
            return dict(self._details.document)
        return {key: getattr(self, key) for key in (*_KEYS, "fingerprint", "phases")}

    def _for_json(self) -> dict[str, Any]:
        """The same as `to_dict`, for `files.json_chunks`, and without an object for each node."""
        return self._document() | {key: self._details.as_json(key) for key in LARGE_KEYS}

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `result.json`, `trace.jsonl` and, unless it is large, `game.json`: all or none.

        If that fails, the exception has this result as its attribute `result`.
        """
        self._save(Path(folder), silent)

    def _save(self, folder: Path, progress: Progress) -> None:
        with files.carrying(self):
            saving.save(self._for_json(), self._details, folder, progress)

    def _profile_for(self, game: Game) -> NamedProfile:
        """To be checked or played on in a game; a note says if that is not the one that was run."""
        if game is not vars(self._details).get("game"):
            is_game_of(vars(self) | {"fingerprint": self.fingerprint, "phases": self.phases}, game)
        return self.profile

    def __repr__(self) -> str:
        return f"<Result: {self.status}, welfare {self.welfare:g}>"


_KEYS = [declared.name for declared in fields(Result) if declared.name != "_details"]


def read_result(location: str | PathLike[str]) -> Result:
    """From the folder of `run --out`, its `result.json`, or what `run --json` printed."""
    path = Path(location)
    stored = Stored(path / "result.json" if path.is_dir() else path)
    found: dict[str, Any] = {key: stored.document.get(key) for key in _KEYS}
    return Result(**found, _details=stored)
