"""The moves on offer in a profile, when every node has a true view.

For each profile, a pass down the routes gives each entry's distance to the nearest copy, and a pass
back up gives each item's value. The agents' own code then responds to those values, so the graph
has the very moves of a run, ties included.

A node's *lead* for an item is the first of its route entries for that item. A profile is packed:
it has a bit for each route entry, set only at leads.
"""

from typing import NamedTuple

import numpy as np

from cachegame.agents.node import state
from cachegame.agents.node.motives import Motives
from cachegame.agents.node.responses import consider
from cachegame.base.compiled import Array, hot_kernel
from cachegame.coordinator.welfare.statistics import copy_costs
from cachegame.topologies.game import Game
from cachegame.topologies.routes import Routes, lead_of, leads, server_distances, sorted_routes

MOST_PACKINGS = 10**9  # that the nodes' exact knapsacks may list, over all profiles


class Players(NamedTuple):
    routes: Routes
    lead: Array
    to_server: Array
    fetching: Array  # with a reach, by link: the whole cost from its far end; else empty
    nodes: Array  # those that have a choice
    altruism: Array  # by node
    price: Array  # by entry, of a copy
    # It has a route for each entry, at the distance 1. So a value is told to it as a rate.
    agent: state.Agent


def players_of(game: Game, motives: Motives, entries: Array | None = None) -> Players:
    """With all the entries of `game.as_paths`, or with only these, which include their paths."""
    routes, price = game.as_paths.routes, copy_costs(game.as_paths, motives)
    if entries is not None:
        above, costs = routes.parent[entries], routes.link_cost
        parent = np.where(above < 0, -1, np.searchsorted(entries, above))
        columns = routes.node[entries], routes.item[entries], parent, routes.link[entries]
        routes = sorted_routes(game.network, *columns, routes.rate[entries])
        routes, price = routes._replace(link_cost=costs), price[entries]
    nodes, own = np.zeros(len(game.nodes), state.NODE), np.zeros(len(routes.node) + 1, state.ROUTE)
    nodes["capacity"] = game.units.capacity
    nodes["first_route"], nodes["end_route"] = routes.start[:-1], routes.start[1:]
    own["item"][:-1], own["is_lead"][:-1], own["distance"] = routes.item, leads(routes), 1
    part = state.Part(nodes=nodes, routes=own, sizes=game.units.size, unit_size=game.unit_size)
    fetching = game.candidates.cost[1:].copy() if game.reach else np.zeros(0)
    choosing = np.flatnonzero(game.can_cache & (np.diff(routes.start) > 0))
    agent = state.new_agent(part, motives, state.Conduct())
    altruism = np.zeros(len(nodes)) if motives.altruism is None else motives.altruism
    of_nodes = choosing, altruism, price
    return Players(routes, lead_of(routes), server_distances(routes), fetching, *of_nodes, agent)


def are_knapsacks_too_hard(players: Players) -> bool:
    """If so, `wishes_in` has stopped short."""
    header = players.agent.header[0]
    return bool(header["overwhelmed"] or header["packings_listed"] > MOST_PACKINGS)


class Wishes(NamedTuple):
    """Each has a row for each profile."""

    welfare: Array  # net of storage
    would_move: Array  # a flag for each of the players' nodes
    flips: Array  # packed: the bits that all those moves would change


def wishes_in(players: Players, profiles: Array) -> Wishes:
    """Afterwards the rate of each lead in the players' agent is its value in the last profile."""
    would_move = np.zeros((len(profiles), len(players.nodes)), bool)
    found = Wishes(np.zeros(len(profiles)), would_move, np.zeros(profiles.shape, np.uint8))
    _find_wishes(players, profiles, found, np.zeros((3, len(players.lead))))
    return found


@hot_kernel
def _find_wishes(players: Players, profiles: Array, found: Wishes, by_entry: Array) -> None:
    """`by_entry` is scratch."""
    routes, lead, agent, own = players.routes, players.lead, players.agent, players.agent.routes
    distance, saved, passing = by_entry[0], by_entry[1], by_entry[2]
    welfare, would_move, flips = found
    for number in range(len(profiles)):
        if agent.header[0].overwhelmed or agent.header[0].packings_listed > MOST_PACKINGS:
            break
        for entry in routes.order:
            own[entry].held = profiles[number, lead[entry] >> 3] >> (lead[entry] & 7) & 1
            above, own[entry].rate, passing[entry] = routes.parent[entry], 0.0, 0.0
            welfare[number] -= own[entry].held * players.price[entry]
            if above < 0:
                continue
            beyond = 0.0 if own[above].held else distance[above]
            distance[entry] = beyond + routes.link_cost[routes.link[entry]]
            if len(players.fetching):  # read the whole cost, since a sum would round differently
                is_found = own[above].held or routes.parent[above] < 0
                distance[entry] = players.fetching[routes.link[entry]] if is_found else beyond
            saved[entry] = players.to_server[entry] if own[entry].held else saved[above]
            welfare[number] += routes.rate[entry] * saved[entry]
        for entry in routes.order[::-1]:
            heeded = routes.rate[entry] + players.altruism[routes.node[entry]] * passing[entry]
            own[lead[entry]].rate += heeded * distance[entry]
            if routes.parent[entry] >= 0 and not own[entry].held:
                passing[routes.parent[entry]] += routes.rate[entry] + passing[entry]
        for place, node in enumerate(players.nodes):
            consider(agent, node)
            if agent.nodes[node].pending == state.RESPOND:
                would_move[number, place] = True
                for entry in range(routes.start[node], routes.start[node + 1]):
                    if own[entry].is_lead and own[entry].wanted != own[entry].held:
                        flips[number, entry >> 3] |= 1 << (entry & 7)
