"""The rows of a demand file as arrays of numbers, a batch at a time.

Each role has one function that gives a cell's text its number. The careful reader calls it for
every row. The compiled one calls it for every distinct cell, and on any objection leaves the block
to the careful one. So the two cannot differ in what a cell means.
"""

import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, located, quote
from cachegame.base.randomness import stream
from cachegame.topologies.formats.cells import BLOCK_LINES, Row
from cachegame.topologies.formats.demand.kinds import Opened
from cachegame.topologies.formats.demand.spans import Block, Vocabulary
from cachegame.topologies.formats.doubts import Spellings, about_row
from cachegame.topologies.formats.numerals import is_missing
from cachegame.topologies.formats.table import is_heading_of

BATCH_ROWS = 2**16  # a stored sweep knows a trace by a digest of these batches
MOST_REPEATS = 10**7
Batch = dict[str, Array]  # for each row: its `line`, and the number of its cell in each role


class Placement(NamedTuple):
    """All that decides at which node a request is made."""

    nodes: Mapping[str, int]
    active: Array  # the nodes that take the requests for which the file names none
    seed: int


class Numbers(dict[str, int]):
    """Numbers texts as they first appear."""

    def __missing__(self, text: str) -> int:
        return self.setdefault(text, len(self))


class _ItemNumbers(Numbers):
    def __init__(self) -> None:
        self.spellings = Spellings(self.keys())

    def __missing__(self, label: str) -> int:
        try:
            if not (name := values.name(label)).isascii() or self.spellings.odd:  # a speed trick
                name = self.spellings.first(name)
            return self.setdefault(name, len(self))
        except InputError as error:
            raise InputError(f"item: {error}{about_row([label])}") from None


class Reader:
    def __init__(self, opened: Opened, placement: Placement) -> None:
        self.opened, self.placement = opened, placement
        self.items, self.numerals = _ItemNumbers(), Numbers()  # the latter of rates and sizes
        meanings: dict[str, Callable[[str], int]] = {
            "item": self.items.__getitem__,
            "node": self._named,
            "client": lambda client: zlib.crc32(
                client.encode(errors="replace"), placement.seed % 2**32
            ),
            "repeats": cache(values.whole(0, MOST_REPEATS)),
            "rate": self.numerals.__getitem__,
            "size": self.numerals.__getitem__,
        }
        self.meanings = {role: meanings[role] for role in meanings if role in opened.columns}
        self.vocabularies = {role: Vocabulary() for role in self.meanings}
        self.known = {role: np.zeros(0, np.int64) for role in self.meanings}  # by word; or -1

    def _named(self, label: str) -> int:
        index = self.placement.nodes
        try:
            return index[label] if label in index else values.lookup("node", index, label)
        except InputError as error:
            at = self.opened.columns["node"][0] + 1
            hint = f" (--columns client={at} would deal names such as {quote(label)} to the nodes)"
            raise InputError(f"{error}{about_row([label]) or hint}") from None

    def batches(self) -> Iterator[Batch]:
        """All but the last have `BATCH_ROWS` rows. Each has a `node`."""
        active, random = self.placement.active, stream(self.placement.seed, "trace")
        for batch in _evenly(self._parts()):
            count = len(batch["line"])
            if "client" in batch:
                batch["node"] = active[batch["client"] % len(active)]
            elif "node" not in batch:
                is_drawn = "rate" not in batch and len(active) > 1
                draws = random.random(count) if is_drawn else np.zeros(count)
                batch["node"] = active[(draws * len(active)).astype(int)]
            yield batch

    def _parts(self) -> Iterator[Batch]:
        yield from self._carefully(self.opened.table.rows)
        for block in self.opened.blocks:
            batch = self._quickly(block)
            yield from [batch] if batch else self._carefully(block.rows)

    def _carefully(self, rows: Iterator[Row]) -> Iterator[Batch]:
        columns = self.opened.columns
        needed = max(k for role, listed in columns.items() if role != "size" for k in listed) + 1
        if "rate" in columns:
            rows = filter(self._has_rate, rows)
        while some := list(islice(rows, BLOCK_LINES)):
            if short := [line for line, cells in some if len(cells) < needed]:
                raise InputError(f"line {short[0]}: column {needed} is empty")
            batch = {role: _numbers(some, columns[role], f) for role, f in self.meanings.items()}
            yield batch | {"line": np.array([line for line, _ in some])}

    def _has_rate(self, row: Row) -> bool:
        (line, cells), at = row, self.opened.columns["rate"][0]
        if is_lacking := at < len(cells) and is_missing(cells[at]):
            self.opened.table.ledger.count("skipped {} without a rate", "row", line)
        return not is_lacking

    def _quickly(self, block: Block) -> Batch | None:
        columns, header = self.opened.columns, self.opened.table.header
        if "rate" in columns or len(columns["item"]) > 1:
            return None
        if (spans := block.spans(max(at for at, *_ in columns.values()) + 1)) is None:
            return None
        batch = {"line": spans.lines}
        for role, meaning in self.meanings.items():
            at, vocabulary = columns[role][0], self.vocabularies[role]
            words = vocabulary.numbers(spans, at)
            if len(known := self.known[role]) < vocabulary.count:
                known = self.known[role] = np.append(known, np.full(vocabulary.count, -1))
            new = np.flatnonzero(known[words] < 0)
            new = new[np.sort(np.unique(words[new], return_index=True)[1])]
            cuts = map(slice, spans.starts[at, new].tolist(), spans.ends[at, new].tolist())
            texts = [spans.spell(spans.data[cut]) for cut in cuts]
            if role == "item" and header and any(is_heading_of(t, header[at]) for t in texts):
                return None
            try:
                known[words[new]] = list(map(meaning, texts))
            except InputError:
                return None
            batch[role] = known[words]
        return batch


def _numbers(rows: list[Row], at: list[int], number: Callable[[str], int]) -> Array:
    """`number` of the text that each row has in these columns."""
    if len(at) == 1:
        texts = [cells[at[0]] if at[0] < len(cells) else "" for _, cells in rows]
    else:
        texts = ["/".join(cells[k] for k in at) for _, cells in rows]
    try:
        return np.array(list(map(number, texts)))
    except InputError:
        for (line, _), text in zip(rows, texts, strict=True):  # again, slowly, to name the line
            with located(f"line {line}"):
                number(text)
        raise


def _evenly(parts: Iterable[Batch]) -> Iterator[Batch]:
    def joined() -> Batch:
        return {role: np.concatenate([part[role] for part in waiting]) for role in waiting[0]}

    waiting: list[Batch] = []
    count = 0
    for part in parts:
        waiting.append(part)
        count += len(part["line"])
        if count >= BATCH_ROWS:
            rest = joined()
            while count >= BATCH_ROWS:
                yield {role: numbers[:BATCH_ROWS] for role, numbers in rest.items()}
                rest = {role: numbers[BATCH_ROWS:] for role, numbers in rest.items()}
                count -= BATCH_ROWS
            waiting = [rest]
    if count:
        yield joined()
