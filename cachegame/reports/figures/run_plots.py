"""The figures of one run."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, plural, unknown
from cachegame.coordinator.results import tables
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.status import Status
from cachegame.reports import wording
from cachegame.reports.figures import captions, node_positions, style
from cachegame.topologies.by_name import greatest
from cachegame.topologies.congestion import FULL

MOST_POINTS = 2000
MOST_ITEMS = 20
MOST_MARKS = 12
# One for each fifth of a link's bandwidth, and a last one for overload.
UTILISATION_COLOURS = ("#9aa5b1", "#e3c565", "#f0a030", "#e8642c", "#c81e1e", "#5b0a6b")
REGION_COLOURS = (
    *("#e69f00", "#009e73", "#cc79a7", "#d55e00", "#7b61ff"),
    *("#b8b800", "#00b7c7", "#8c564b", "#e0245e", "#777777"),
)


def _thinned(times: Array, welfare: Array) -> tuple[Array, Array]:
    """Fewer points: each stretch's least and greatest, since a plain sample can miss a cycle."""
    if len(times) <= MOST_POINTS:
        return times, welfare
    kept = {0, len(times) - 1}
    for stretch in np.array_split(np.arange(len(times)), MOST_POINTS // 2):
        kept |= {int(stretch[welfare[stretch].argmin()]), int(stretch[welfare[stretch].argmax()])}
    return times[sorted(kept)], welfare[sorted(kept)]


def welfare_curves(result: Result) -> list[tuple[Array, Array]]:
    """Times and welfare of the whole run; and, if it ended in motion, of its last stretch."""
    times, welfare = tables.welfare_curve(result._details)
    times, welfare = (
        np.append(times, max(result.rounds, times[-1])),
        np.append(welfare, welfare[-1]),
    )
    curves = [_thinned(times, welfare)]
    since = result.oscillation["since"] if result.oscillation else times[-1] / 2
    if result.status != Status.SINK and times[-2] > since:
        first = np.searchsorted(times, since, side="right") - 1
        curves.append(_thinned(np.maximum(times[first:], since), welfare[first:]))
    return curves


def bound_on_welfare(result: Result) -> float | None:
    """None under a price, where the bound is on the net welfare, and so may lie below the curve."""
    return None if result.storage_cost else result.upper_bound


def regions(result: Result) -> list[dict[str, Any]]:
    """The `name`, `colour` and `nodes` of the largest providers, as far as there are colours."""
    providers = result.providers or {}
    sizes = {name: len(provider["nodes"]) for name, provider in providers.items()}
    return [
        {"name": name, "colour": colour, "nodes": providers[name]["nodes"]}
        for name, colour in zip(
            sorted(greatest(sizes, len(REGION_COLOURS))), REGION_COLOURS, strict=False
        )
    ]


def _mark(panels: list[Any], result: Result) -> list[str]:
    """Number the changes and the faults. Returns what the numbers stand for."""
    found = wording.marks(result)
    for place, (start, end, _) in enumerate(found, 1):
        for axes in panels:
            if end > start:
                axes.axvspan(start, end, color="#555555", alpha=0.12, linewidth=0)
            axes.axvline(
                start, color="#555555", linewidth=0.7, linestyle="-" if end > start else ":"
            )
        if len(found) <= MOST_MARKS:
            where = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
            row = sum(
                0 <= start - other < 0.02 * result.rounds for other, _, _ in found[: place - 1]
            )
            panels[0].annotate(place, (start, 1), (0, 2 + 9 * row), ha="center", size=8, **where)
    if len(found) > MOST_MARKS:
        return ["Dotted lines are changes, and grey bands are faults."]
    return [f"({k}) {style.caption(text, 50)}." for k, (_, _, text) in enumerate(found, 1)]


def _welfare(result: Result) -> Any:
    curves, phases = welfare_curves(result), result.phases or []
    titles = [captions.WELFARE] * len(curves)
    # A failure can raise welfare, by making everything dearer; and so does congestion.
    if has_cost := bool(phases or result.congestion):
        times, welfare = curves[0]
        of_point = np.searchsorted([phase["start"] for phase in phases[1:]], times, side="right")
        before = np.array([phase["cost"]["before"] for phase in phases] or [result.cost["before"]])
        curves.insert(1, (times, before[of_point] - welfare))
        titles.insert(1, captions.COST)
    with style.new_figure(6.4, 1.2 + 2.3 * len(curves)) as figure:
        panels = list(figure.subplots(len(curves), squeeze=False)[:, 0])
        for axes, (times, amounts), title in zip(panels, curves, titles, strict=True):
            axes.step(times, amounts, where="post", color=style.COLOURS[0], label="welfare")
            axes.set(xlabel=captions.TIME, ylabel=title.replace(" (", "\n("))
            style.plain_ticks(axes.yaxis)
        whole = panels[:2] if has_cost else panels[:1]
        if result.congestion and curves[1][1].min() > 0:  # overload makes the first costs huge
            panels[1].set_yscale("log")
            style.plain_ticks(panels[1].yaxis, logarithmic=True)
        if bound_on_welfare(result) is not None:  # it is of the last game
            look = {"color": "#333333", "linestyle": "--", "linewidth": 1, "label": "upper bound"}
            since = phases[-1]["start"] if phases else 0
            panels[0].plot([since, curves[0][0][-1]], [result.upper_bound] * 2, **look)
        for times, _ in curves[len(whole) :]:
            look = {"color": style.COLOURS[1], "alpha": 0.1, "linewidth": 0}
            panels[0].axvspan(times[0], times[-1], label="enlarged below", **look)
        said = _mark(whole, result)
        style.legend(figure, list(zip(*panels[0].get_legend_handles_labels(), strict=True)))
        style.footnote(figure, [*said, style.caption(wording.setting(result), 300) + "."])
        figure.align_ylabels()
    return figure


def _copies(result: Result) -> Any:
    copies, items = result.copies, greatest(result.copies, MOST_ITEMS)
    names = [style.caption(item, 14) for item in items]
    with style.new_figure(5.4, 3) as figure:
        axes = figure.add_subplot(ylabel="Copies")
        axes.bar(range(len(names)), [copies[item] for item in items], color=style.COLOURS[0])
        rotation = 90 if max(map(len, names)) > 2 else 0
        axes.set_xticks(range(len(names)), names, rotation=rotation, size=8)
        is_cut = len(copies) > MOST_ITEMS
        axes.set_xlabel(f"Item (the {MOST_ITEMS} most cached)" if is_cut else "Item")
        axes.yaxis.get_major_locator().set_params(integer=True)
        axes.grid(axis="x", visible=False)
    return figure


def _gains(result: Result) -> Any:
    gains = np.fromiter(result.gains.values(), float)
    with style.new_figure(5.4, 3) as figure:
        axes = figure.add_subplot(xlabel=captions.MEASURE_TITLES["gain"], ylabel="Nodes")
        axes.hist(gains, int(np.clip(np.sqrt(len(gains)) * 2, 5, 50)), color=style.COLOURS[0])
        axes.yaxis.get_major_locator().set_params(integer=True)
        axes.locator_params(axis="x", nbins=6)
        style.plain_ticks(axes.xaxis)
    return figure


def _network(result: Result) -> Any:
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D
    from matplotlib.patheffects import withStroke

    if result.nodes > node_positions.MOST_NODES:
        most = plural(node_positions.MOST_NODES, "node")
        raise InputError(f"a network is drawn only up to {most}; see result.game.to_networkx()")
    game = result.phase_game()
    network, placed = game.network, node_positions.place_nodes(game)
    loads, utilisation = np.zeros((2, len(network), len(network)))
    for link in result.link_load:
        cell = network.index[link["from"]], network.index[link["to"]]
        loads[cell], utilisation[cell] = link["load"], link.get("utilisation", 0)
    ends = np.column_stack([network.tail, network.head])[placed.links]
    load = (loads + loads.T)[ends[:, 0], ends[:, 1]]
    servers = set().union(*game.servers)
    gains = np.array([result.gains[node] for node in game.nodes])
    is_small = len(network) <= node_positions.LABELLED_NODES
    with style.new_figure(7, 0.8 + 6.9 * placed.height / node_positions.WIDTH) as figure:
        axes = figure.add_subplot(xlim=(0, node_positions.WIDTH), ylim=(placed.height, 0))
        widths = 0.5 + 4.5 * load / (load.max(initial=0) or 1)
        shares = np.maximum(utilisation, utilisation.T)[ends[:, 0], ends[:, 1]]
        bands = np.where(shares > FULL, 5, np.minimum(4, 5 * shares)).astype(int)
        colours = [
            (UTILISATION_COLOURS[band], 0.12 if is_faint and not band else 1)
            for band, is_faint in zip(bands, placed.is_faint, strict=True)
        ]
        axes.add_collection(LineCollection(placed.points[ends], linewidths=widths, colors=colours))
        look = {"cmap": "Blues", "vmin": 0, "vmax": gains.max() or 1, "edgecolors": "#1c2430"}
        look["linewidths"] = 0.6
        is_server, area = np.isin(np.arange(len(network)), list(servers)), 110 if is_small else 22
        halos = []
        for region in regions(result):
            x, y = placed.points[network.numbers(region["nodes"])].T
            halo = axes.scatter(x, y, 3 * area + 150, region["colour"], alpha=0.4, linewidths=0)
            halos.append((halo, style.caption(region["name"], 20)))
        for chosen, marker, size in ((~is_server, "o", area), (is_server, "s", 110)):
            x, y = placed.points[chosen].T
            dots = axes.scatter(x, y, size, gains[chosen], marker=marker, zorder=3, **look)
        text = {"textcoords": "offset points", "ha": "center", "fontsize": 7.5, "zorder": 4}
        halo = [withStroke(linewidth=2, foreground="white")]
        for node in node_positions.labelled(game):
            name, point = game.nodes[node], placed.points[node]
            axes.annotate(style.caption(name, 16), point, (0, 8), path_effects=halo, **text)
            if is_small:
                held = style.caption(", ".join(result.profile[name]), 18)
                axes.annotate(held, point, (0, -14), color="#0072b2", path_effects=halo, **text)
        axes.set_axis_off()
        bar = figure.colorbar(dots, location="bottom", shrink=0.5, aspect=30, pad=0.01)
        bar.set_label(captions.MEASURE_TITLES["gain"])
        bar.ax.locator_params(nbins=4)
        style.plain_ticks(bar.ax.xaxis)
        if result.congestion:
            names = [*(f"{low} to {low + 20}%" for low in range(0, 100, 20)), "overloaded"]
            lines = [Line2D([], [], color=colour, linewidth=3) for colour in UTILISATION_COLOURS]
            title = "Utilisation, in the fuller direction"
            style.legend(figure, list(zip(lines, names, strict=True)), title)
        said = ["Squares are servers, and thicker links carry more."]
        if halos:
            handles, names = zip(*halos, strict=True)
            axes.legend(
                handles,
                names,
                title="Provider",
                loc="upper left",
                bbox_to_anchor=(1, 1),
                markerscale=0.6,
            )
        if len(halos) < len(result.providers or ()):
            said.append(f"Only the {len(halos)} largest providers have a colour.")
        if is_small:
            said.append("Under a node is what it caches.")
        style.footnote(figure, said)
    return figure


FIGURES: dict[str, Callable[[Result], Any]] = {
    "welfare": _welfare,
    "network": _network,
    "copies": _copies,
    "gains": _gains,
}


def run_figure(result: Result, kind: str | None) -> Any:
    if (kind := kind or "welfare") not in FIGURES:
        raise unknown("figure", kind, FIGURES)
    return FIGURES[kind](result)
