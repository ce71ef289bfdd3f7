"""Edge lists and CSV: two nodes a row, and attributes."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal

from cachegame.base import values
from cachegame.base.errors import InputError, located, note, quote
from cachegame.topologies.formats import doubts
from cachegame.topologies.formats.headings import END_ROLES, find_roles, named_ends
from cachegame.topologies.formats.json_lines import is_json_lines
from cachegame.topologies.formats.networks import link_doubts
from cachegame.topologies.formats.networks.topology import Topology
from cachegame.topologies.formats.numerals import looks_numeric
from cachegame.topologies.formats.table import Table, find_column, open_table

_WITH_DICTIONARY = re.compile(r"(.+?)[\s,;]+\{(.*)\}")
_PAIR = re.compile(r"""["'](\w+)["']\s*:\s*(?:np\.\w+\()?["']?([^,"')]*)""")
_WHOLE = re.compile(r"[0-9]{1,18}(\.0+|,00?|([.,][0-9]+)?[eE]\+[01][0-9]?)")


def _open(lines: list[str], chosen: Mapping[str, str]) -> Table:
    named = {values.key(name) for name in chosen.values() if not name.isdigit()}

    def is_header(header: list[str]) -> bool:
        has_ends = len(find_roles(header, END_ROLES)) == 2 or bool(named & set(header))
        return has_ends and not any(map(looks_numeric, header))

    numbers = [int(name) for name in chosen.values() if doubts.is_whole(name)]
    stated = max(numbers) if len(numbers) == 3 else 0  # else the cost might be any further column
    table = open_table(lines, is_header, stated)
    names = {values.key(cell) for row in table.sample for cell in row}
    is_repeated = any(table.header == list(map(values.key, row)) for row in table.sample)
    if table.header and table.width == 2 and names & set(table.header) and not is_repeated:
        return open_table(lines, lambda _: False, stated)  # `u v` above `v w` is a link
    return table


def _headings(table: Table, ends: tuple[int, int], cost: int | None) -> list[str]:
    """What each column's attribute is called. Without names, the cost follows the ends."""
    header = table.header or []
    if not header or doubts.is_anonymous(header[header[0] == "" :]):
        header = [f"column_{k + 1}" for k in range(table.width)]
        following = table.width - max(ends) - 1
        if cost is None and (following == 1 or (following and max(ends) == 1)):
            header[max(ends) + 1] = "weight"
    uses = Counter(header)
    return [f"{name}_{k + 1}" if uses[name] > 1 else name for k, name in enumerate(header)]


def _without_floats(names: set[str]) -> dict[str, str]:
    """A column of whole numbers that passed through floats says 2.0 or 2.0e+00 for the node 2."""
    narrow = {name: unicodedata.normalize("NFKC", name) for name in names}
    floats = {n: Decimal(t.replace(",", ".")) for n, t in narrow.items() if _WHOLE.fullmatch(t)}
    if any(n % 1 for n in floats.values()) or any(map(doubts.is_fraction, names - floats.keys())):
        return {}
    whole = {name: str(int(number)) for name, number in floats.items()}
    if odd := sorted(name for name in whole if whole[name] in names or "+" in name):
        note(f"{odd[0]} is taken for the node {whole[odd[0]]}, and other whole numbers likewise")
    return whole if odd else {}


def read_edge_list(
    text: str, chosen: Mapping[str, str] | None = None, suffix: str = "", is_stated: bool = True
) -> Topology:
    """`chosen` has the user's columns. Unless the format `is_stated`, the reading is questioned."""
    lines, dictionaries, chosen = text.split("\n"), {}, chosen or {}
    for number, line in enumerate(lines if "{" in text and not is_json_lines(lines) else ()):
        # NetworkX writes attributes as a Python dictionary. It is matched, never evaluated.
        if len(line) < 10_000 and (found := _WITH_DICTIONARY.fullmatch(line.strip())):
            lines[number], dictionaries[number + 1] = found[1], dict(_PAIR.findall(found[2]))
    table = _open([f"{line}\n" for line in lines], chosen)
    header, at = table.header or [], {}
    for role, name in chosen.items():
        with located(f"columns: {role}"):
            at[role] = find_column(table, name)
    if len(set(at.values())) < len(at) or ("source" in at) != ("target" in at):
        raise InputError("columns: give both source and target, and a column of its own to each")
    named = [(at["source"], at["target"])] if "source" in at else named_ends(header)
    has_index = len(header) > 2 and header[0] in ("", "unnamed:_0")  # as pandas and R write one
    ends = named[0] if named else (1, 2) if has_index else (0, 1)
    if not header and not is_stated and "source" not in at:
        link_doubts.refuse_neighbour_lists(table, lines)
    rows = list(table.rows)
    table.ledger.tell()
    names = {cells[k] for _, cells in rows for k in ends if k < len(cells)}
    spellings, whole = doubts.Spellings(names), _without_floats(names)
    for number, cells in rows:
        for k in ends:
            if k >= len(cells) or not cells[k]:
                shown = quote(" ".join(cells).strip()) + doubts.IF_NO_DATA
                raise InputError(f"line {number}: a link needs two nodes, but this is {shown}")
            cells[k] = whole.get(cells[k]) or spellings.first(cells[k])
    headings = _headings(table, ends, at.get("cost"))
    if not is_stated and "source" not in at:
        link_doubts.question(link_doubts.Reading(header, headings, rows, ends, named), text, suffix)
    topology = Topology(delimiter=table.delimiter, asks_for_cost=not is_stated)
    topology.is_weight_guessed = "weight" in headings and "weight" not in header
    if "cost" in at:
        topology.cost = headings[at["cost"]] = headings[at["cost"]] or "cost"
    for number, cells in rows:
        with located(place := f"line {number}"):
            attributes = {headings[k]: cell for k, cell in enumerate(cells) if k not in ends}
            attributes |= dictionaries.get(number, {})
            topology.add_listed_link(cells[ends[0]], cells[ends[1]], attributes, place)
    return topology
