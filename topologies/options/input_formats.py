"""The topology formats: what reads each, and how a file of it is recognised.

A reader is a function from text to a `Topology`, in a module of `topologies/formats/networks`. It
is only named here, so that `--help` need not import it. The patterns are tried in order on the
start of the file, without its comment lines, blank lines and indentation. A format without a
pattern is a plain table, which is known by its shape.
"""

INPUT_FORMATS = {
    "graphml": ("xml_formats.read_graphml", r"\A<[\s\S]*?(?<=[<:])graphml\b"),
    "gexf": ("xml_formats.read_gexf", r"\A<[\s\S]*?(?<=[<:])gexf\b"),
    "sndlib-xml": ("xml_formats.read_sndlib_xml", r"\A<[\s\S]*?(?<=[<:])network\b"),
    "node-link": ("networkx_graphs.read_node_link", r"\A(\{|\[\s*[\[{])"),
    "gml": ("networkx_graphs.read_gml", r'^(\w+ ("[^"\n]*"|[^\s"]+) )*graph\s*\['),
    "pajek": ("pajek.read_pajek", r"^\*vertices [0-9]"),
    "sndlib": ("line_formats.read_sndlib", r"\A\?SNDlib|^NODES ?\($"),
    "brite": ("line_formats.read_brite", r"^Topology: ?\("),
    "mini-ndn": ("line_formats.read_mini_ndn", r"^\[ ?(nodes|links) ?\]$"),
    "repetita": ("line_formats.read_repetita", r"^NODES [0-9]+\nlabel "),
    "ndnsim": ("line_formats.read_ndnsim", r"^router$"),
    "rocketfuel-cch": (
        "line_formats.read_rocketfuel_map",
        r"\A(-?[0-9]+ @\S.* ->|-[0-9]+ =\S+ r[0-9]+$)",
    ),
    "caida": (
        "line_formats.read_caida",
        r"\A(?=[\s\S]*\|(-1|bgp|mlp)\b)([0-9]+\|[0-9]+\|(-1|0|1|2)(\|[\w,+ -]*)?\n)+\Z",
    ),
    "rocketfuel": ("line_formats.read_rocketfuel", r"\A(?=[\s\S]*,\+[a-z])(\S+ \S+ [0-9.]+\n)+\Z"),
    "inet": ("line_formats.read_inet", ""),
    "matrix": ("matrix.read_matrix", ""),
    "edge-list": ("edge_list.read_edge_list", ""),
}
