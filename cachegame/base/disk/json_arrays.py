"""Millions of JSON values, written from arrays with no Python object for any of them.

This whole module is a speed trick. A column of values is one buffer of bytes with offsets
(`Texts`), and columns are joined by copying bytes. The text must be byte for byte what `json.dumps`
would give.
"""

from collections.abc import Callable, Iterable, Iterator
from json.encoder import encode_basestring_ascii
from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, is_interpreting, kernel
from cachegame.base.disk.files import not_finite

ROWS_AT_ONCE = 2**15  # their text stays in the processor's cache
_FEW_ROWS = 20_000  # up to this many, NumPy is quicker than loading compiled code
_SEPARATOR = b", "


class Texts(NamedTuple):
    """Text k is `data[start[k]:end[k]]`."""

    data: Array
    start: Array
    end: Array

    def take(self, numbers: Array) -> "Texts":
        return Texts(self.data, self.start[numbers], self.end[numbers])


def listed(texts: Iterable[str]) -> Texts:
    """ASCII texts, as they are."""
    texts = list(texts)
    lengths = np.fromiter(map(len, texts), np.int64, len(texts))
    end = np.cumsum(lengths)
    return Texts(np.frombuffer("".join(texts).encode("ascii"), np.uint8), end - lengths, end)


def strings(names: Iterable[str]) -> Texts:
    return listed(map(encode_basestring_ascii, names))


def numerals(numbers: Array) -> Texts:
    import orjson

    if not np.isfinite(numbers).all():
        raise not_finite()
    text = orjson.dumps(np.ascontiguousarray(numbers), option=orjson.OPT_SERIALIZE_NUMPY)
    commas = np.flatnonzero(np.frombuffer(text, np.uint8) == ord(","))
    start = np.append(1, commas + 1)[: len(numbers)]
    end = np.append(commas, len(text) - 1)[: len(numbers)]
    # The digits are always Python's, but the two libraries spell an exponent differently.
    size = np.abs(numbers)
    if len(odd := np.flatnonzero((size >= 1e15) | ((size < 1e-4) & (size > 0)))):
        spelled = listed(map(repr, numbers[odd].tolist()))
        start[odd], end[odd] = spelled.start + len(text), spelled.end + len(text)
        text += spelled.data.tobytes()
    return Texts(np.frombuffer(text, np.uint8), start, end)


def rows(*columns: Texts | bytes) -> Texts:
    """Each row is its text of every column in turn; bytes stand in every row. The rows adjoin."""
    count = next(len(column.start) for column in columns if isinstance(column, Texts))
    every = [_repeated(one, count) if isinstance(one, bytes) else one for one in columns]
    lengths = np.sum([column.end - column.start for column in every], axis=0)
    end = np.cumsum(lengths)
    data, filled = np.empty(end[-1] if count else 0, np.uint8), end - lengths
    for column in every:
        _append(data, column, filled)
    data.flags.writeable = False
    return Texts(data, end - lengths, end)


def grouped(texts: Texts, counts: Array) -> Texts:
    """Join consecutive texts with commas, so that group k has `counts[k]` of them."""
    joined = rows(texts, _SEPARATOR)
    bounds = np.append(0, joined.end)[np.append(0, np.cumsum(counts))]
    return Texts(joined.data, bounds[:-1], np.maximum(bounds[1:] - len(_SEPARATOR), bounds[:-1]))


def enclosed(brackets: bytes, count: int, elements: Callable[[Array], Texts]) -> Iterator[bytes]:
    """A JSON array or object, in chunks. `elements` gives the texts for a range of indices."""
    yield brackets[:1]
    for first in range(0, count, ROWS_AT_ONCE):
        numbers = np.arange(first, min(first + ROWS_AT_ONCE, count))
        yield rows(_SEPARATOR, elements(numbers)).data[0 if first else len(_SEPARATOR) :].tobytes()
    yield brackets[1:]


def _repeated(text: bytes, count: int) -> Texts:
    return Texts(
        np.frombuffer(text, np.uint8), np.zeros(count, np.int64), np.full(count, len(text))
    )


def _append(target: Array, column: Texts, filled: Array) -> None:
    """Copy each row's text to where that row is `filled` so far."""
    lengths = column.end - column.start
    if len(lengths) > _FEW_ROWS or not is_interpreting():
        _copy_texts(target, column.data, filled, column.start, lengths)
    else:
        row = np.repeat(np.arange(len(lengths)), lengths)
        offset = np.arange(len(row)) - (np.cumsum(lengths) - lengths)[row]
        target[filled[row] + offset] = column.data[column.start[row] + offset]
    filled += lengths


@kernel
def _copy_texts(target: Array, source: Array, place: Array, start: Array, lengths: Array) -> None:
    """Speed trick: an unsigned index needs no test for counting from the end."""
    for row, length in enumerate(lengths):
        to, first = np.uint64(place[row]), np.uint64(start[row])
        for byte in range(length):
            target[to + np.uint64(byte)] = source[first + np.uint64(byte)]
