"""Tables as people save them: any common delimiter, titles, blank rows, comments.

`open_table` decides from the first lines alone. It tries each delimiter on each line near the top,
and takes the widest that the caller accepts as a header and that fits the rows below it. Without
such a line, it takes the first delimiter that splits nearly every line. A line that gives no row
must be blank, or be mentioned in a note.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, product

from cachegame.base import values
from cachegame.base.errors import InputError, note, plural, quote, unknown
from cachegame.topologies.formats import json_lines, matrix_market
from cachegame.topologies.formats.cells import COMMENT, Ledger, Row, cells_of, split
from cachegame.topologies.formats.doubts import column, is_rising
from cachegame.topologies.formats.numerals import is_missing, is_quantity, looks_numeric

SAMPLE_LINES = 1000
_LONG_DELIMITER = re.compile(r"[^:|~^@=<>*+!$&]+((?!\|+[^:|~^@=<>*+!$&])[:|~^@=<>*+!$&]{2,})")
_QUOTED_WORD = re.compile(r'(?<![^ \t])"[^\s",]+"[^\s,]*(?![^\s])')


@dataclass
class Table:
    header: list[str] | None  # as `values.key` spells headings
    width: int
    delimiter: str
    sample: list[list[str]]  # the first rows, without their empty cells at the end
    rows: Iterator[Row]  # all of them, to be read once
    ledger: Ledger  # call its `tell` once the rows are read
    is_ragged: bool = False  # may a row be wider than the table?
    own_rows: Callable[[Iterable[str], int], Iterator[Row]] | None = None  # if not by delimiters
    keeps_quotes: bool = False  # are quotation marks around a single word part of it?
    lists: Collection[str] = ()  # the keys of JSON lines that hold lists, and so give empty cells

    def rows_in(self, lines: Iterable[str], first_line: int) -> Iterator[Row]:
        header, width, ledger = self.header, self.width, self.ledger
        if self.own_rows:
            yield from self.own_rows(lines, first_line)
            return
        if self.keeps_quotes:
            lines = (_QUOTED_WORD.sub(_quoted, line) if '"' in line else line for line in lines)
        for row in split(lines, self.delimiter, first_line, ledger):
            line, cells = row
            if len(cells) > width and len(_trimmed(cells, width)) > width:
                if not self.is_ragged:
                    raise InputError(
                        f"line {line}: has {len(cells)} columns, not {width}; "
                        "put a name that holds the delimiter in quotation marks"
                    )
                ledger.count(f"passed over the cells after column {width} in {{}}", "row", line)
            del cells[width:]
            # Files that were joined end to end have their header more than once.
            if header and len(cells) == width and all(map(is_heading_of, cells, header)):
                ledger.count("skipped {}", "repeated header", line)
            else:
                yield row


def _quoted(word: re.Match[str]) -> str:
    return '"' + word[0].replace('"', '""') + '"'


def _quotes_are_text(lines: list[str], delimiter: str) -> bool:
    """Between spaces or tabs, `"Blue"` is not `Blue`, unless some column is quoted throughout."""
    if delimiter not in " \t":
        return False
    rows = [cells for _, cells in _sample([_QUOTED_WORD.sub(_quoted, k) for k in lines], delimiter)]
    columns = (set(column(rows, k)) for k in range(min(max(map(len, rows), default=0), 50)))
    kinds = (
        {c[0] == '"' for c in cells if " " not in c and not is_missing(c)} for cells in columns
    )
    return {True} not in kinds


def is_heading_of(cell: str, heading: str) -> bool:
    """Is the cell this heading again? Speed trick: comparing last letters rules most cells out."""
    return heading.endswith((cell[-1:].casefold(), "_")) and values.key(cell) == heading


def table_of(header: list[str], rows: Iterator[Row], ledger: Ledger) -> Table:
    """The records of a format that has its own columns."""
    first = list(islice(rows, SAMPLE_LINES))
    if not first:
        raise InputError("has no rows of data")
    sample = [cells for _, cells in first]
    return Table(header, len(header), " ", sample, chain(first, rows), ledger)


def find_column(table: Table, name: str) -> int:
    """The column that a user chose, by its heading or by its number from 1."""
    header, keys = table.header or [], (values.key(name), values.key(name.replace(".", "_")))
    if found := [key for key in keys if key in header and not name.isdigit()]:
        at = header.index(found[0])
    elif values.is_numeral(name):
        at = values.whole(1, table.width)(name) - 1
    else:
        raise unknown("column", name, header or map(str, range(1, table.width + 1)))
    if header and header[at] in table.lists:
        raise InputError(f"the key {header[at]} holds lists, which are not read")
    return at


def _sample(lines: list[str], delimiter: str, first_line: int = 1) -> list[Row]:
    """A quotation mark in a title or under a wrong delimiter means nothing, so none is refused."""
    rows = ((n, cells_of(line, delimiter, n)) for n, line in enumerate(lines, start=first_line))
    return [(line, _trimmed(cells)) for line, cells in rows if any(cells)]


def _trimmed(cells: list[str], width: int = 0) -> list[str]:
    while len(cells) > width and not cells[-1]:
        cells.pop()
    return cells


def _possible_delimiters(head: list[str]) -> Sequence[str]:
    """Excel may declare one on the first line, which is then made blank."""
    if head and (declared := re.fullmatch(r'"?sep=([\t;,| ])"?\s*', head[0])):
        head[0] = ""
        return [declared[1]]
    return "\t", ";", ",", *_long_delimiter(head), "|", " "


def _long_delimiter(head: list[str]) -> list[str]:
    """A run of marks such as `::`, if it is the first mark in every line after any title."""
    lines = [line for line in head if line.strip() and not COMMENT.match(line)]
    marks = {found and found[1] for found in map(_LONG_DELIMITER.match, lines[len(lines) > 2 :])}
    return [mark for mark in marks if mark and len(marks) == 1]


def split_plainly(lines: list[str], ledger: Ledger) -> tuple[str, list[Row]]:
    """The delimiter and all rows, with no search for a header."""
    head = lines[:SAMPLE_LINES]
    delimiter = _likeliest_delimiter(head, _possible_delimiters(head))
    return delimiter, list(split(chain(head, lines[SAMPLE_LINES:]), delimiter, 1, ledger))


def _restore_corner(head: list[str], delimiters: Sequence[str]) -> None:
    """R's `write.table` numbers the rows, and leaves even the place of that heading out."""
    for delimiter in delimiters:
        rows = _sample(head[:20], delimiter)
        if len(rows) < 3 or any(map(looks_numeric, rows[0][1])) or not rows[0][1][0]:
            continue
        (line, headings), body = rows[0], [cells for _, cells in rows[1:]]
        is_marked = head[line - 1].startswith(('"', " ")) or delimiter in "\t;"
        is_short = len(headings) > 1 and max(map(len, body)) == len(headings) + 1
        if is_marked and is_short and is_rising(column(body, 0)):
            head[line - 1] = f'""{delimiter}{head[line - 1].lstrip()}'
            return


