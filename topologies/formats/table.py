"""Tables as people save them: any common delimiter, titles, blank rows, comments."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, compress, islice, product

from cachegame.base import values
from cachegame.base.errors import InputError, note, plural, quote, unknown
from cachegame.topologies.formats.doubts import column, is_rising
from cachegame.topologies.formats.numerals import looks_numeric

LINE_LIMIT = 2**22
SAMPLE_LINES = 1000
_DELIMITERS = ("\t", ";", ",", "|", " ")  # a space stands for any run of spaces and tabs
_COMMENT = ("#", "%")
_COMMENT_IN_BLOCK = re.compile(r"\n[ \t]*[#%]|[ \t]#[ \t]")
BLOCK_LINES = 128  # with many more rows alive at once, the garbage collector takes half the time

Row = tuple[int, list[str]]  # a line number and its cells


@dataclass(frozen=True)
class Table:
    header: list[str] | None  # as `values.key` spells headings
    width: int
    delimiter: str
    sample: list[list[str]]  # the first rows, without their empty cells at the end
    rows: Iterator[Row]  # all of them, to be read once


def table_of(header: list[str], rows: Iterator[Row]) -> Table:
    """The records of a format that has its own columns."""
    first = list(islice(rows, SAMPLE_LINES))
    if not first:
        raise InputError("has no rows of data")
    return Table(header, len(header), " ", [cells for _, cells in first], chain(first, rows))


def bare_heading(heading: str) -> str:
    """Spaces and bracketed units don't count."""
    return re.sub(r"[(\[].*|_", "", heading)


def find_column(table: Table, name: str) -> int:
    """The column that a user chose, by its heading or by its number from 1."""
    if table.header and values.key(name) in table.header and not name.isdigit():
        return table.header.index(values.key(name))
    if values.is_numeral(name):
        return values.whole(1, table.width)(name) - 1
    raise unknown("column", name, table.header or map(str, range(1, table.width + 1)))


