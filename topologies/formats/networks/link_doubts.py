"""Is this table really a list of links, with its ends in these two columns?

Each `_about_` function looks for one way in which the reading could be wrong, and yields a `Doubt`
if it finds signs of it. The first doubt refuses the file. Ends that the user has chosen are never
questioned. Those that no heading names must show that they make a network.
"""

import re
from collections.abc import Iterator
from itertools import chain, combinations, islice
from typing import NamedTuple

import numpy as np

from cachegame.base.errors import InputError, quote
from cachegame.topologies.formats import doubts, headings, unread
from cachegame.topologies.formats.cells import Row, cells_of
from cachegame.topologies.formats.doubts import Doubt, is_whole
from cachegame.topologies.formats.headings import COORDINATES, COST_WORDS, TIMES, twins, words
from cachegame.topologies.formats.table import Table
from cachegame.topologies.network import components

_COLUMNS_TRIED = 6
_NO_NODES = {"item", "object", "url", "rate", "requests", "port", "label", "size", "capacity"}
_NO_NODES |= {*COST_WORDS, *TIMES} - {"t"}
_PLAIN_NAME = re.compile(r"\w([^=]*[^,;:])?")
_IF_MATRIX = "if it is a matrix, add --input-format matrix"
_ONE_LINK_A_ROW = "write one link a row, under the headings source and target"


class Reading(NamedTuple):
    header: list[str]  # empty if there is none
    headings: list[str]  # what the attributes are called
    rows: list[Row]
    ends: tuple[int, int]
    named: list[tuple[int, int]]  # the pairs of columns that the header calls the ends

    def column(self, at: int) -> list[str]:
        return doubts.column((cells for _, cells in self.rows), at)

    @property
    def has_twin_headings(self) -> bool:
        return tuple(sorted(self.ends)) in twins(self.header)


def question(reading: Reading, text: str, suffix: str) -> None:
    found = _about_headings(reading)
    if not reading.named:
        found = chain(found, unread.about_extension(suffix), _about_comments(reading, text))
    if not reading.named and not reading.has_twin_headings:
        found = chain(found, _about_shape(reading), _about_first_row(reading), _about_ends(reading))
    # Only the first: the others would follow from the same wrong choice of columns.
    first = islice(chain(found, _about_connection(reading)), 1)
    doubts.refuse_on(first, _preview(reading), "--input-format edge-list")


def refuse_neighbour_lists(table: Table, lines: list[str]) -> None:
    """Each row opens with another node. All that follows are nodes too, or leaves without a row."""
    if not len(set(doubts.column(table.sample, 0))) == len(table.sample) > 1:
        return
    rows = [cells_of(re.sub(r":\s", table.delimiter, line), table.delimiter) for line in lines]
    rows = [[cell for cell in cells if cell] for cells in rows if any(cells)]
    pairs = {(cells[0], other) for cells in rows for other in cells[1:]}
    known, further = {c for row in rows for c in row[:2]}, [c for row in rows for c in row[2:]]
    is_mutual, is_ragged = pairs == {pair[::-1] for pair in pairs}, len(set(map(len, rows))) > 1
    could_be_links = all(1 < len(cells) <= table.width for cells in rows)
    are_leaves = further and not could_be_links and all(map(is_whole, {*known, *further}))
    if are_leaves or (doubts.are_mostly(further, known) and (is_mutual or is_ragged)):
        insist = "; if it has one already, add --input-format edge-list" if could_be_links else ""
        raise InputError(f"seems to list each node's neighbours; {_ONE_LINK_A_ROW}{insist}")


def _preview(reading: Reading) -> Iterator[str]:
    for _, cells in reading.rows:
        rest = [f"{reading.headings[k]} {c}" for k, c in enumerate(cells) if k not in reading.ends]
        tail, head = (quote(cells[k]) for k in reading.ends)
        yield f"{tail} to {head}" + (f" ({rest[0]})" if rest else "")


def _largest_component(tails: list[str], heads: list[str]) -> tuple[int, int]:
    """Its size, and the number of all nodes."""
    number = {name: k for k, name in enumerate({*tails, *heads})}
    ends = (np.array([number[name] for name in names]) for names in (tails, heads))
    return int(np.bincount(components(len(number), *ends)).max()), len(number)


def _is_network(tails: list[str], heads: list[str]) -> bool:
    """Do two columns look like links: shared names, no loops, few repeats, and all in one piece?"""
    pairs = set(zip(tails, heads, strict=True))
    if set(tails).isdisjoint(heads) or len(pairs) < min(0.7 * len(tails) + 1, len(tails)):
        return False
    if any(tail == head or not tail or not head for tail, head in pairs):
        return False
    kept, count = _largest_component(tails, heads)
    return kept > 0.9 * count and not any(map(doubts.is_fraction, {*tails, *heads}))


def _rivals(reading: Reading) -> list[tuple[int, int]]:
    """The other pairs of columns that look like links."""
    columns = [reading.column(k) for k in range(min(len(reading.headings), _COLUMNS_TRIED))]
    pairs = combinations(range(reading.header[:1] == [""], len(columns)), 2)
    found = [p for p in pairs if p != reading.ends and _is_network(columns[p[0]], columns[p[1]])]
    is_arrow = len(set(columns[1])) == 1  # as in `1 -> 2`; else a counter is seldom an end
    return [pair for pair in found if is_arrow or not doubts.is_counter(columns[pair[0]])]


def _choice(pairs: list[tuple[int, int]]) -> str:
    choices = (
        f"if the ends are columns {j + 1} and {k + 1}, add --columns source={j + 1},target={k + 1}"
        for j, k in pairs[:3]
    )
    return "; ".join(choices) or "--columns source=N,target=N chooses other columns"


