"""The marginal welfare of one copy, kept cheap to compute while copies are flipped one at a time.

A copy saves the flow that reaches it, times the distance to the next copy upstream. `flip` keeps
the flows true by walking upstream, so `PlacementFlows.held` must be written by nothing else.
"""

from typing import NamedTuple

from cachegame.base.compiled import Array, inner
from cachegame.topologies.routes import Routes, flows


class PlacementFlows(NamedTuple):
    held: Array
    flow: Array  # the rate of requests that reach each entry


def traffic_under(routes: Routes, held: Array) -> PlacementFlows:
    return PlacementFlows(held.copy(), flows(routes, held))


@inner
def _group_end(routes: Routes, lead: int) -> int:
    end = lead + 1
    while end < routes.start[routes.node[lead] + 1] and routes.item[end] == routes.item[lead]:
        end += 1
    return end


@inner
def marginal(routes: Routes, traffic: PlacementFlows, lead: int) -> float:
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
def flip(routes: Routes, traffic: PlacementFlows, lead: int) -> None:
    """Put the item into the node's cache, or take it out."""
    for entry in range(lead, _group_end(routes, lead)):
        traffic.held[entry] = not traffic.held[entry]
        added_flow = -traffic.flow[entry] if traffic.held[entry] else traffic.flow[entry]
        hop = routes.parent[entry]
        while hop >= 0:
            traffic.flow[hop] += added_flow
            hop = -1 if traffic.held[hop] else routes.parent[hop]