def find_roles(header: Sequence[str], aliases: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """The column for each role, by its likeliest name."""
    bare = list(map(bare_heading, header))
    roles: dict[str, int] = {}
    for role, names in aliases.items():
        if found := next((name for name in names if name in bare), None):
            if bare.count(found) > 1:
                raise InputError(f"two columns are named {quote(found)}")
            roles[role] = bare.index(found)
    return roles


def lines_of(chunks: Iterable[str]) -> Iterator[str]:
    rest = ""
    for chunk in chunks:
        *whole, rest = (rest + chunk).split("\n")
        if len(rest) > LINE_LIMIT:
            raise InputError(f"has a line longer than the limit of {LINE_LIMIT:,} characters")
        yield from [line + "\n" for line in whole]
    yield rest


def _split(lines: Iterable[str], delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """Rows that hold anything. Comment lines become rows of no cells.

    Speed trick: a block of lines without quotation marks or comments needs no CSV parser.
    """
    lines = iter(lines)
    while block := list(islice(lines, BLOCK_LINES)):
        text = "".join(block)
        if '"' in text:  # a quotation may run on past the block
            yield from _parse(chain(block, lines), delimiter, first_line)
            return
        has_comment = ("#" in text or "%" in text) and _COMMENT_IN_BLOCK.search(f"\n{text}")
        if has_comment or not text.isascii():
            yield from _parse(block, delimiter, first_line)
        else:
            if delimiter == " ":
                rows = [line.split() for line in block]
            elif " " in text or ("\t" in text and delimiter != "\t"):
                rows = [list(map(str.strip, line.split(delimiter))) for line in block]
            else:
                rows = [line.rstrip("\n").split(delimiter) for line in block]
            yield from compress(enumerate(rows, first_line), map(any, rows))
        first_line += len(block)


def _parse(lines: Iterable[str], delimiter: str, first_line: int) -> Iterator[Row]:
    def without_comments() -> Iterator[str]:
        for line in lines:
            if line.lstrip().startswith(_COMMENT):
                yield "\0\n"
            elif delimiter == " ":
                yield line.replace("\t", " ").partition(" # ")[0].strip()
            else:
                yield line

    reader = csv.reader(without_comments(), delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            if reader.line_num + first_line - 1 > line and "\n" in "".join(cells).strip():
                raise InputError(f"line {line}: a quotation mark is not closed on its line")
            cells = list(map(str.strip, cells))
            if any(cells):
                yield line, [] if cells == ["\0"] else cells
            line = reader.line_num + first_line
    except csv.Error as error:
        raise InputError(f"line {line}: {error}; is a quotation mark left open?") from None


def _sample(lines: list[str], delimiter: str, first_line: int = 1) -> list[Row]:
    """Line by line, since a quotation mark in a title or under a wrong delimiter means nothing."""
    rows = (_parse([line], delimiter, n) for n, line in enumerate(lines, start=first_line))
    return [(line, _trimmed(cells)) for line, cells in chain.from_iterable(rows) if cells]


def _trimmed(cells: list[str], width: int = 0) -> list[str]:
    while len(cells) > width and not cells[-1]:
        cells.pop()
    return cells


def _possible_delimiters(head: list[str]) -> Sequence[str]:
    """Excel may declare one on the first line, which is then made blank."""
    if head and (declared := re.fullmatch(r'"?sep=([\t;,| ])"?\s*', head[0])):
        head[0] = ""
        return [declared[1]]
    return _DELIMITERS


def split_plainly(lines: list[str]) -> tuple[str, list[Row]]:
    """The delimiter and all rows, with no search for a header."""
    lines = list(lines)
    delimiters = _possible_delimiters(lines)
    delimiter = _likeliest_delimiter(lines[:SAMPLE_LINES], delimiters)
    return delimiter, [row for row in _split(lines, delimiter) if row[1]]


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


def open_table(lines: Iterable[str], is_header: Callable[[list[str]], bool]) -> Table:
    lines = iter(lines)
    head = list(islice(lines, SAMPLE_LINES))
    delimiters = _possible_delimiters(head)
    _restore_corner(head, delimiters)
    header, header_line, delimiter = _find_header(head, delimiters, is_header)
    delimiter = delimiter or _likeliest_delimiter(head, delimiters)
    sample = _sample(head[header_line:], delimiter, header_line + 1)
    if not sample:
        raise InputError("has no rows of data")
    width = len(header) if header else _usual_width(sample)
    while header is None and len(sample) > 1 and _is_heading(sample, width):
        header_line, cells = sample.pop(0)
        is_whole = len(cells) == width and not _is_heading(sample, width)
        header = [values.key(cell) for cell in cells] if is_whole else None
        note(f"line {header_line} is taken for a {'header' if header else 'title'}")
    rows = _split(chain(head[header_line:], lines), delimiter, header_line + 1)
    return Table(header, width, delimiter, [row[1] for row in sample], _body(rows, header, width))


def _find_header(
    head: list[str], delimiters: Sequence[str], is_header: Callable[[list[str]], bool]
) -> tuple[list[str] | None, int, str]:
    """The widest line near the top that names the columns: its cells, number and delimiter."""
    found: list[tuple[list[str], int, str]] = []
    for (number, line), delimiter in product(enumerate(head[:30], start=1), delimiters):
        for _, cells in _sample([line.lstrip("#% ")], delimiter):
            header = [values.key(cell) for cell in cells]
            # A comment such as "# from Paris to Rome" also holds the words of a header.
            is_prose = line.startswith(_COMMENT) and delimiter == " "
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
    is_plain = not head[number - 1].startswith(_COMMENT) and delimiter != " " and width > 1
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
    # Spaces split these lines too. They only compete if they give names, then a number.
    ours, spaced = samples[chosen][-20:], samples[" "][-20:]
    if all(len(cells) > 2 and looks_numeric(cells[-1]) for _, cells in ours):
        return chosen
    if len({len(cells) for _, cells in spaced}) > 1 or len(spaced[0][1]) <= len(ours[0][1]):
        return chosen
    if not all(looks_numeric(cells[-1]) for _, cells in spaced):
        return chosen
    if chosen == "\t" or not any(chosen in "".join(cells[:-1]) for _, cells in spaced):
        return " "
    raise InputError(
        f"line {ours[0][0]}: the columns could be divided by {quote(chosen)} or by spaces; "
        "add a header row"
    )


def _is_heading(sample: list[Row], width: int) -> bool:
    """Is the first row words about the table, in a table with no header that we know?"""
    first, others = sample[0][1], [cells for _, cells in sample[1:]]
    if not first[0] and len(first) == width and all(cells[0] for cells in others):
        return True  # the corner above the row labels of pandas and R
    words = {cell for cell in first if not looks_numeric(cell)}
    if (words | set(first[:2])) & {cell for cells in others for cell in cells[:2]}:
        return False
    if len(first) != width:
        return True
    numeric = Counter(k for cells in others for k, cell in enumerate(cells) if looks_numeric(cell))
    return words == set(first) and max(numeric.values(), default=0) > 0.6 * len(others)


def _body(rows: Iterator[Row], header: list[str] | None, width: int) -> Iterator[Row]:
    comments, started = 0, header is not None
    initials = {header[0][:1], header[0][:1].upper()} if header else set()
    for row in rows:
        line, cells = row
        if not cells:
            comments += started
            continue
        if len(cells) > width and len(_trimmed(cells, width)) > width:
            raise InputError(
                f"line {line}: has {len(cells)} columns, not {width}; "
                "put a name that holds the delimiter in quotation marks"
            )
        started = True
        if cells[0][:1] not in initials or not _repeats(_trimmed(cells[:]), header or []):
            yield row
    if comments:
        hint = "a name that starts with # or % needs quotation marks"
        note(f"skipped {plural(comments, 'comment line')} among the rows; {hint}")


def _repeats(cells: list[str], header: list[str]) -> bool:
    """Files that were joined end to end have their header more than once."""
    return len(cells[-1]) == len(header[-1]) and [values.key(cell) for cell in cells] == header
