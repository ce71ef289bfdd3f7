"""The table of topology formats, and how each is recognised by its content."""

import re
from collections.abc import Callable

from cachegame.base.errors import InputError
from cachegame.base.files import parse_json
from cachegame.topologies.formats.networks import line_formats, networkx_graphs, xml_formats
from cachegame.topologies.formats.networks.edge_list import read_edge_list
from cachegame.topologies.formats.networks.topology import Topology

# Patterns are tried in order on the start of the file, with comment lines, blank lines and
# indentation removed. What matches none is an edge list.
FORMATS: dict[str, tuple[str, Callable[[str], Topology]]] = {
    "graphml": (r"\A<[\s\S]*?(?<=[<:])graphml\b", xml_formats.read_graphml),
    "sndlib-xml": (r"\A<[\s\S]*?(?<=[<:])network\b", xml_formats.read_sndlib_xml),
    "node-link": (
        r"\A(\{|\[\s*[\[{])",
        lambda text: networkx_graphs.from_node_link(parse_json(text)),
    ),
    "gml": (r"^graph\s*\[", networkx_graphs.read_gml),
    "sndlib": (r"\A\?SNDlib|^NODES ?\($", line_formats.read_sndlib),
    "brite": (r"^Topology: ?\(", line_formats.read_brite),
    "mini-ndn": (r"^\[ ?nodes ?\]$", line_formats.read_mini_ndn),
    "repetita": (r"^NODES [0-9]+\nlabel ", line_formats.read_repetita),
    "ndnsim": (r"^router$", line_formats.read_ndnsim),
    "rocketfuel-cch": (r"\A-?[0-9]+ @\S.* ->", line_formats.read_rocketfuel_map),
    "caida": (
        r"\A(?=[\s\S]*\|-1\b)([0-9]+\|[0-9]+\|(-1|0|1)(\|\w+)?\n)+\Z",
        line_formats.read_caida,
    ),
    "rocketfuel": (r"\A(?=[\s\S]*,\+[a-z])(\S+ \S+ [0-9.]+\n)+\Z", line_formats.read_rocketfuel),
}


def recognise(text: str) -> str:
    lines = text[:65536].split("\n")
    if len(text) > 65536 and len(lines) > 1:
        lines.pop()  # cut short
    head = "".join(f"{line}\n" for raw in lines if (line := " ".join(raw.split()))[:1] not in "#")
    for name, (pattern, _) in FORMATS.items():
        if re.search(pattern, head, re.IGNORECASE | re.MULTILINE):
            return name
    if head.startswith(("<?xml", "<!", "<html")):
        raise InputError("is XML or HTML, but neither GraphML nor an SNDlib network")
    return "edge-list"


def read_topology(text: str, name: str | None = None, decimal: str | None = None) -> Topology:
    if not text.strip():
        raise InputError("is empty")
    name = name or recognise(text)
    topology = read_edge_list(text) if name == "edge-list" else FORMATS[name][1](text)
    topology.format, topology.decimal = name, decimal
    return topology
