"""Asking whether the reading of a plain table makes sense.

A table does not say what it is, so its reader lists doubts about the reading. Any doubt refuses
the file, with the first rows as they would be read and the flag that settles it. This module holds
that step, and the signs that the readers of links and of demand both look for.
"""

import re
import shlex
import unicodedata
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from cachegame.base.errors import InputError, note, quote
from cachegame.topologies.formats.headings import TOTAL
from cachegame.topologies.formats.numerals import is_missing, is_quantity, looks_numeric

IF_NO_DATA = "; if the row holds totals or units, delete it"
# Two hyphens that look like the plain one, and marks that have no width.
_UNSEEN = str.maketrans("\u2010\u2011", "--", "\u00ad\u200b\u200e\u200f\u2060\ufeff")


class Doubt(NamedTuple):
    cause: str
    remedy: str = ""  # what to do if the doubt is right


def refuse_on(doubts: Iterable[Doubt], rows: Iterable[str], insist: str) -> None:
    """Raise the first doubts, if there are any. `insist` is the flag that keeps this reading."""
    if found := list(islice(doubts, 2)):
        causes = "; also, ".join(f"{cause} ({fix})" if fix else cause for cause, fix in found)
        shown = "; ".join(row if len(row) <= 70 else f"{row[:67]}..." for row in islice(rows, 3))
        raise InputError(f"{causes}. It would be read as: {shown}. If that is right, add {insist}")


def about_row(cells: Sequence[str]) -> str:
    """What to add to the error of a row that has no name where one should be."""
    return IF_NO_DATA if any(is_missing(cell) or TOTAL.fullmatch(cell) for cell in cells) else ""


class Spellings:
    """Names that differ only in what cannot be seen are one. `merged` has their plain spelling."""

    def __init__(self, known: Container[str]) -> None:
        self.known, self.odd, self.merged = known, dict[str, str](), dict[str, str]()

    def first(self, name: str) -> str:
        plain = name if name.isascii() else re.sub(r"\s", " ", name.translate(_UNSEEN)).strip()
        if plain != name and plain not in self.known:
            self.odd.setdefault(plain, name)
        if (first := self.odd.get(plain, plain)) != name and first not in self.merged:
            if not self.merged:
                note(f"{name!r} and {first!r} are one, as are other names that look the same")
            self.merged[first] = plain
        return first


def note_spellings(kind: str, names: Iterable[str]) -> None:
    """Names that differ only in case or spacing may be meant so. That is said, but not refused."""
    spellings: dict[str, str] = {}
    for name in names:
        folded = " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
        if spellings.setdefault(folded, name) != name:
            note(f"{spellings[folded]!r} and {name!r} are taken for different {kind}")
            return


def require_distinct(*sides: Sequence[str]) -> None:
    for labels in sides:
        for label, count in Counter(labels).most_common(1):
            if count > 1:
                raise InputError(f"{quote(label)} is given twice")


def flag(name: str, value: str) -> str:
    """A flag as it can be pasted into a shell."""
    return f"--{name} {shlex.quote(value)}"


def column(rows: Iterable[Sequence[str]], at: int) -> list[str]:
    return [cells[at] if at < len(cells) else "" for cells in rows]


def are_mostly(cells: Sequence[str], names: Container[str]) -> bool:
    given = [cell for cell in cells if not is_missing(cell)]
    return sum(cell in names for cell in given) >= 0.8 * len(given) > 0


def count_distinct(*columns: Sequence[str]) -> int:
    return len(set(zip(*columns, strict=True)))


def are_paired(one: Sequence[str], other: Sequence[str]) -> bool:
    """Are these two ways to name the same things?"""
    return count_distinct(one, other) == len(set(one)) == len(set(other))


def is_whole(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) < 30


def is_fraction(cell: str) -> bool:
    """A number that measures something, where a name was expected."""
    return (
        not cell.isalnum() and looks_numeric(cell) and bool(re.search(r"^-|[.,][0-9]*[1-9]", cell))
    )


def is_numeric(cells: Iterable[str]) -> bool:
    """Numbers, with gaps and units or without."""
    given = {cell for cell in cells if not is_missing(cell)}
    return bool(given) and all(map(is_quantity, given))


def is_rising(cells: Sequence[str]) -> bool:
    """Whole numbers, each above the last: a row counter, perhaps with rows deleted."""
    return all(map(is_whole, cells)) and all(int(a) < int(b) for a, b in pairwise(cells))


def is_counter(cells: Sequence[str]) -> bool:
    """0, 1, 2 ... or 1, 2, 3 ..."""
    return any(list(cells) == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def is_anonymous(headings: Sequence[str]) -> bool:
    """The headings that pandas, R and MATLAB give to columns without names."""
    return is_counter([re.sub(r"^(v|x|var|column)_?", "", h.lower()) for h in headings])
