"""NetworkX graphs, and the sources that arrive by way of one: GML, node-link JSON, TopoHub."""

import re
from collections import Counter
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from cachegame.base import values
from cachegame.base.disk.decoding import NESTING_LIMIT
from cachegame.base.disk.files import parse_json
from cachegame.base.errors import InputError, located, quote, unknown
from cachegame.topologies.formats.networks.topology import Attributes, Topology, flat

_ID = re.compile(r"(\b|_|node|u)id$")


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
    document = values.keyed(document) if isinstance(document, Mapping) else {}
    nodes, links = document.get("nodes"), document.get("links", document.get("edges"))
    if not isinstance(nodes, list) or not isinstance(links, list):
        raise InputError('is neither a game (no "format") nor node-link data ("nodes", "links")')
    topology = Topology(directed=document.get("directed") is not False, format="node-link")
    nodes, links = _objects("nodes", nodes), _objects("links", links)
    keyed = [dict(flat(node)) for node in nodes]
    key = _key_of_nodes(keyed, [link.get(end) for link in links for end in ("source", "target")])
    graph = document.get("graph")
    demands = graph.get("demands") if isinstance(graph, dict) else None  # TopoHub's layout has them
    for position, node in enumerate(nodes):
        with located(f"nodes[{position}]"):
            if demands is not None and isinstance(point := node.get("pos"), list | tuple):
                node |= zip(("longitude", "latitude"), point, strict=False)
            topology.add_node(_id(keyed[position].get(key, position), key), node)
    for position, link in enumerate(links):
        with located(place := f"links[{position}]"):
            if "source" not in link or "target" not in link:
                raise InputError('needs a "source" and a "target"')
            ends = _id(link.pop("source"), key), _id(link.pop("target"), key)
            topology.add_link(*ends, link, place)
    if demands and isinstance(demands, dict) and all(isinstance(v, dict) for v in demands.values()):
        _add_sndlib_traffic(topology, demands)
    return topology


def _id(value: Any, key: str) -> Any:
    if isinstance(value, dict):  # D3 puts the node itself at the end of a link that it has drawn
        value = values.keyed(value).get(key or "index")
    return str(tuple(value)) if isinstance(value, list) else value


def _key_of_nodes(nodes: list[Attributes], ends: list[Any]) -> str:
    """The key whose values the links' ends match. Empty if they give the nodes' positions."""
    uses = Counter(key for node in nodes for key in node)
    matches, missed = {}, {}  # by key: the node of each end, and how many ends have none
    for key in sorted({"", *uses}, key=lambda key: (key != "id", key)):
        own = ((node.get(key, k), k) for k, node in enumerate(nodes) if key in (*node, "id", ""))
        index = {str(_id(value, key)).strip(): k for value, k in own}
        matches[key] = [index.get(str(_id(end, key)).strip()) for end in ends]
        if key == "id" and None not in matches[key]:
            return key
        is_key = len(index) == (uses[key] if _ID.search(key) else len(nodes))
        if is_key or key in ("id", "name"):
            missed[key] = matches[key].count(None) + (not is_key)
    # An id that some ends match is meant, even if the ends could all be positions.
    is_text = all(isinstance(end, str) for end in ends)
    ids = [k for k in missed if k and missed[k] < len(ends) and (is_text or _ID.search(k))]
    fewest = min(missed[key] for key in missed if key or not ids)
    best = [key for key in missed if missed[key] == fewest]
    first, *others = [key for key in best if key in ids] or best
    for other in others:
        if not fewest and matches[other] != matches[first]:
            raise InputError(
                f"the links could give the nodes' {first or 'positions'} or their {other}; "
                'give each node an "id" that the links use'
            )
    return first


def _add_sndlib_traffic(topology: Topology, demands: dict[Any, dict[Any, Any]]) -> None:
    with located("graph: demands"):
        for sender, amounts in demands.items():
            for receiver, amount in amounts.items():
                topology.add_traffic(sender, receiver, amount)
    if topology.is_drawing():
        topology.is_planar = True
        for link in topology.links:
            link.attributes.pop("dist", None)  # TopoHub took the drawing's coordinates for degrees


def _objects(kind: str, listed: list[Any]) -> list[Attributes]:
    for position, value in enumerate(listed):
        if not isinstance(value, Mapping):
            raise InputError(f"{kind}[{position}]: must be an object, not {quote(value)}")
    return list(map(values.keyed, listed))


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
    return from_node_link(topohub.get(name))
