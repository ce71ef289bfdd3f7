"""The moves on offer in a profile, when every node has a true view.

For each profile, a pass down the routes gives each entry's distance to the nearest copy, and a pass
back up gives each item's value. Each node's response to those values is then a move, if it gains
enough. This must follow docs/model.md, ties included, and it shares no code with the agents, so
that each checks the other.

A node's *lead* for an item is the first of its route entries for that item. A profile is packed:
it has a bit for each route entry, set only at leads.
"""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, inner, kernel
from cachegame.topologies.game import Game, Units
from cachegame.topologies.routes import Routes, lead_of, server_distances

_TOLERANCE = 1e-9
_ROUNDING = 1e-13  # sets whose values are this close tie


class Players(NamedTuple):
    routes: Routes
    units: Units
    lead: Array
    to_server: Array
    fetching: Array  # with a reach, by link: the whole cost from its far end; else empty
    nodes: Array  # those that have a choice
    altruism: Array  # by node
    least_gain: float  # as a share of the value held
    equal_sizes: bool
    is_exact: bool


class _Scratch(NamedTuple):
    """Working arrays. A *candidate* is an item that the responding node could usefully hold."""

    # By route entry:
    held: Array
    value: Array
    wanted: Array  # by the node's response
    # By candidate, in order of preference:
    entry: Array
    key: Array  # its density; in the knapsack, the highest density from this candidate on
    is_taken: Array  # on the knapsack's present branch
    worth: Array  # of the earlier candidates that are taken
    later: Array  # the total value of this candidate and all later ones


def players_of(game: Game, response: str, altruism: Array, threshold: float) -> Players:
    routes = game.as_paths.routes
    fetching = game.candidates.cost[1:].copy() if game.reach else np.zeros(0)
    nodes = np.flatnonzero(game.can_cache & (np.diff(routes.start) > 0))
    shape = routes, game.units, lead_of(routes), server_distances(routes), fetching, nodes
    manner = altruism.astype(float), threshold + _TOLERANCE, game.equal_sizes, response == "exact"
    return Players(*shape, *manner)


@kernel
def moves_from(
    players: Players, profiles: Array, steps_left: int
) -> tuple[Array, Array, Array, Array, int]:
    """Each profile's welfare; for each move the profile before, the node and the bits after; and
    the steps left for knapsacks. If those are negative, the rest means nothing.
    """
    routes, lead, count = players.routes, players.lead, len(players.lead)
    held, value, wanted = np.zeros(count, np.bool_), np.zeros(count), np.zeros(count, np.bool_)
    entry_at, is_taken = np.zeros(count, np.int64), np.zeros(count, np.bool_)
    key, worth, later = np.zeros(count), np.zeros(count + 1), np.zeros(count + 1)
    scratch = _Scratch(held, value, wanted, entry_at, key, is_taken, worth, later)
    distance, saved, passing = np.zeros(count), np.zeros(count), np.zeros(count)
    most, width = len(profiles) * len(players.nodes), profiles.shape[1]
    source, mover = np.empty(most, np.int32), np.empty(most, np.int32)
    welfare, after, moves = np.zeros(len(profiles)), np.empty((most, width), np.uint8), 0
    for number in range(len(profiles)):
        for entry in routes.order:
            held[entry] = profiles[number, lead[entry] >> 3] >> (lead[entry] & 7) & 1
            above, value[entry], passing[entry] = routes.parent[entry], 0.0, 0.0
            if above >= 0:
                beyond = 0.0 if held[above] else distance[above]
                distance[entry] = beyond + routes.link_cost[routes.link[entry]]
                if len(
                    players.fetching
                ):  # read the whole cost, since a sum would round differently
                    is_found = held[above] or routes.parent[above] < 0
                    distance[entry] = players.fetching[routes.link[entry]] if is_found else beyond
                saved[entry] = players.to_server[entry] if held[entry] else saved[above]
                welfare[number] += routes.rate[entry] * saved[entry]
        for entry in routes.order[::-1]:
            heeded = routes.rate[entry] + players.altruism[routes.node[entry]] * passing[entry]
            value[lead[entry]] += heeded * distance[entry]
            if routes.parent[entry] >= 0 and not held[entry]:
                passing[routes.parent[entry]] += routes.rate[entry] + passing[entry]
        for node in players.nodes:
            would_move, steps_left = _respond(players, scratch, node, steps_left)
            if would_move:
                source[moves], mover[moves] = number, node
                for byte in range(width):
                    after[moves, byte] = profiles[number, byte]
                for entry in range(routes.start[node], routes.start[node + 1]):
                    if lead[entry] == entry and wanted[entry] != held[entry]:
                        after[moves, entry >> 3] ^= 1 << (entry & 7)
                moves += 1
    return welfare, source[:moves].copy(), mover[:moves].copy(), after[:moves], steps_left


