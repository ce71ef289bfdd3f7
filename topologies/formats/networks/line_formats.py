"""The formats with one record a line, in sections or without."""

import re
from collections.abc import Callable, Mapping

from cachegame.base import values
from cachegame.base.errors import InputError, located, note, plural, quote
from cachegame.topologies.formats.doubts import is_counter, is_whole
from cachegame.topologies.formats.networks.topology import Topology

Words = list[str]
Handler = Callable[[Words, str], None]  # takes a line's words, and the line's place


def _scan(
    text: str,
    handlers: Mapping[str, Handler],
    heading: str = "",
    split: Callable[..., Words] = str.split,
) -> None:
    """Give each line to its section's handler. `heading` matches the line that opens a section."""
    section = ""
    for number, line in enumerate(text.split("\n"), start=1):
        if not (line := line.strip()) or line.startswith("#"):
            continue
        if heading and (opened := re.fullmatch(heading, line, re.IGNORECASE)):
            section = (opened[1] or "").lower()
        elif section in handlers:
            with located(place := f"line {number}"):
                handlers[section](split(line.partition(" #")[0]), place)


def _named(words: Words, required: str, optional: str = "") -> dict[str, str]:
    if len(words) < len(required.split()):
        raise InputError(f"expected the columns {required}, but found {quote(' '.join(words))}")
    return dict(zip(f"{required} {optional}".split(), words, strict=False))


def _check_counts(text: str, pattern: str, topology: Topology) -> None:
    """A file that was cut short still declares its full counts."""
    for kind, found in (("nodes", len(topology.nodes)), ("edges", len(topology.links))):
        declared = re.search(pattern.format(kind), text, re.IGNORECASE | re.MULTILINE)
        if declared and declared[1] != str(found):
            raise InputError(f"declares {declared[1]} {kind} but lists {found}")


def read_sndlib(text: str) -> Topology:
    topology = Topology()

    def node(words: Words, _: str) -> None:
        row = _named(words, "id", "longitude latitude")
        topology.add_node(row.pop("id"), row)

    def link(words: Words, place: str) -> None:
        row = _named(words, "id source target", "capacity unused routing_cost")
        attributes = {label: row.get(label) for label in ("capacity", "routing_cost")}
        topology.add_link(row["source"], row["target"], attributes, place)

    def demand(words: Words, _: str) -> None:
        row = _named(words, "id source target unit value")
        topology.add_traffic(row["source"], row["target"], row["value"])

    handlers = {"nodes": node, "links": link, "demands": demand}
    _scan(text, handlers, r"(\w+)\s*\(|\)", lambda line: re.findall(r"[^\s()]+", line))
    topology.is_planar = topology.is_drawing()
    return topology


def read_rocketfuel(text: str) -> Topology:
    """Weights and latencies: the files differ only in what the number means."""
    topology = Topology()

    def link(words: Words, place: str) -> None:
        if len(words) != 3:
            raise InputError(f"expected two routers and a number, not {quote(' '.join(words))}")
        topology.add_listed_link(words[0], words[1], {"weight": words[2]}, place)

    _scan(text, {"": link})
    return topology


def read_rocketfuel_map(text: str) -> Topology:
    """A `.cch` map. Negative ids and `{-id}` neighbours lie outside the network."""
    topology = Topology()

    def router(words: Words, _: str) -> None:
        if not re.fullmatch(r"-?[0-9]+", words[0]):
            raise InputError(f"expected a router's number, not {quote(words[0])}")
        if not words[0].startswith("-"):
            topology.add_node(words[0])

    def neighbours(words: Words, place: str) -> None:
        if words[0] in topology.nodes:
            for neighbour in re.findall(r"<([0-9]+)>", " ".join(words)):
                topology.add_listed_link(words[0], neighbour, None, place)

    _scan(text, {"": router})
    _scan(text, {"": neighbours})
    return topology


def read_brite(text: str) -> Topology:
    topology = Topology()

    def link(words: Words, place: str) -> None:
        row = _named(words, "id source target length delay", "bandwidth")
        if values.is_numeral(row["delay"]) and float(row["delay"]) == -1:
            del row["delay"]  # BRITE gives none to the links between autonomous systems
            topology.cost = "length"
        topology.add_link(row.pop("source"), row.pop("target"), row, place)

    handlers = {"nodes": lambda words, _: topology.add_node(words[0]), "edges": link}
    _scan(text, handlers, r"(nodes|edges):.*")
    _check_counts(text, r"^{}:\s*\(\s*([0-9]+)", topology)
    return topology


