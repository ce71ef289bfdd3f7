"""Welfare against time, sampled at times that all runs share, so that their mean is exact there."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from cachegame.base.compiled import Array

CURVE_FORMAT = "cachegame.curve/1"
_STEPS = 16
# Sixteen equal steps in the first round, and as many in each doubling of the time after it.
TIMES = np.concatenate(
    [np.arange(_STEPS) / _STEPS, *(2**k * (1 + np.arange(_STEPS) / _STEPS) for k in range(25))]
)


def sampled(start: float, blocks: Iterable[tuple[Array, Array]]) -> list[float]:
    """A run's welfare at `TIMES`, up to the first of them that follows its last change.

    `blocks` are the times of its moves, in order, and the welfare after each.
    """
    curve, end = np.full(len(TIMES), start, float), 0.0
    for times, welfare in blocks:
        if len(times):
            latest = np.searchsorted(times, TIMES, side="right") - 1
            curve, end = np.where(latest >= 0, welfare[latest], curve), times[-1]
    return [float(f"{value:.9g}") for value in curve[: np.searchsorted(TIMES, end) + 1]]


@dataclass
class MeanCurve:
    """Over the runs of one setting. A run that has ended counts at its last welfare."""

    runs: int = 0
    total: Array = field(default_factory=lambda: np.zeros(1))
    known_until: float = math.inf  # when the first run without a sink was stopped

    def add(self, welfare: list[float], stopped_at: float) -> None:
        length = max(len(welfare), len(self.total))
        total, added = (
            np.pad(part, (0, length - len(part)), "edge") for part in (self.total, welfare)
        )
        self.runs, self.total = self.runs + 1, total + added
        self.known_until = min(self.known_until, stopped_at)

    @property
    def times(self) -> Array:
        return TIMES[: len(self.total)]

    @property
    def levels_off_at(self) -> float:
        """The time after which the mean stays within a five-hundredth of its range of its end."""
        is_far = np.abs(self.total - self.total[-1]) > 0.002 * np.ptp(self.total)
        return float(TIMES[np.flatnonzero(is_far).max(initial=-1) + 1])

    @property
    def welfare(self) -> Array:
        return self.total / self.runs
