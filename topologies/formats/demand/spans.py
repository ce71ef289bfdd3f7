"""The compiled reader: where the cells of a block lie, and which of them are alike.

This module is a speed trick for long traces. One pass over a block's bytes finds its cells, and a
hash table numbers the distinct ones. It gives no cell a meaning, and declines any block that is not
plain: both are left to the careful reader in `row_batches`, with which it must agree.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, hot_kernel, inner, prefetch
from cachegame.topologies.formats.cells import Row

_TAB, _NEWLINE, _SPACE, _QUOTE, _HASH, _PERCENT = b'\t\n "#%'
_MIXER = 0x2545F4914F6CDD1D
_WIDE_SPACE = re.compile(r"[^\S\0-\x7f]")


class Spans(NamedTuple):
    data: bytes
    lines: Array  # by row
    starts: Array  # in `data`, by column and row
    ends: Array
    spell: Callable[[bytes], str]  # a cell as the careful reader has it


class Block(NamedTuple):
    """Part of a file, to be read in one of two ways."""

    rows: Iterator[Row]
    spans: Callable[[int], Spans | None]  # given how many of the first columns are needed


def text_spans(
    text: str, first_line: int, count: int, delimiter: str, widest: int, columns: int
) -> Spans | None:
    """The cells of `count` lines. None unless each is a row, with no quotation mark or comment."""
    if count < 2 or (not text.isascii() and _WIDE_SPACE.search(text)):
        return None
    data, (starts, ends) = text.encode(), np.empty((2, columns, count), np.int64)
    mark = np.frombuffer(delimiter.encode(), np.uint8)
    if not _find_cells(np.frombuffer(data, np.uint8), mark, widest, starts, ends):
        return None
    return Spans(data, first_line + np.arange(count), starts, ends, lambda c: c.decode().strip())


@hot_kernel
def _find_cells(data: Array, delimiter: Array, widest: int, starts: Array, ends: Array) -> bool:
    row, column, start, is_blank, is_spaced = 0, 0, 0, True, delimiter[0] == _SPACE
    for at, byte in enumerate(data):
        if byte > _PERCENT and byte != delimiter[0]:
            is_blank = False
            continue
        if byte == _QUOTE or (byte < _SPACE and byte != _TAB and byte != _NEWLINE):
            return False
        if (byte == _HASH and (is_blank or at == start)) or (byte == _PERCENT and is_blank):
            return False
        is_blank &= byte <= _SPACE
        is_gap = byte <= _SPACE if is_spaced else at >= start and _matches(data, at, delimiter)
        if is_gap or byte == _NEWLINE:
            if column < len(starts):
                starts[column, row], ends[column, row] = start, at
            column += at > start or not is_spaced
            start = at + (1 if byte == _NEWLINE else len(delimiter))
        if byte == _NEWLINE:
            if not len(starts) <= column <= widest:
                return False
            row, column, is_blank = row + 1, 0, True
    return True


@inner
def _matches(data: Array, at: int, word: Array) -> bool:
    same = 0
    while same < len(word) and data[at + same] == word[same]:
        same += 1
    return same == len(word)


class _WordTable(NamedTuple):
    """A hash table with open addressing. Word k is `text[bounds[k] : bounds[k + 1]]`."""

    slots: Array  # a word's signature; and twice its number, plus 1 if it is long, or else -1
    bounds: Array
    text: Array


class Vocabulary:
    """Numbers the distinct cells of one column, so that Python sees each only once."""

    def __init__(self) -> None:
        self.count, self.words = 0, _WordTable(*(np.zeros(1, kind) for kind in ("i8", "i8", "u1")))

    def numbers(self, spans: Spans, column: int) -> Array:
        starts, ends, old = spans.starts[column], spans.ends[column], self.words
        most, bounds = self.count + len(starts), old.bounds[: self.count + 1]
        length = int(bounds[-1] + (ends - starts).sum())
        if most >= len(old.bounds) or length > len(old.text):
            slots = np.full((2 << most.bit_length(), 2), -1)
            text = np.zeros(2 * length, np.uint8)
            self.words = _WordTable(slots, np.zeros(len(slots) // 2, np.int64), text)
            self.count = 0
            self._enter(old.text.tobytes(), bounds[:-1], bounds[1:])
        return self._enter(spans.data, starts, ends)

    def _enter(self, data: bytes, starts: Array, ends: Array) -> Array:
        numbers, text = np.empty(len(starts), np.int64), np.frombuffer(data, np.uint8)
        self.count = _number_words(self.words, self.count, text, starts, ends, numbers)
        return numbers


@hot_kernel
def _number_words(
    words: _WordTable, count: int, data: Array, starts: Array, ends: Array, numbers: Array
) -> int:
    """Speed trick: a word of up to eight bytes is its own signature, and needs no comparing.

    That is safe, since a column's cells either hold no zero byte or all have one length.
    """
    slots, bounds, text = words
    for row in range(len(starts)):
        signature, is_long = 0, ends[row] - starts[row] > 8
        for byte in data[starts[row] : ends[row]]:
            signature = (signature ^ byte) * _MIXER if is_long else signature << 8 | byte
        numbers[row] = signature
    for row in range(len(starts)):
        prefetch(slots, 2 * _home(numbers[min(row + 16, len(starts) - 1)], len(slots)))
        cell, signature = data[starts[row] : ends[row]], numbers[row]
        slot, is_long = _home(signature, len(slots)), len(cell) > 8
        while slots[slot, 1] >= 0:
            word = slots[slot, 1] >> 1
            if slots[slot, 0] == signature and slots[slot, 1] & 1 == is_long:
                if not is_long:
                    break
                length = bounds[word + 1] - bounds[word]
                if length == len(cell) and _matches(text, bounds[word], cell):
                    break
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot, 1] < 0:
            for k, byte in enumerate(cell):
                text[bounds[count] + k] = byte
            slots[slot, 0], slots[slot, 1] = signature, 2 * count + is_long
            bounds[count + 1] = bounds[count] + len(cell)
            count += 1
        numbers[row] = slots[slot, 1] >> 1
    return count


@inner
def _home(signature: int, slot_count: int) -> int:
    mixed = (signature ^ signature >> 29) * _MIXER
    return (mixed ^ mixed >> 32) & (slot_count - 1)
