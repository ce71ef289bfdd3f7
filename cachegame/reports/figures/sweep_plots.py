"""A sweep's plots: each measure against the first varied option, a series for each of the rest."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from cachegame.reports.figures.style import caption, new_figure, plain_ticks, series_style
from cachegame.studies.ledger import Row
from cachegame.studies.summary import label, pick

PLOTTED = {
    "efficiency": "Efficiency (welfare / upper bound)",
    "welfare": "Welfare",
    "settled": "Share of runs that settled",
    "last_move": "Rounds until the last move",
    "moves": "Moves",
    "messages": "Messages",
    "solve_seconds": "Seconds spent solving",
}
MOST_SERIES = 24


def sweep_figures(summary: list[Row], varied: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """Each figure must be used before the next is asked for."""
    for measure, title in PLOTTED.items():
        if pick(summary, measure):
            with new_figure(7, 4.2) as figure:
                _draw(figure, summary, varied, measure)
                figure.axes[0].set_ylabel(title)
                yield measure, figure


def _positions(summary: list[Row], option: str | None) -> tuple[dict[str, float], str | None]:
    """Where each value of the option goes, and the name of the axis if it is numeric."""
    if option is None:
        return {"all runs": 0}, None
    listed = {label(row[option]): row[option] for row in summary}
    if all(type(value) in (int, float) for value in listed.values()):
        return listed, option.replace("_", " ")
    if option == "network" and len({name.partition(":")[0] for name in listed}) == 1:
        sizes = {label(row[option]): row["mean"] for row in summary if row["measure"] == "nodes"}
        if len(set(sizes.values())) == len(listed):
            return sizes, "nodes"
    return {name: position for position, name in enumerate(listed)}, None


def _draw(figure: Any, summary: list[Row], varied: Sequence[str], measure: str) -> None:
    axes, option = figure.add_subplot(), varied[0] if varied else None
    position, axis_name = _positions(summary, option)

    def name_of(row: Row) -> str:
        return ", ".join(f"{k.replace('_', ' ')} {caption(label(row[k]))}" for k in varied[1:])

    names = list(dict.fromkeys(map(name_of, summary)))  # so that colours agree between plots
    series = defaultdict(list)
    for row in pick(summary, measure):
        series[name_of(row)].append((position[label(row[option]) if option else "all runs"], row))
    for number, name in enumerate(names[:MOST_SERIES]):
        points = sorted(series[name], key=lambda point: point[0])
        shift = 0 if axis_name else 0.5 * ((number + 0.5) / min(len(names), MOST_SERIES) - 0.5)
        xs, rows, style = (
            [x + shift for x, _ in points],
            [r for _, r in points],
            series_style(number),
        )
        errors = [
            [math.nan if row[end] is None else abs(row[end] - row["mean"]) for row in rows]
            for end in ("low", "high")
        ]
        means, line = [row["mean"] for row in rows], "-" if axis_name else "none"
        axes.errorbar(xs, means, errors, label=name, capsize=2, linestyle=line, **style)
        for x, row in zip(xs, rows, strict=True):
            if row["settled"] < row["runs"] and measure != "settled":
                axes.plot(
                    x,
                    row["mean"],
                    **(style | {"markerfacecolor": "white", "markersize": 7}),
                    zorder=3,
                )
    _finish_axes(axes, position, axis_name, option, [row["mean"] for row in pick(summary, measure)])
    if measure == "settled":
        axes.set_ylim(-0.03, 1.03)
    if len(varied) > 1:
        figure.legend(loc="outside right upper", fontsize=8)
    axes.set_title(_remark(summary, measure, len(names)), loc="left", fontsize=8, color="#555555")


def _finish_axes(
    axes: Any, position: dict[str, float], name: str | None, option: str | None, means: list[float]
) -> None:
    places = list(position.values())
    axes.set_xlabel(name or (option or "").replace("_", " "))
    is_wide = name is not None and min(places) > 0 and max(places) / min(places) >= 30
    is_tall = is_wide and min(means) > 0 and max(means) / min(means) >= 30
    axes.set(xscale="log" if is_wide else "linear", yscale="log" if is_tall else "linear")
    plain_ticks(axes.yaxis, logarithmic=is_tall)
    if name is None:
        axes.set_xticks(places, [caption(text, 28) for text in position], rotation=25, ha="right")
        axes.set_xlim(-0.5, len(places) - 0.5)
    else:
        plain_ticks(axes.xaxis, logarithmic=is_wide)
        if len(places) <= 6 and (is_wide or all(float(place).is_integer() for place in places)):
            axes.set_xticks(places)


def _remark(summary: list[Row], measure: str, series_count: int) -> str:
    shares = pick(summary, "settled")
    runs, settled = (sum(row[key] for row in shares) for key in ("runs", "settled"))
    text = f"95 % intervals; {settled:,} of {runs:,} runs settled."
    if settled < runs and measure != "settled":
        text += "\nMeans are of settled runs only. Hollow: some did not settle; missing: none did."
    if series_count > MOST_SERIES:
        text += f"\nThe first {MOST_SERIES} of {series_count} series are drawn."
    return text
