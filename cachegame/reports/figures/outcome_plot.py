"""A sweep's runs by how they ended, and by whether the order or the game is to blame."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from cachegame.analysis.orders.verdict import ALWAYS, CAN_CYCLE, NEVER
from cachegame.reports.figures import captions, style
from cachegame.reports.figures.scales import apply_scale, scale_of
from cachegame.studies.rows import Row, group_of, grouped

MOST_PANELS = 12
_CERTAIN, _SETTLED = "settled, as it must", "settled"
_ALWAYS, _LUCKY = "settled, as it must on true views", "settled, though some fair order never does"
_ORDER, _GAME = "no sink, though an equilibrium exists", "no sink: the game has no equilibrium"
_UNKNOWN = "no sink; not decided why"
_COLOURS = {
    _CERTAIN: style.COLOURS[0],
    _ALWAYS: "#08306b",
    _SETTLED: style.COLOURS[5],
    _LUCKY: style.COLOURS[2],
    _ORDER: style.COLOURS[4],
    _GAME: "#b2182b",
    _UNKNOWN: "#bbbbbb",
}


def judged(rows: Sequence[Row]) -> list[Row]:
    """The runs that sought a sink in the very game that was analysed."""
    sought = (row for row in rows if group_of(row) in ("settled", "no_sink"))
    return [row for row in sought if "sink_is_certain" in row and "last_change" not in row]


def _outcome(row: Row) -> str:
    if group_of(row) == "settled":
        if row.get("orders") == CAN_CYCLE:
            return _LUCKY
        if row["sink_is_certain"]:
            return _CERTAIN
        return _ALWAYS if row.get("orders") == ALWAYS else _SETTLED
    if row.get("orders") == NEVER:
        return _GAME
    exists = row["sink_is_certain"] or row.get("equilibrium_exists")
    return {True: _ORDER, False: _GAME, None: _UNKNOWN}[exists]


def outcome_figure(
    rows: Sequence[Row], varied: Sequence[str], across: str | None, remarks: list[str] | None
) -> Any:
    from matplotlib.patches import Patch

    rows, others = judged(rows), [option for option in varied if option != across]
    scale = scale_of(rows, across)
    places = {key: float(place) for place, key in enumerate(scale.places)}
    scale = scale._replace(places=places, kind="names", runs_down=False)
    titles = captions.setting_names(rows, others, with_options=True)
    panels = list(grouped(rows, others).items())[:MOST_PANELS]
    columns = 1 if len(panels) == 1 else 2
    lines = math.ceil(len(panels) / columns)
    with style.new_figure(6.4 + 1.2 * (columns - 1), 1.4 + 2.6 * lines) as figure:
        for number, (key, members) in enumerate(panels):
            axes = figure.add_subplot(lines, columns, number + 1, ylim=(0, 1))
            axes.set_title(titles[key], size=9)
            axes.set_ylabel("" if number % columns else "Share of runs")
            for choice, runs in grouped(members, [across] if across else []).items():
                counts, bottom = Counter(map(_outcome, runs)), 0.0
                for outcome, colour in _COLOURS.items():
                    share = counts[outcome] / len(runs)
                    axes.bar(places["".join(choice)], share, 0.7, bottom, color=colour)
                    bottom += share
            apply_scale(axes, scale, figure.get_figwidth() / columns)
        seen = set(map(_outcome, rows))
        style.legend(
            figure, [(Patch(color=c), name) for name, c in _COLOURS.items() if name in seen]
        )
        said = [f"{len(rows):,} runs in all."]
        if _ORDER in seen:
            said.append("Where an equilibrium exists, a longer run or another start may reach it.")
        if _SETTLED in seen and "orders" in rows[0]:
            said.append("Plain “settled”: whether some fair order never does is not decided.")
        if len(titles) > MOST_PANELS:
            said.append(f"The first {MOST_PANELS} of {len(titles)} panels are drawn.")
        style.footnote(figure, [] if remarks is None else [*said, *remarks])
    return figure
