"""A sweep's means, and its paired differences, against one option, with a series for the rest."""

import functools
import math
from collections.abc import Sequence
from typing import Any

from cachegame.reports.figures import captions, style
from cachegame.reports.figures.scales import Scale, apply_scale, scale_of
from cachegame.studies.rows import YES_OR_NO, Row, grouped, label
from cachegame.studies.summary import is_numeric, lacks_some

MOST_SERIES = 24
_SPREAD_POINTS = 15  # of all series together, along an axis of numbers


def default_across(rows: Sequence[Row], varied: Sequence[str]) -> str | None:
    """The first varied option; but a number takes the place of policies or variants."""
    numeric = [option for option in varied if is_numeric(rows, option)]
    return (
        numeric[0] if numeric and varied[0] in ("policy", "variant") else next(iter(varied), None)
    )


def _unserved(lines: list[Row]) -> list[Row]:
    """The share of the requests that each line leaves out, as lines; none if none does."""
    if not any(line.get("unserved") or line.get("baseline_unserved") for line in lines):
        return []
    return [line | {"mean": line["unserved"], "low": None, "high": None} for line in lines]


class Plot:
    """The axis and the series come from all the rows, so that they agree between plots."""

    def __init__(self, rows: Sequence[Row], varied: Sequence[str], across: str | None) -> None:
        self.across, self.scale = across, scale_of(rows, across)
        self.others = [option for option in varied if option != across]
        self.series = captions.setting_names(rows, self.others)
        self.remarks: list[str] = []
        self._handles: dict[tuple[str, ...], Any] = {}
        self._is_shifted = False

    def means(self, lines: list[Row], measure: str, exponents: Sequence[Row] = ()) -> Any:
        """With `exponents`, the values have a logarithmic axis and each series names its own."""
        unserved = _unserved(lines)
        size = self._size(2, 5.6) if unserved else self._size(1, 4.2)
        with style.new_figure(*size) as figure:
            axes, *beside = self._panels(figure, [2, 1] if unserved else [1])
            self._draw(axes, lines, self.scale)
            least = min(line["mean"] if line["low"] is None else line["low"] for line in lines)
            means = [line["mean"] for line in lines]
            is_tall = least > 0 and max(means) >= 30 * min(means)
            look: dict[str, Any] = {"label": captions.measure_title(measure)}
            if measure in ("settled", *YES_OR_NO):
                look["lim"] = (-0.03, 1.03)
            elif is_tall or (exponents and min(means) > 0):
                look["scale"] = "log"
            elif 0 <= least <= 0.3 * max(means):
                look["lim"] = (0, None if any(means) else 1)
            self._set_value_axis(axes, look)
            for panel in beside:
                self._draw_unserved(panel, unserved, self.scale)
                axes.label_outer()
                figure.align_ylabels()
            for key, (line,) in grouped(exponents, self.others).items():
                self.series[key] += f" (exponent {line['exponent']:.2f})"
            self._finish(figure)
        return figure

    def speed_up(self, measured: list[Row], by_critical_path: list[Row], ideal: list[Row]) -> Any:
        from matplotlib.lines import Line2D

        in_legend = "#555555" if self.others else style.COLOURS[0]
        guides: list[tuple[str, list[Row], dict[str, Any]]] = [
            ("of the critical path", by_critical_path, {"ls": ":", "marker": "x"}),
            ("ideal", ideal, {"ls": "--", "color": "#999999", "linewidth": 1}),
        ]
        with style.new_figure(*self._size(1, 4.2)) as figure:
            axes, turn = figure.add_subplot(), -1 if self.scale.runs_down else 1
            self._draw(axes, measured, self.scale)
            looks: dict[str, Any] = {"measured": style.series_style(0) | {"color": in_legend}}
            for name, lines, look in guides:
                for key, found in grouped(lines, self.others).items():
                    colour = style.series_style(list(self.series).index(key))["color"]
                    points = sorted((self._place(f, self.scale), f["mean"]) for f in found)
                    along = list(zip(*points, strict=True))[::turn]
                    axes.plot(*along, **{"color": colour, **look}, zorder=1.9)
                    looks[name] = {"color": in_legend, **look}
            handles = [Line2D([], [], **look) for look in looks.values()]
            axes.legend(handles, list(looks), loc="upper left", fontsize=8.5)
            values = {"scale": "log"} if self.scale.kind == "log" else {"lim": (0, None)}
            self._set_value_axis(axes, {"label": captions.measure_title("speed_up"), **values})
            self._finish(figure)
        return figure

    def differences(self, lines: list[Row], measures: list[str], baseline: str) -> Any:
        scale = self.scale
        if scale.kind == "names" and self.across is not None:  # the baseline has no place
            present = dict.fromkeys(label(line[self.across]) for line in lines)
            scale = scale._replace(places={key: k for k, key in enumerate(present)})
        by_measure = [[line for line in lines if line["measure"] == m] for m in measures]
        unserved = next(filter(None, map(_unserved, by_measure)), [])
        count = len(measures) + bool(unserved)
        with style.new_figure(*self._size(count, 1.6 + 2.3 * count)) as figure:
            panels = self._panels(figure, [1] * count)
            for axes, measure, own in zip(panels, measures, by_measure, strict=False):
                zero = axes.axvline if scale.runs_down else axes.axhline
                zero(0, color="#333333", linewidth=0.8)
                self._draw(axes, own, scale)
                title = captions.measure_title(measure).replace(" (", "\n(")
                self._set_value_axis(axes, {"label": title})
                axes.label_outer()
            if unserved:
                self._draw_unserved(panels[-1], unserved, scale, "(share, not a difference)")
            panels[0].set_title(f"Difference from {baseline}", fontsize=10)
            figure.align_ylabels()
            self._finish(figure)
        return figure

    def _panels(self, figure: Any, sizes: list[int]) -> list[Any]:
        if self.scale.runs_down:
            return list(
                figure.subplots(1, len(sizes), squeeze=False, sharey=True, width_ratios=sizes)[0]
            )
        return list(
            figure.subplots(len(sizes), squeeze=False, sharex=True, height_ratios=sizes)[:, 0]
        )

    def _draw_unserved(
        self, axes: Any, lines: list[Row], scale: Scale, unit: str = "(share of requests)"
    ) -> None:
        self._draw(axes, lines, scale)
        self._set_value_axis(axes, {"label": f"Unserved\n{unit}", "lim": (0, None)})
        axes.label_outer()

    def _place(self, line: Row, scale: Scale) -> float:
        return scale.places[label(line[self.across]) if self.across else ""]

    def _size(self, panels: int, usual_height: float) -> tuple[float, float]:
        if self.scale.runs_down:
            line = 0.16 + 0.02 * min(len(self.series), 8)
            return 3.4 + 3 * panels, 1.2 + line * len(self.scale.places)
        return 6.4, usual_height

    def _set_value_axis(self, axes: Any, look: dict[str, Any]) -> None:
        letter, axis = ("x", axes.xaxis) if self.scale.runs_down else ("y", axes.yaxis)
        axes.set(**{letter + name: value for name, value in look.items()})
        if self.scale.runs_down and "scale" not in look:
            axes.locator_params(axis="x", nbins=4)  # long numbers stand side by side
        style.plain_ticks(axis, logarithmic="scale" in look)

    def _draw(self, axes: Any, lines: list[Row], scale: Scale) -> None:
        from matplotlib.transforms import ScaledTranslation

        place = functools.partial(self._place, scale=scale)
        by_series = grouped(lines, self.others)
        numbers = {key: k for k, key in enumerate(self.series) if k < MOST_SERIES}
        drawn = [key for key in numbers if key in by_series]
        turn = -1 if scale.runs_down else 1  # puts a pair of place and value in the order x, y
        slot = 72 * (axes.figure.get_size_inches()[::turn][0] - 1) / len(scale.places)
        spread = 0.6 * slot if scale.kind == "names" else min(0.6 * slot, _SPREAD_POINTS)
        apart = min(12 if scale.kind == "names" else 4.5, spread / len(numbers))
        # Without bars there is nothing to keep apart, and a shift could make lines cross.
        if scale.kind != "names" and all(line["low"] is None for line in lines):
            apart = 0.0
        self._is_shifted |= apart > 0 and len(drawn) > 1 and scale.kind != "names"
        for position, key in enumerate(drawn):
            points, look = sorted(by_series[key], key=place), style.series_style(numbers[key])
            look["linestyle"] = "none" if scale.kind == "names" else style.dashes(numbers[key])
            xs, means = list(map(place, points)), [line["mean"] for line in points]
            errors = [
                [math.nan if p[end] is None else abs(p[end] - p["mean"]) for p in points]
                for end in ("low", "high")
            ]
            whiskers = {"xerr": errors} if scale.runs_down else {"yerr": errors, "capsize": 2}
            bars = axes.errorbar(*(xs, means)[::turn], elinewidth=0.9, **whiskers, **look)
            self._handles[key], artists = bars, bars.get_children()
            if partial := list(filter(lacks_some, points)):
                look |= {"markerfacecolor": "white", "markersize": 6, "linestyle": "none"}
                hollow = [place(p) for p in partial], [p["mean"] for p in partial]
                artists += axes.plot(*hollow[::turn], zorder=3, **look)
            # Series are set apart on the page, not in the data, so that equal ones stay visible.
            inches = apart * (position - (len(drawn) - 1) / 2) / 72
            right, up = (0, -inches) if scale.runs_down else (inches, 0)
            shift = ScaledTranslation(right, up, axes.figure.dpi_scale_trans)
            for artist in artists:
                artist.set_transform(axes.transData + shift)
                artist.set(clip_on=False, in_layout=False)
        apply_scale(axes, scale)
        if scale.kind in ("linear", "log"):
            axes.margins(x=0.04 + 0.5 * apart * len(drawn) / (slot * len(scale.places)))

    def _finish(self, figure: Any) -> None:
        if self.others:
            entries = [(self._handles[k], n) for k, n in self.series.items() if k in self._handles]
            style.legend(figure, entries, "; ".join(map(captions.option_title, self.others)))
        if self.remarks and self._is_shifted:
            self.remarks.append("Series are shifted sideways a little, so that none hides another.")
        if len(self.series) > MOST_SERIES:
            self.remarks.append(f"The first {MOST_SERIES} of {len(self.series)} series are drawn.")
        style.footnote(figure, self.remarks)
