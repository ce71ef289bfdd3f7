"""Edge lists and CSV: two nodes a row, then attributes."""

import re

from cachegame.base import values
from cachegame.base.errors import InputError, located, quote
from cachegame.topologies.formats.networks.topology import Topology
from cachegame.topologies.formats.numerals import looks_numeric
from cachegame.topologies.formats.table import Table, find_roles, open_table

_ENDS = {
    "tail": ("source", "src", "from", "tail", "node1", "nodea", "fromnode", "sourcenode", "u"),
    "head": (
        *("target", "dst", "dest", "destination", "to", "head"),
        *("node2", "nodeb", "tonode", "targetnode", "v"),
    ),
}
_WITH_DICTIONARY = re.compile(r"(.+?)[\s,;]+\{(.*)\}")
_PAIR = re.compile(r"""["'](\w+)["']\s*:\s*(?:np\.\w+\()?["']?([^,"')]*)""")


def _is_header(header: list[str]) -> bool:
    return len(find_roles(header, _ENDS)) == 2 and not any(map(looks_numeric, header))


def _open(text: str) -> Table:
    table = open_table([text], _is_header)
    names = {values.key(cell) for row in table.sample for cell in row}
    is_repeated = any(table.header == list(map(values.key, row)) for row in table.sample)
    if table.header and table.width == 2 and names & set(table.header) and not is_repeated:
        return open_table([text], lambda _: False)  # `u v` above `v w` is a link, not a header
    return table


def read_edge_list(text: str) -> Topology:
    lines, dictionaries = text.split("\n"), {}
    for number, line in enumerate(lines if "{" in text else ()):
        # NetworkX writes attributes as a Python dictionary. It is matched, never evaluated.
        if len(line) < 10_000 and (found := _WITH_DICTIONARY.fullmatch(line.strip())):
            lines[number], dictionaries[number + 1] = found[1], dict(_PAIR.findall(found[2]))
    table = _open("\n".join(lines))
    header = table.header or ["", "", "weight", *(f"column_{k + 1}" for k in range(3, table.width))]
    ends = find_roles(header, _ENDS)
    tail, head = (ends["tail"], ends["head"]) if len(ends) == 2 else (0, 1)
    is_numbered = len(header) > 2 and header[0].endswith(("id", "index"))
    if table.header and len(ends) < 2 and (ends or is_numbered):
        raise InputError("cannot tell which columns hold the ends; name them source and target")
    topology = Topology(delimiter=table.delimiter)
    for number, cells in table.rows:
        with located(place := f"line {number}"):
            if len(cells) <= max(tail, head):
                raise InputError(f"a link needs two nodes, but this is {quote(' '.join(cells))}")
            attributes = {header[k]: cell for k, cell in enumerate(cells) if k not in (tail, head)}
            attributes |= dictionaries.get(number, {})
            topology.add_listed_link(cells[tail], cells[head], attributes, place)
    return topology
