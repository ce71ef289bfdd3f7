"""The page for one run.

A small run's page holds its routes and every move as JSON, which `replay.js` plays in the browser.
A larger one gets a sample of its moves and no network, so that the page stays small.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.display import Block
from cachegame.base.errors import listing, note
from cachegame.base.progress import Progress, silent
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.results.stored import Stored
from cachegame.reports.answers.run import FIGURES, describe_run
from cachegame.reports.figures import node_positions, run_plots
from cachegame.reports.pages.page import Markup, page
from cachegame.reports.wording import marks
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import NamedProfile

DRAWN_LINKS, DRAWN_ROUTES, DRAWN_MOVES = 1500, 100_000, 100_000
SAMPLED_MOVES = 1000

_PLAYER = """<div class="player"><button id="play" type="button">Play</button>
<input id="slider" type="range" min="0" step="1" aria-label="Move"></div>
<p id="now" aria-live="polite"></p>"""
_NETWORK = """<div class="stage"><div><svg id="network" role="img" aria-label="The network"></svg>
<p class="remark">Squares are servers. Darker nodes gain more, and thicker links carry more.
A dashed orange ring marks a node that never settled; green, the node that just moved. A dashed red
link is down.</p></div>
<div><label>Show where this item is: <select id="item"></select></label>
<div class="scroll"><table id="nodes"></table></div></div></div>"""
_BY_ROUTES = """Servers are innermost, and each node hangs from its next hop to the nearest one. The
other links are faint. Choose an item to see the links that it takes."""
_UTILISATION = """<p class="remark">A link's colour is its utilisation, in the fuller direction:</p>
<svg id="utilisation" width="460" height="36" role="img"
aria-label="Colours of utilisation"></svg>"""
_CHART = '<svg id="chart" class="chart" role="img" aria-label="Welfare over time"></svg>'
_CLOSE_UP = """<p class="remark">The shaded stretch, enlarged. Its axis does not start at zero.</p>
<svg id="close-up" class="chart" role="img" aria-label="Welfare in the last stretch"></svg>"""


def run_page(result: Result, progress: Progress = silent) -> str:
    is_small = result.nodes <= node_positions.MOST_NODES and result.moves <= DRAWN_MOVES
    games = []
    if is_small and _has(result, "game"):
        games = [result.phase_game(k) for k in range(len(result.phases or [None]))]
        sizes = [(_rows(game), len(game.network.tail) / 2) for game in games]
        routes, links = np.array(sizes).T
        if (
            routes.mean() > DRAWN_ROUTES
            or routes.sum() > 5 * DRAWN_ROUTES
            or links.max() > DRAWN_LINKS
        ):
            games = []
    replay = _replay(result, games, progress) if _has(result, "trace") else None
    progress("drawing")
    sections: dict[str, Sequence[Block | Markup]] = {}
    title, described = describe_run(result, in_full=True)
    sections[""] = [*described.pop(""), *described.pop(FIGURES)]
    sections["Phases"] = described.pop("Phases")
    if replay and games:
        remark = f'<p class="remark">{_BY_ROUTES}</p>' if any(replay["network"]["isFaint"]) else ""
        remark += _UTILISATION if any(game.is_congested for game in games) else ""
        sections["Who holds what"] = [Markup(_PLAYER + _NETWORK + remark)]
    if replay:
        charts = _CHART + _CLOSE_UP if len(replay["curves"]) > 1 else _CHART
        sections["Welfare over time"] = [Markup(charts if games else _PLAYER + charts)]
    return page(title, sections | described, replay)


def _rows(game: Game) -> int:
    """About how many rows of routes and candidates the page would hold for this game."""
    return len(game.routes.node) + (len(game.candidates.node) // 2 if game.reach else 0)


def _has(result: Result, kind: str) -> bool:
    if isinstance(result._details, Stored) and result._details.stored_file(kind) is None:
        note(f"the {kind} is not stored beside the result, so the page has less to show")
        return False
    return True


def _replay(result: Result, games: list[Game], progress: Progress) -> dict[str, Any]:
    """What the page's script needs. Without a drawn network it gets a sample of the moves."""
    beginning, stride = result._details.beginning, 1 if games else result.moves // SAMPLED_MOVES + 1
    frames: list[Any] = [{"time": 0, "welfare": beginning["welfare"], "count": 0}]
    frames += result._details.sampled_trace(stride, progress)
    for position, phase in list(enumerate(result.phases or ()))[1:]:
        change = {"change": listing(phase["changes"]), "phase": position, "in": [], "out": []}
        frames.append({"time": phase["start"], "welfare": phase["first_welfare"], **change})
    frames.sort(key=lambda f: (f.get("phase", 0), not f.get("evicted"), "change" not in f))
    return {
        "frames": frames,
        "moves": result.moves,
        "bound": result.upper_bound,
        "boundFrom": result.phases[-1]["start"] if result.phases else 0,
        "marks": marks(result),
        "curves": [np.column_stack(curve).tolist() for curve in run_plots.welfare_curves(result)],
        "network": _network(games, beginning["start"], result.oscillating) if games else None,
    }


