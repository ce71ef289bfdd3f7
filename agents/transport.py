"""Virtual time and a network that misbehaves, wrapped around one agent.

Time is in rounds: a node's mean time between turns. Messages between the agent's own nodes go
through its queue; the others are left in `exports`, to be shipped. Compiled code cannot grow an
array or call a user's function, so the loops return to Python for either and are then run again.
"""

import math
from typing import NamedTuple

import numpy as np

from cachegame.agents import event_queue, protocol
from cachegame.agents.responses import consider
from cachegame.agents.state import CUSTOM, NO_MOVE, RESEND, TURN, UNDECIDED, UPDATE, Agent, record
from cachegame.base.compiled import Array, Record, hot_kernel, inner, prefetch

DONE, NEEDS_ROOM = -1, -2  # any other outcome is a node whose custom response is needed
DOWN = -1  # the side of a crashed node

CONDITIONS = record(
    clock="f8",
    delay="f8",
    loss="f8",
    duplicate="f8",
    resend_after="f8",
    turn_rate="f8",  # of each node's own clock; 0 while the coordinator gives the turns
    random="u8",
    margin="i8",  # the most that one step can add to any buffer
    export_length="i8",
    messages="i8",
    cursor="i8",  # how far an interrupted loop had got
    is_alone="?",  # no other agent takes part
)


class Transport(NamedTuple):
    conditions: Array  # one record
    queue: event_queue.Queue
    exports: Array
    current: Array  # two messages: the one being handled, and a new alarm
    partition: Array  # by address; a link works within one side. Empty while all is well


@inner
def _uniform(conditions: Record) -> float:
    """The next draw from [0, 1), by SplitMix64."""
    conditions.random += np.uint64(0x9E3779B97F4A7C15)
    bits = (conditions.random ^ (conditions.random >> np.uint64(30))) * np.uint64(
        0xBF58476D1CE4E5B9
    )
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inner
def _after(conditions: Record, mean: float) -> float:
    return conditions.clock - mean * math.log(1 - _uniform(conditions))


@inner
def _is_cut(partition: Array, one: int, other: int) -> bool:
    return len(partition) > 0 and (partition[one] == DOWN or partition[one] != partition[other])


@inner
def _is_local(agent: Agent, address: int) -> bool:
    return 0 <= address - agent.header[0].first_address < len(agent.nodes)


@inner
def _is_down(agent: Agent, net: Transport, node: int) -> bool:
    address = agent.header[0].first_address + node
    return _is_cut(net.partition, address, address)


@inner
def _needs_asking(agent: Agent, node: int) -> bool:
    return agent.header[0].response == CUSTOM and agent.nodes[node].pending == UNDECIDED


@inner
def _lacks_room(agent: Agent, net: Transport) -> bool:
    header, conditions = agent.header[0], net.conditions[0]
    return (
        header.outbox_length + conditions.margin > len(agent.outbox)
        or header.journal_length + conditions.margin > len(agent.journal)
        or event_queue.length(net.queue) + conditions.margin > len(net.queue.soon)
        or conditions.export_length + conditions.margin > len(net.exports)
    )


@inner
def _in_transit(net: Transport) -> int:
    return event_queue.length(net.queue) + net.conditions[0].export_length


@inner
def _set_alarm(agent: Agent, net: Transport, node: int) -> None:
    """Schedule the node's next turn.

    Speed trick: only the turns of a node that may want to move are played. Its clock is a Poisson
    process, which has no memory, so skipping the idle turns changes nothing.
    """
    conditions, state = net.conditions[0], agent.nodes[node]
    if conditions.turn_rate > 0 and state.pending != NO_MOVE and not state.has_alarm:
        state.has_alarm = True
        net.current[1].kind, net.current[1].route = TURN, node
        event_queue.push(net.queue, net.current[1], _after(conditions, 1 / conditions.turn_rate))


@inner
def _send(agent: Agent, net: Transport, message: Record) -> bool:
    """Put a message on its link. Return whether it has arrived already, at a node of our own."""
    conditions = net.conditions[0]
    conditions.messages += 1
    if _is_cut(net.partition, message.sender, message.receiver):
        return False
    if conditions.loss > 0:
        if message.kind == UPDATE:
            message.kind = RESEND
            event_queue.push(net.queue, message, conditions.clock + conditions.resend_after)
            message.kind = UPDATE
        if _uniform(conditions) < conditions.loss:
            return False
    is_doubled = conditions.duplicate > 0 and _uniform(conditions) < conditions.duplicate
    is_local = _is_local(agent, message.receiver)
    if is_local and conditions.delay == 0 and not is_doubled:
        return True
    for _ in range(1 + is_doubled):
        message.time = _after(conditions, conditions.delay)
        if is_local:
            event_queue.push(net.queue, message, message.time)
        else:
            net.exports[conditions.export_length] = message
            conditions.export_length += 1
    return False


