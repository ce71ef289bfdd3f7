"""The graphs and games of a study, kept as data in its folder. A function never is."""

import json
import numbers
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from cachegame.base.disk import files
from cachegame.studies.supplied.named import Named
from cachegame.topologies.formats.game_writer import write_game
from cachegame.topologies.game import Game
from cachegame.topologies.routes import Routes

GRAPH_FORMAT = "cachegame.graph/1"


def store_data(folder: Path, choices: Iterable[Named]) -> None:
    """Each goes to `data/KIND-DIGEST.json`, with the first twelve digits of its digest."""
    for choice in choices:
        if choice.kind == "graph" or (choice.kind == "game" and _is_worth_storing(choice.value)):
            name = f"{choice.kind}-{choice.digest.sha256[:12]}.json"
            if not (path := files.make_folder(folder / "data") / name).exists():
                _write(path, choice)


def _is_worth_storing(game: Game) -> bool:
    """A game in pieces would take gigabytes, and `study.json` says how to build it again."""
    return isinstance(game.requests, Routes) or game.origin.source is None


def _write(path: Path, choice: Named) -> None:
    with files.replacing(path) as stream:
        if choice.kind == "game":
            write_game(choice.value, stream)
        else:
            stream.write(json.dumps(_node_link(choice.value), default=_plain).encode() + b"\n")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return float(value) if isinstance(value, numbers.Real) else str(value)


def _node_link(graph: Any) -> dict[str, Any]:
    """Node-link JSON that `load` reads as it reads the graph."""
    position = {node: k for k, node in enumerate(graph.nodes)}

    def spelled(attributes: dict[Any, Any], **own: Any) -> dict[str, Any]:
        return {str(key): value for key, value in attributes.items()} | own

    return {
        "directed": graph.is_directed(),
        "graph": {"cachegame_format": GRAPH_FORMAT},  # "format" would mark it as no source
        "nodes": [
            spelled(attributes, id=position[node], label=str(node))
            for node, attributes in graph.nodes(data=True)
        ],
        "links": [
            spelled(attributes, source=position[tail], target=position[head])
            for tail, head, attributes in graph.edges(data=True)
        ],
    }