def read_ndnsim(text: str) -> Topology:
    """ndnSIM's annotated topology, and the router/link table with OSPF weights that it extends."""
    topology = Topology()
    # ndnSIM's positions are for drawing. The older table says that its own are geographic.
    is_geographic = re.search(r"^#.*latitude\s+longitude", text, re.IGNORECASE | re.MULTILINE)

    def router(words: Words, _: str) -> None:
        row = _named(words, "id", "city latitude longitude")
        topology.add_node(row.pop("id"), row if is_geographic else None)

    def link(words: Words, place: str) -> None:
        row = _named(words, "source target", "bandwidth metric delay")
        ends = row.pop("source"), row.pop("target")
        # ndnSIM skips a link that repeats in reverse. The older table, which has neither units nor
        # delays, lists each direction with a weight of its own.
        is_annotated = "delay" in row or not values.is_numeral(row.get("bandwidth", "0"))
        if is_annotated and ends[::-1] in listed:
            skipped.append(place)
        else:
            listed.add(ends)
            topology.add_link(*ends, row, place)

    listed: set[tuple[str, str]] = set()
    skipped: list[str] = []
    _scan(text, {"router": router, "link": link}, r"(router|link)")
    if skipped:
        note(f"skipped {plural(len(skipped), 'link')} listed again in reverse, as ndnSIM does")
    return topology


def read_mini_ndn(text: str) -> Topology:
    topology = Topology(directed=False)
    spelling: dict[str, str] = {}
    declares_nodes = re.search(r"^[ \t]*\[\s*nodes\s*\]", text, re.IGNORECASE | re.MULTILINE)

    def node(words: Words, _: str) -> None:
        if not words[0].startswith(";"):
            topology.add_node(name := words[0].partition(":")[0])
            spelling.setdefault(name.lower(), name)

    def end(name: str) -> str:
        """Mini-NDN ignores letter case. A file of links alone declares its nodes by them."""
        if not declares_nodes and name.lower() not in spelling:
            node([name], "")
        return name if name in topology.nodes else spelling.get(name.lower(), name)

    def link(words: Words, place: str) -> None:
        if not words[0].startswith(";"):
            row = _named(words[0].split(":"), "source target")
            settings = {word.partition("=")[0]: word.partition("=")[2] for word in words[1:]}
            topology.add_link(end(row["source"]), end(row["target"]), settings, place)

    def split(line: str) -> Words:
        return re.sub(r"\s?=\s?", "=", " ".join(line.split())).replace(" :", ":").split()

    _scan(text, {"nodes": node, "switches": node, "links": link}, r"\[\s*(\w+)\s*\]", split)
    return topology


def read_repetita(text: str) -> Topology:
    topology = Topology()

    def node(words: Words, _: str) -> None:
        if [values.key(word) for word in words] != ["label", "x", "y"]:
            topology.add_node(len(topology.nodes), {"label": words[0]})

    def link(words: Words, place: str) -> None:
        row = _named(words, "label source target weight", "bandwidth delay")
        if values.key(row["source"]) != "src":
            topology.add_link(row.pop("source"), row.pop("target"), row, place)

    _scan(text, {"nodes": node, "edges": link}, r"(nodes|edges)\s+[0-9]+")
    _check_counts(text, r"^\s*{}\s+([0-9]+)\s*$", topology)
    return topology


def _counted_rows(text: str) -> tuple[int, int, list[tuple[int, Words]]]:
    lines = enumerate((line.replace(",", " ").split() for line in text.split("\n")), start=1)
    rows = [(number, words) for number, words in lines if words and words[0][0] not in "#%"]
    if not rows or len(rows[0][1]) != 2 or not all(map(is_whole, rows[0][1])):
        raise InputError("must open with the number of nodes and the number of links")
    return int(rows[0][1][0]), int(rows[0][1][1]), rows[1:]


def is_inet(text: str) -> bool:
    """The evidence: a first line of two counts, which the longer lines below it bear out."""
    try:
        nodes, links, rows = _counted_rows(text)
    except InputError:
        return False
    if not rows or any(len(words) < 3 for _, words in rows):
        return False
    if len(rows) == nodes + links:
        return is_counter([words[0] for _, words in rows[:nodes]])
    return len(rows) == links > 2 and len({end for _, words in rows for end in words[:2]}) == nodes


def read_inet(text: str) -> Topology:
    """The counts of nodes and links; a line for each node, which may be left out; the links."""
    topology, (nodes, links, rows) = Topology(), _counted_rows(text)
    if len(rows) not in (links, nodes + links):
        raise InputError(
            f"declares {nodes:,} nodes and {links:,} links, but has {len(rows):,} rows"
        )
    for position, (number, words) in enumerate(rows):
        with located(place := f"line {number}"):
            if position < len(rows) - links:
                topology.add_node(words[0])
            else:
                row = _named(words, "source target", "weight")
                add = topology.add_listed_link if len(rows) == links else topology.add_link
                add(row.pop("source"), row.pop("target"), row, place)
    return topology


def read_caida(text: str) -> Topology:
    """AS relationships. The third column says who pays whom, and is no cost."""
    topology = Topology(directed=False)

    def link(words: Words, place: str) -> None:
        row = _named(words, "source target relationship")
        topology.add_listed_link(row["source"], row["target"], None, place)

    _scan(text, {"": link}, split=lambda line: line.split("|"))
    return topology
