"""The outcome of a run, and the folder that keeps it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from cachegame.agents.state import MOVE
from cachegame.base import files
from cachegame.base.errors import note
from cachegame.coordinator.results.history import History, move_ends, named_moves
from cachegame.coordinator.welfare.marginals import welfare_after
from cachegame.coordinator.welfare.statistics import Statistics, statistics
from cachegame.topologies.formats.game_writer import write_game
from cachegame.topologies.game import Game
from cachegame.topologies.profiles import RESULT_FORMAT, named_holders, named_profile
from cachegame.topologies.routes import depths

TRACE_FORMAT = "cachegame.trace/1"
STORED_HOPS_LIMIT = 2_000_000  # a larger game is not stored, since its source rebuilds it

_KEYS = (
    *("status", "reason", "welfare", "upper_bound", "bound_method", "efficiency", "beta"),
    *("cost", "hit_ratio", "moves", "rounds", "last_move", "messages", "bytes", "wire_bytes"),
    *("actors", "machines", "restarts", "seconds", "oscillating", "oscillation"),
)
_LARGE_KEYS = ("profile", "gains", "copies", "link_load")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What `cachegame.run` found. Attributes are named like the keys in docs/results.md."""

    game: Game
    options: dict[str, Any]
    status: str
    reason: str
    upper_bound: float | None
    bound_method: str | None
    efficiency: float | None
    beta: float | None
    oscillating: list[str]
    oscillation: dict[str, Any] | None
    rounds: float
    messages: int
    bytes: int
    wire_bytes: int
    actors: int
    machines: dict[str, int]
    restarts: int
    seconds: dict[str, float]
    _history: History = field(repr=False)
    _statistics: Statistics = field(repr=False)

    def __repr__(self) -> str:
        return f"<Result: {self.status}, welfare {self.welfare:g}>"

    @property
    def welfare(self) -> float:
        return self._statistics.welfare

    @property
    def cost(self) -> dict[str, float]:
        return {"before": self._statistics.cost_before, "after": self._statistics.cost_after}

    @property
    def hit_ratio(self) -> dict[str, float]:
        return self._statistics.hit_ratio

    @property
    def moves(self) -> int:
        return self._history.moves

    @property
    def last_move(self) -> float:
        changes = self._history.reported()
        return float(changes.time[changes.cause == MOVE].max(initial=0))

    @cached_property
    def profile(self) -> dict[str, list[str]]:
        return named_profile(self.game, self._history.profile())

    @cached_property
    def gains(self) -> dict[str, float]:
        return dict(zip(self.game.nodes, self._statistics.gains.tolist(), strict=True))

    @cached_property
    def copies(self) -> dict[str, int]:
        return dict(zip(self.game.items, self._statistics.copies.tolist(), strict=True))

    @cached_property
    def link_load(self) -> list[dict[str, Any]]:
        network, load = self.game.network, self._statistics.link_load
        used = np.flatnonzero(load)
        ends = (self.game.node_ids(end[used].tolist()) for end in (network.tail, network.head))
        return [
            {"from": tail, "to": head, "load": amount}
            for tail, head, amount in zip(*ends, load[used].tolist(), strict=True)
        ]

    @cached_property
    def _starting_welfare(self) -> float:
        return statistics(self.game, self._history.start).welfare

    def trace(self) -> Iterator[dict[str, Any]]:
        """Every move in order of time, with the true welfare after it."""
        history, changes = self._history, self._history.changes()
        welfare = welfare_after(self.game.routes, history.start, self._starting_welfare, changes)
        after = welfare[move_ends(self.game.routes, changes) - 1].tolist()
        for move, value in zip(named_moves(self.game, changes), after, strict=True):
            yield {**move, "welfare": value}

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data: what `--json` prints."""
        return self._overview() | {key: getattr(self, key) for key in _LARGE_KEYS}

    def _overview(self) -> dict[str, Any]:
        return {
            **self.game.heading(RESULT_FORMAT),
            "seed": self.options["seed"],
            "options": self.options,
            **{key: getattr(self, key) for key in _KEYS},
        }

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `result.json`, `trace.jsonl` and, unless it is large, `game.json`."""
        folder, game = files.make_folder(Path(folder)), self.game
        hops = depths(game.routes)[game.routes.rate > 0].sum()
        if (folder / "result.json").exists():
            note(f"replacing the earlier result in {folder}")
            (folder / "report.html").unlink(missing_ok=True)  # it would show the earlier one
        document = self.to_dict()
        document["files"] = {}
        if hops <= STORED_HOPS_LIMIT or game.origin.source is None:
            # The source itself may be this very file, and then options have changed the game.
            name = "game.json"
            if game.origin.source and Path(game.origin.source).resolve() == folder.resolve() / name:
                name = "game-as-run.json"
            with files.replacing(folder / name) as stream:
                write_game(game, stream)
            document["files"]["game"] = _describe(folder / name)
        head = {
            "format": TRACE_FORMAT,
            "start": named_holders(game, self._history.start),
            "welfare": self._starting_welfare,
        }
        with files.replacing(folder / "trace.jsonl") as stream:
            stream.write(json.dumps(head).encode() + b"\n")
            stream.writelines(json.dumps(move).encode() + b"\n" for move in self.trace())
        document["files"]["trace"] = _describe(folder / "trace.jsonl")
        files.write_text(folder / "result.json", files.to_json(document))


def _describe(path: Path) -> dict[str, str]:
    """With a digest, so that files from different runs in one folder are never read as one."""
    return {"name": path.name, "sha256": files.digest(path)}