def _about_headings(reading: Reading) -> Iterator[Doubt]:
    """They may show that this is a table of places or of traffic, or that the ends are others."""
    header, ends = reading.header, reading.ends
    said = set().union(*map(words, header))
    of_ends = set().union(*(words(reading.headings[k]) for k in ends))
    has_ends = reading.named or (reading.has_twin_headings and not of_ends & COORDINATES)
    if not has_ends and headings.has_coordinates(header):
        yield Doubt("it lists places with their coordinates, and no links")
    if not reading.named and header[:1] == [""] and not doubts.is_numeric(reading.column(0)):
        yield Doubt("it has labels along two sides", _IF_MATRIX)
    if has_ends and said & headings.AMOUNTS_OF_TRAFFIC and not said & COST_WORDS:
        yield Doubt("it may hold traffic between nodes", "--node-weights FILE takes that")
    for other in reading.named[1:]:
        if not doubts.are_paired(reading.column(ends[0]), reading.column(other[0])):
            yield Doubt("two pairs of headings name the ends", _choice([other]))
    for j, k in () if has_ends or doubts.is_anonymous(header[ends[0] :]) else twins(header):
        if {j, k} & set(ends):
            cause = f"the headings {header[j]} and {header[k]} belong together"
            yield Doubt(cause, _choice([(j, k)]))


def _about_comments(reading: Reading, text: str) -> Iterator[Doubt]:
    """Comments are passed over, but in LGL they hold nodes, and in TGF one ends the nodes."""
    commented = re.findall(r"^# (\S+)$", text, re.MULTILINE)
    if len(commented) > 1 and len(set(reading.column(0)) & set(commented)) >= len(commented) / 2:
        yield Doubt("it may list each node's neighbours", f"if so, {_ONE_LINK_A_ROW}")
    if re.search(r"\A([0-9]+ .+\n)+#\n[0-9]+ [0-9]+\b", text):
        yield Doubt("the rows above the lone # may declare nodes", "if so, delete them")


def _about_shape(reading: Reading) -> Iterator[Doubt]:
    rows, width = [cells for _, cells in reading.rows], len(reading.headings) - reading.ends[0]
    is_hollow = all(cells[k : k + 1] == ["0"] for k, cells in enumerate(rows))
    is_square = len(rows) == width > 3 or (len(rows) == width == 3 and is_hollow)
    if (is_square or width > 4) and doubts.is_numeric(c for cells in rows for c in cells[1:]):
        cause = f"the table is {'square' if is_square else 'a wide block of numbers'}"
        yield Doubt(cause, f"{_IF_MATRIX}; {_choice(_rivals(reading))}")


def _about_first_row(reading: Reading) -> Iterator[Doubt]:
    (line, first), others = reading.rows[0], [cells for _, cells in reading.rows[1:]]
    first = [cell for cell in first if cell]
    if reading.header or len(others) < 2 or not all(map(is_whole, first)):
        return
    names = {cell for cells in others for cell in cells[:2]}
    matches = [int(n) == count for n, count in zip(first, (len(names), len(others)), strict=False)]
    if all(matches) or (any(matches) and len(first) < min(map(len, others))):
        yield Doubt(f"line {line} may count the nodes and the links", "if so, delete it")
    is_unlike = all("." in cells[-1] for cells in others) or not any(map(is_whole, names))
    if first[:3] == ["0", "1", "2"] and (is_unlike or first[:2] in (c[:2] for c in others)):
        yield Doubt(f"line {line} may number the columns", "if so, delete it")


def _about_ends(reading: Reading) -> Iterator[Doubt]:
    tails, heads = map(reading.column, reading.ends)
    is_network, width = _is_network(tails, heads), len(reading.headings) - reading.ends[0]
    # A line or a ring may well be listed node by node.
    runs_back = tails[:-1] == heads[1:] and reading.column(2)[:-1] != heads[1:]
    is_line = (heads[:-1] == tails[1:] or runs_back) and width == 3
    is_numbered = width > 2 and len(tails) > 2 and doubts.is_rising(tails) and not is_line
    rivals = _rivals(reading) if is_numbered or width > 3 or not is_network else []
    shared, is_star = set(tails) & set(heads), 1 in (len(set(tails)), len(set(heads)))
    if odd := sorted(filter(doubts.is_fraction, {*tails, *heads} - shared)):
        yield Doubt(f"nodes would be named by numbers such as {odd[0]}", _choice(rivals))
    elif is_numbered and (rivals or not (is_network or is_star) or len(tails[0]) > 8):
        yield Doubt(f"column {reading.ends[0] + 1} numbers the rows", _choice(rivals))
    elif rivals:
        yield Doubt("two other columns may look more like the ends", _choice(rivals))
    # A star, or leaves and spines, share no names between the columns, but neither does `a -> b`.
    has_cost = any(words(heading) & COST_WORDS for heading in reading.header)
    is_plain = all(map(_PLAIN_NAME.fullmatch, {*tails, *heads})) and (is_star or has_cost)
    is_misnamed = any(reading.headings[k] in _NO_NODES for k in reading.ends)
    has_one_end = headings.find_roles(reading.header, headings.END_ROLES)
    if not (shared or is_plain) or is_misnamed or has_one_end:
        remedy = f"name them source and target; {_IF_MATRIX}; {_choice([])}"
        yield Doubt("nothing shows which columns hold the ends", remedy)


def _about_connection(reading: Reading) -> Iterator[Doubt]:
    kept, count = _largest_component(*map(reading.column, reading.ends))
    if kept <= count / 2 and count > 4:
        cause = f"most nodes would be dropped: at most {kept:,} of {count:,} hang together"
        yield Doubt(cause, _choice(_rivals(reading)))
