"""Rates that were given as data, matched to a network's nodes."""

import dataclasses
from typing import Any

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, note, plural, quote
from cachegame.topologies import footprint
from cachegame.topologies.building.catalogue import Base, choose_items
from cachegame.topologies.building.recorded import Pairs, Recorded
from cachegame.topologies.network import Network
from cachegame.topologies.options.game_options import GameOptions

CATALOGUE_LIMIT = 10_000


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


def labelled_rates(base: Base, options: GameOptions, may_lack_items: bool) -> Recorded:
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
    numbers = np.array(network.numbers(nodes)), np.array([items[label] for label in labels])
    recorded = Recorded(tuple(items), None, Pairs(*numbers, np.array(rates, float)))
    return most_requested(recorded, wanted, may_lack_items)


def most_requested(
    recorded: Recorded, wanted: int | list[str] | None, may_lack_items: bool = False
) -> Recorded:
    """The demand for the catalogue alone: the items named in `wanted`, or the most requested."""
    if may_lack_items and isinstance(wanted, list):
        if set(wanted).isdisjoint(recorded.items):
            raise InputError(f"has none of the game's items, such as {quote(wanted[0])}")
        items = tuple(dict.fromkeys((*recorded.items, *wanted)))
        recorded = Recorded(items, None, recorded.pairs)
    totals = np.bincount(recorded.pairs.item, recorded.pairs.rate, len(recorded.items))
    if isinstance(wanted, list):
        index = {item: number for number, item in enumerate(recorded.items)}
        kept = np.array([values.lookup("item", index, label) for label in wanted])
    else:
        kept = np.sort(np.argsort(-totals, kind="stable")[: wanted or CATALOGUE_LIMIT])
    if len(kept) < len(totals) and totals.any():
        share = totals[kept].sum() / totals.sum()
        note(f"kept {plural(len(kept), 'item')} (see --items), with {share:.1%} of the demand")
    return with_items(recorded, kept)


def with_items(recorded: Recorded, kept: Array) -> Recorded:
    """The demand for the items numbered in `kept`, in that order."""
    labels, sizes, (node, item, rate), trace = recorded
    column = np.full(len(labels), -1)
    column[kept] = np.arange(len(kept))
    inside = column[item] >= 0
    pairs = Pairs(node[inside], column[item[inside]], rate[inside])
    items = tuple(map(labels.__getitem__, kept.tolist()))
    return Recorded(items, None if sizes is None else sizes[kept], pairs, trace)


def rate_table(recorded: Recorded, network: Network) -> Array:
    """The rates as a table of nodes by items."""
    footprint.require_game(len(network), len(network.cost) // 2, len(recorded.items))
    rates, (node, item, rate) = np.zeros((len(network), len(recorded.items))), recorded.pairs
    rates[slice(None) if (node < 0).all() else node, item] = rate
    return rates
