"""Rates that were given as data, matched to a network's nodes."""

import dataclasses
from typing import Any

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, note, plural
from cachegame.topologies.building.catalogue import Base, choose_items
from cachegame.topologies.formats.demand.recorded import Recorded, most_requested
from cachegame.topologies.options.game_options import GameOptions


def array_items(base: Base, options: GameOptions) -> tuple[str, ...]:
    """The catalogue for an array of rates, which has a column for each item."""
    rows, nodes = options.demand, len(base.network)
    is_table = isinstance(rows[0], list)
    count = len(rows[0] if is_table else rows)
    if is_table and len(rows) != nodes:
        turned = "; transpose it" if count == nodes else ""
        raise InputError(
            f"has {plural(len(rows), 'row')}, but needs one for each of {nodes:,} nodes{turned}"
        )
    items = choose_items(base, dataclasses.replace(options, items=options.items or count))
    if len(items) != count:
        raise InputError(
            f"has rates for {plural(count, 'item')}, but items asks for {len(items):,}"
        )
    return items


def array_rates(rows: list[Any], shape: tuple[int, int]) -> Array:
    return np.broadcast_to(np.array(rows, float), shape).copy()


def labelled_rates(base: Base, options: GameOptions) -> Recorded:
    network, given = base.network, options.demand
    nodes_named = [label for label in given if label in network.index]
    if not isinstance(next(iter(given.values())), dict):
        if len(nodes_named) == len(given) and not all(map(values.is_numeral, given)):
            raise InputError("names nodes but no items; give {node: {item: rate}}, or node_weights")
        note("the rates name no nodes, so every node has them")
        given = dict.fromkeys(network.ids, given)
    requests = [(node, item, rate) for node, row in given.items() for item, rate in row.items()]
    if not requests:
        raise InputError("holds no rates")
    nodes, labels, rates = zip(*requests, strict=True)
    is_turned = network.index.keys().isdisjoint(nodes) and set(labels) <= network.index.keys()
    if is_turned and not all(map(values.is_numeral, labels)):  # numbers would prove nothing
        nodes, labels = labels, nodes
    items = {item: number for number, item in enumerate(dict.fromkeys(labels))}
    own = choose_items(base, options)
    wanted = list(own) if items.keys() == set(own) else options.items or len(items)
    pairs = np.array([items[label] for label in labels]) * len(network) + network.numbers(nodes)
    return most_requested(
        dict(zip(pairs.tolist(), rates, strict=True)), items, None, network, wanted
    )
