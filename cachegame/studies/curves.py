"""Welfare against time: each run's samples, and their mean over the runs of a setting.

Runs are sampled at times that they all share, so that their mean is exact there. An *event* is a
change of the game, or the start or the end of a fault. One that waits for `settled` comes at
another time in each run, so such runs are *aligned*: time counts from the first event, and before
a later one each run waits at its sink for the slowest.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.intervals import student_factor

CURVE_FORMAT = "cachegame.curve/1"
_STEPS = 16
# Sixteen equal steps in the first round, and as many in each doubling of the time after it.
TIMES = np.concatenate(
    [np.arange(_STEPS) / _STEPS, *(2**k * (1 + np.arange(_STEPS) / _STEPS) for k in range(25))]
)
BEFORE_THE_EVENTS = -1.0  # the time, in an aligned curve, of the welfare before the first event
_DECIMALS = 7  # of an aligned time; any more would differ between runs by rounding alone
Curve = dict[str, Any]  # a line of `curves.jsonl`, without its format and cell


def sampled(
    start: float, blocks: Iterable[tuple[Array, Array]], events: Mapping[float, float | None]
) -> Curve:
    """A run's `welfare` at `TIMES`, up to the first of them that follows its last move.

    `blocks` are the times of its moves, in order, and the welfare after each. The steps would pass
    over a late event, so they begin anew at each, in `after_events`. `events` maps their times
    to the welfare just before, where the moves cannot tell it: the last may come at that very time.
    """
    starts = sorted(events)
    spans = pairwise([*starts, math.inf])
    times = np.concatenate([TIMES, *(at + TIMES[at + TIMES < until] for at, until in spans)])
    values, before, end = np.full(len(times), start, float), np.full(len(starts), start, float), 0.0
    for moves, welfare in blocks:
        if len(moves):
            latest = np.searchsorted(moves, times, side="right") - 1
            values, end = np.where(latest >= 0, welfare[latest], values), moves[-1]
            earlier = np.searchsorted(moves, starts) - 1
            before = np.where(earlier >= 0, welfare[earlier], before)
    count = int(np.searchsorted(TIMES, end)) + 1
    points = [[t, float(f"{v:.9g}")] for t, v in zip(times.tolist(), values, strict=True)]
    curve: Curve = {"welfare": [value for _, value in points[:count]]}
    if finer := [point for point in points[len(TIMES) :] if point[0] < TIMES[count - 1]]:
        curve["after_events"] = finer
    if starts:
        before = np.array([events[at] or v for at, v in zip(starts, before, strict=True)])
        curve["events"] = [[at, float(f"{v:.9g}")] for at, v in zip(starts, before, strict=True)]
    return curve


def as_cost(curve: Curve) -> Curve:
    """The same curve with cost in the place of welfare, which is what caches save of the cost."""
    starts, before = np.array(curve["without_caches"]).T

    def cost(time: float, welfare: float, side: Any = "right") -> float:
        return float(before[max(np.searchsorted(starts, time, side) - 1, 0)] - welfare)

    found: Curve = {"welfare": list(map(cost, TIMES, curve["welfare"]))}
    found["after_events"] = [[at, cost(at, value)] for at, value in curve.get("after_events", ())]
    found["events"] = [[at, cost(at, value, "left")] for at, value in curve.get("events", ())]
    found["swing"] = [cost(math.inf, value) for value in reversed(curve.get("swing", ()))]
    return found


def _value_at(times: Array, values: Array, at: Any) -> Array:
    """Read a step function, which keeps each value from its time until the next."""
    found: Array = values[np.searchsorted(times, at, side="right") - 1]
    return found


class Course(NamedTuple):
    """One run's welfare, which holds from each time to the next."""

    times: Array
    welfare: Array
    stopped_at: float  # infinite if it reached a sink
    swing: tuple[float, float]  # its least and greatest welfare from then on, as far as was seen


def course_of(curve: Curve, stopped_at: float) -> Course:
    points = [*zip(TIMES, curve["welfare"], strict=False), *curve.get("after_events", ())]
    times, welfare = np.array(sorted(map(tuple, points))).T
    late = welfare[times >= min(stopped_at / 2, times[-1])]  # for a curve that has no swing
    return Course(times, welfare, stopped_at, curve.get("swing") or (late.min(), late.max()))


