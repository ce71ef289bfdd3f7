"""A node's whole behaviour, as a state machine: messages in, messages out.

1. A node *offers*, on each route, the distance through it to the nearest copy: 0 if it holds the
   item, else what it last heard plus the cost of the link.
2. When an offer changes, the node tells each neighbour whose route continues through it. Every
   telling has a higher version than the last one to that listener.
3. A node applies an update only if its version is higher than any it has applied on that route, so
   repeats and reordering are harmless. On a lossy network it acknowledges every update.
4. On its turn a node adopts its response, if that is strictly better than what it holds.
5. A crash empties a node's cache and its view. When a link comes back, both ends tell it all again.

There is no clock, network or randomness here; `transport` supplies those.
"""

from cachegame.agents.responses import consider
from cachegame.agents.state import (
    ACKNOWLEDGE,
    CRASH,
    EXACT,
    MOVE,
    NO_MOVE,
    SAME_MOVE,
    TOP,
    UNDECIDED,
    UPDATE,
    Agent,
)
from cachegame.base.compiled import Record, inner, prefetch


@inner
def tell(agent: Agent, route: Record, listener: int) -> None:
    header, target = agent.header[0], agent.listeners[listener]
    target.version += 1
    header.sent += 1
    message = agent.outbox[header.outbox_length]
    header.outbox_length += 1
    message.kind, message.version = UPDATE, target.version
    message.distance = 0.0 if route.held else route.heard + route.cost
    message.sender, message.receiver = header.first_address + route.node, target.address
    message.route, message.listener = target.route, listener
    prefetch(agent.routes, target.route)


@inner
def _tell_all(agent: Agent, route: Record) -> None:
    for listener in range(route.first_listener, route.end_listener):
        tell(agent, route, listener)


@inner
def receive(agent: Agent, message: Record) -> bool:
    """Take in one message. Return whether it gives its receiver a reason to think again."""
    header = agent.header[0]
    if message.kind == ACKNOWLEDGE:
        listener = agent.listeners[message.listener]
        listener.acknowledged = max(listener.acknowledged, message.version)
        return False
    if header.acknowledges:
        agent.outbox[header.outbox_length] = message
        reply = agent.outbox[header.outbox_length]
        header.outbox_length += 1
        reply.kind, reply.sender, reply.receiver = ACKNOWLEDGE, message.receiver, message.sender
    route = agent.routes[message.route]
    if message.version <= route.applied:
        return False
    header.applied += message.version - route.applied
    route.applied = message.version
    if message.distance == route.heard:
        return False
    # Speed trick: a best set stays best if an item in it gains value, or one outside it loses.
    reassures = (message.distance > route.heard) == route.held
    route.heard = message.distance
    prefetch(agent.listeners, route.first_listener)
    if not route.held:
        _tell_all(agent, route)
    state = agent.nodes[route.node]
    is_best = state.pending == NO_MOVE and (header.response == TOP or header.response == EXACT)
    if route.rate == 0 or state.capacity == 0 or (is_best and reassures):
        return False
    state.pending = UNDECIDED
    return True


@inner
def is_unanswered(agent: Agent, update: Record) -> bool:
    """Is this still the latest word to its listener, and not yet acknowledged?"""
    listener = agent.listeners[update.listener]
    return listener.version == update.version and listener.acknowledged < update.version


@inner
def take_turn(agent: Agent, node: int, time: float) -> None:
    state, header = agent.nodes[node], agent.header[0]
    if state.pending == UNDECIDED:
        consider(agent, node)
    if state.pending == NO_MOVE:
        return
    cause, wanted = MOVE, False
    for offset, route in enumerate(agent.routes[state.first_route : state.end_route]):
        wanted = route.wanted if route.is_lead else wanted
        if wanted != route.held:
            if route.is_lead:
                _record(agent, node, offset, wanted, time, cause)
                cause = SAME_MOVE
            route.held = wanted
            if route.heard + route.cost > 0:
                _tell_all(agent, route)
    is_best = (header.response == TOP or header.response == EXACT) and not header.stepwise
    state.pending = NO_MOVE if is_best else UNDECIDED


@inner
def crash(agent: Agent, node: int, time: float) -> None:
    """Lose all but the version counters, which a real node would keep on disk."""
    state = agent.nodes[node]
    state.pending = UNDECIDED
    for offset, route in enumerate(agent.routes[state.first_route : state.end_route]):
        if route.held and route.is_lead:
            _record(agent, node, offset, False, time, CRASH)
        agent.header[0].applied -= route.applied
        route.held, route.heard, route.applied = False, route.to_server, 0


@inner
def _record(agent: Agent, node: int, offset: int, added: bool, time: float, cause: int) -> None:
    header = agent.header[0]
    change = agent.journal[header.journal_length]
    header.journal_length += 1
    change.time, change.cause, change.added = time, cause, added
    change.node, change.route = header.first_address + node, offset
