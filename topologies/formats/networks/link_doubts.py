"""Is this table really a list of links, with its ends in these two columns?

Each `_about_` function looks for one way in which the reading could be wrong, and yields a `Doubt`
if it finds signs of it. The first doubt refuses the file. Ends that the user has chosen are never
questioned, and those that the header names are questioned less.
"""

import re
from collections.abc import Iterator
from itertools import chain, combinations, islice
from typing import NamedTuple

import numpy as np

from cachegame.base import values
from cachegame.base.errors import quote
from cachegame.topologies.formats import doubts, headings, unread
from cachegame.topologies.formats.cells import Row
from cachegame.topologies.formats.doubts import Doubt, is_whole
from cachegame.topologies.formats.headings import COORDINATES, COST_WORDS, twins, words
from cachegame.topologies.formats.numerals import is_quantity
from cachegame.topologies.network import components

_OF_A_ROW = {"id", "index", "link", "edge", "no", "nr", "row", "number"}
_NO_NODES = {
    *("item", "object", "url", "rate", "requests", "time", "timestamp", "date", "label", "port"),
    *("capacity", "size", "cost", "weight", "delay", "latency", "lat", "latitude", "longitude"),
}
_COLUMNS_TRIED = 6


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

    def choice(self, ends: tuple[int, int]) -> str:
        one, other = (k + 1 for k in ends)
        return (
            f"if the ends are columns {one} and {other}, add --columns source={one},target={other}"
        )


def question(reading: Reading, text: str, suffix: str) -> None:
    found = _about_headings(reading)
    if not reading.named:
        found = chain(
            unread.about_extension(suffix),
            _about_shape(reading),
            _about_first_row(reading),
            _about_neighbour_lists(reading, text),
            found,
            _about_names(reading),
            _about_other_columns(reading),
        )
    # Only the first: the others would follow from the same wrong choice of columns.
    first = islice(chain(_about_subject(reading), found, _about_connection(reading)), 1)
    doubts.refuse_on(first, _preview(reading), "--input-format edge-list")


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


def _rival(reading: Reading) -> tuple[int, int] | None:
    """Another two columns that look like links."""
    columns = [reading.column(k) for k in range(min(len(reading.headings), _COLUMNS_TRIED))]
    pairs = combinations(range(bool(reading.header) and not reading.header[0], len(columns)), 2)
    others = (
        p for p in pairs if p != reading.ends and not (0 in p and doubts.is_counter(columns[0]))
    )
    return next((p for p in others if _is_network(columns[p[0]], columns[p[1]])), None)


def _advice(reading: Reading) -> str:
    rival = _rival(reading)
    if not rival and len(set(reading.column(1))) == 1 and len(reading.headings) > 2:
        rival = (0, 2) if _is_punctuation(reading.column(1)[0]) else None  # as in `a -> b`
    return reading.choice(rival) if rival else "--columns source=N,target=N chooses other columns"


def _about_subject(reading: Reading) -> Iterator[Doubt]:
    """The headings may show that this is a table of places, or of traffic."""
    said = set().union(*map(words, reading.header))
    of_ends = set().union(*(words(reading.headings[k]) for k in reading.ends))
    has_ends = reading.named or (reading.has_twin_headings and not of_ends & COORDINATES)
    labels = {heading for heading in reading.header[1:] if not is_whole(heading)}
    if not has_ends and headings.has_coordinates(reading.header):
        yield Doubt("it lists places with their coordinates, and no links")
    elif (
        not reading.named and len(labels) > 1 and labels <= set(map(values.key, reading.column(0)))
    ):
        yield Doubt("its headings name its rows", "if it is a matrix, add --input-format matrix")
    elif has_ends and said & headings.AMOUNTS_OF_TRAFFIC and not said & COST_WORDS:
        yield Doubt(
            "it may hold traffic between nodes, not links", "--node-weights FILE takes that"
        )


def _about_headings(reading: Reading) -> Iterator[Doubt]:
    header, ends = reading.header, reading.ends
    for other in reading.named[1:]:
        if not doubts.are_paired(reading.column(ends[0]), reading.column(other[0])):
            yield Doubt("two pairs of headings name the ends", reading.choice(other))
    if reading.named or reading.has_twin_headings or doubts.is_anonymous(header[ends[0] :]):
        return
    for pair in twins(header):
        if set(pair) & set(ends):
            cause = f"the headings {header[pair[0]]} and {header[pair[1]]} belong together"
            yield Doubt(cause, reading.choice(pair))
    for k in ends:
        is_id = len(header) > 2 and k == 0 and words(header[k]) <= _OF_A_ROW
        if header[k] in _NO_NODES or (is_id and _rival(reading)):
            yield Doubt(f"a column headed {header[k]} seldom holds nodes", _advice(reading))


def _about_shape(reading: Reading) -> Iterator[Doubt]:
    rows, width = reading.rows, len(reading.headings) - reading.ends[0]
    if width == 3 == len(rows) and not reading.header:
        is_square = all(cells[k : k + 1] == ["0"] for k, (_, cells) in enumerate(rows))
    else:
        is_square = len(rows) == width > 3 or (abs(len(rows) - width) == 1 and width > 4)
    if not doubts.is_numeric(c for _, cells in rows for c in cells[1:]):
        return
    names = reading.column(0)
    if (
        reading.header
        and width > 2
        and len(set(names)) == len(names)
        and not any(map(is_quantity, names))
    ):
        yield Doubt(
            "each row is a name and numbers", "if it is a matrix, add --input-format matrix"
        )
    if not is_square:
        return
    # A few links with a few attributes are square by chance.
    has_constant = any(len(set(reading.column(k))) == 1 for k in range(2, width))
    if width > 5 or not (has_constant or reading.has_twin_headings):
        yield Doubt("the table is square", "if it is a matrix, add --input-format matrix")


