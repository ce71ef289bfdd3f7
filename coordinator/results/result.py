"""The outcome of a run.

To add a key, give `Result` a field or a cached property and list it in `KEYS`. A result read from
an older folder has the field's default for it, or None.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.disk import files
from cachegame.base.process import memory
from cachegame.coordinator.results import saving, tables
from cachegame.coordinator.results.history import History, move_ends, named_moves
from cachegame.coordinator.results.welfare_over_time import welfare_after
from cachegame.coordinator.welfare.statistics import Statistics, welfare_of
from cachegame.topologies.by_name import ByName
from cachegame.topologies.fingerprint import fingerprint, is_game_of
from cachegame.topologies.game import Game
from cachegame.topologies.profiles import RESULT_FORMAT, named_holdings, without_the_empty

STORED_HOPS_LIMIT = 2_000_000  # a larger game is not stored, since its source rebuilds it

KEYS = (
    *("status", "reason", "welfare", "upper_bound", "bound_method", "efficiency", "beta"),
    *("cost", "hit_ratio", "moves", "rounds", "last_move", "messages", "bytes", "wire_bytes"),
    *("actors", "machines", "restarts", "seconds", "oscillating", "oscillation"),
    *("is_equilibrium", "mean_welfare", "altruism", "real_time"),
)
_HEADING_KEYS = ("source", "game_options", "seed", "version", "nodes", "items")
LARGE_KEYS = ("fingerprint", "profile", "gains", "copies", "link_load")  # each a pass over the game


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
    is_equilibrium: bool | None = None
    mean_welfare: float | None = None
    altruism: dict[str, Any] | None = None
    real_time: dict[str, Any] | None = None
    _request_terms: list[int] | None = None
    _history: History = field(repr=False)
    _statistics: Statistics = field(repr=False)

    def __repr__(self) -> str:
        return f"<Result: {self.status}, welfare {self.welfare:g}>"

    def __getattr__(self, name: str) -> Any:
        """The keys that describe the game and the version, which are seldom asked for."""
        if name not in _HEADING_KEYS:
            raise AttributeError(f"'Result' object has no attribute {name!r}")
        return self._overview().get(name)

    def _repr_html_(self) -> str:
        return tables.as_html(self)

    @cached_property
    def welfare(self) -> float:
        return self._statistics.welfare

    @cached_property
    def cost(self) -> dict[str, float]:
        return {"before": self._statistics.cost_before, "after": self._statistics.cost_after}

    @cached_property
    def hit_ratio(self) -> dict[str, float]:
        return self._statistics.hit_ratio

    @cached_property
    def fingerprint(self) -> str | None:
        if self._request_terms is None:
            return self.game.fingerprint
        return fingerprint(self.game, self._request_terms)

    @cached_property
    def gains(self) -> dict[str, float]:
        return ByName(zip(self.game.nodes, self._statistics.gains.tolist(), strict=True))

    @cached_property
    def copies(self) -> dict[str, int]:
        return ByName(zip(self.game.items, self._statistics.copies.tolist(), strict=True))

    @cached_property
    def link_load(self) -> list[dict[str, Any]]:
        network, load = self.game.network, self._statistics.link_load
        used = np.flatnonzero(load)
        names = np.array(self.game.nodes, object)
        ends = (names[end[used]].tolist() for end in (network.tail, network.head))
        return [
            {"from": tail, "to": head, "load": amount}
            for tail, head, amount in zip(*ends, load[used].tolist(), strict=True)
        ]

    def table(self, name: str) -> dict[str, list[Any]]:
        """`nodes`, `items`, `links`, `moves` or `welfare`, as `pandas.DataFrame` takes them."""
        return tables.table(self, name)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data: what `--json` prints."""
        with memory.without_collecting():
            return self._overview() | {key: getattr(self, key) for key in LARGE_KEYS}

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `result.json`, `trace.jsonl` and, unless it is large, `game.json`: all or none.

        If that fails, the exception has this result as its attribute `result`.
        """
        with files.carrying(self):
            saving.save(self, Path(folder))

    def _profile_for(self, game: Game) -> dict[str, list[str]]:
        """To be checked or played on in a game; a note says if that is not the one that was run."""
        if game is not vars(self).get("game"):
            is_game_of({**self._overview(), "fingerprint": self.fingerprint}, game)
        return self.profile

    def _overview(self) -> dict[str, Any]:
        return {
            **self.game.heading(RESULT_FORMAT),
            "seed": self.options["seed"],
            "options": self.options,
            **{key: getattr(self, key) for key in KEYS},
        }

    # Only what follows reads the history or the game's routes.

    @cached_property
    def moves(self) -> int:
        return self._history.moves

    @cached_property
    def last_move(self) -> float:
        return self._history.last_move

    @cached_property
    def profile(self) -> dict[str, list[str]]:
        return named_holdings(self.game, self._history.profile())

    @cached_property
    def _beginning(self) -> dict[str, Any]:
        """The profile before the first move, and its welfare."""
        start = self._history.start
        holders = without_the_empty(named_holdings(self.game, start)) if len(start) else {}
        return {"start": holders, "welfare": welfare_of(self.game, start)}

    def trace(self) -> Iterator[dict[str, Any]]:
        """Every move in order of time, with the true welfare after it."""
        for changes, after in self._blocks_of_moves():
            for move, value in zip(named_moves(self.game, changes), after.tolist(), strict=True):
                yield {**move, "welfare": value}

    def _welfare_by_move(self) -> Iterator[tuple[Array, Array]]:
        """The trace's times and welfare alone, in blocks."""
        for changes, after in self._blocks_of_moves():
            yield changes["time"][move_ends(changes) - 1], after

    def _blocks_of_moves(self) -> Iterator[tuple[Array, Array]]:
        """Whole moves in order of time, and the welfare after each."""
        welfare = self._beginning["welfare"]
        for changes, after in welfare_after(self.game, self._history, -1.0, welfare):
            yield changes, after[move_ends(changes) - 1]

    def _game_to_store(self) -> Game | None:
        hops, requests = self.game.path_lengths()
        is_small = (hops * requests).sum() <= STORED_HOPS_LIMIT
        return self.game if is_small or self.game.origin.source is None else None
