"""NetworkX graphs, and the sources that arrive by way of one: GML, node-link JSON, TopoHub."""

import re
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from cachegame.base import values
from cachegame.base.disk.decoding import NESTING_LIMIT
from cachegame.base.disk.files import parse_json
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


def _gml_value(word: str) -> str:
    if found := re.fullmatch(r"([+-]?[0-9]+)([eE][+-]?[0-9]+)", word):
        return f"{found[1]}.0{found[2]}"
    if word.startswith('"'):
        return re.sub(r"\s*\n\s*", " ", word) + "\n" * word.count("\n")
    return word if values.is_numeral(word) else f'"{word}"'


def read_gml(text: str) -> Topology:
    """Parse GML with NetworkX, after mending what NetworkX rejects or misreads.

    That is parallel links, accents, `1e-5`, bare values such as `NaN`, and keys such as `_pos`.
    """
    import networkx

    depth, is_value = 0, False

    def mend(token: re.Match[str]) -> str:
        nonlocal depth, is_value
        word = token[0]
        if word.startswith("#") and not (is_value and re.fullmatch(r"#[0-9a-fA-F]{6}\s*", word)):
            return ""
        depth += (word == "[") - (word == "]")
        if depth > NESTING_LIMIT:
            raise InputError(f"is nested more than {NESTING_LIMIT} levels deep")
        if word in "[]":
            lacking, is_value = is_value and word == "]", False
            return '"" ]' if lacking else "[ multigraph 1 " if (word, depth) == ("[", 1) else word
        is_value = not is_value
        if not is_value:
            return _gml_value(word.strip())
        is_key = re.match(r"[^\W\d]", word)
        return (
            re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", word, flags=re.A)) if is_key else word
        )

    text = re.sub(r'"[^"]*"|#.*|[\[\]]|[^\s\[\]"#]+', mend, text)
    text = text.encode("ascii", "xmlcharrefreplace").decode()
    try:
        graph = networkx.parse_gml(text, label="id")
    except (networkx.NetworkXError, ValueError, TypeError, AttributeError, IndexError) as error:
        raise InputError(f"not valid GML: {str(error).splitlines()[0][:200]}") from None
    return from_networkx(graph, labels=True)


def read_node_link(text: str) -> Topology:
    return from_node_link(parse_json(text))


def from_node_link(document: Any) -> Topology:
    document = _object(document)
    nodes, links = document.get("nodes"), document.get("links", document.get("edges"))
    if not isinstance(nodes, list) or not isinstance(links, list):
        raise InputError('is neither a game (no "format") nor node-link data ("nodes", "links")')
    topology = Topology(directed=document.get("directed") is not False, format="node-link")

    by_name: dict[str, int] = {}  # D3's nodes have no ids: links give their positions or names

    def key(node: Any) -> Any:
        if isinstance(node, dict):  # as D3 leaves a link once it has drawn it
            node = node.get("id", node.get("index", node.get("name")))
        if isinstance(node, str) and node in by_name:
            return by_name[node]
        return str(tuple(node)) if isinstance(node, list) else node

    for position, node in enumerate(nodes):
        with located(f"nodes[{position}]"):
            node = _object(node)
            topology.add_node(key(node.get("id", position)), node)
            name = node.get("name", node.get("label"))
            if "id" not in node and isinstance(name, str):
                by_name[name] = -1 if name in by_name else position  # -1 is no node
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
        error = unknown("network", name, known)
        raise InputError(f"{error}{hint if name.startswith('topozoo/') else ''}")
    document = topohub.get(name)
    for node in document["nodes"]:
        node["longitude"], node["latitude"] = node.get("pos", (None, None))
    topology = from_node_link(document)
    for sender, amounts in document["graph"].get("demands", {}).items():
        for receiver, amount in amounts.items():
            topology.add_traffic(sender, receiver, amount)
    if name.startswith("sndlib/") and topology.is_drawing():
        topology.is_planar = True
        for link in topology.links:
            del link.attributes["dist"]  # TopoHub took the drawing's coordinates for degrees
    return topology
