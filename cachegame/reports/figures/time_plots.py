"""A sweep against time: how soon runs settle, and their welfare meanwhile.

The compared option gives the series, and each combination of the others has a panel.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from cachegame.base.intervals import share_interval
from cachegame.coordinator.status import Status
from cachegame.reports.figures import captions, style
from cachegame.studies.curves import BEFORE_THE_EVENTS, MeanCurve
from cachegame.studies.rows import Row, group_of, grouped, left_out, setting_key

MOST_PANELS = MOST_SERIES = 12
_BANDS = "Pale bands are 95 % intervals."
Draw = Callable[[Any, list[Row], dict[str, Any]], None]


def _panels(
    figure: Any, rows: Sequence[Row], varied: Sequence[str], by: str | None, draw: Draw
) -> list[str]:
    """Draws, and returns remarks on what there was no room for."""
    from matplotlib.lines import Line2D

    compared, others = [by] if by else [], [option for option in varied if option != by]
    titles = captions.setting_names(rows, others, with_options=True)
    names = captions.setting_names(rows, compared)
    # Earlier series are wider, so that one which a later one covers still shows.
    widths = np.linspace(1.2, min(3.2, 0.6 + 0.6 * len(names)), min(len(names), MOST_SERIES))[::-1]
    looks = {
        key: {"color": style.series_style(k)["color"], "linestyle": style.dashes(k), "linewidth": w}
        for k, (key, w) in enumerate(zip(names, widths, strict=False))
    }
    panels = list(grouped(rows, others).items())[:MOST_PANELS]
    columns = 1 if len(panels) == 1 else 2 if len(panels) in (2, 4) else 3
    lines = math.ceil(len(panels) / columns)
    if len(panels) > 1:
        figure.set_size_inches(max(6.8, 2.9 * columns), 1.2 + 2.3 * lines)
    for number, (key, members) in enumerate(panels):
        axes = figure.add_subplot(lines, columns, number + 1, sharey=next(iter(figure.axes), None))
        axes.set_title(titles[key].replace(", ", ",\n" if len(titles[key]) > 36 else ", "), size=9)
        axes.set_xlabel(captions.TIME if number + columns >= len(panels) else "")
        for series, runs in grouped(members, compared).items():
            if series in looks:
                draw(axes, runs, looks[series])
    if by:
        entries = [(Line2D([], [], **look), names[key]) for key, look in looks.items()]
        style.legend(figure, entries, captions.option_title(by))
    cut = {"panels": (MOST_PANELS, len(titles)), "series": (MOST_SERIES, len(names))}
    return [f"The first {m} of {n} {what} are drawn." for what, (m, n) in cut.items() if n > m]


def _finish(figure: Any, title: str, end: float, usual_end: float, since: str = "") -> None:
    """Time is logarithmic after the first round if most of what happens would crowd the start.

    `since` names the moment from which it counts, if that is not the start of the run.
    """
    is_logarithmic = end > 10 * max(1.0, usual_end)
    lead_in = -0.5 if is_logarithmic else max(-0.06 * end, BEFORE_THE_EVENTS)
    for axes in figure.axes:
        if since and axes.get_xlabel():
            axes.set_xlabel(f"Time since {since} (rounds)")
        if is_logarithmic:
            axes.set_xscale("symlog", linthresh=1, linscale=0.6)
            axes.set_xticks([0, *(10**k for k in range(int(math.log10(end)) + 1))])
        else:
            axes.locator_params(axis="x", nbins=6)
        axes.set_xlim(lead_in if since else 0, end)
        style.plain_ticks(axes.xaxis)
        style.plain_ticks(axes.yaxis)
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel(title.replace(" (", "\n(") if len(figure.axes) > 1 else title)


def _band(axes: Any, times: Any, low: Any, high: Any, look: dict[str, Any]) -> None:
    axes.fill_between(times, low, high, step="post", color=look["color"], alpha=0.13, linewidth=0)


def seeking_a_sink(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if group_of(row) in ("settled", "no_sink") and "last_move" in row]


def settling_figure(
    rows: Sequence[Row], varied: Sequence[str], by: str | None, remarks: list[str] | None
) -> Any:
    """The share is of all runs, and none is assumed to settle after it was stopped.

    Kaplan and Meier's estimate would assume that a stopped run is like those that go on. Here a run
    is stopped because it makes no progress, so that estimate would be too high.
    """
    rows = seeking_a_sink(rows)
    has_changes = any("last_change" in row for row in rows)

    def end_of(run: Row) -> float:
        """When it settled, or was stopped; after a change, counted from that."""
        if run["status"] == Status.SINK:
            return float(run["settling_time" if has_changes else "last_move"])
        return float(run["rounds"] - run.get("last_change", 0))

    ends = list(map(end_of, rows))
    end = 1.05 * max(ends) or 1.0

    def draw(axes: Any, runs: list[Row], look: dict[str, Any]) -> None:
        times = np.sort([end_of(run) for run in runs if run["status"] == Status.SINK])
        shares = np.arange(len(times) + 1) / len(runs)
        axes.step([0, *times, end], [*shares, shares[-1]], where="post", **look)
        if len(runs) > 1:
            ends = np.array([share_interval(count, len(runs)) for count in range(len(shares))])
            low, high = np.vstack([ends, ends[-1]]).T
            _band(axes, [0, *times, end], low, high, look)
        for status, marker in ((Status.UNSETTLED, "|"), (Status.CYCLE, "x")):
            if stops := [end_of(run) for run in runs if run["status"] == status]:
                heights = shares[np.searchsorted(times, stops, side="right")]
                marks = {"markersize": 5 + 2.5 * look["linewidth"], "markeredgewidth": 1.3}
                axes.plot(stops, heights, marker, color=look["color"], zorder=3, **marks)
        axes.set_ylim(-0.04, 1.04)

    statuses = [row["status"] for row in rows]
    settled = statuses.count(Status.SINK)
    said = [f"A run settles at its last move; {settled:,} of {len(rows):,} did."]
    said += [_BANDS] if len(rows) > len(grouped(rows, varied)) else []
    if count := statuses.count(Status.UNSETTLED):
        said.append(f"Ticks: {count:,} stopped unsettled (censored); later shares may be higher.")
    if count := statuses.count(Status.CYCLE):
        said.append(f"Crosses: {count:,} proven to cycle.")
    with style.new_figure() as figure:
        cut = _panels(figure, rows, varied, by, draw)
        usual_end, since = float(np.quantile(ends, 0.25)), "the last change" if has_changes else ""
        _finish(figure, "Share of runs settled", end, usual_end, since)
        style.footnote(figure, cut if remarks is None else [*said, *cut, *remarks])
    return figure


def welfare_figure(
    rows: Sequence[Row],
    varied: Sequence[str],
    by: str | None,
    remarks: list[str] | None,
    curve_of: Callable[[Row], MeanCurve | None],
    measure: str = "welfare",
) -> Any:
    """`measure` is `welfare`, or `cost` if the curves are of that."""
    curves: Mapping[tuple[str, ...], MeanCurve] = {
        key: curve for key, runs in grouped(rows, varied).items() if (curve := curve_of(runs[0]))
    }
    swinging = [curve for curve in curves.values() if curve.least[-1] < curve.greatest[-1]]
    ends = [max(curve.levels_off_at, 0.0) for curve in curves.values()]
    end = max([1.15 * max(ends), *(1.5 * curve.times[-1] for curve in swinging)]) or 1.0

    def draw(axes: Any, runs: list[Row], look: dict[str, Any]) -> None:
        if not (curve := curves.get(setting_key(runs[0], varied))):
            return
        is_known = curve.times <= curve.known_until
        last = curve.known_until if curve.known_until < math.inf else max(end, curve.times[-1])
        times, welfare = np.append(curve.times[is_known], last), curve.welfare[is_known]
        axes.step(times, np.append(welfare, welfare[-1]), where="post", **look)
        if curve.runs > 1:
            half = curve.half_width[is_known]
            low, high = (np.append(edge, edge[-1]) for edge in (welfare - half, welfare + half))
            _band(axes, times, low.clip(0), high, look)
        if curve.known_until < end and seeking_a_sink(runs):
            later = np.flatnonzero(curve.times >= curve.known_until)
            times = np.append(curve.times[later], max(end, curve.times[-1]))
            band = (edge[np.append(later, later[-1])] for edge in (curve.least, curve.greatest))
            shades = {"facecolor": (look["color"], 0.25), "edgecolor": look["color"], "lw": 0.7}
            axes.fill_between(times, *band, step="post", **shades)
            axes.plot(last, welfare[-1], "o", color=look["color"], mfc="white", zorder=3)
        if share := float(np.mean([left_out(run, "mean_welfare") for run in runs])):
            when = (
                " in the outage" if share > np.mean([r.get("unserved") or 0 for r in runs]) else ""
            )
            text = f"{captions.percent(share)} unserved{when}"
            above = (-4, 4 + 10 * len(axes.texts))
            place = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "right"}
            axes.annotate(text, (1, 0), above, color=look["color"], size=8, **place)

    counted = sum(curve.runs for curve in curves.values())
    said = [f"Means over {counted:,} of {len(rows):,} runs, settled or not."]
    said += [_BANDS] if counted > len(curves) else []
    if is_aligned := any(curve.is_aligned for curve in curves.values()):
        said.append(
            "Runs are aligned on their first change or fault; before a later one, each waits for "
            "the slowest. A run without any is drawn as it ended."
        )
    if any(group_of(row) == "no_sink" for row in rows):
        said.append(
            "Open circle: the first stop without a sink. The outlined band after it counts each "
            f"stopped run at the least and the greatest {measure} between which it kept moving."
        )
    with style.new_figure() as figure:
        cut = _panels(figure, rows, varied, by, draw)
        usual_end = min((time for time in ends if time), default=0.0)
        title = captions.WELFARE if measure == "welfare" else captions.COST
        _finish(figure, title, end, usual_end, "the change" if is_aligned else "")
        if any(axes.texts for axes in figure.axes):  # make room for them, under the curves
            low, high = figure.axes[0].get_ylim()
            lines = max(len(axes.texts) for axes in figure.axes)
            figure.axes[0].set_ylim(low - 0.07 * lines * (high - low), high)
        style.footnote(figure, cut if remarks is None else [*said, *cut, *remarks])
    return figure
