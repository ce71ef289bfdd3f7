"""Seeded small games with every awkward feature, as documents and as loaded games."""

import io
import json
import random
from pathlib import Path

import networkx as nx

from cachegame.topologies.formats.game_reader import parse_game
from cachegame.topologies.formats.game_writer import write_game

CASES = Path(__file__).parents[1] / "cases"
ANSWERS = json.loads((CASES / "answers.json").read_text())


def case(name):
    return json.loads((CASES / f"{name}.json").read_text())


def exported(game):
    stream = io.BytesIO()
    write_game(game, stream)
    return json.loads(stream.getvalue())


def random_game(seed, *, nodes=7, items=4, unequal=None, overlap=None):
    """Asymmetric and zero costs, ties, wandering paths, idle nodes, capacity 0 and to spare."""
    draw = random.Random(seed)
    unequal = draw.random() < 0.35 if unequal is None else unequal
    overlap = draw.random() < 0.5 if overlap is None else overlap
    most = draw.choice([2, 5, 40])  # small numbers make ties
    names = [f"n{k}" for k in range(draw.randint(max(2, nodes - 4), nodes))]
    graph = nx.Graph((draw.choice(names[:k]), names[k]) for k in range(1, len(names)))
    graph.add_edges_from(draw.sample(names, 2) for _ in range(draw.randint(0, len(names))))
    links = [{"from": a, "to": b, "cost": draw.randint(0, most)} for a, b in graph.edges]
    links += [
        {"from": b, "to": a, "cost": draw.randint(0, most)}
        for a, b in graph.edges
        if draw.random() < 0.5
    ]
    catalogue = [
        {
            "id": f"i{k}",
            "size": draw.choice([0.2, 0.4, 0.6, 1, 1.5]) if unequal else 1,
            "servers": draw.sample(names, draw.choice([1, 1, 1, 2])),
        }
        for k in range(draw.randint(max(1, items - 2), items))
    ]
    requests, sparseness = [], draw.choice([0, 0, 0.3])
    for node in (name for name in names if draw.random() >= sparseness):
        for item in (item for item in catalogue if draw.random() >= sparseness):
            request = {"node": node, "item": item["id"], "rate": draw.randint(1, most)}
            if not overlap:
                request["path"] = _wander(graph, node, item["servers"], draw)
            requests.append(request)
    rooms = [0, 0.6, 1, 1.2, 2, 9] if unequal else [0, 1, 1, 1, 1, 2, 2, 9]
    game = parse_game(
        {
            "format": "cachegame.game/1",
            "nodes": [{"id": name, "capacity": draw.choice(rooms)} for name in names],
            "items": catalogue,
            "links": links,
            "requests": requests,
        }
    )
    document = exported(game)
    if not overlap:  # the oracle gets what was written, not what the product made of it
        document |= {"links": links, "items": catalogue, "requests": requests}
    return game, document


def perturbed_case(seed):
    """A game near one without an equilibrium: random games almost always have one."""
    draw = random.Random(seed)
    document = case(draw.choice(["no-equilibrium", "line-without-equilibrium"]))
    for request in document["requests"]:
        request["rate"] = max(1, request["rate"] + draw.choice([-2, -1, 0, 0, 0, 1, 2]))
    return parse_game(document), document


def _wander(graph, node, servers, draw):
    path, visited = [node], {node}
    while path[-1] not in servers:
        if onward := [n for n in graph[path[-1]] if n not in visited]:
            path.append(draw.choice(onward))
            visited.add(path[-1])
        else:
            path.pop()
    return path
