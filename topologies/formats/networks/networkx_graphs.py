"""NetworkX graphs, and the sources that arrive by way of one: GML, node-link JSON, TopoHub."""

import re
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from cachegame.base import values
from cachegame.base.decoding import NESTING_LIMIT
from cachegame.base.errors import InputError, located, quote, unknown
from cachegame.topologies.formats.networks.topology import Topology


def from_networkx(graph: Any, *, labels: bool = False) -> Topology:
    """Nodes are named by their keys, unless `labels`."""
    topology, keys = Topology(directed=graph.is_directed()), {}
    for position, (node, attributes) in enumerate(graph.nodes(data=True)):
        # The nodes 1 and "1" differ, and must stay two.
        keys[node] = str(node) if labels else str(position)
        topology.add_node(keys[node], attributes if labels else {**attributes, "label": str(node)})
    for tail, head, attributes in graph.edges(data=True):
        place = f"the link {quote(tail)} to {quote(head)}"
        topology.add_link(keys[tail], keys[head], attributes, place)
    return topology


def read_gml(text: str) -> Topology:
    """By NetworkX, after mending what it rejects or misreads: parallel links, accents, `1e-5`."""
    import networkx

    depth = 0

    def mend(token: re.Match[str]) -> str:
        nonlocal depth
        depth += (token[0] == "[") - (token[0] == "]")
        if depth > NESTING_LIMIT:
            raise InputError(f"is nested more than {NESTING_LIMIT} levels deep")
        if token["digits"]:
            return f"{token['digits']}.0{token['exponent']}"
        return "[ multigraph 1 " if token[0] == "[" and depth == 1 else token[0]

    tokens = r'"[^"]*"|#.*|[\[\]]|(?<![\w.])(?P<digits>[0-9]+)(?P<exponent>[eE][+-]?[0-9]+)'
    text = re.sub(tokens, mend, text).encode("ascii", "xmlcharrefreplace").decode()
    try:
        graph = networkx.parse_gml(text, label="id")
    except (networkx.NetworkXError, ValueError, TypeError, AttributeError, IndexError) as error:
        raise InputError(f"not valid GML: {str(error).splitlines()[0][:200]}") from None
    return from_networkx(graph, labels=True)


def from_node_link(document: Any) -> Topology:
    document = _object(document)
    nodes, links = document.get("nodes"), document.get("links", document.get("edges"))
    if not isinstance(nodes, list) or not isinstance(links, list):
        raise InputError('is neither a game (no "format") nor node-link data ("nodes", "links")')
    topology = Topology(directed=document.get("directed") is True, format="node-link")

    def key(node: Any) -> Any:
        return str(tuple(node)) if isinstance(node, list) else node

    for position, node in enumerate(nodes):
        with located(f"nodes[{position}]"):
            node = _object(node)
            topology.add_node(key(node.get("id", position)), node)
    for position, link in enumerate(links):
        with located(place := f"links[{position}]"):
            link = _object(link)
            if "source" not in link or "target" not in link:
                raise InputError('needs a "source" and a "target"')
            topology.add_link(key(link.pop("source")), key(link.pop("target")), link, place)
    return topology


def _object(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"must be an object, not {quote(value)}")
    return values.keyed(value)


def topohub_names() -> list[str]:
    root = Path(str(resources.files("topohub"))) / "data"
    return sorted(
        path.relative_to(root).with_suffix("").as_posix() for path in root.rglob("*.json")
    )


def read_topohub(name: str) -> Topology:
    import topohub

    if name not in (known := topohub_names()):
        hint = "; TopoHub has only part of the Zoo, so give the network's GML or GraphML file"
        raise InputError(f"{unknown('network', name, known)}{hint * name.startswith('topozoo/')}")
    document = topohub.get(name)
    for node in document["nodes"]:
        node["longitude"], node["latitude"] = node.get("pos", (None, None))
    topology = from_node_link(document)
    for sender, amounts in document["graph"].get("demands", {}).items():
        topology.add_traffic(sender, sum(amounts.values()))
    return topology