def _open_json_lines(lines: list[str]) -> Table:
    first = list(json_lines.records(lines[:SAMPLE_LINES], 1))
    header = list(dict.fromkeys(key for _, record in first for key in record))
    table = table_of(header, json_lines.json_rows(header, lines, 1), Ledger())
    table.lists = {key for _, record in first for key, cell in record.items() if cell is None}
    table.own_rows = partial(json_lines.json_rows, header)
    return table


def open_table(
    lines: list[str],
    is_header: Callable[[list[str]], bool],
    stated: int = 0,
    *,
    of_items: bool = False,
) -> Table:
    """`stated` is the last column that the user chose by number. Beyond it, rows may differ."""
    head, ledger = lines[:SAMPLE_LINES], Ledger()
    if json_lines.is_json_lines(head):
        return _open_json_lines(lines)
    if matrix_market.BANNER.match("".join(head[:5])):
        raise InputError("is Matrix Market, not a plain table; state neither format nor columns")
    delimiters = _possible_delimiters(head)
    _restore_corner(head, delimiters)
    header, header_line, delimiter = _find_header(head, delimiters, is_header)
    delimiter = delimiter or _likeliest_delimiter(head, delimiters)
    sample = _sample(head[header_line:], delimiter, header_line + 1)
    if not sample:
        raise InputError("has no rows of data")
    width = len(header) if header else _usual_width(sample)
    while header is None and len(sample) > 1 and _is_heading(sample, width, stated):
        header_line, cells = sample.pop(0)
        is_whole = len(cells) == width and not _is_heading(sample, width, stated)
        header = [values.key(cell) for cell in cells] if is_whole else None
        note(f"line {header_line} is taken for a {'header' if header else 'title'}")
    for number, line in enumerate(head[: max(header_line - 1, 0)], start=1):
        if COMMENT.match(line):
            ledger.count("skipped {}", "comment line", number)
    if is_ragged := bool(stated and not header):
        width = max(width, min(stated, max(len(cells) for _, cells in sample)))
    table = Table(header, width, delimiter, [row[1] for row in sample], iter(()), ledger, is_ragged)
    table.keeps_quotes = of_items and _quotes_are_text(head[header_line:], delimiter)
    table.rows = table.rows_in(chain(head[header_line:], lines[SAMPLE_LINES:]), header_line + 1)
    return table