def _network(games: list[Game], start: NamedProfile, oscillating: list[str]) -> dict[str, Any]:
    """The network for the script: laid out for the first phase, with the links of every phase."""
    first = games[0]
    points, height, drawn, is_faint = node_positions.place_nodes(first)
    lines = {ends: k for k, ends in enumerate(np.array(_ends(first), object)[drawn].tolist())}
    phases = []
    for game in games:
        routes = game.routes
        line_of = np.array([*(lines.setdefault(ends, len(lines)) for ends in _ends(game)), -1])
        place = np.append(np.argsort(routes.order), -1)
        columns = [routes.node, routes.item, place[routes.parent], line_of[routes.link]]
        columns += [routes.rate, routes.link_cost[routes.link]]
        rows = list(zip(*(column[routes.order].tolist() for column in columns), strict=True))
        up = np.unique(line_of[:-1]).tolist()
        phases.append(
            {"sizes": game.sizes.tolist(), "servers": game.servers, "routes": rows, "up": up}
            | (_within_reach(game, line_of) if game.reach else {})
            | (_congestion(game, line_of) if game.is_congested else {})
        )
    return {
        "size": [node_positions.WIDTH, height],
        "hasLabels": len(first.nodes) <= node_positions.LABELLED_NODES,
        "labelled": node_positions.labelled(first),
        "nodes": first.nodes,
        "points": points.round(1).tolist(),
        "links": list(map(sorted, lines)),
        "isFaint": is_faint.tolist(),
        "items": first.items,
        "phases": phases,
        "start": list(start.items()),
        "oscillating": oscillating,
        "linkColours": run_plots.UTILISATION_COLOURS,
    }


def _congestion(game: Game, line_of: Array) -> dict[str, Any]:
    """For each direction of a link its line and its bandwidth; and the direction of each route."""
    directions = list(
        zip(line_of[:-1].tolist(), np.asarray(game.network.bandwidth).tolist(), strict=True)
    )
    return {"directions": directions, "directionOf": game.routes.link[game.routes.order].tolist()}


def _within_reach(game: Game, line_of: Array) -> dict[str, Any]:
    """The candidates of each route, in the page's order; and the ways that those take."""
    (first, node, cost, way), order = game.candidates, game.routes.order
    used = np.zeros(len(game.ways.node) + 1, bool)  # the last is for the path, and for no way
    while not used[way].all():
        used[way], way = True, game.ways.before[way[way >= 0]]
    place = np.append(np.cumsum(used[:-1]) - 1, -1)
    rows = list(zip(node.tolist(), cost.tolist(), place[game.candidates.way].tolist(), strict=True))
    ways = np.column_stack([place[game.ways.before], line_of[game.ways.link]])[used[:-1]]
    return {"candidates": [rows[first[k] : first[k + 1]] for k in order], "ways": ways.tolist()}


def _ends(game: Game) -> list[frozenset[int]]:
    ends = zip(game.network.tail.tolist(), game.network.head.tolist(), strict=True)
    return list(map(frozenset, ends))
