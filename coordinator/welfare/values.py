"""What holding each item is worth to each node, from the game and the profile alone.

This is the certificate's own arithmetic. It finds the others' rates from the requests, not from any
message.
"""

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.base.compiled import Array, kernel, light
from cachegame.coordinator.welfare.nearest import service
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.network import frozen
from cachegame.topologies.pieces.strips import Forest, Strip
from cachegame.topologies.providers import Providers

_NONE = np.empty((0, 0))


def item_values(strip: Strip, held: Array, motives: Motives) -> Array:
    """As far as each node can know, and before any price. Tables are by row, at the leads."""
    forest, held = strip.forest, strip.by_entry(held)
    as_told = forest
    if motives.secretive is not None:  # to the others, such a node is empty and idle
        is_open = ~motives.secretive[forest.node]
        held = held & is_open[:, None]
        as_told = forest._replace(weight=frozen(forest.weight * is_open, np.float64))
    others = counted_rates(as_told, strip.rates, held, motives)
    return strip.by_row(_values(forest, strip.rates, held, others))


def values_within_reach(game: Game, holdings: Holdings, motives: Motives) -> Array:
    """The same for a game with a reach, by its route entries."""
    if motives.secretive is not None:
        holdings = Holdings(
            holdings.keys[~motives.secretive[holdings.pairs()[0]]], holdings.item_count
        )
    return service(game, holdings).values


def net_values(
    game: Game, holdings: Holdings, motives: Motives, nodes: Array, items: Array
) -> Array:
    """For some pairs of a node and an item, less the price. A pair with no route saves nothing."""
    found, pieces = np.zeros(len(nodes)), game.pieces()
    for number in pieces.having(items):
        strips = zip(
            pieces.holding(number, holdings.keys), pieces.among_strips(number, items), strict=True
        )
        for (strip, held), own in strips:
            if game.reach:  # such a game is one strip
                table = values_within_reach(game, holdings, motives)[:, None]
            else:
                table = item_values(strip, held, motives)
            rows, columns = strip.cells(nodes[own], items[own])
            found[own[rows >= 0]] = table[rows[rows >= 0], columns[rows >= 0]]
    return found - motives.storage_costs(nodes, game.sizes[items])


def counted_rates(forest: Forest, rates: Array, held: Array, motives: Motives) -> Array:
    """By entry, what its node counts of the others' rates that reach it; or an empty table."""
    if motives.altruism is None:
        return (
            _fellows_rates(forest, rates, held, motives.providers) if motives.providers else _NONE
        )
    share = motives.altruism[forest.node, None]
    counted = _others_rates(forest, rates, held) * share
    if motives.providers:
        counted += _fellows_rates(forest, rates, held, motives.providers) * (1 - share)
    return counted


def _fellows_rates(forest: Forest, rates: Array, held: Array, providers: Providers) -> Array:
    """By entry, the rate that reaches it from other nodes of its provider.

    Each provider gets a forest of its own: its nodes' paths, as far up as it has any node.
    """
    owner, count = providers.of_node[forest.node].astype(np.int64), len(forest.node)
    entries = np.flatnonzero(providers.has_fellows[forest.node])
    least_depth = np.full(len(providers.names), count)
    np.minimum.at(least_depth, owner[entries], forest.depth[entries])
    levels = [owner[entries] * count + entries]
    while len(levels[-1]):
        owners, entries = np.divmod(levels[-1], count)
        goes_on = forest.depth[entries] > least_depth[owners]
        owners, entries = owners[goes_on], forest.parent[entries[goes_on]]
        levels.append(np.unique((owners * count + entries)[owner[entries] != owners]))
    owners, entries = np.divmod(np.unique(np.concatenate(levels)), max(count, 1))
    is_own = owner[entries] == owners
    theirs = forest._replace(
        depth=frozen(forest.depth[entries] - least_depth[owners], np.int32),
        rate_row=frozen(forest.rate_row[entries], np.int32),
        weight=frozen(forest.weight[entries] * is_own, np.float64),
    )
    found = np.zeros(held.shape)
    found[entries[is_own]] = _others_rates(theirs, rates, held[entries])[is_own]
    return found


@light
@kernel
def _values(forest: Forest, rates: Array, held: Array, others: Array) -> Array:
    """By entry: its rate, with `others` if that is not empty, times the way to the copy above."""
    values = np.zeros(held.shape)
    # For the entry at each depth of the present path, the distance to its nearest copy.
    away = np.zeros((forest.depth.max() + 1 if len(held) else 0, held.shape[1]))
    for entry, depth in enumerate(forest.depth):
        rate_row, weight, cost = forest.rate_row[entry], forest.weight[entry], forest.cost[entry]
        for column in range(held.shape[1] if depth else 0):
            distance, rate = away[depth - 1, column] + cost, rates[rate_row, column] * weight
            values[entry, column] = distance * (
                rate + others[entry, column] if len(others) else rate
            )
            away[depth, column] = 0.0 if held[entry, column] else distance
    return values


@light
@kernel
def _others_rates(forest: Forest, rates: Array, held: Array) -> Array:
    """By entry, the rate that reaches it from its children.

    They are added as a binary heap, as docs/protocol.md lays down, since an approximate response
    can turn on the last bit of a value. `passed` is a stack of what finished entries pass on, with
    the first child of the next entry on top.
    """
    arriving, passed = np.zeros(held.shape), np.empty(held.shape)
    children, top = np.zeros(forest.depth.max() + 2 if len(held) else 0, np.int64), 0  # by depth
    for entry in range(len(held) - 1, -1, -1):
        depth = forest.depth[entry]
        count, children[depth + 1] = children[depth + 1], 0
        for column in range(held.shape[1]):
            for place in range(count - 1, -1, -1):
                for below in range(2 * place + 1, min(2 * place + 3, count)):
                    passed[top - 1 - place, column] += passed[top - 1 - below, column]
            arriving[entry, column] = passed[top - 1, column] if count else 0.0
            rate = rates[forest.rate_row[entry], column] * forest.weight[entry]
            passed[top - count, column] = (
                0.0 if held[entry, column] else rate + arriving[entry, column]
            )
        top += 1 - count
        children[depth] += 1
    return arriving
