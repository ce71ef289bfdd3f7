"""Recognising a topology by its content, and handing it to the reader of its format."""

import importlib
import re
from collections.abc import Callable

from cachegame.base.errors import InputError
from cachegame.topologies.formats import matrix_market, unread
from cachegame.topologies.formats.json_lines import is_json_lines
from cachegame.topologies.formats.networks import line_formats, matrix
from cachegame.topologies.formats.networks.edge_list import read_edge_list
from cachegame.topologies.formats.networks.topology import Topology
from cachegame.topologies.options.game_options import GameOptions
from cachegame.topologies.options.input_formats import INPUT_FORMATS

_CAIDA_SIGNS = r"(?m)\|-1\b|^#.*(relationship|provider|source:topology)"  # where peers come first


def reader_of(name: str) -> Callable[[str], Topology]:
    module, _, function = INPUT_FORMATS[name][0].partition(".")
    return getattr(importlib.import_module(f"{__package__}.{module}"), function)


def recognise(text: str) -> str:
    """A format that declares itself; else a plain table, by its shape."""
    if matrix_market.BANNER.match(text):
        return "matrix"
    head = unread.significant_head(text)
    if is_json_lines(head.split("\n")):
        return "edge-list"
    if not head.startswith(("<", "{", "[")):
        unread.refuse_other_tools(head)
    for name, (_, pattern) in INPUT_FORMATS.items():
        if pattern and re.search(pattern, head, re.IGNORECASE | re.MULTILINE):
            return name
    if re.match(unread.XML, head):
        raise InputError(unread.OTHER_XML)
    if re.match(r"([0-9]+\|){2}[012]\b", head) and re.search(_CAIDA_SIGNS, text, re.IGNORECASE):
        return "caida"
    if re.match(r"[0-9]+[ ,]+[0-9]+\n", head) and line_formats.is_inet(text):
        return "inet"
    return "matrix" if matrix.is_matrix(text) else "edge-list"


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
        topology = reader_of(name)(text)
    topology.format, topology.decimal = name, options.decimal
    return topology
