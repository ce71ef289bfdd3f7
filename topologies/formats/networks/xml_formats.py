"""The XML formats: GraphML, GEXF and SNDlib."""

import io
from xml.etree.ElementTree import Element, ParseError

from cachegame.base.disk.decoding import NESTING_LIMIT
from cachegame.base.errors import InputError, located, quote
from cachegame.topologies.formats.networks.topology import Topology
from cachegame.topologies.formats.unread import OTHER_XML


def _parse(text: str) -> Element:
    """The document without namespaces. Entities are refused, and nothing is fetched."""
    from defusedxml import DefusedXmlException, ElementTree

    depth = 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > NESTING_LIMIT:
                raise InputError(f"is nested more than {NESTING_LIMIT} levels deep")
            element.tag = element.tag.rpartition("}")[2]
    except DefusedXmlException:
        raise InputError("declares XML entities, which are not expanded; remove them") from None
    except ParseError as error:
        raise InputError(f"not valid XML: {error}") from None
    return element


def read_graphml(text: str) -> Topology:
    """NetworkX's parser is not used: it merges parallel links that share an id or a key."""
    root = _parse(text)
    graphs = root.findall("graph")
    if len(graphs) != 1 or root.find(".//hyperedge") is not None:
        raise InputError("must hold exactly one <graph>, with no <hyperedge>")
    keys = root.findall("key")
    names = {key.get("id"): key.get("attr.name", key.get("id")) for key in keys}
    defaults = {
        kind: {
            names[key.get("id")]: key.findtext("default")
            for key in keys
            if key.get("for", "all") in (kind, "all")
        }
        for kind in ("node", "edge")
    }

    def attributes(element: Element) -> dict[str | None, str | None]:
        own = {names.get(d.get("key"), d.get("key")): d.text for d in element.findall("data")}
        drawn = element.iterfind(f"data//{element.tag.title()}Label")  # by yEd
        label = next((" ".join(d.text.split()) for d in drawn if d.text and d.text.strip()), None)
        given = defaults[element.tag] | own
        is_named = given.get("label") or (element.tag == "node" and given.get("name"))
        return given | {"label": label} if label and not is_named else given

    edges = list(root.iter("edge"))
    default = "true" if graphs[0].get("edgedefault") == "directed" else "false"
    one_way = [edge.get("directed", default) in ("true", "1") for edge in edges]
    topology = Topology(directed=any(one_way))
    for position, node in enumerate(root.iter("node"), start=1):
        with located(f"<node> number {position}"):
            topology.add_node(node.get("id"), attributes(node))
    for position, edge in enumerate(edges, start=1):
        with located(f"<edge> number {position}"):
            ends = edge.get("source"), edge.get("target")
            topology.add_link(*ends, attributes(edge), both_ways=not one_way[position - 1])
    return topology


def read_gexf(text: str) -> Topology:
    """NetworkX's parser is not used: it refuses mixed directions, and ignores default values."""
    if (graph := _parse(text).find("graph")) is None:
        raise InputError("must hold a <graph>")
    declared = {
        kind: graph.findall(f"attributes[@class='{kind}']/attribute") for kind in ("node", "edge")
    }

    def attributes(element: Element) -> dict[str | None, str | None]:
        own = {v.get("for", v.get("id")): v.get("value") for v in element.iterfind("attvalues/*")}
        return {"label": element.get("label")} | {
            key.get("title", key.get("id")): own.get(key.get("id"), key.findtext("default"))
            for key in declared[element.tag]
        }

    edges = list(graph.iter("edge"))
    one_way = [edge.get("type", graph.get("defaultedgetype")) == "directed" for edge in edges]
    topology = Topology(directed=any(one_way))
    default = "1" if any(edge.get("weight") for edge in edges) else None  # Gephi leaves a 1 out
    for position, node in enumerate(graph.iter("node"), start=1):
        with located(f"<node> number {position}"):
            topology.add_node(node.get("id"), attributes(node))
    for position, edge in enumerate(edges, start=1):
        with located(f"<edge> number {position}"):
            given = attributes(edge)
            given["weight"] = given.get("weight") or edge.get("weight", default)
            ends = edge.get("source"), edge.get("target")
            topology.add_link(*ends, given, both_ways=not one_way[position - 1])
    return topology


def read_sndlib_xml(text: str) -> Topology:
    root, topology = _parse(text), Topology()
    if root.find("networkStructure") is None:  # other tools have a <network> too
        raise InputError(OTHER_XML)
    for node in root.iterfind("networkStructure/nodes/node"):
        position = {"longitude": node.findtext(".//x"), "latitude": node.findtext(".//y")}
        topology.add_node(node.get("id"), position)
    for link in root.iterfind("networkStructure/links/link"):
        attributes = {
            "routing_cost": link.findtext("routingCost"),
            "capacity": link.findtext("preInstalledModule/capacity"),
        }
        with located(f"link {quote(link.get('id'))}"):
            topology.add_link(link.findtext("source"), link.findtext("target"), attributes)
    for demand in root.iterfind("demands/demand"):
        with located(f"demand {quote(demand.get('id'))}"):
            topology.add_traffic(*map(demand.findtext, ("source", "target", "demandValue")))
    in_pixels = root.find("networkStructure/nodes[@coordinatesType='pixel']") is not None
    topology.is_planar = in_pixels or topology.is_drawing()
    return topology