@inner
def _size(players: Players, entry: int) -> int:
    return players.units.size[players.routes.item[entry]]


@inner
def _respond(players: Players, scratch: _Scratch, node: int, steps_left: int) -> tuple[bool, int]:
    """Mark what the node wants, and say whether that is worth a move."""
    first, end = players.routes.start[node], players.routes.start[node + 1]
    held, value, wanted = scratch.held, scratch.value, scratch.wanted
    room, count, now = players.units.capacity[node], 0, 0.0
    by_density = players.equal_sizes or not players.is_exact
    for keeping in (True, False):  # on a tie, what is held comes first, and then the earlier item
        for entry in range(first, end):
            wanted[entry] = False
            if held[entry] == keeping and value[entry] > 0 and _size(players, entry) <= room:
                if keeping:
                    now += value[entry]
                key, place = value[entry] / _size(players, entry) if by_density else 0.0, count
                while place > 0 and scratch.key[place - 1] < key:
                    scratch.key[place] = scratch.key[place - 1]
                    scratch.entry[place] = scratch.entry[place - 1]
                    place -= 1
                scratch.key[place], scratch.entry[place], count = key, entry, count + 1
    if by_density:
        best = _densest(players, scratch, count, room)
    else:
        best, steps_left = _knapsack(players, scratch, count, room, steps_left)
    for entry in range(first, end):
        if wanted[entry]:
            room -= _size(players, entry)
    for entry in range(first, end):  # dropping a worthless item gains nothing, so it stays
        is_worthless = players.lead[entry] == entry and held[entry] and value[entry] == 0
        if is_worthless and _size(players, entry) <= room:
            wanted[entry], room = True, room - _size(players, entry)
    return best - now > players.least_gain * now, steps_left


@inner
def _densest(players: Players, scratch: _Scratch, count: int, room: int) -> float:
    """The better of the densest items that fit and the first that does not."""
    held, packed, taken = scratch.held, 0.0, 0
    while taken < count and _size(players, scratch.entry[taken]) <= room:
        room -= _size(players, scratch.entry[taken])
        packed, taken = packed + scratch.value[scratch.entry[taken]], taken + 1
    if taken < count and not players.equal_sizes:
        single = scratch.entry[taken]
        wins = scratch.value[single] == packed
        for other in scratch.entry[:taken]:
            wins &= held[single] if held[single] != held[other] else single < other
        if wins or scratch.value[single] > packed:
            scratch.wanted[single] = True
            return scratch.value[single]
    for entry in scratch.entry[:taken]:
        scratch.wanted[entry] = True
    return packed


@inner
def _knapsack(
    players: Players, scratch: _Scratch, count: int, room: int, steps_left: int
) -> tuple[float, int]:
    """Mark the most valuable set that fits, by branch and bound; return its value and steps left.

    The search takes an item before it leaves it out, so of equal sets the preferred is met first.
    """
    worth, later, is_taken = scratch.worth, scratch.later, scratch.is_taken
    later[count], densest = 0.0, 0.0
    for k in range(count - 1, -1, -1):
        value = scratch.value[scratch.entry[k]]
        densest = max(densest, value / _size(players, scratch.entry[k]))
        later[k], scratch.key[k] = later[k + 1] + value, densest
    best, depth, worth[0] = 0.0, 0, 0.0
    while steps_left >= 0:
        steps_left -= 1
        hope = min(later[depth], room * scratch.key[depth]) if depth < count else 0.0
        if worth[depth] + hope > best * (1 + _ROUNDING):
            if depth < count:
                entry = scratch.entry[depth]
                is_taken[depth] = _size(players, entry) <= room
                worth[depth + 1] = worth[depth]
                if is_taken[depth]:
                    room -= _size(players, entry)
                    worth[depth + 1] += scratch.value[entry]
                depth += 1
                continue
            best = worth[depth]
            for k in range(count):
                scratch.wanted[scratch.entry[k]] = is_taken[k]
        while depth > 0 and not is_taken[depth - 1]:
            depth -= 1
        if depth == 0:
            break
        is_taken[depth - 1], worth[depth] = False, worth[depth - 1]
        room += _size(players, scratch.entry[depth - 1])
    return best, steps_left