@hot_kernel
def advance(agent: Agent, net: Transport, until: float) -> int:
    """Send all that is in the outbox, and play every event up to the time `until`."""
    header, conditions, event = agent.header[0], net.conditions[0], net.current[0]
    while not _lacks_room(agent, net):
        if header.outbox_length > 0:
            header.outbox_length -= 1
            net.current[0] = agent.outbox[header.outbox_length]
            arrives = _send(agent, net, event)
        elif event_queue.length(net.queue) > 0 and net.queue.soon[0].time <= until:
            net.current[0] = net.queue.soon[0]
            if event.kind == TURN and _needs_asking(agent, event.route):
                return event.route
            event_queue.drop_first(net.queue)
            prefetch(agent.routes, net.queue.soon[0].route)
            conditions.clock = max(conditions.clock, event.time)
            arrives = _play(agent, net, event)
        else:
            if until < np.inf:
                conditions.clock = max(conditions.clock, until)
            return DONE
        if arrives and protocol.receive(agent, event):
            _set_alarm(agent, net, event.receiver - header.first_address)
    return NEEDS_ROOM


@inner
def _play(agent: Agent, net: Transport, event: Record) -> bool:
    """Act on an alarm, or return whether a message gets through."""
    if event.kind == TURN:
        agent.nodes[event.route].has_alarm = False
        if not _is_down(agent, net, event.route):
            protocol.take_turn(agent, event.route, net.conditions[0].clock)
            _set_alarm(agent, net, event.route)
        return False
    if event.kind == RESEND:
        if protocol.is_unanswered(agent, event):
            event.kind = UPDATE
            agent.outbox[0] = event
            agent.header[0].outbox_length = 1
        return False
    return not _is_cut(net.partition, event.sender, event.receiver)


@hot_kernel
def take_turns(agent: Agent, net: Transport, addresses: Array, times: Array, together: bool) -> int:
    """Give turns in order, letting the network fall quiet after each move.

    If that needs other agents, stop early, with `cursor` at the next turn. Nodes that act
    `together` hear nothing of each other: their messages stay in the outbox.
    """
    header, conditions = agent.header[0], net.conditions[0]
    while True:
        if not together and header.outbox_length + _in_transit(net) > 0:
            outcome = advance(agent, net, np.inf if conditions.is_alone else conditions.clock)
            if outcome != DONE or _in_transit(net) > 0:
                return outcome
        if conditions.cursor == len(addresses):
            return DONE
        node = addresses[conditions.cursor] - header.first_address
        if agent.nodes[node].pending != NO_MOVE and not _is_down(agent, net, node):
            if _lacks_room(agent, net):
                return NEEDS_ROOM
            if _needs_asking(agent, node):
                return node
            protocol.take_turn(agent, node, times[conditions.cursor])
        conditions.cursor += 1


@hot_kernel
def survey(agent: Agent, net: Transport, found: Array) -> int:
    """Fill `found` with working nodes that want to move, and return how many it took."""
    count = 0
    for node in range(len(agent.nodes)):
        if count == len(found):
            break
        if agent.nodes[node].pending != NO_MOVE and not _is_down(agent, net, node):
            if agent.nodes[node].pending == UNDECIDED:
                consider(agent, node)
            if agent.nodes[node].pending != NO_MOVE:
                found[count] = node
                count += 1
    return count


@hot_kernel
def import_messages(net: Transport, messages: Array) -> None:
    """Queue messages from another agent. The caller has made room."""
    for number in range(len(messages)):
        event_queue.push(
            net.queue, messages[number], max(messages[number].time, net.conditions[0].clock)
        )


@hot_kernel
def refresh(agent: Agent, net: Transport, old_partition: Array, everyone: bool, time: float) -> int:
    """Bring every node into line with the present partition.

    Crash those that went down; retell all on links that came back; start the nodes' clocks.
    With `everyone`, also retell what a new agent's neighbours could not otherwise know.
    """
    conditions, first_address = net.conditions[0], agent.header[0].first_address
    while conditions.cursor < len(agent.nodes):
        if _lacks_room(agent, net):
            return NEEDS_ROOM
        node, address = conditions.cursor, first_address + conditions.cursor
        if _is_down(agent, net, node) and not _is_cut(old_partition, address, address):
            protocol.crash(agent, node, time)
        if everyone or len(old_partition) > 0:
            for number in range(agent.nodes[node].first_route, agent.nodes[node].end_route):
                route = agent.routes[number]
                for listener in range(route.first_listener, route.end_listener):
                    other, told = (
                        agent.listeners[listener].address,
                        agent.listeners[listener].version,
                    )
                    # Version 0 stands for the empty network, which every node knows from the start.
                    may_differ = route.held if told == 0 else not _is_local(agent, other)
                    is_due = _is_cut(old_partition, address, other) or (everyone and may_differ)
                    if is_due and not _is_cut(net.partition, address, other):
                        protocol.tell(agent, route, listener)
        _set_alarm(agent, net, node)
        conditions.cursor += 1
    return DONE
