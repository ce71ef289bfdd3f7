"""Welfare kept up to date as caches change, one item at a time."""

from typing import NamedTuple

from cachegame.base.compiled import Array, inner
from cachegame.topologies.routes import Routes, flows


class Traffic(NamedTuple):
    held: Array
    flow: Array  # the rate of requests that reach each entry


def traffic_under(routes: Routes, held: Array) -> Traffic:
    return Traffic(held.copy(), flows(routes, held))


@inner
def _group_end(routes: Routes, lead: int) -> int:
    end = lead + 1
    while end < routes.start[routes.node[lead] + 1] and routes.item[end] == routes.item[lead]:
        end += 1
    return end


@inner
def marginal(routes: Routes, traffic: Traffic, lead: int) -> float:
    """The welfare that depends on whether this node holds this item."""
    total = 0.0
    for entry in range(lead, _group_end(routes, lead)):
        distance, hop = 0.0, entry
        while routes.parent[hop] >= 0:
            distance += routes.link_cost[routes.link[hop]]
            hop = routes.parent[hop]
            if traffic.held[hop]:
                break
        total += traffic.flow[entry] * distance
    return total


@inner
def flip(routes: Routes, traffic: Traffic, lead: int) -> None:
    """Put the item into the node's cache, or take it out."""
    for entry in range(lead, _group_end(routes, lead)):
        traffic.held[entry] = not traffic.held[entry]
        change = -traffic.flow[entry] if traffic.held[entry] else traffic.flow[entry]
        hop = routes.parent[entry]
        while hop >= 0:
            traffic.flow[hop] += change
            hop = -1 if traffic.held[hop] else routes.parent[hop]