def _find_header(
    head: list[str], delimiters: Sequence[str], is_header: Callable[[list[str]], bool]
) -> tuple[list[str] | None, int, str]:
    """The widest line near the top that names the columns: its cells, number and delimiter."""
    found: list[tuple[list[str], int, str]] = []
    for (number, line), delimiter in product(enumerate(head[:30], start=1), delimiters):
        for _, cells in _sample([line.lstrip("#% ")], delimiter):
            header = [values.key(cell) for cell in cells]
            # A comment such as "# from Paris to Rome" also holds the words of a header.
            is_prose = COMMENT.match(line) and delimiter == " "
            # Numbers may head columns, as in `item,2025,2026`, but mostly they show a row of data.
            is_words = header[0] in ("node", "item") or not any(map(looks_numeric, cells))
            is_named = is_words and is_header(header[: 2 if is_prose else None])
            if is_named and _heads_the_rows(head, number, delimiter, len(header)):
                found.append((header, number, delimiter))
    if not found:
        return None, 0, ""
    header, number, delimiter = max(found, key=lambda o: (len(o[0]) > 1, o[2] != " ", len(o[0])))
    if titles := len(_sample(head[: number - 1], delimiter)):
        note(f"skipped {plural(titles, 'line')} above the header on line {number}")
    return header, number, delimiter


def _heads_the_rows(head: list[str], number: int, delimiter: str, width: int) -> bool:
    """Do the rows below fit this line, and are those above no part of the table?"""
    above, below = _sample(head[: number - 1], delimiter), _sample(head[number:], delimiter)
    later = {cell for _, cells in below for cell in cells}
    if any(len(cells) == width and later & set(cells) for _, cells in above):
        return False
    is_plain = not COMMENT.match(head[number - 1]) and delimiter != " " and width > 1
    return is_plain or not below or _usual_width(below) == width


def _usual_width(rows: list[Row]) -> int:
    counts = Counter(len(cells) for _, cells in rows)
    return max(counts, key=lambda width: (counts[width], width == len(rows[-1][1])))


def _likeliest_delimiter(head: list[str], delimiters: Sequence[str]) -> str:
    samples = {delimiter: _sample(head, delimiter) for delimiter in delimiters}
    splitting = [
        delimiter
        for delimiter, rows in samples.items()
        if rows and sum(len(cells) > 1 for _, cells in rows) >= max(0.6 * len(rows), len(rows) - 5)
    ]
    if not splitting:
        return delimiters[-1]
    chosen = splitting[0]
    if chosen == " " or " " not in splitting:
        return chosen
    # Spaces split these lines too. They only compete if they alone give names, then a number.
    ours, spaced = samples[chosen][-20:], samples[" "][-20:]
    is_wider = len({len(cells) for _, cells in spaced}) == 1 and len(spaced[0][1]) > len(ours[0][1])
    has_costs = all(len(cells) > 2 and looks_numeric(cells[-1]) for _, cells in ours)
    if has_costs or not is_wider or not all(looks_numeric(cells[-1]) for _, cells in spaced):
        return chosen
    if chosen == "\t" or not any(chosen in "".join(cells[:-1]) for _, cells in spaced):
        return " "
    raise InputError(
        f"line {ours[0][0]}: the columns could be divided by {quote(chosen)} or by spaces; "
        "add a header row"
    )


def _is_heading(sample: list[Row], width: int, stated: int) -> bool:
    """Is the first row words about the table, in a table with no header that we know?"""
    first, others = sample[0][1], [cells for _, cells in sample[1:]]
    if not first[0] and len(first) == width and all(cells[0] for cells in others):
        return True  # the corner above the row labels of pandas and R
    words = {cell for cell in first if not is_quantity(cell)}
    if (words | set(first[:2])) & {cell for cells in others for cell in cells[:2]}:
        return False
    if len(first) != width:
        kinds = [list(map(looks_numeric, cells[:stated])) for cells in (first, others[0])]
        return not 1 < len(first) >= stated > 0 or kinds[0] != kinds[1]
    numeric = Counter(k for cells in others for k, cell in enumerate(cells) if is_quantity(cell))
    if words == set(first) and max(numeric.values(), default=0) > 0.6 * len(others):
        return True
    # Dates, times and addresses are no numbers, but they have digits where a heading has none.
    digits = (all(re.search(r"\d\W+\d", c) for c in column(others, k)) for k in range(width))
    return width > 1 and not re.search(r"\d", "".join(first)) and any(digits)