def _about_first_row(reading: Reading) -> Iterator[Doubt]:
    (line, first), others = reading.rows[0], [cells for _, cells in reading.rows[1:]]
    first = [cell for cell in first if cell]
    if reading.header or len(others) < 2 or not all(map(is_whole, first)):
        return
    names = {cell for cells in others for cell in cells[:2]}
    matches = [int(n) == count for n, count in zip(first, (len(names), len(others)), strict=False)]
    if len(first) == 2:
        is_counts = all(matches) or (any(matches) and all(len(cells) > 2 for cells in others))
    else:
        is_counts = all(matches) and not set(first[:2]) <= names
    if is_counts:
        remedy = "if so, start it with #"
        yield Doubt(f"line {line} may count the nodes and the links", remedy)
    elif len(first) > 2 and doubts.is_counter(first) and first[0] == "0":
        has_floats = all("." in cells[-1] for cells in others)
        if has_floats or not any(map(is_whole, names)) or first[:2] in (c[:2] for c in others):
            yield Doubt(f"line {line} may number the columns", "if so, start it with #")


def _about_neighbour_lists(reading: Reading, text: str) -> Iterator[Doubt]:
    """A row may hold a node and all its neighbours; or a comment holds the node, as in LGL."""
    rows = [[cell for cell in cells if cell] for _, cells in reading.rows]
    nodes = {cells[0] for cells in rows}
    commented = re.findall(r"^# (\S+)$", text, re.MULTILINE)
    is_listed = len(commented) > 1 and len(nodes & set(commented)) >= len(commented) / 2
    if not reading.header and len(nodes) == len(rows) > 2 and max(map(len, rows)) > 2:
        pairs = {(cells[0], other) for cells in rows for other in cells[1:]}
        known = nodes | set(reading.column(1))
        is_ragged = len(set(map(len, rows))) > 1 and all(other in known for _, other in pairs)
        is_listed |= is_ragged or pairs == {(other, node) for node, other in pairs}
    if re.search(r"\A([0-9]+ .+\n)+#\n[0-9]+ [0-9]+\b", text):
        yield Doubt("the rows above the lone # may declare nodes", "if so, delete them")
    if is_listed:
        yield Doubt("it may list each node's neighbours", "if so, write one link a row")


def _is_punctuation(name: str) -> bool:
    is_unbalanced = any(name.count(a) != name.count(b) for a, b in ("()", "[]", "{}"))
    is_symbols = name.isascii() and not any(character.isalnum() for character in name)
    return (
        is_symbols
        or is_unbalanced
        or name.endswith((",", ";"))
        or bool(re.search(r"^\w+=|[^:]:$", name))
    )


def _about_names(reading: Reading) -> Iterator[Doubt]:
    tails, heads = map(reading.column, reading.ends)
    names = [name for name in dict.fromkeys(tails + heads) if name]
    marks = [name for name in names if not name.isalnum() and _is_punctuation(name)]
    if marks and (len(marks) >= len(names) / 4 or not any(map(str.isalnum, marks[0]))):
        yield Doubt(f"a node would be named {quote(marks[0])}", _advice(reading))
    fractions = [name for name in names if doubts.is_fraction(name)]
    # Routers may be numbered 1.1, 1.2 and 2.1, but then both columns draw on those names.
    if fractions and (len(fractions) >= len(names) / 4 or doubts.is_numeric(names)):
        kept, count = _largest_component(tails, heads)
        are_shared = set(fractions) & set(tails) & set(heads)
        if kept < count or len(reading.headings) > 4 or not are_shared:
            yield Doubt(f"nodes would be named by numbers such as {fractions[0]}", _advice(reading))


def _about_other_columns(reading: Reading) -> Iterator[Doubt]:
    tails, heads = map(reading.column, reading.ends)
    if len(reading.headings) < 3 or len(tails) < 2 or reading.has_twin_headings:
        return
    pairs = list(zip(tails, heads, strict=True))
    loops = sum(tail == head for tail, head in pairs)
    # A line, a ring and a tree may well be listed node by node.
    runs_back = tails[:-1] == heads[1:] and reading.column(2)[:-1] != heads[1:]
    is_line = (heads[:-1] == tails[1:] or runs_back) and len(reading.headings) == 3
    width, (kept, count) = len(reading.headings), _largest_component(tails, heads)
    if len(tails) > 2 and doubts.is_rising(tails) and not is_line:
        if _rival(reading) or loops > 1 or kept < count:
            yield Doubt(f"column {reading.ends[0] + 1} numbers the rows", _advice(reading))
        return
    is_poor = loops > len(pairs) / 10 or len(set(pairs)) < 0.7 * len(pairs)
    if loops > len(pairs) / 2:
        yield Doubt("most links would join a node to itself", _advice(reading))
    elif not _is_network(tails, heads) and (rival := _rival(reading)):
        is_text = not any(doubts.is_numeric(reading.column(k)) for k in rival)
        is_apart = set(tails).isdisjoint(heads) and min(len(set(tails)), len(set(heads))) > 1
        if is_text or kept < 0.75 * count or (width > 3 and (is_poor or is_apart)):
            yield Doubt("two other columns look more like the ends", reading.choice(rival))
    elif is_poor and width > 4 and not reading.header:
        yield Doubt("the first two of many columns repeat themselves", _advice(reading))


def _about_connection(reading: Reading) -> Iterator[Doubt]:
    kept, count = _largest_component(*map(reading.column, reading.ends))
    if kept <= count / 2 and count > 4:
        cause = f"most nodes would be dropped: at most {kept:,} of {count:,} hang together"
        yield Doubt(cause, _advice(reading))
