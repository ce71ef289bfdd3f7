"""A node's whole behaviour, as a state machine: messages in, messages out.

1. A node *offers*, on each route, the distance through it to the nearest copy: the cost of the link
   alone if it holds the item, else that plus its own distance.
2. When an offer changes, the node tells each neighbour whose route continues through it. If nodes
   count others' gains, it likewise tells the next hop what rates it passes on; see `flows`. Every
   telling has a higher version than the last one to that neighbour on that route.
3. A node applies an update only if its version is higher than the last that it applied, so repeats
   and reordering are harmless. On a lossy network it acknowledges every update.
4. On its turn a node adopts its response, if that is enough better than what it holds. A learner
   counts the requests that it has seen, if it observes, and adopts whatever its rule chooses.
5. A crash empties a node's cache and its view. When a link comes back, both ends tell it all again.
6. When the game changes, a node drops what no longer fits, and tells those whose paths are new.
7. A *secretive* node says only what it would if it held nothing and requested nothing.

There is no clock or network here; `transport` supplies those.
"""

from cachegame.agents.node import flows, observing, rules
from cachegame.agents.node.minds import Minds
from cachegame.agents.node.responses import consider, stays_content
from cachegame.agents.node.state import (
    ACKNOWLEDGE,
    CRASH,
    DISTANCE,
    EXACT,
    FLOW,
    MOVE,
    MUTED,
    NO_MOVE,
    RESPOND,
    SAME_MOVE,
    UNDECIDED,
    Agent,
)
from cachegame.base.compiled import Array, Record, inner, prefetch


@inner
def shows_copy(agent: Agent, node: int, route: Record) -> bool:
    return route.held and not agent.nodes[node].is_secretive


@inner
def tell(agent: Agent, node: int, route: Record, listener: int) -> None:
    header, target = agent.header[0], agent.listeners[listener]
    if target.version == MUTED:
        return
    link = agent.links[target.link]
    target.version += 1
    header.sent += 1
    message = agent.outbox[header.outbox_length]
    header.outbox_length += 1
    message.kind, message.version, message.is_copy = DISTANCE, target.version, False
    message.value = link.cost if shows_copy(agent, node, route) else route.distance + link.cost
    message.sender, message.receiver = header.first_address + node, link.address
    message.target, message.origin = target.route, listener
    prefetch(agent.routes, target.route)
    prefetch(agent.routes, target.route + 1)
    prefetch(agent.nodes, link.address - header.first_address)


@inner
def _tell_all(agent: Agent, node: int, number: int) -> None:
    route = agent.routes[number]
    for listener in range(route.first_listener, agent.routes[number + 1].first_listener):
        tell(agent, node, route, listener)


@inner
def receive(agent: Agent, message: Record) -> bool:
    """Take in one message. Return whether it gives its receiver a reason to think again."""
    header = agent.header[0]
    node = message.receiver - header.first_address
    if message.kind >= ACKNOWLEDGE:
        _note_acknowledgement(agent, message)
        return False
    if header.acknowledges:
        _acknowledge(agent, message)
    if message.kind == FLOW:
        number = agent.outflows[agent.inflows[message.target].outflow].route
        shift = flows.hear(agent, node, message)
    else:
        number = message.target
        shift = _hear_distance(agent, node, message)
    if shift == 0:
        return False
    state = agent.nodes[node]
    if state.capacity == 0:
        return False
    if state.pending == NO_MOVE and stays_content(agent, state, number, shift):
        return False
    state.pending = UNDECIDED
    return True


@inner
def _hear_distance(agent: Agent, node: int, update: Record) -> float:
    """Return a number with the sign of the shift in the item's value."""
    route = agent.routes[update.target]
    if update.version <= route.applied:
        return 0.0
    agent.header[0].applied += update.version - route.applied
    shift = update.value - route.distance
    route.applied, route.distance = update.version, update.value
    prefetch(agent.listeners, route.first_listener)
    if shift != 0 and not shows_copy(agent, node, route):
        _tell_all(agent, node, update.target)
    return shift if route.rate > 0 else 0.0


@inner
def _acknowledge(agent: Agent, update: Record) -> None:
    header = agent.header[0]
    agent.outbox[header.outbox_length] = update
    reply = agent.outbox[header.outbox_length]
    header.outbox_length += 1
    reply.kind += ACKNOWLEDGE
    reply.sender, reply.receiver = update.receiver, update.sender
    reply.target, reply.origin = update.origin, update.target


