"""The page for one run."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cachegame.base import files
from cachegame.base.errors import InputError, listing, located, note, plural
from cachegame.coordinator.results.result import TRACE_FORMAT
from cachegame.reports.figures import style
from cachegame.reports.pages import elements, node_positions
from cachegame.reports.pages.elements import element
from cachegame.reports.wording import figures, headline, number, setting
from cachegame.topologies.building.sources import load
from cachegame.topologies.dependence import describe_circle
from cachegame.topologies.game import Game

DRAWN_NODES, DRAWN_LINKS, DRAWN_ROUTES, DRAWN_MOVES = 300, 1500, 100_000, 100_000
CHART_POINTS = 1000
Document = dict[str, Any]

_PLAYER = """<div class="player"><button id="play" type="button">Play</button>
<input id="slider" type="range" min="0" step="1" aria-label="Move"></div>
<p id="now" aria-live="polite"></p>"""
_NETWORK = """<div class="stage"><div><svg id="network" role="img" aria-label="The network"></svg>
<p class="remark">Squares are servers. Darker nodes gain more, and thicker links carry more.
A dashed orange ring marks a node that never settled; green, the node that just moved.</p></div>
<div><label>Show where this item is: <select id="item"></select></label>
<div class="scroll"><table id="nodes"></table></div></div></div>"""
_CHART = '<svg id="chart" role="img" aria-label="Welfare over time"></svg>'


def run_page(result: Document, folder: Path) -> str:
    is_small = result["nodes"] <= DRAWN_NODES and result["moves"] <= DRAWN_MOVES
    game_file = _companion(result, folder, "game") if is_small else None
    game = load(game_file, {}) if game_file else None
    if game and (len(game.routes.node) > DRAWN_ROUTES or len(game.network.tail) > 2 * DRAWN_LINKS):
        game = None
    replay = _replay(result, _companion(result, folder, "trace"), game)
    tiles = (
        f"<div>{element('span', name)}{element('strong', value)}{element('small', remark)}</div>"
        for name, value, remark in figures(result)
    )
    body = [
        element("p", setting(result), "remark"),
        element("p", headline(result), "verdict" if result["status"] == "sink" else "verdict bad"),
        elements.grid(tiles, "tiles"),
    ]
    if replay and game:
        body.append(elements.section("Who holds what", _PLAYER, _NETWORK))
    if replay:
        body.append(elements.section("Welfare over time", "" if game else _PLAYER, _CHART))
    if result["oscillation"]:
        body.append(_oscillation(result["oscillating"], result["oscillation"]))
    body += [_summaries(result), _provenance(result)]
    return elements.page(result["source"] or "A game", body, replay)


def _companion(result: Document, folder: Path, kind: str) -> Path | None:
    if (listed := result.get("files", {}).get(kind)) is None:
        return None
    path = folder / Path(listed["name"]).name
    if not path.is_file():
        note(f"{path} is missing, so the page has less to show")
        return None
    if files.digest(path) != listed["sha256"]:
        raise InputError(f"{path.name} has changed since the run, or belongs to another one")
    return path


def _trace(path: Path) -> Iterator[Document]:
    with path.open("rb") as lines, located(path.name):
        head = json.loads(next(lines))
        files.require_format(head, TRACE_FORMAT)
        yield head
        yield from map(json.loads, lines)


def _replay(result: Document, path: Path | None, game: Game | None) -> Document | None:
    """What the page's script needs. Without a drawn network it gets a sample of the moves."""
    if path is None:
        return None
    trace = _trace(path)
    head, stride = next(trace), 1 if game else result["moves"] // CHART_POINTS + 1
    frames = [{"time": 0, "welfare": head["welfare"], "count": 0}]
    latest, count = None, 0
    for position, move in enumerate(trace, start=1):
        count += not move.get("crash")
        latest = {**move, "count": count}
        if position % stride == 0:
            frames.append(latest)
    if latest is not None and latest is not frames[-1]:
        frames.append(latest)
    return {
        "frames": frames,
        "moves": result["moves"],
        "rounds": result["rounds"],
        "bound": result["upper_bound"],
        "since": result["oscillation"] and result["oscillation"]["since"],
        "network": game and _network(game, head["start"], result["oscillating"]),
    }


