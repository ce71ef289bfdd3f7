"""What happens to a message between two nodes: latency, delay, loss, duplication, a cut link."""

import math
from typing import NamedTuple

import numpy as np

from cachegame.agents.network import event_queue, stopwatch
from cachegame.agents.node.state import ACKNOWLEDGE, DISTANCE, FLOW, RESEND, Agent
from cachegame.base.compiled import Array, Record, inner, record
from cachegame.base.hashing import mixed, uniform

DOWN = -1  # the side of a crashed node

CONDITIONS = record(
    clock="f8",
    earliest="f8",  # an event that was due before this is played at this time
    horizon="f8",  # events from this time on must wait
    lookahead="f8",  # no message from another host takes less
    latency="f8",
    latency_per_cost="f8",
    least_latency="f8",
    delay="f8",
    loss="f8",
    duplicate="f8",
    resend_after="f8",
    inertia="f8",
    last_round="f8",  # no turn after this need be found
    turn_time="f8",  # of the turn that a user's function is wanted for
    timer_key="u8",
    link_key="u8",
    margin="i8",  # the most that one event can add to any buffer
    export_length="i8",
    messages="i8",
    flow_messages="i8",
    events_left="i8",  # before the loop pauses
    cursor="i8",  # how far an interrupted loop had got
    has_timers="?",  # else the coordinator gives the turns
    is_periodic="?",
    is_instant="?",  # neither the time of a message nor its order can matter
    is_in_order="?",  # all messages take the same time, and each route has one source of them
    is_turn_open="?",  # the last event was a turn, and its messages have not left yet
)


class Transport(NamedTuple):
    conditions: Array  # one record
    queue: event_queue.Queue
    exports: Array  # messages for other hosts
    current: Array  # two events: the one being handled, and a new alarm
    partition: Array  # by address; a link works within one side. Empty while all is well
    durations: Array  # the stopwatch's counts; empty in virtual time


@inner
def is_cut(partition: Array, one: int, other: int) -> bool:
    return len(partition) > 0 and (partition[one] == DOWN or partition[one] != partition[other])


@inner
def is_local(agent: Agent, address: int) -> bool:
    return 0 <= address - agent.header[0].first_address < len(agent.nodes)


@inner
def swap_ends(message: Record) -> None:
    """Swap the two ends. A resend alarm is kept so, to be sorted by a place at its own node."""
    message.target, message.origin = message.origin, message.target


@inner
def _goes_downstream(message: Record) -> bool:
    return message.kind == DISTANCE or message.kind == FLOW + ACKNOWLEDGE


@inner
def _link_of(agent: Agent, message: Record) -> int:
    at, is_of_a_flow = message.origin, message.kind & FLOW
    if _goes_downstream(message):
        return agent.inflows[at].link if is_of_a_flow else agent.listeners[at].link
    return agent.uplinks[agent.outflows[at].route if is_of_a_flow else at]


@inner
def _latency(agent: Agent, conditions: Record, message: Record) -> float:
    latency = conditions.latency
    if conditions.latency_per_cost > 0:
        latency = conditions.latency_per_cost * agent.links[_link_of(agent, message)].cost
    return max(latency, conditions.least_latency)


@inner
def _key(agent: Agent, conditions: Record, message: Record) -> np.uint64:
    """The key of the random draws for one sending of a message.

    It depends on the sender, on which of the sender's records the message is from, on its
    version and on the time, and so not on how the nodes are divided among hosts.
    """
    state = agent.nodes[message.sender - agent.header[0].first_address]
    first, before = state.first_route, 0
    if message.kind & FLOW:
        first = agent.first_outflow[first]
        first = agent.outflows[first].first_inflow if _goes_downstream(message) else first
    elif _goes_downstream(message):
        first, before = agent.routes[first].first_listener, len(agent.routes)
    position = message.origin - first
    if len(agent.skipped):  # as if no item had been left out
        position += agent.skipped[before + message.origin]
    key = mixed(conditions.link_key, np.int64(state.number) << 31 | position)
    kind = 2 * np.int64(message.kind) + np.int64(message.is_copy)
    key = mixed(key, np.int64(message.version) << 3 | kind)
    return mixed(key, np.int64(min(conditions.clock, 2.0**40) * 2.0**22))


@inner
def send(agent: Agent, net: Transport, message: Record) -> bool:
    """Put a message on its link. Return whether it has arrived already, at a node of our own."""
    conditions = net.conditions[0]
    conditions.messages += 1
    conditions.flow_messages += message.kind & FLOW
    if is_cut(net.partition, message.sender, message.receiver):
        return False
    is_ours = is_local(agent, message.receiver)
    if is_ours and conditions.is_instant:  # speed trick: queue it, to prefetch its receiver
        message.time = conditions.clock
        event_queue.push_in_order(net.queue, message)
        return False
    is_noisy = conditions.delay + conditions.loss + conditions.duplicate > 0
    key = _key(agent, conditions, message) if is_noisy else np.uint64(0)
    if conditions.loss > 0:
        if message.kind < ACKNOWLEDGE:
            net.current[1] = message
            net.current[1].kind += RESEND
            swap_ends(net.current[1])
            event_queue.push(net.queue, net.current[1], conditions.clock + conditions.resend_after)
        if uniform(key, 0) < conditions.loss:
            return False
    copies = 2 if conditions.duplicate > 0 and uniform(key, 1) < conditions.duplicate else 1
    latency = _latency(agent, conditions, message)
    if is_ours and latency + conditions.delay == 0 and copies == 1:
        message.time, message.transit = conditions.clock, 0
        return True
    for copy in range(copies):
        message.time, message.is_copy = conditions.clock + latency, copy == 1
        if conditions.delay > 0:
            message.time -= conditions.delay * math.log(1 - uniform(key, 2 + copy))
        if len(net.durations):
            message.transit = stopwatch.bucket_of(message.time - conditions.clock)
        if is_ours and conditions.is_in_order:
            event_queue.push_in_order(net.queue, message)
        elif is_ours:
            event_queue.push(net.queue, message, message.time)
        else:
            net.exports[conditions.export_length] = message
            conditions.export_length += 1
            # This may draw an answer, and nothing may be played beyond its earliest arrival.
            conditions.horizon = min(conditions.horizon, message.time + conditions.lookahead)
    return False
