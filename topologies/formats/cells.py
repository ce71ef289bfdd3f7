"""Splitting lines into cells, one row a line, and counting the lines that give no row."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import compress, islice

from cachegame.base.errors import InputError, note, plural

LINE_LIMIT = 2**22
BLOCK_LINES = 128  # with many more rows alive at once, the garbage collector takes half the time
# A percent-encoded name, such as %C3%89tang, is no comment; nor is a spreadsheet's error.
COMMENT = re.compile(
    r"\s*(#(?!(N/A|DIV/0!|(NAME|NUM|REF|VALUE)[!?])\W)|%(?![2-7][0-9a-f][%a-z]|[c-f][0-9a-f]%))",
    re.IGNORECASE,
)
_COMMENT_IN_BLOCK = re.compile(r"\n\s*[#%]|[ \t]#[ \t]")
_ONE_CHARACTER = "\x1f"  # stands in for a longer delimiter, which the CSV parser cannot take

Row = tuple[int, list[str]]  # a line number and its cells


class Ledger:
    """Counts the lines that are skipped or read in an unusual way, for notes to the user."""

    def __init__(self, unit: str = "line") -> None:
        self.unit = unit
        self.counts: Counter[tuple[str, str]] = Counter()
        self.first: dict[tuple[str, str], int] = {}
        self.lookalikes: dict[int, str] = {}  # by width: the first comment that could be a row

    def count(self, what: str, noun: str, line: int, times: int = 1) -> None:
        """`what` has {} in place of the count and the noun."""
        self.counts[what, noun] += times
        self.first.setdefault((what, noun), line)

    def tell(self) -> None:
        for (what, noun), line in self.first.items():
            counted = what.format(plural(self.counts[what, noun], noun))
            note(f"{counted}, the first on {self.unit} {line}")


def whole_lines(chunks: Iterable[str]) -> Iterator[str]:
    """The same text, in pieces that each end with a newline."""
    rest = ""
    for chunk in chunks:
        text, newline, rest = (rest + chunk).rpartition("\n")
        if len(rest) > LINE_LIMIT:
            raise InputError(f"has a line longer than the limit of {LINE_LIMIT:,} characters")
        if newline:
            yield text + newline
    if rest:
        yield rest + "\n"


def lines_in(text: str) -> list[str]:
    return [f"{line}\n" for line in text.removesuffix("\n").split("\n")]


def split(lines: Iterable[str], delimiter: str, first_line: int, ledger: Ledger) -> Iterator[Row]:
    """The rows that hold anything. A space as the delimiter stands for any run of spaces and tabs.

    Speed trick: a block of lines without quotation marks or comments needs no CSV parser.
    """
    lines = iter(lines)
    while block := list(islice(lines, BLOCK_LINES)):
        text = "\n".join(["", *block])
        has_comment = ("#" in text or "%" in text) and _COMMENT_IN_BLOCK.search(text)
        if has_comment or '"' in text or not text.isascii():
            rows = [
                cells_of(line, delimiter, n, ledger) for n, line in enumerate(block, first_line)
            ]
        elif delimiter == " ":
            rows = [line.split() for line in block]
        else:
            rows = [list(map(str.strip, line.split(delimiter))) for line in block]
        yield from compress(enumerate(rows, first_line), map(any, rows))
        first_line += len(block)


def cells_of(line: str, delimiter: str, number: int = 0, ledger: Ledger | None = None) -> list[str]:
    """A line's cells; none for a comment. Without a ledger, an open quotation mark may pass."""
    if COMMENT.match(line):
        if ledger:
            ledger.count("skipped {}", "comment line", number)
            if re.match(r"[#%]\w", line):
                ledger.lookalikes.setdefault(len(cells_of(line[1:], delimiter)), line.strip())
        return []
    if delimiter == " ":
        line = line.replace("\t", " ").partition(" # ")[0].strip()
    if '"' in line:
        cells = _quoted_cells(line.rstrip("\n"), delimiter, number)
        is_open = cells[-1].endswith("\n")
        if is_open and ledger and delimiter != " ":
            raise InputError(f"line {number}: a quotation mark is not closed on its line")
        if not is_open or delimiter != " ":
            return list(map(str.strip, cells))
        if ledger:  # between spaces, names are seldom quoted
            ledger.count("kept a lone quotation mark as text in {}", "line", number)
    if delimiter == " " and line.isascii():
        return line.split()
    return [cell.strip() for cell in line.split(delimiter) if cell or delimiter != " "]


def _quoted_cells(line: str, delimiter: str, number: int) -> list[str]:
    mark = delimiter if len(delimiter) == 1 else _ONE_CHARACTER
    try:
        text = line.replace(delimiter, mark) + "\n"
        cells = next(csv.reader([text], delimiter=mark, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"line {number}: {error}; is a quotation mark left open?") from None
    return cells if mark == delimiter else [cell.replace(mark, delimiter) for cell in cells]