def _network(game: Game, start: Document, oscillating: list[str]) -> Document:
    network, routes = game.network, game.routes
    points, height = node_positions.node_positions(network)
    drawn = np.flatnonzero(network.tail < network.head)
    line_of = np.full(len(network.tail) + 1, -1)
    line_of[drawn] = line_of[network.reverse[drawn]] = np.arange(len(drawn))
    place = np.append(np.argsort(routes.order), -1)
    columns = [routes.node, routes.item, place[routes.parent], line_of[routes.link]]
    columns += [routes.rate, routes.link_cost[routes.link]]
    return {
        "size": [node_positions.WIDTH, height],
        "hasLabels": len(game.nodes) <= node_positions.LABELLED_NODES,
        "nodes": game.nodes,
        "points": points.round(1).tolist(),
        "links": np.column_stack([network.tail[drawn], network.head[drawn]]).tolist(),
        "items": game.items,
        "sizes": game.sizes.tolist(),
        "servers": game.servers,
        "routes": list(zip(*(column[routes.order].tolist() for column in columns), strict=True)),
        "start": list(start.items()),
        "oscillating": oscillating,
    }


def _oscillation(nodes: list[str], found: Document) -> str:
    spread = ", ".join(f"{name} {number(value)}" for name, value in found["welfare"].items())
    lines = [f"{plural(len(nodes), 'node')} had not settled. Welfare meanwhile: {spread}."]
    if found["circle"]:
        lines.append(f"Each of these depends on the next: {describe_circle(found['circle'])}.")
    rows = [(node, listing(found["items"].get(node, ["(none yet)"]))) for node in nodes[:50]]
    return elements.section(
        "Still moving",
        *(element("p", line) for line in lines),
        elements.table(("Node", "Items it trades"), rows, text_columns=2),
        "<p>You could:</p><ul>",
        *(element("li", advice) for advice in found["advice"]),
        "</ul>",
    )


def _summaries(result: Document) -> str:
    pictures = []
    with style.new_figure(5.4, 3) as figure:
        axes, copies = figure.add_subplot(), sorted(result["copies"].items(), key=lambda p: -p[1])
        names = [style.caption(item, 14) for item, _ in copies[:20]]
        axes.bar(range(len(names)), [count for _, count in copies[:20]], color=style.COLOURS[0])
        axes.set_xticks(range(len(names)), names, rotation=90 * (max(map(len, names)) > 2))
        axes.set(xlabel="Item" + " (the 20 most cached)" * (len(copies) > 20), ylabel="Copies")
        axes.yaxis.get_major_locator().set_params(integer=True)
        pictures.append(elements.picture(figure, "Copies of each item"))
    with style.new_figure(5.4, 3) as figure:
        axes, gains = figure.add_subplot(), list(result["gains"].values())
        axes.hist(gains, int(np.clip(np.sqrt(len(gains)) * 2, 5, 50)), color=style.COLOURS[0])
        axes.set(xlabel="Gain", ylabel="Nodes")
        axes.yaxis.get_major_locator().set_params(integer=True)
        axes.locator_params(axis="x", nbins=6)
        style.plain_ticks(axes.xaxis)
        pictures.append(elements.picture(figure, "How gain is spread over the nodes"))
    richest = sorted(result["gains"].items(), key=lambda pair: -pair[1])[:10]
    busiest = sorted(result["link_load"], key=lambda link: -link["load"])[:10]
    nodes = [(n, listing(result["profile"][n]) or "-", number(gain)) for n, gain in richest]
    links = [(link["from"], link["to"], number(link["load"])) for link in busiest]
    tables = [
        elements.table(("Nodes that gain most", "Holds", "Gain"), nodes, text_columns=2),
        elements.table(("Busiest links: from", "To", "Load"), links, text_columns=2),
    ]
    return elements.section("At the end", elements.grid(pictures + tables))


def _provenance(result: Document) -> str:
    def spelled(options: Document) -> str:
        given = {name: value for name, value in options.items() if value not in (None, [])}
        return json.dumps(given, ensure_ascii=False)[:1000]

    rows = [
        ("Version", result["version"]),
        ("Game", spelled(result["game_options"])),
        ("Run", spelled(result["options"])),
    ]
    return elements.section("To repeat it", elements.table(("", "Options"), rows, text_columns=2))
