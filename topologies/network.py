"""Nodes and directed links, as arrays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array, kernel, light
from cachegame.base.disk import json_arrays
from cachegame.base.disk.json_arrays import Texts
from cachegame.base.sorting import stable_order


def frozen(array: Array, dtype: type) -> Array:
    result: Array = np.ascontiguousarray(array, dtype=dtype)
    result.flags.writeable = False
    return result


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Link `k` carries an item from `tail[k]` to `head[k]` for `cost[k]`.

    Both directions of every link are present, and links are sorted by head, then tail.
    """

    names: tuple[str, ...] | int  # or just their count, if each node's number is its name
    tail: Array
    head: Array
    cost: Array
    positions: Array | None = None  # longitude and latitude; NaN where unknown
    traffic: Array | None = None  # what each node sends, where the source says
    passive: tuple[int, ...] = ()  # nodes that neither request nor cache, whatever the options
    bandwidth: Array | None = None  # by link; None unless the game has congestion
    attributes: Mapping[str, Mapping[str, Any]] | None = None  # by name, as the source has them

    def __len__(self) -> int:
        return self.names if isinstance(self.names, int) else len(self.names)

    @cached_property
    def ids(self) -> tuple[str, ...]:
        """The names, which a run of a generated network never needs all at once."""
        return tuple(map(str, range(self.names))) if isinstance(self.names, int) else self.names

    def ids_of(self, numbers: Iterable[Any]) -> list[str]:
        names = self.names
        return [str(n) if isinstance(names, int) else names[n] for n in numbers]

    @cached_property
    def name_table(self) -> Texts | None:
        """For `name_texts`."""
        return None if isinstance(self.names, int) else json_arrays.strings(self.names)

    @cached_property
    def index(self) -> dict[str, int]:
        return {node: position for position, node in enumerate(self.ids)}

    @cached_property
    def first_link(self) -> Array:
        """The links into node `n` are `first_link[n]:first_link[n + 1]`."""
        return np.append(0, np.cumsum(np.bincount(self.head, minlength=len(self))))

    @cached_property
    def reverse(self) -> Array:
        """The link that runs the other way."""
        return stable_order(self.tail, len(self))

    def with_costs(self, cost: Array) -> "Network":
        padded = frozen(np.append(cost, 0.0), np.float64)  # see `costs_and_zero`
        return self._with_same_links(replace(self, cost=padded[:-1]))

    def with_bandwidths(self, bandwidth: Array | None) -> "Network":
        own = None if bandwidth is None else frozen(bandwidth, np.float64)
        return self._with_same_links(replace(self, bandwidth=own))

    def costs_and_zero(self) -> Array:
        """So that link -1 costs nothing. To save memory, `cost` may be a view of this already."""
        whole = self.cost.base
        if isinstance(whole, np.ndarray) and whole.shape == (len(self.cost) + 1,):
            return whole
        return frozen(np.append(self.cost, 0.0), np.float64)

    def unnamed(self) -> "Network":
        """The links alone, which are quick to send to another process."""
        return self._with_same_links(Network(len(self), self.tail, self.head, self.cost))

    def _with_same_links(self, other: "Network") -> "Network":
        vars(other).update(first_link=self.first_link, reverse=self.reverse)
        return other

    def numbers(self, ids: Iterable[Any]) -> list[int]:
        """The numbers of nodes that a user named."""
        return [values.lookup("node", self.index, node) for node in ids]

    def find_links(self, tails: Array, heads: Array) -> Array:
        """The numbers of links that are known to exist."""
        keys = self.head.astype(np.int64) * len(self) + self.tail
        return np.searchsorted(keys, heads.astype(np.int64) * len(self) + tails)


def name_texts(table: Texts | None, nodes: Array) -> Texts:
    """The names of some nodes, as JSON."""
    return table.take(nodes) if table else json_arrays.rows(b'"', json_arrays.numerals(nodes), b'"')


def connect(
    ids: tuple[str, ...] | int,
    tails: Array,
    heads: Array,
    costs: Array,
    positions: Array | None = None,
    traffic: Array | None = None,
) -> Network:
    """A network from listed links. The cheapest of parallel links stays, and self-loops go.

    A link's cost serves the way back too, unless that is listed.
    """
    tails, heads, costs = (
        np.asarray(tails, np.int32),
        np.asarray(heads, np.int32),
        np.asarray(costs),
    )
    real = np.flatnonzero(tails != heads)
    real = real[np.argsort(costs[real], kind="stable")]
    tails, heads, costs = tails[real], heads[real], costs[real]
    tails, heads = np.concatenate([tails, heads]), np.concatenate([heads, tails])
    # Stable sorts keep, between the same two nodes, listed directions first and the cheapest first.
    count = ids if isinstance(ids, int) else len(ids)
    order = stable_order(tails, count)
    order = order[stable_order(heads[order], count)]
    tails, heads, is_first = tails[order], heads[order], np.ones(len(order), bool)
    is_first[1:] = (tails[1:] != tails[:-1]) | (heads[1:] != heads[:-1])
    return Network(
        ids,
        frozen(tails[is_first], np.int32),
        frozen(heads[is_first], np.int32),
        frozen(costs[order[is_first] % max(len(costs), 1)], np.float64),
        None if positions is None or np.isnan(positions).all() else frozen(positions, np.float64),
        None if traffic is None else frozen(traffic, np.float64),
    )


def components(node_count: int, tails: Array, heads: Array) -> Array:
    """A label for each node, from 0 in order of appearance; links join those that share one."""
    least = np.arange(node_count)
    _join(least, np.array(tails, np.int64), np.array(heads, np.int64))
    return (np.cumsum(least == np.arange(node_count)) - 1)[least]


@light
@kernel
def _join(least: Array, tails: Array, heads: Array) -> None:
    """Set `least` to the least node of each node's component, by union and find.

    SciPy has this too, but takes longer to import than a small run takes to play.
    """
    for link in range(len(tails)):
        one, other = tails[link], heads[link]
        while one != other:
            one, other = min(one, other), max(one, other)
            above, least[other] = least[other], min(least[other], one)
            other = one if above == other else above
    for node in range(len(least)):
        least[node] = least[least[node]]
