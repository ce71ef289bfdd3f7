"""Pajek's `.net` files.

NetworkX's parser is not used: it merges nodes that share a label, takes `*Edges` after `*Arcs` for
a link, and fails on igraph's files, which list no vertices.
"""

import re

from cachegame.base import values
from cachegame.base.errors import InputError, located, quote
from cachegame.topologies import footprint
from cachegame.topologies.formats.networks.topology import Topology

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SECTIONS = ("network", "vertices", "arcs", "edges", "arcslist", "edgeslist", "matrix")


def _links(section: str, words: list[str], row: int) -> list[tuple[str, str, str | None]]:
    if section == "matrix":
        cells = enumerate(words, start=1)
        return [(str(row), str(k), cell) for k, cell in cells if values.signed(cell)]
    if section.endswith("list"):
        return [(words[0], other, None) for other in words[1:]]
    if len(words) < 2:
        raise InputError(f"a link needs two nodes, but this is {quote(' '.join(words))}")
    is_weighted = len(words) > 2 and not (words[2].isalpha() and len(words) > 3)  # as in `c Blue`
    return [(words[0], words[1], words[2] if is_weighted else None)]


def read_pajek(text: str) -> Topology:
    topology, section, row = Topology(), "", 0
    links = []
    for number, line in enumerate(text.split("\n"), start=1):
        words = [quoted or bare for quoted, bare in _WORD.findall(line)]
        if not words or line.lstrip().startswith(("%", "#")):
            continue
        with located(place := f"line {number}"):
            if words[0].startswith("*"):
                section, row = values.choice("section", _SECTIONS)(words[0][1:]), 0
                if section == "vertices":
                    count = values.whole(1)(words[1] if len(words) > 1 else "")
                    footprint.require_game(count, 0, 1)
                    for node in range(1, count + 1):
                        topology.add_node(node)
            elif section == "vertices":
                values.whole(1, len(topology.nodes))(words[0])
                if len(words) > 1 and words[1].strip() and words[0] in topology.nodes:
                    topology.nodes[words[0]]["label"] = words[1]
            elif section in _SECTIONS[2:]:
                row += 1
                both_ways = section.startswith("edges")
                links += [(*link, place, both_ways) for link in _links(section, words, row)]
    default = 1 if any(link[2] for link in links) else None  # Pajek's own
    for tail, head, weight, place, both_ways in links:
        with located(place):
            topology.add_link(tail, head, {"weight": weight or default}, place, both_ways=both_ways)
    return topology
