"""The picture of a small state graph. Each column is one move farther from the start."""

from collections import defaultdict
from pathlib import Path
from statistics import fmean
from typing import Any

from cachegame.analysis.document import Arc, Graph, SinkEquilibrium, State
from cachegame.base.errors import printable
from cachegame.reports.figures import style
from cachegame.reports.wording import number

NAME = "state-graph"
_FILLS = {"passing": "white", "sink": "#c9ebdf", "cycle": "#fbe0c8"}
_MEANINGS = {"sink": "a sink", "cycle": "in an ending that never settles"}
_ROW_INCHES, _GAP_INCHES, _LETTER_INCHES = 0.8, 0.7, 0.058
_LONGEST_LINE = 36


def save_state_graph(
    source: str | None, graph: Graph, endings: list[SinkEquilibrium], folder: Path
) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    profiles, moves = graph["profiles"], graph["moves"]
    movers = sorted({move["node"] for move in moves})
    colours = dict(zip(movers, style.COLOURS, strict=False))
    colours = colours if len(colours) == len(movers) else {}
    labels, kinds = _labels(profiles, endings, movers), [_kind(endings, s) for s in profiles]
    lines = [label.split("\n") for label in labels]
    column = _GAP_INCHES + _LETTER_INCHES * max(len(line) for own in lines for line in own)
    row = max(_ROW_INCHES, 0.4 + 0.15 * max(map(len, lines)))
    places = _places(profiles, moves)
    columns, rows = 1 + max(x for x, _ in places), 1 + 2 * max(y for _, y in places)
    with style.new_figure(max(6.4, columns * column), (rows + 0.6) * row + 1.1) as figure:
        axes = figure.add_subplot(
            xlim=(-0.5, columns - 0.5), ylim=(rows / 2 + 0.3, -rows / 2 - 0.3)
        )
        axes.set_axis_off()
        outlines = []
        for place, label, kind in zip(places, labels, kinds, strict=True):
            # An arrow can stop only at a box that is drawn before it, yet must pass behind others.
            outlines.append(axes.text(*place, label, **_box(kind), color="none", zorder=1))
            axes.text(*place, label, **_box(kind), zorder=3)
        for move in moves:
            tail, head = move["from"], move["to"]
            arrow = _arrow(places[tail], places[head], colours.get(move["node"], "#666666"))
            arrow |= {"linewidth": 2.4} if kinds[tail] == "cycle" else {"alpha": 0.6}
            arrow["patchA"], arrow["patchB"] = (outlines[k].get_bbox_patch() for k in (tail, head))
            axes.annotate("", places[head], places[tail], arrowprops=arrow, zorder=2)
        keys: list[Any] = [
            Line2D([], [], color=colour, label=f"node {style.caption(node, 20)} moves")
            for node, colour in colours.items()
        ]
        keys += [
            Patch(facecolor=_FILLS[kind], edgecolor="#333333", label=meaning)
            for kind, meaning in _MEANINGS.items()
            if kind in kinds
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=3, fontsize=9)
        axes.set_title(f"The state graph of {style.caption(source or 'the game')}")
        style.save(figure, folder, NAME)


def _kind(endings: list[SinkEquilibrium], state: State) -> str:
    if state["ending"] is None:
        return "passing"
    return "sink" if endings[state["ending"]]["profiles"] == 1 else "cycle"


def _labels(profiles: list[State], endings: list[SinkEquilibrium], movers: list[str]) -> list[str]:
    """What the nodes that ever move hold, the welfare, and the chance of an ending."""
    labels = []
    for state in profiles:
        lines = [""]
        for node in (node for node in movers if node in state["profile"]):
            cache = printable(f"{node}: {','.join(state['profile'][node])}")
            cache = cache if len(cache) <= _LONGEST_LINE else cache[: _LONGEST_LINE - 3] + "..."
            if len(lines[-1]) + len(cache) > _LONGEST_LINE:
                lines.append("")
            lines[-1] = f"{lines[-1]}   {cache}".strip()
        lines = lines if state["depth"] else ["start", *lines]
        lines.append(f"welfare {number(state['welfare'])}")
        if state["ending"] is not None:
            chance = number(endings[state["ending"]]["probability"], 3)
            lines.append(f"ending {state['ending'] + 1}, chance {chance}")
        labels.append("\n".join(filter(None, lines)))
    return labels


def _places(profiles: list[State], moves: list[Arc]) -> list[tuple[int, float]]:
    """Each profile goes near those that lead to it, so that few arrows cross."""
    columns, height = defaultdict(list), {0: 0.0}
    for index, state in enumerate(profiles):
        columns[state["depth"]].append(index)
    for depth in range(1, len(columns)):
        pull = {
            index: fmean(
                height[m["from"]] for m in moves if m["to"] == index and m["from"] in height
            )
            for index in columns[depth]
        }
        for row, index in enumerate(sorted(pull, key=pull.__getitem__)):
            height[index] = row - (len(pull) - 1) / 2
    return [(state["depth"], height[index]) for index, state in enumerate(profiles)]


def _box(kind: str) -> dict[str, Any]:
    outline = {"boxstyle": "round,pad=0.4", "facecolor": _FILLS[kind], "edgecolor": "#333333"}
    return {"bbox": outline, "ha": "center", "va": "center", "size": 8}


def _arrow(tail: tuple[int, float], head: tuple[int, float], colour: str) -> dict[str, Any]:
    """An arrow that does not lead to the next column bends, to pass the boxes in its way."""
    bend = 0.0 if head[0] > tail[0] else 0.25
    if head[0] == tail[0] and (rows := abs(head[1] - tail[1])) > 1:
        bend = 2 / rows
    return {"arrowstyle": "-|>", "color": colour, "connectionstyle": f"arc3,rad={bend}"}