@inner
def _note_acknowledgement(agent: Agent, reply: Record) -> None:
    if reply.kind == FLOW + ACKNOWLEDGE:
        outflow = agent.outflows[reply.target]
        outflow.acknowledged = max(outflow.acknowledged, reply.version)
    else:
        listener = agent.listeners[reply.target]
        listener.acknowledged = max(listener.acknowledged, reply.version)


@inner
def is_unanswered(agent: Agent, update: Record) -> bool:
    """Is this still the latest word to its receiver, and not yet acknowledged?"""
    if update.kind == FLOW:
        outflow = agent.outflows[update.origin]
        return outflow.version == update.version and outflow.acknowledged < update.version
    listener = agent.listeners[update.origin]
    return listener.version == update.version and listener.acknowledged < update.version


@inner
def take_turn(agent: Agent, minds: Minds | None, node: int, time: float) -> None:
    """Without `minds` this is compiled without any of the learners' code."""
    state, header = agent.nodes[node], agent.header[0]
    if minds is not None:
        _learn(agent, minds, node, time)
        return
    if state.pending == UNDECIDED:
        consider(agent, node)
    if state.pending != NO_MOVE:
        _adopt(agent, node, time)
        is_best = header.response <= EXACT and not header.stepwise
        state.pending = NO_MOVE if is_best else UNDECIDED


@inner
def _learn(agent: Agent, minds: Minds, node: int, time: float) -> None:
    state, mind = agent.nodes[node], minds.nodes[node]
    observing.catch_up(agent, minds, node, time)
    mind.turns, mind.draws = mind.turns + 1, mind.draws + 1
    if state.pending == UNDECIDED and state.capacity > 0:  # else a user's function has decided
        state.pending = RESPOND
        rules.follow(agent, minds, node, observing.turn_key(agent, minds, node, 1))
    if state.pending == RESPOND:
        _adopt(agent, node, time)
    if minds.manner[0].observed > 0:
        for number in range(state.first_route, state.end_route):
            flows.tell_all(agent, node, number)
    state.pending = UNDECIDED


@inner
def _adopt(agent: Agent, node: int, time: float) -> None:
    """Hold what is wanted."""
    state, cause, wanted = agent.nodes[node], MOVE, False
    for number, route in enumerate(
        agent.routes[state.first_route : state.end_route], state.first_route
    ):
        wanted = route.wanted if route.is_lead else wanted
        if wanted != route.held:
            route.held = wanted
            if route.is_lead:
                _record(agent, state, route, time, cause)
                cause = SAME_MOVE
            _tell_of_flip(agent, node, number, route.distance > 0)


@inner
def _tell_of_flip(agent: Agent, node: int, number: int, tells_listeners: bool) -> None:
    if not agent.nodes[node].is_secretive:
        if tells_listeners:
            _tell_all(agent, node, number)
        flows.tell_all(agent, node, number)


@inner
def crash(agent: Agent, node: int, time: float) -> None:
    """Lose all but the version counters, which a real node would keep on disk."""
    state = agent.nodes[node]
    state.pending = UNDECIDED
    for number in range(state.first_route, state.end_route):
        route = agent.routes[number]
        was_held, route.held = route.held, False
        if was_held and route.is_lead:
            _record(agent, state, route, time, CRASH)
        agent.header[0].applied -= route.applied
        route.distance, route.applied = agent.to_server[number], 0
        flows.forget(agent, number)


@inner
def meet_change(agent: Agent, node: int, is_evicted: Array) -> None:
    """Drop the evicted items, and tell each listener whose path is new of any copy on it."""
    for number in range(agent.nodes[node].first_route, agent.nodes[node].end_route):
        route = agent.routes[number]
        if route.held and is_evicted[number]:
            route.held, agent.nodes[node].pending = False, UNDECIDED
            _tell_of_flip(agent, node, number, True)
        for listener in range(route.first_listener, agent.routes[number + 1].first_listener):
            if agent.listeners[listener].version == MUTED:
                agent.listeners[listener].version = 0
                # Otherwise it has the distance to the server, as the listener has.
                if shows_copy(agent, node, route) or route.applied > 0:
                    tell(agent, node, route, listener)


@inner
def _record(agent: Agent, state: Record, route: Record, time: float, cause: int) -> None:
    header = agent.header[0]
    flip = agent.journal[header.journal_length]
    header.journal_length += 1
    flip.time, flip.cause, flip.added = time, cause, route.held
    flip.node, flip["item"] = state.number, route["item"]
    header.growth += 1 if route.held else -1
    if cause == MOVE:
        header.moves += 1
        header.last_move = max(header.last_move, time)
