"""An analysis's network, with the nodes that elimination settles and those that it leaves open."""

from typing import Any

import numpy as np

from cachegame.analysis.document import Analysis, Sketch
from cachegame.base.errors import InputError
from cachegame.reports.figures import node_positions, style
from cachegame.topologies.game import Game
from cachegame.topologies.network import connect
from cachegame.topologies.routes import sorted_routes

_KINDS = {"settled": "#c9d6e2", "open": style.COLOURS[4], "cannot all be content": "#b2182b"}


def can_draw(found: Analysis) -> bool:
    elimination = found.get("elimination")
    return bool(elimination and elimination["network"])


def _as_game(sketch: Sketch) -> Game:
    """The sketch as a game without requests, which is all that the layout needs."""
    ends, positions = np.array(sketch["links"], np.int64).reshape(-1, 2), None
    if sketch["positions"]:
        positions = np.array([point or [np.nan] * 2 for point in sketch["positions"]], float)
    network = connect(tuple(sketch["nodes"]), ends[:, 0], ends[:, 1], np.ones(len(ends)), positions)
    roots = tuple(sketch["servers"] or [int(np.diff(network.first_link).argmax())])
    routes = sorted_routes(network, *[np.empty(0, np.int32)] * 5)
    return Game(network, np.zeros(len(network)), ("",), np.ones(1), (roots,), routes)


def open_nodes_figure(found: Analysis) -> Any:
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D
    from matplotlib.patheffects import withStroke

    elimination = found.get("elimination")
    if not elimination or not (sketch := elimination["network"]):
        raise InputError("this analysis has no figure; --dynamics with --out draws a state graph")
    game, names = _as_game(sketch), sketch["nodes"]
    placed, network = node_positions.place_nodes(game), game.network
    is_open, in_conflict = (
        np.isin(names, listed) for listed in (elimination["open"], found.get("conflict") or [])
    )
    kinds = np.where(in_conflict, 2, is_open.astype(int))
    colours = np.array(list(_KINDS.values()))[kinds]
    is_server = np.isin(np.arange(len(names)), sketch["servers"])
    is_small = len(names) <= node_positions.LABELLED_NODES
    with style.new_figure(7, 0.7 + 6.9 * placed.height / node_positions.WIDTH) as figure:
        axes = figure.add_subplot(xlim=(0, node_positions.WIDTH), ylim=(placed.height, 0))
        ends = np.column_stack([network.tail, network.head])[placed.links]
        shades = [("#9aa5b1", 0.15 if is_faint else 1) for is_faint in placed.is_faint]
        axes.add_collection(LineCollection(placed.points[ends], linewidths=0.8, colors=shades))
        look: dict[str, Any] = {"edgecolors": "#1c2430", "linewidths": 0.6, "zorder": 3}
        for chosen, marker in ((~is_server, "o"), (is_server, "s")):
            x, y = placed.points[chosen].T
            axes.scatter(x, y, 110 if is_small else 36, colours[chosen], marker=marker, **look)
        named = np.arange(len(names)) if is_small else np.flatnonzero(kinds == max(kinds.max(), 1))
        text = {"textcoords": "offset points", "ha": "center", "fontsize": 7.5, "zorder": 4}
        halo = [withStroke(linewidth=2, foreground="white")]
        for node in named if len(named) <= node_positions.LABELLED_NODES else ():
            name, point = style.caption(names[node], 16), placed.points[node]
            axes.annotate(name, point, (0, 8), path_effects=halo, **text)
        axes.set_axis_off()
        entries = [
            (Line2D([], [], linestyle="", marker="o", mfc=colour, mec="#1c2430"), name)
            for kind, (name, colour) in enumerate(_KINDS.items())
            if kind in kinds
        ]
        style.legend(figure, entries)
        said = ["A settled node holds the same items wherever play ends. Squares are servers."]
        if len(names) < found["nodes"]:
            said.append(
                f"Only {len(names)} of {found['nodes']:,} nodes are drawn, open ones first."
            )
        style.footnote(figure, said)
    return figure