def events_of(curve: Curve) -> list[list[float]]:
    """Each event's time, and the welfare before it.

    A curve from an earlier release lacks `events`. Its events are where the steps begin anew.
    """
    if "events" in curve:
        return list(curve["events"])
    starts: list[float] = []
    step = 0
    for time, _ in curve.get("after_events", ()):
        if not starts or time != starts[-1] + TIMES[step]:
            starts, step = [*starts, time], 0
        step += 1
    times, welfare, _, _ = course_of(curve, math.inf)
    return [[at, welfare[max(int(np.searchsorted(times, at)) - 1, 0)]] for at in starts]


def aligned(curve: Curve, stopped_at: float, gaps: Sequence[float]) -> Course:
    """A run's course, with its first event at time 0 and the others `gaps` apart.

    A run without events is level at its last welfare.
    """
    whole, events = course_of(curve, stopped_at), events_of(curve)
    if not events:
        times, stopped_at = (
            np.array([BEFORE_THE_EVENTS]),
            0.0 if stopped_at < math.inf else math.inf,
        )
        return Course(times, whole.welfare[-1:], stopped_at, whole.swing)
    points, shown_at = [(BEFORE_THE_EVENTS, events[0][1])], 0.0
    for number, ((at, _), (until, last)) in enumerate(pairwise([*events, [math.inf, math.nan]])):
        count = np.count_nonzero(at + TIMES < min(until, whole.times[-1]))
        steps = TIMES[: count + (until == math.inf or not count)]
        points += zip(
            shown_at + steps, _value_at(whole.times, whole.welfare, at + steps), strict=True
        )
        if until == math.inf:
            stopped_at += shown_at - at
        else:  # its last moves before the next event may have come after the last step
            if TIMES[len(steps)] < gaps[number]:
                points.append((shown_at + TIMES[len(steps)], last))
            shown_at += gaps[number]
    times, welfare = np.array(points).T
    return Course(times.round(_DECIMALS), welfare, stopped_at, whole.swing)


@dataclass
class MeanCurve:
    """The mean welfare of one setting's runs against time. Each counts at its latest sample.

    Once a run has been stopped without a sink, only its swing is known. So the mean is then known
    only to lie between `least` and `greatest`.
    """

    is_aligned: bool = False
    runs: int = 0
    times: Array = field(default_factory=lambda: np.empty(0))
    totals: Array = field(default_factory=lambda: np.empty((0, 3)))  # welfare, least, greatest
    stops: list[float] = field(default_factory=list)  # of the runs without a sink
    squares: Array = field(default_factory=lambda: np.empty(0))  # the sum of those of the welfare
    cost: "MeanCurve | None" = None  # the same for cost, in a study with changes or faults

    def add(self, course: Course) -> None:
        stops = [course.stopped_at] if course.stopped_at < math.inf else []
        shared = np.union1d(self.times, np.append(course.times, stops))
        values = np.column_stack([_value_at(course.times, course.welfare, shared)] * 3)
        values[shared >= course.stopped_at, 1:] = course.swing
        earlier = _value_at(self.times, self.squares, shared) if self.runs else 0.0
        self.squares = values[:, 0] ** 2 + earlier
        self.totals = values + (_value_at(self.times, self.totals, shared) if self.runs else 0.0)
        self.runs, self.times, self.stops = self.runs + 1, shared, self.stops + stops

    @property
    def known_until(self) -> float:
        return min(self.stops, default=math.inf)

    @property
    def levels_off_at(self) -> float:
        """The time after which the mean stays within a five-hundredth of its range of its end."""
        is_far = np.abs(self.totals - self.totals[-1]).max(axis=1) > 0.002 * np.ptp(self.totals)
        return float(self.times[np.flatnonzero(is_far).max(initial=-1) + 1])

    @property
    def welfare(self) -> Array:
        return self.totals[:, 0] / self.runs

    @property
    def half_width(self) -> Array:
        """Of the mean's 95 % interval at each time; 0 for a single run."""
        if self.runs < 2:
            return np.zeros(len(self.times))
        variance = (self.squares - self.runs * self.welfare**2).clip(0) / (self.runs - 1)
        return student_factor(self.runs) * np.sqrt(variance / self.runs)

    @property
    def least(self) -> Array:
        return self.totals[:, 1] / self.runs

    @property
    def greatest(self) -> Array:
        return self.totals[:, 2] / self.runs
