"""The requests behind a game's rates, in their order, for those who replay them."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.errors import InputError

_CHUNK_REQUESTS = 2**16
Requests = tuple[Array, Array]  # a node and an item for each


class Stretch(NamedTuple):
    """Successive rows of a trace."""

    node: Array
    item: Array  # its number among the trace's objects
    repeats: Array | None  # how many requests each row stands for, if the file says

    def written_out(self) -> Iterator[Requests]:
        if self.repeats is None:
            yield self.node, self.item
            return
        ends = np.cumsum(self.repeats, dtype=np.int64)
        for start in range(0, ends[-1], _CHUNK_REQUESTS):
            requests = np.arange(start, min(start + _CHUNK_REQUESTS, ends[-1]))
            row = np.searchsorted(ends, requests, side="right")
            yield self.node[row], self.item[row]


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """Unless there is an `obstacle`, counting these requests gives exactly the game's rates."""

    read: Callable[[], Iterable[Stretch]]
    objects: tuple[str, ...]  # all that the file names
    items: tuple[str, ...]  # those in the game's catalogue
    requests_by_node: Array  # 0 at an idle node, whatever the file says
    is_placed_by_seed: bool
    obstacle: str | None = None  # why it cannot be replayed
    is_catalogue_stated: bool = False  # did the user choose the items, or their number?
    basis: Any = None  # what the game was built from, to build it again with all the objects

    @property
    def length(self) -> int:
        return int(self.requests_by_node.sum())

    def chunks(self) -> Iterator[Requests]:
        """The requests in the file's order. An item outside the catalogue is -1."""
        if self.obstacle:
            raise InputError(self.obstacle)
        index = {item: number for number, item in enumerate(self.items)}
        item_of = np.array([index.get(label, -1) for label in self.objects])
        for stretch in self.read():
            for node, item in stretch.written_out():
                if not (made := self.requests_by_node.take(node) > 0).all():
                    node, item = node[made], item[made]
                if len(node):
                    yield node.astype(np.int64), item_of.take(item)

    def narrowed(self, items: tuple[str, ...], activity: Array, **more: Any) -> "Trace":
        """The trace of a game that keeps these items, and scales each node's rates so."""
        activity = activity[: len(self.requests_by_node)]  # extra nodes come last, and are idle
        counts = np.where(activity > 0, self.requests_by_node, 0)
        if (activity[counts > 0] != 1).any():
            more["obstacle"] = (
                "node_weights scale the trace's counts, so its order no longer fits the rates"
            )
        return dataclasses.replace(self, items=items, requests_by_node=counts, **more)
