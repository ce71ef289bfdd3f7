"""What an altruist must know: the rate of others' requests that reach it.

On each route a node tells its next hop the total rate that it passes on: 0 if it holds the item,
else its own rate plus what its listeners pass to it. It says nothing until it has heard from every
listener, so the first word of all costs one message a route. A server needs no telling.
"""

import numpy as np

from cachegame.agents.node.state import FLOW, Agent
from cachegame.base.compiled import Record, inner


@inner
def _arriving(agent: Agent, number: int) -> float:
    first = agent.routes[number].first_listener
    return agent.inflows[first].subtotal if first < agent.routes[number + 1].first_listener else 0.0


@inner
def tell(agent: Agent, node: int, number: int) -> None:
    """Tell the next hop, if there is news."""
    if len(agent.outflows) == 0:
        return
    header, outflow = agent.header[0], agent.outflows[number]
    passing = 0.0 if agent.routes[number].held else outflow.own_rate + _arriving(agent, number)
    if outflow.listener < 0 or outflow.unheard > 0 or passing == outflow.told:
        return
    outflow.told = passing
    outflow.version += 1
    header.sent += 1
    message = agent.outbox[header.outbox_length]
    header.outbox_length += 1
    message.kind, message.version, message.is_copy = FLOW, outflow.version, False
    message.value, message.target, message.origin = passing, outflow.listener, number
    message.sender = header.first_address + node
    message.receiver = agent.links[agent.uplinks[number]].address


@inner
def tell_again(agent: Agent, node: int, number: int) -> None:
    agent.outflows[number].told = np.nan
    tell(agent, node, number)


@inner
def hear(agent: Agent, node: int, update: Record) -> float:
    """Return a number with the sign of the shift in the item's value."""
    inflow = agent.inflows[update.target]
    if update.version <= inflow.applied:
        return 0.0
    route, outflow = agent.routes[inflow.route], agent.outflows[inflow.route]
    if inflow.applied == 0:
        outflow.unheard -= 1
    agent.header[0].applied += update.version - inflow.applied
    inflow.applied, inflow.rate = update.version, update.value
    # The listeners form a binary tree of subtotals. So the total is quick to renew, and it depends
    # only on the present rates, where a running sum would keep the rounding errors of past ones.
    own = agent.inflows[route.first_listener : agent.routes[inflow.route + 1].first_listener]
    position = update.target - route.first_listener
    while position >= 0:
        own[position].subtotal = own[position].rate
        for child in range(2 * position + 1, min(2 * position + 3, len(own))):
            own[position].subtotal += own[child].subtotal
        position = (position - 1) >> 1
    before = route.rate
    route.rate = outflow.own_rate + agent.nodes[node].altruism * own[0].subtotal
    tell(agent, node, inflow.route)
    return route.rate - before


@inner
def forget(agent: Agent, number: int) -> None:
    if len(agent.outflows) == 0:
        return
    route, outflow = agent.routes[number], agent.outflows[number]
    own = agent.inflows[route.first_listener : agent.routes[number + 1].first_listener]
    for inflow in own:
        agent.header[0].applied -= inflow.applied
        inflow.rate, inflow.subtotal, inflow.applied = 0.0, 0.0, 0
    route.rate, outflow.unheard = outflow.own_rate, len(own)
