"""Where an option's choices go along an axis: by value, by its logarithm, or evenly spaced."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cachegame.reports.figures.captions import choice_names, option_title
from cachegame.reports.figures.style import plain_ticks
from cachegame.studies.rows import Row, grouped
from cachegame.studies.summary import is_numeric, unit_of
from cachegame.topologies.options.amounts import measured

MOST_TICKS = 12
_CROWDED = 0.04  # of the axis, between two neighbours
_INCHES_A_LETTER = 0.082


class Scale(NamedTuple):
    title: str
    places: dict[str, float]  # by the label of a choice
    names: dict[str, str]
    kind: str  # linear, log, steps (numbers, evenly spaced) or names
    runs_down: bool = False  # many names are listed down the side, where they can be read


def _smallest_gap(numbers: Any) -> float:
    ordered = np.sort(numbers)
    return float(np.diff(ordered).min() / np.ptp(ordered)) if len(ordered) > 1 else 1.0


def _of_numbers(title: str, numbers: dict[str, float]) -> Scale:
    numbers = dict(sorted(numbers.items(), key=lambda pair: pair[1]))
    listed = np.array(list(numbers.values()), float)
    names = {key: f"{n:,.0f}" if 1e3 <= n < 1e10 else f"{n:.4g}" for key, n in numbers.items()}
    gap, has_many = _smallest_gap(listed), len(listed) > MOST_TICKS
    least_gap = 3 * _CROWDED if len(listed) < 5 else _CROWDED
    if gap >= (0.1 / len(listed) if has_many else least_gap):
        return Scale(title, numbers, names, "linear")
    if listed[0] > 0 and _smallest_gap(np.log(listed)) >= (gap if has_many else _CROWDED):
        return Scale(title, numbers, names, "log")
    if len(listed) > 2 * MOST_TICKS:
        return Scale(title, numbers, names, "linear")
    if len(set(names.values())) < len(names):
        names = {key: key for key in names}
    places = {key: float(k) for k, key in enumerate(numbers)}
    return Scale(f"{title}, not to scale", places, names, "steps")


def scale_of(rows: Sequence[Row], option: str | None) -> Scale:
    if option is None:
        return Scale("", {"": 0}, {"": "all runs"}, "names")
    by_choice = {key[0]: found for key, found in grouped(rows, [option]).items()}
    if unit := unit_of(rows, option):
        title = f"Capacity of each cache ({'bytes' if unit == 'B' else '% of the catalogue'})"
        scale = _of_numbers(title, {key: measured(key, 100) for key in by_choice})
        return scale._replace(names={key: key for key in by_choice})
    if option == "nodes":
        nodes = dict(
            sorted(((k, found[0][option]) for k, found in by_choice.items()), key=lambda p: p[1])
        )
        return Scale("Nodes", nodes, {key: f"{count:,}" for key, count in nodes.items()}, "log")
    if is_numeric(rows, option):
        numbers = {key: found[0][option] for key, found in by_choice.items()}
        return _of_numbers(option_title(option), numbers)
    families = {key.partition(":")[0] for key in by_choice}
    if option == "network" and len(families) == 1:
        sizes = {k: max(row["nodes"] or 0 for row in found) for k, found in by_choice.items()}
        if len(set(sizes.values()) - {0}) == len(sizes):
            return _of_numbers(f"Nodes ({families.pop()})", dict(sizes))
    places = {key: float(k) for k, key in enumerate(by_choice)}
    title, names = option_title(option), choice_names(rows, option)
    longer = choice_names(rows, option, 40)
    timed = [name for name in longer.values() if name != "none"]
    if timed and all(name.endswith("@settled") and name.count("@") == 1 for name in timed):
        title += ", once settled"
        names = {key: name.removesuffix("@settled") for key, name in longer.items()}
    return Scale(title, places, names, "names", runs_down=len(places) > MOST_TICKS)


def apply_scale(axes: Any, scale: Scale, inches: float | None = None) -> None:
    """Labels turn, or give way to round numbers, rather than collide in so many `inches`."""
    places, names = list(scale.places.values()), [scale.names[key] for key in scale.places]
    if scale.runs_down:
        axes.set(ylabel=scale.title, ylim=(len(places) - 0.5, -0.5))
        axes.set_yticks(places, names, fontsize=8.5)
        axes.grid(axis="y", visible=False)
        for place in places[::2]:
            axes.axhspan(place - 0.5, place + 0.5, color="#f4f4f4", linewidth=0, zorder=0)
        return
    axes.set(xlabel=scale.title, xscale="log" if scale.kind == "log" else "linear")
    room = _smallest_gap(np.log(places) if scale.kind == "log" else places)
    room *= ((inches or axes.figure.get_figwidth()) - 1) * (1 - 1 / max(2, len(places)))
    letters = max(((len(a) + len(b)) / 2 for a, b in pairwise(names)), default=0)
    fits = (letters + 1) * _INCHES_A_LETTER <= room
    if scale.kind in ("linear", "log"):
        plain_ticks(axes.xaxis, logarithmic=scale.kind == "log")
        if fits and len(places) <= MOST_TICKS:
            axes.set_xticks(places, names)
            axes.set_xticks([], minor=True)
        elif scale.kind == "linear":
            axes.locator_params(axis="x", nbins=7, integer=all(p == int(p) for p in places))
        return
    turned = {"rotation": 30 if room > 0.35 else 90, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(places, names, **({} if fits else turned))
    axes.set_xlim(-0.5, len(places) - 0.5)
    axes.grid(axis="x", visible=False)
