"""What a node must know if it counts others' gains: the rate of their requests that reach it.

A *flow* is the requests of some nodes along one route: those of everyone, which altruists count, or
those of one provider that has a cache farther up. For each flow a node tells its next hop the rate
that it passes on: 0 if it holds the item, else its own part plus what its listeners pass to it. It
says nothing until it has heard from all of those, so the first word of all costs one message a
flow. A server needs no telling.
"""

import numpy as np

from cachegame.agents.node.state import FLOW, Agent
from cachegame.base.compiled import Record, inner


@inner
def of_route(agent: Agent, route: int) -> range:
    """The numbers of its outflows."""
    if len(agent.outflows) == 0:
        return range(0)
    return range(np.int64(agent.first_outflow[route]), np.int64(agent.first_outflow[route + 1]))


@inner
def _arriving(agent: Agent, flow: int) -> float:
    first = agent.outflows[flow].first_inflow
    return agent.inflows[first].subtotal if first < agent.outflows[flow + 1].first_inflow else 0.0


@inner
def tell_all(agent: Agent, node: int, route: int) -> None:
    for flow in of_route(agent, route):
        _tell(agent, node, flow)


@inner
def _tell(agent: Agent, node: int, flow: int) -> None:
    """Tell the next hop, if there is news."""
    header, outflow = agent.header[0], agent.outflows[flow]
    if outflow.target < 0 or outflow.unheard > 0:
        return
    passing = _arriving(agent, flow)
    if not agent.nodes[node].is_secretive:
        passing = 0.0 if agent.routes[outflow.route].held else outflow.own_rate + passing
    if passing == outflow.told:
        return
    outflow.told = passing
    outflow.version += 1
    header.sent += 1
    message = agent.outbox[header.outbox_length]
    header.outbox_length += 1
    message.kind, message.version, message.is_copy = FLOW, outflow.version, False
    message.value, message.target, message.origin = passing, outflow.target, flow
    message.sender = header.first_address + node
    message.receiver = agent.links[agent.uplinks[outflow.route]].address


@inner
def tell_again(agent: Agent, node: int, route: int) -> None:
    for flow in of_route(agent, route):
        agent.outflows[flow].told = np.nan
        _tell(agent, node, flow)


@inner
def hear(agent: Agent, node: int, update: Record) -> float:
    """Return a number with the sign of the shift in the item's value."""
    inflow = agent.inflows[update.target]
    if update.version <= inflow.applied:
        return 0.0
    outflow = agent.outflows[inflow.outflow]
    if inflow.applied == 0:
        outflow.unheard -= 1
    agent.header[0].applied += update.version - inflow.applied
    inflow.applied, inflow.rate = update.version, update.value
    # The inflows form a binary tree of subtotals. So the total is quick to renew, and it depends
    # only on the present rates, where a running sum would keep the rounding errors of past ones.
    own = agent.inflows[outflow.first_inflow : agent.outflows[inflow.outflow + 1].first_inflow]
    position = update.target - outflow.first_inflow
    while position >= 0:
        own[position].subtotal = own[position].rate
        for child in range(2 * position + 1, min(2 * position + 3, len(own))):
            own[position].subtotal += own[child].subtotal
        position = (position - 1) >> 1
    _tell(agent, node, inflow.outflow)
    if outflow.weight == 0:
        return 0.0
    route = agent.routes[outflow.route]
    before, route.rate = route.rate, outflow.own_rate + _counted(agent, outflow.route)
    return route.rate - before


@inner
def _counted(agent: Agent, route: int) -> float:
    """The others' rates that reach a route, each by its weight."""
    total = 0.0
    for flow in of_route(agent, route):
        total += agent.outflows[flow].weight * _arriving(agent, flow)
    return total


@inner
def set_own_rate(agent: Agent, route: int, rate: float) -> None:
    """The next hop hears of it at the next `tell_all`."""
    for flow in of_route(agent, route):
        agent.outflows[flow].own_rate = rate if agent.outflows[flow].is_own else 0.0
    agent.routes[route].rate = rate + _counted(agent, route)


@inner
def forget(agent: Agent, route: int) -> None:
    for flow in of_route(agent, route):
        outflow = agent.outflows[flow]
        own = agent.inflows[outflow.first_inflow : agent.outflows[flow + 1].first_inflow]
        for inflow in own:
            agent.header[0].applied -= inflow.applied
            inflow.rate, inflow.subtotal, inflow.applied = 0.0, 0.0, 0
        outflow.unheard = len(own)
        if outflow.weight > 0:
            agent.routes[route].rate = outflow.own_rate
