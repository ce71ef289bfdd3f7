"""The large parts of a result, which are worked out or read only when they are asked for."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from cachegame.base.compiled import Array
from cachegame.base.progress import Progress, silent
from cachegame.coordinator.results import trace_text
from cachegame.coordinator.results.documents import Beginning, LinkLoad, Move, Phase
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import NamedProfile

LARGE_KEYS = ("profile", "gains", "copies", "link_load")


def kind_of_game(phase: int) -> str:
    """Its key among a result's `files`."""
    return f"game-of-phase-{phase}" if phase else "game"


class Details(ABC):
    """`Played` has them from a run, and `Stored` from its folder."""

    game: Game
    fingerprint: str | None
    phases: list[Phase] | None
    profile: NamedProfile
    gains: dict[str, float]
    copies: dict[str, int]
    link_load: list[LinkLoad]
    beginning: Beginning

    @abstractmethod
    def phase_game(self, number: int) -> Game: ...

    @abstractmethod
    def games_to_store(self) -> dict[str, Game]:
        """By their kinds of file."""

    @abstractmethod
    def as_json(self, key: str) -> Any:
        """One of `LARGE_KEYS` for `files.json_chunks`, if possible without its Python value."""

    @abstractmethod
    def trace_blocks(self, progress: Progress = silent) -> Iterator[bytes]:
        """The trace's lines but the first, many at a time."""

    @abstractmethod
    def welfare_by_move(self) -> Iterator[tuple[Array, Array]]:
        """The trace's times and welfare alone, in blocks; and those at each change of the game."""

    def trace(self) -> Iterator[Move]:
        return (move for lines in self.trace_blocks() for move in trace_text.moves_in(lines))

    def sampled_trace(self, stride: int, progress: Progress = silent) -> list[dict[str, Any]]:
        """Every so many lines, and the last. Each has the `count` of moves up to it."""
        sample: list[dict[str, Any]] = []
        lines_before = moves_before = 0
        for lines, figures in self._figures_by_block(progress):
            counts, texts = moves_before + figures.is_move.cumsum(), lines.splitlines()
            if lines_before % stride:  # the last block's last line was not the trace's last
                sample.pop()
            for line in sorted(
                {*range((-lines_before - 1) % stride, len(counts), stride), len(counts) - 1}
            ):
                (move,) = trace_text.moves_in(texts[line])
                sample.append({**move, "count": int(counts[line])})
            lines_before, moves_before = lines_before + len(counts), int(counts[-1])
        return sample

    def _figures_by_block(self, progress: Progress) -> Iterator[tuple[bytes, trace_text.Figures]]:
        for lines in self.trace_blocks(progress):
            yield lines, trace_text.figures_in(lines)
