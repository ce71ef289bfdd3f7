"""Seeded request rates. Any block of the table of nodes by items can be drawn without the rest."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, TypeGuard

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.randomness import shuffled, stream
from cachegame.topologies.pieces import skipping

HIGHEST_RATE = 10.0
PIECE_CELLS = 2**21


def item_blocks(node_count: int, item_count: int) -> list[range]:
    """Blocks of about `PIECE_CELLS`. They depend on the size alone, so sums over them never differ.

    No block is one column of a wider table, which NumPy would add up in another order.
    """
    count = -(-item_count // max(4, PIECE_CELLS // node_count))
    return [range(*ends) for ends in pairwise(k * item_count // count for k in range(count + 1))]


def node_blocks(nodes: Array, item_count: int) -> Iterator[Array]:
    height = max(1, PIECE_CELLS // item_count)
    return (nodes[first : first + height] for first in range(0, len(nodes), height))


class Uniform(NamedTuple):
    """The paper's rates: independent, and uniform on [0, 10]."""

    item_count: int
    seed: int

    def table(self, nodes: Array, items: Array) -> Array:
        rates = skipping.draws(stream(self.seed, "rates"), self.item_count, nodes, items)
        rates *= HIGHEST_RATE
        return rates


class Ranked(NamedTuple):
    """Each node has the rates of its class, and some shuffle them."""

    rates: Array  # classes by items
    class_of: Array
    shuffle_of: Array  # by node: which of the shuffles is its own, or -1
    seed: int

    def table(self, nodes: Array, items: Array) -> Array:
        item_count = self.rates.shape[1]
        table: Array = self.rates.take(items, axis=1)[self.class_of[nodes]]
        local = np.flatnonzero(self.shuffle_of[nodes] >= 0)
        for rows in node_blocks(local[np.argsort(self.shuffle_of[nodes[local]])], item_count):
            random, shuffles = stream(self.seed, "rankings"), self.shuffle_of[nodes[rows]]
            draws = skipping.draws(random, item_count, shuffles, np.arange(item_count))
            ranks = np.argsort(draws, axis=1, kind="stable")[:, items]
            table[rows] = self.rates[self.class_of[nodes[rows], None], ranks]
        return table


class Traded(NamedTuple):
    """Each item has the rates that another has in a model."""

    model: "RateModel"
    source_of: Array

    def table(self, nodes: Array, items: Array) -> Array:
        sources, whole = self.source_of[items], np.arange(len(self.source_of))
        blocks = node_blocks(nodes, len(whole))
        return np.concatenate([self.model.table(block, whole)[:, sources] for block in blocks])


RateModel = Uniform | Ranked | Traded


def _is_by_class(model: RateModel) -> TypeGuard[Ranked]:
    return isinstance(model, Ranked) and model.shuffle_of.max() < 0


def distinct_rows(model: RateModel, node_count: int, items: Array) -> Array:
    """The rates of some items: a row for each class of nodes if that will do, else by node."""
    if _is_by_class(model):
        return model.rates.take(items, axis=1)
    return model.table(np.arange(node_count), items)


def row_of_each(model: RateModel, node_count: int) -> Array:
    """Each node's row among those."""
    return model.class_of if _is_by_class(model) else np.arange(node_count, dtype=np.int32)


def traded(model: RateModel, source_of: Array) -> RateModel:
    if _is_by_class(model):  # speed trick
        return model._replace(rates=model.rates[:, source_of])
    return Traded(model, source_of)


def homogeneous(model: RateModel, node_count: int, item_count: int) -> Ranked:
    """Every node gets the mean over nodes."""
    nodes = np.arange(node_count)
    means = [
        model.table(nodes, np.array(items)).mean(axis=0)
        for items in item_blocks(node_count, item_count)
    ]
    return Ranked(
        np.concatenate(means)[None], np.zeros(node_count, int), np.full(node_count, -1), 0
    )


def zipf(exponents: Array, item_count: int, local_share: float, seed: int) -> Ranked:
    """Rates in proportion to rank ** -exponent, summing to 1 at each node, by its own exponent.

    Items rank in catalogue order, except at a share of the nodes, each of which shuffles them.
    """
    distinct, class_of = np.unique(exponents, return_inverse=True)
    ranks = np.arange(1.0, item_count + 1)
    popularity = np.array([ranks**-exponent for exponent in distinct.tolist()])
    popularity /= popularity.sum(axis=1, keepdims=True)
    shuffle_of = np.full(len(exponents), -1, np.int32)
    if local_share > 0:
        local = shuffled(len(exponents), seed, "local nodes")[: round(local_share * len(exponents))]
        shuffle_of[local] = np.arange(len(local))
    return Ranked(popularity, class_of.astype(np.int32), shuffle_of, seed)
