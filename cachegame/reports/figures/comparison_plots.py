"""The figures of a comparison: the gain of each policy, and its gain over time."""

import itertools
from typing import Any

import numpy as np

from cachegame.base.errors import InputError, unknown
from cachegame.replay.plan import CHANGING, TRACE
from cachegame.reports.comparison_wording import demand_of, gain_unit, is_congested, policy_label
from cachegame.reports.figures import style
from cachegame.studies.comparison_document import Comparison

_BOUND = {"color": "#333333", "linestyle": "--", "linewidth": 1}
_MORE_COLOURS = (
    "#882255",
    "#999933",
    "#332288",
    "#44aa99",
    "#8c510a",
    "#aa44ff",
    "#999999",
    "#ee3377",
    "#117733",
    "#bb5566",
    "#004488",
    "#ddaa33",
    "#6699cc",
    "#661100",
)
_COLOURS = style.COLOURS + _MORE_COLOURS  # one for each row of `--policies all`
_MOST_RESHUFFLES_SHOWN = 30


def _gains(found: Comparison) -> Any:
    rows = found["policies"]
    fixed = {TRACE: "fixed, with hindsight", CHANGING: "frozen at the starting rates"}.get(
        demand_of(found), "fixed placement"
    )
    kinds = ["request by request" if row["status"] == "replayed" else fixed for row in rows]
    # The rows in which selfish nodes play at the rates in force share a colour, and name it.
    is_selfish = [row["status"] == "adaptive" for row in rows]
    is_selfish[0] = not rows[0].get("frozen")
    selfish = ", ".join(row["policy"] for row in itertools.compress(rows, is_selfish))
    kinds = [selfish if is_so else kind for kind, is_so in zip(kinds, is_selfish, strict=True)]
    # Gains are at the plain costs, so under congestion they would rank the policies wrongly.
    measure, title = "gain", f"Gain ({gain_unit(found)})"
    if is_congested(found):
        measure, title = "congested_cost", "Congested cost (per unit time; less is better)"
    blue, orange, *_ = style.COLOURS
    colours = {selfish: orange, fixed: "#9aa5b1", "request by request": blue}
    with style.new_figure(6.4, 1.3 + 0.26 * len(rows)) as figure:
        axes, entries = figure.add_subplot(), {}
        for position, (row, kind) in enumerate(zip(rows, kinds, strict=True)):
            value: Any = row.get(measure)
            entries[kind] = axes.barh(position, value, 0.7, color=colours[kind])
            if row["intervals"]:
                error = np.abs(np.subtract(row["intervals"][measure], value))[:, None]
                entries["95 % interval"] = axes.errorbar(
                    value, position, xerr=error, fmt="none", color="#111111", capsize=2
                )
        if found["upper_bound"] is not None:
            entries["upper bound"] = axes.axvline(found["upper_bound"], **_BOUND)
        axes.set_yticks(range(len(rows)), [style.caption(policy_label(row), 48) for row in rows])
        axes.set_ylim(len(rows) - 0.4, -0.6)
        axes.set_xlim(left=0)
        axes.grid(axis="y", visible=False)
        axes.set_xlabel(title)
        axes.locator_params(axis="x", nbins=6)
        style.plain_ticks(axes.xaxis)
        style.legend(figure, [(handle, name) for name, handle in entries.items()])
    return figure


def _over_time(found: Comparison) -> Any:
    rows, ends = found["policies"], np.array(found["over_time"]["requests"])
    middles = (ends + np.append(0, ends[:-1])) / 2
    spacing = max(1, len(ends) // 6)
    with style.new_figure(6.4, 4.2) as figure:
        axes, entries = figure.add_subplot(), []
        for position, row in enumerate(rows):
            # Hollow markers at staggered places, and dashes, keep coinciding series visible.
            look = style.series_style(position) | {
                "color": _COLOURS[position % len(_COLOURS)],
                "linestyle": style.dashes(position),
                "markevery": (position % spacing, spacing),
                "markerfacecolor": "none",
                "markersize": 5,
            }
            (line,) = axes.plot(middles, found["over_time"]["gain"][row["policy"]], **look)
            entries.append((line, style.caption(policy_label({**row, "caveat": None}))))
        if found["upper_bound"] is not None:
            entries.append(
                (axes.axhline(found["upper_bound"], zorder=1.9, **_BOUND), "upper bound")
            )
        every = found["compare_options"]["reshuffle"]
        if every and every < ends[-1] <= every * _MOST_RESHUFFLES_SHOWN:
            for time in range(every, ends[-1], every):
                line = axes.axvline(time, color="#999999", linewidth=0.8, linestyle=":")
            entries.append((line, "reshuffle"))
        if found["warm_up"]:
            entries.append((axes.axvspan(0, found["warm_up"], color="#00000010", lw=0), "warm-up"))
        axes.set_xlim(0, ends[-1])
        gain = "Gain at plain costs" if is_congested(found) else "Gain"
        axes.set(xlabel="Time (requests)", ylabel=f"{gain} ({gain_unit(found)})")
        axes.grid(axis="x", visible=False)
        axes.locator_params(axis="x", nbins=6, integer=True)
        style.plain_ticks(axes.xaxis)
        style.plain_ticks(axes.yaxis)
        style.legend(figure, entries)
    return figure


def comparison_figure(found: Comparison, kind: str | None = None) -> Any:
    """`gain` (the default) or `over-time`, as a Matplotlib figure."""
    if kind in (None, "gain"):
        return _gains(found)
    if kind not in ("over-time", "over_time"):
        raise unknown("figure", kind, ("gain", "over-time"))
    if "over_time" not in found:
        raise InputError("this comparison holds no gain over time; run it again to get one")
    return _over_time(found)


def comparison_figures(found: Comparison) -> dict[str, Any]:
    """All that the comparison has, by the names of their files."""
    later = {"over-time": _over_time(found)} if "over_time" in found else {}
    return {"comparison": _gains(found), **later}
