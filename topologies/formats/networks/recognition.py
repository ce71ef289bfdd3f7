"""The table of topology formats, and how each is recognised by its content."""

import re
from collections.abc import Callable

from cachegame.base.disk.files import parse_json
from cachegame.base.errors import InputError
from cachegame.topologies.formats import unread
from cachegame.topologies.formats.networks import line_formats, matrix, networkx_graphs, xml_formats
from cachegame.topologies.formats.networks.edge_list import names_its_ends, read_edge_list
from cachegame.topologies.formats.networks.pajek import read_pajek
from cachegame.topologies.formats.networks.topology import Topology
from cachegame.topologies.options.game_options import GameOptions

# Patterns are tried in order on the start of the file, with comment lines, blank lines and
# indentation removed. What matches none is a matrix or an edge list, if it has the shape of one.
FORMATS: dict[str, tuple[str, Callable[[str], Topology]]] = {
    "graphml": (r"\A<[\s\S]*?(?<=[<:])graphml\b", xml_formats.read_graphml),
    "gexf": (r"\A<[\s\S]*?(?<=[<:])gexf\b", xml_formats.read_gexf),
    "sndlib-xml": (r"\A<[\s\S]*?(?<=[<:])network\b", xml_formats.read_sndlib_xml),
    "node-link": (
        r"\A(\{|\[\s*[\[{])",
        lambda text: networkx_graphs.from_node_link(parse_json(text)),
    ),
    "gml": (r'^(\w+ ("[^"\n]*"|[^\s"]+) )*graph\s*\[', networkx_graphs.read_gml),
    "pajek": (r"^\*vertices [0-9]", read_pajek),
    "inet": ("", line_formats.read_inet),
    "sndlib": (r"\A\?SNDlib|^NODES ?\($", line_formats.read_sndlib),
    "brite": (r"^Topology: ?\(", line_formats.read_brite),
    "mini-ndn": (r"^\[ ?(nodes|links) ?\]$", line_formats.read_mini_ndn),
    "repetita": (r"^NODES [0-9]+\nlabel ", line_formats.read_repetita),
    "ndnsim": (r"^router$", line_formats.read_ndnsim),
    "rocketfuel-cch": (
        r"\A(-?[0-9]+ @\S.* ->|-[0-9]+ =\S+ r[0-9]+$)",
        line_formats.read_rocketfuel_map,
    ),
    "caida": (
        r"\A(?=[\s\S]*\|(-1|bgp|mlp)\b)([0-9]+\|[0-9]+\|(-1|0|1|2)(\|[\w,+ -]*)?\n)+\Z",
        line_formats.read_caida,
    ),
    "rocketfuel": (r"\A(?=[\s\S]*,\+[a-z])(\S+ \S+ [0-9.]+\n)+\Z", line_formats.read_rocketfuel),
}
_CAIDA_SIGNS = r"(?m)\|-1\b|^#.*(relationship|provider|source:topology)"  # where peers come first


def recognise(text: str) -> str:
    """A format that declares itself; else a plain table, by its shape."""
    head = unread.significant_head(text)
    if not head.startswith(("<", "{", "[")):
        unread.refuse_other_tools(head)
    for name, (pattern, _) in FORMATS.items():
        if pattern and re.search(pattern, head, re.IGNORECASE | re.MULTILINE):
            return name
    if re.match(r"<(\?xml|!|html|\w+ [^>]*xmlns|\w+>\s*<)", head, re.IGNORECASE):
        raise InputError("is XML or HTML, but neither GraphML nor GEXF nor an SNDlib network")
    if re.match(r"([0-9]+\|){2}[012]\b", head) and re.search(_CAIDA_SIGNS, text, re.IGNORECASE):
        return "caida"
    if re.match(r"[0-9]+[ ,]+[0-9]+\n", head) and line_formats.is_inet(text):
        return "inet"
    return "matrix" if matrix.is_matrix(text) and not names_its_ends(text) else "edge-list"


def read_topology(text: str, options: GameOptions, suffix: str = "") -> Topology:
    if not text.strip():
        raise InputError("is empty")
    stated, columns = options.input_format, options.link_columns
    name = stated or ("edge-list" if "source" in columns else recognise(text))
    if name == "edge-list":
        topology = read_edge_list(text, columns, suffix, is_stated=stated is not None)
    elif columns:
        raise InputError(f"columns: only an edge list has columns to choose, and this is {name}")
    elif name == "matrix":
        topology = matrix.read_matrix(text, options.decimal)
    else:
        topology = FORMATS[name][1](text)
    topology.format, topology.decimal = name, options.decimal
    return topology
