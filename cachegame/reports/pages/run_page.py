"""The page for one run.

A small run's page holds its routes and every move as JSON, which `replay.js` plays in the browser.
A larger one gets a sample of its moves and no network, so that the page stays small.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.display import Block, Remark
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
from cachegame.topologies.options.changes import SETTLED, Fault, faults_in

DRAWN_LINKS, DRAWN_ROUTES, DRAWN_MOVES = 1500, 100_000, 100_000
SAMPLED_MOVES = 1000

# Without autocomplete="off", Back would restore the controls but not the picture that they set.
_PLAYER = """<div class="player"><button id="play" type="button">Play</button>
<button id="back" type="button" aria-label="One step back">&#9664;</button>
<button id="forward" type="button" aria-label="One step on">&#9654;</button>
<input id="slider" type="range" min="0" step="1" list="ticks" autocomplete="off" aria-label="Move">
<datalist id="ticks"></datalist></div><div id="events"></div><p id="now" aria-live="polite"></p>"""
_NETWORK = """<div class="stage"><div><svg id="network" role="img" aria-label="The network"></svg>
<p id="picked" aria-live="polite"></p><p id="legend" class="remark"></p></div>
<div><label>Show where this item is:
<select id="item" autocomplete="off"><option value="-1">(none)</option></select></label>
<div class="scroll"><table id="nodes"></table></div></div></div>"""
_BY_ROUTES = """Servers are innermost, and each node hangs from its next hop to the nearest one. The
other links are faint. Choose an item to see the links that it takes."""
_UTILISATION = """<p class="remark">A link's colour is its utilisation, in the fuller direction:</p>
<ul id="utilisation"></ul>"""
_REGIONS = """<p class="remark">The halo of a node shows its provider:</p><ul id="regions"></ul>"""
_CHART = '<svg id="chart" class="chart" role="img" aria-label="Welfare over time"></svg>'
_CLOSE_UP = """<p class="remark">The shaded stretch, enlarged. Its axis does not start at zero.</p>
<svg id="close-up" class="chart" role="img" aria-label="Welfare in the last stretch"></svg>"""


def run_page(result: Result, progress: Progress = silent) -> str:
    games, no_map = _games_to_draw(result)
    stride = 1 if games else result.moves // SAMPLED_MOVES + 1
    replay = _replay(result, games, stride, progress) if _has(result, "trace") else None
    progress("drawing")
    sections: dict[str, Sequence[Block | Markup]] = {}
    title, described = describe_run(result, in_full=True)
    sections[""] = [*described.pop(""), *described.pop(FIGURES)]
    left_out = [f"the map of who holds what, since {no_map}"] if no_map else []
    if not replay:
        left_out = ["the map and the replay, since the trace is not stored beside the result"]
    elif stride > 1:
        left_out.append(f"most moves from the replay, which shows one in every {stride:,}")
    if left_out:
        sections[""] = [*sections[""], Remark(f"This page leaves out {'; and '.join(left_out)}.")]
    sections["Still moving"] = described.pop("Still moving")
    sections["Providers"] = described.pop("Providers")
    sections["Phases"] = described.pop("Phases")
    if replay and games:
        remark = f'<p class="remark">{_BY_ROUTES}</p>' if any(replay["network"]["isFaint"]) else ""
        remark += _REGIONS if result.providers else ""
        remark += _UTILISATION if any(game.is_congested for game in games) else ""
        sections["Who holds what"] = [Markup(_PLAYER + _NETWORK + remark)]
    if replay:
        charts = _CHART + _CLOSE_UP if len(replay["curves"]) > 1 else _CHART
        sections["Welfare over time"] = [Markup(charts if games else _PLAYER + charts)]
    return page(title, sections | described, replay)


def _games_to_draw(result: Result) -> tuple[list[Game], str | None]:
    """That of each phase; or none, and why."""
    if result.nodes > node_positions.MOST_NODES:
        return [], f"the network has more than {node_positions.MOST_NODES:,} nodes"
    if result.moves > DRAWN_MOVES:
        return [], f"the run has more than {DRAWN_MOVES:,} moves"
    if not _has(result, "game"):
        return [], "the game is not stored beside the result"
    games = [result.phase_game(k) for k in range(len(result.phases or [None]))]
    routes = list(map(_rows, games))
    if max(len(game.network.tail) / 2 for game in games) > DRAWN_LINKS:
        return [], f"the network has more than {DRAWN_LINKS:,} links"
    if sum(routes) > DRAWN_ROUTES * min(len(games), 5):
        return [], "the game has too many routes for a page"
    return games, None


def _rows(game: Game) -> int:
    """About how many rows of routes and candidates the page would hold for this game."""
    return len(game.routes.node) + (len(game.candidates.node) // 2 if game.reach else 0)


def _has(result: Result, kind: str) -> bool:
    if isinstance(result._details, Stored) and result._details.stored_file(kind) is None:
        note(f"the {kind} is not stored beside the result, so the page has less to show")
        return False
    return True


def _replay(result: Result, games: list[Game], stride: int, progress: Progress) -> dict[str, Any]:
    """What the page's script needs. Without a drawn network it gets a sample of the moves."""
    beginning = result._details.beginning
    frames: list[Any] = [{"time": 0, "welfare": beginning["welfare"], "count": 0}]
    frames += result._details.sampled_trace(stride, progress)
    for position, phase in list(enumerate(result.phases or ()))[1:]:
        change = {"change": listing(phase["changes"]), "phase": position, "in": [], "out": []}
        frames.append({"time": phase["start"], "welfare": phase["first_welfare"], **change})
    frames.sort(key=lambda f: (f.get("phase", 0), not f.get("evicted"), "change" not in f))
    faults = [f for f in faults_in(result.options, result.phases or ()) if f.at != SETTLED]
    for fault in faults:
        _show_fault(frames, fault, result.rounds)
    return {
        "frames": frames,
        "outages": [
            {"kind": f.kind, "nodes": f.nodes, "from": f.at, "to": f.at + f.duration}
            for f in faults
        ],
        "moves": result.moves,
        "bound": run_plots.bound_on_welfare(result),
        "boundFrom": result.phases[-1]["start"] if result.phases else 0,
        "marks": marks(result),
        "curves": [np.column_stack(curve).tolist() for curve in run_plots.welfare_curves(result)],
        "network": _network(games, beginning["start"], result.oscillating) if games else None,
        "regions": run_plots.regions(result) if games else [],
    }


def _show_fault(frames: list[Any], fault: Fault, end: float) -> None:
    """Add a frame with its nodes down, and one with them back, where no move gives one."""
    back = fault.at + fault.duration
    for time, until, what in ((fault.at, back, "begins"), (back, math.inf, "ends")):
        if time <= end and not any(time <= frame["time"] < until for frame in frames[1:]):
            place = 1 + sum(frame["time"] < time for frame in frames[1:])
            kept = {key: frames[place - 1].get(key) for key in ("welfare", "phase")}
            news = {"time": time, "fault": f"the {fault.label} {what}", "in": [], "out": []}
            frames.insert(place, kept | news)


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
