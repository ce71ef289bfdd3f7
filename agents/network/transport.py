"""The loops that play one host's events in order of time.

Time is in rounds: the mean time between the turns of a node of speed 1. Messages between the
host's own nodes go through its queue; the others are left in `exports`, to be shipped. Compiled
code cannot grow an array or call a user's function, so the loops return to Python for either and
are then run again. They also pause now and then, so that a limit or a signal is noticed.
"""

import numpy as np

from cachegame.agents.network import chance, event_queue, links, stopwatch
from cachegame.agents.network.links import Transport, is_cut
from cachegame.agents.node import flows, protocol
from cachegame.agents.node.minds import Minds
from cachegame.agents.node.responses import consider
from cachegame.agents.node.state import NO_MOVE, RESEND, TURN, UNDECIDED, USERS_RESPONSE, Agent
from cachegame.base.compiled import Array, Record, hot_kernel, inner, kernel, light, prefetch

DONE, NEEDS_ROOM, PAUSED = -1, -2, -3  # any other outcome is a node whose user's function is needed


@inner
def _is_down(agent: Agent, net: Transport, node: int) -> bool:
    address = agent.header[0].first_address + node
    return is_cut(net.partition, address, address)


@inner
def _needs_asking(agent: Agent, net: Transport, node: int) -> bool:
    is_users = agent.header[0].response >= USERS_RESPONSE
    return is_users and agent.nodes[node].pending == UNDECIDED and not _is_down(agent, net, node)


@inner
def _lacks_room(agent: Agent, net: Transport) -> bool:
    header, conditions = agent.header[0], net.conditions[0]
    return (
        header.outbox_length + conditions.margin > len(agent.outbox)
        or header.journal_length + conditions.margin > len(agent.journal)
        or event_queue.lacks_room(net.queue)
        or conditions.export_length + 2 > len(net.exports)
    )


@inner
def _in_transit(net: Transport) -> int:
    return event_queue.length(net.queue) + net.conditions[0].export_length


@inner
def _set_alarm(agent: Agent, net: Transport, node: int) -> None:
    """Schedule the node's next turn.

    Speed trick: only the turns of a node that may want to move are played. The times of its turns
    are fixed by the seed, so skipping the idle ones changes nothing.
    """
    conditions, state = net.conditions[0], agent.nodes[node]
    if conditions.has_timers and state.pending != NO_MOVE and not state.has_alarm:
        state.has_alarm, alarm = True, net.current[1]
        alarm.kind, alarm.version, alarm.target = TURN, 0, node
        time = chance.next_turn(conditions, state, conditions.clock)
        if time < np.inf:
            event_queue.push(net.queue, alarm, time)


@inner
def _has_simultaneous_turn(net: Transport) -> bool:
    """Does another turn fall at the time of the one just played?

    Then the outbox must wait, since nodes that act at one time hear nothing of each other.
    """
    conditions = net.conditions[0]
    if not conditions.is_turn_open or net.queue.counts[0].soon == 0:
        return False
    return net.queue.soon[0].kind == TURN and net.queue.soon[0].time == conditions.clock


@light
@hot_kernel
def advance(agent: Agent, net: Transport, minds: Minds | None) -> int:
    """Send all that is in the outbox, and play every event before the horizon."""
    header, conditions, event = agent.header[0], net.conditions[0], net.current[0]
    while True:
        if _lacks_room(agent, net):
            return NEEDS_ROOM
        if conditions.events_left == 0:
            return PAUSED
        conditions.events_left -= 1
        if header.outbox_length > 0 and not _has_simultaneous_turn(net):
            conditions.is_turn_open = False
            header.outbox_length -= 1
            net.current[0] = agent.outbox[header.outbox_length]
            arrives = links.send(agent, net, event)
        elif event_queue.lane_leads(net.queue):
            net.current[0] = event_queue.in_lane(net.queue, 0)
            if event.time >= conditions.horizon:
                break
            conditions.clock = max(event.time, conditions.earliest)
            event_queue.drop_from_lane(net.queue)
            _look_ahead(agent, net)
            conditions.is_turn_open = False
            arrives = not is_cut(net.partition, event.sender, event.receiver)
        elif net.queue.counts[0].soon > 0 and net.queue.soon[0].time < conditions.horizon:
            net.current[0] = net.queue.soon[0]
            conditions.clock = conditions.turn_time = max(event.time, conditions.earliest)
            if event.kind == TURN and _needs_asking(agent, net, event.target):
                return event.target
            event_queue.drop_first(net.queue)
            prefetch(agent.routes, net.queue.soon[0].target)
            arrives = _play(agent, net, minds, event)
        else:
            break
        if len(net.durations) and (arrives or event.kind == TURN):
            _measure(net, event)
        if arrives and protocol.receive(agent, event):
            _set_alarm(agent, net, event.receiver - header.first_address)
    conditions.is_turn_open = False
    return DONE


@inner
def _look_ahead(agent: Agent, net: Transport) -> None:
    """Speed trick: fetch, in two stages, what the next few messages in the lane will touch."""
    length = net.queue.counts[0].lane_length
    if length > 12:
        far = event_queue.in_lane(net.queue, 12)
        prefetch(agent.routes, far.target)
        prefetch(agent.routes, far.target + 1)
        prefetch(agent.nodes, far.receiver - agent.header[0].first_address)
    if length > 3:
        near = event_queue.in_lane(net.queue, 5 if length > 5 else 3)
        prefetch(agent.listeners, agent.routes[near.target].first_listener)


@inner
def _play(agent: Agent, net: Transport, minds: Minds | None, event: Record) -> bool:
    """Act on an alarm, or return whether a message gets through."""
    net.conditions[0].is_turn_open = event.kind == TURN
    if event.kind == TURN:
        agent.nodes[event.target].has_alarm = False
        if not _is_down(agent, net, event.target):
            protocol.take_turn(agent, minds, event.target, net.conditions[0].clock)
        _set_alarm(agent, net, event.target)
        return False
    if event.kind >= RESEND:
        event.kind -= RESEND
        links.swap_ends(event)
        if protocol.is_unanswered(agent, event):
            agent.outbox[0] = event
            agent.header[0].outbox_length = 1
        return False
    return not is_cut(net.partition, event.sender, event.receiver)


@inner
def _measure(net: Transport, event: Record) -> None:
    """In real time, count how late an event is played, and how long a message took."""
    late = net.conditions[0].clock - event.time
    net.durations[stopwatch.LATENESS, stopwatch.bucket_of(late)] += 1
    if event.kind != TURN:
        took = stopwatch.duration_of(event.transit) + late
        net.durations[stopwatch.LATENCY, stopwatch.bucket_of(took)] += 1


@light
@hot_kernel
def take_turns(
    agent: Agent,
    net: Transport,
    minds: Minds | None,
    addresses: Array,
    times: Array,
    together: bool,
) -> int:
    """Give turns in order, letting the network fall quiet after each move.

    If that needs other hosts, stop early, with `cursor` at the next turn. Nodes that act
    `together` hear nothing of each other: their messages stay in the outbox. Turns have their own
    times, so the network's clock may start from 0 at each.
    """
    header, conditions = agent.header[0], net.conditions[0]
    while True:
        if not together and header.outbox_length + _in_transit(net) > 0:
            outcome = advance(agent, net, minds)
            if outcome != DONE or _in_transit(net) > 0:
                return outcome
        if conditions.cursor == len(addresses):
            return DONE
        node = addresses[conditions.cursor] - header.first_address
        if agent.nodes[node].pending != NO_MOVE and not _is_down(agent, net, node):
            conditions.clock, conditions.turn_time = 0.0, times[conditions.cursor]
            if _lacks_room(agent, net):
                return NEEDS_ROOM
            if _needs_asking(agent, net, node):
                return node
            protocol.take_turn(agent, minds, node, conditions.turn_time)
        conditions.cursor += 1


@light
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


@light
@hot_kernel
def next_export(agent: Agent, net: Transport) -> float:
    """The time of the first event at a node that may export.

    It must not be asked under loss, whose resend alarms it cannot place. Every node exports then.
    """
    queue, soonest = net.queue, np.inf
    counts, first_address = queue.counts[0], agent.header[0].first_address
    for events in (queue.soon[: counts.soon], queue.later[: counts.later]):
        for event in events:
            node = event.target if event.kind == TURN else event.receiver - first_address
            if event.time < soonest and agent.nodes[node].may_export:
                soonest = event.time
    for position in range(counts.lane_length):
        message = event_queue.in_lane(queue, position)
        if message.time >= soonest or agent.nodes[message.receiver - first_address].may_export:
            return min(soonest, message.time)
    return soonest


@light
@hot_kernel
def enqueue(net: Transport, events: Array) -> bool:
    """Queue messages from another host, or turns at set times, if there is room for them all."""
    if net.queue.counts[0].soon + net.queue.counts[0].later + len(events) > len(net.queue.soon):
        return False
    for number in range(len(events)):
        event_queue.push(net.queue, events[number], events[number].time)
    return True


@light
@hot_kernel
def refresh(agent: Agent, net: Transport, old_partition: Array, is_new: bool, time: float) -> int:
    """Bring every node into line with the present partition.

    Crash those that went down; retell all on links that came back; start the nodes' timers.
    If the host `is_new`, also tell what its neighbours cannot know from the game alone.
    """
    conditions, first_address = net.conditions[0], agent.header[0].first_address
    while conditions.cursor < len(agent.nodes):
        if _lacks_room(agent, net):
            return NEEDS_ROOM
        node, address = conditions.cursor, first_address + conditions.cursor
        if _is_down(agent, net, node) and not is_cut(old_partition, address, address):
            protocol.crash(agent, node, time)
        if is_new or len(old_partition) > 0:
            for number in range(agent.nodes[node].first_route, agent.nodes[node].end_route):
                _retell(agent, net, node, number, old_partition, is_new)
        _set_alarm(agent, net, node)
        conditions.cursor += 1
    return DONE


@inner
def _retell(
    agent: Agent, net: Transport, node: int, number: int, old_partition: Array, is_new: bool
) -> None:
    address, route = agent.header[0].first_address + node, agent.routes[number]
    for listener in range(route.first_listener, agent.routes[number + 1].first_listener):
        # Every node knows from the start how far the server is. Only a copy is news.
        is_news = is_new and protocol.shows_copy(agent, node, route)
        if not is_news and len(old_partition) == 0:
            continue
        other = agent.links[agent.listeners[listener].link].address
        is_due = is_news or is_cut(old_partition, address, other)
        if is_due and not is_cut(net.partition, address, other):
            protocol.tell(agent, node, route, listener)
    if len(agent.outflows) and agent.uplinks[number] >= 0:
        other = agent.links[agent.uplinks[number]].address
        is_due = is_new or is_cut(old_partition, address, other)
        if is_due and not is_cut(net.partition, address, other):
            flows.tell_again(agent, node, number)


@light
@hot_kernel
def meet_change(agent: Agent, net: Transport, is_evicted: Array) -> int:
    """Evict, and tell those whose paths are new. The messages stay in the outbox."""
    conditions = net.conditions[0]
    while conditions.cursor < len(agent.nodes):
        if _lacks_room(agent, net):
            return NEEDS_ROOM
        protocol.meet_change(agent, conditions.cursor, is_evicted)
        conditions.cursor += 1
    return DONE


@light
@kernel
def by_host(messages: Array, bounds: Array) -> tuple[Array, Array, Array]:
    """Sort messages by their receivers' hosts. Also, by host, where they end and the earliest."""
    hosts, ends = np.empty(len(messages), np.int64), np.zeros(len(bounds), np.int64)
    earliest = np.full(len(bounds), np.inf)
    for number, message in enumerate(messages):
        host = hosts[number] = np.searchsorted(bounds, message.receiver, side="right") - 1
        ends[host + 1] += 1
        earliest[host] = min(earliest[host], message.time)
    grouped, ends = np.empty_like(messages), np.cumsum(ends)
    for number, host in enumerate(hosts):
        grouped[ends[host]] = messages[number]
        ends[host] += 1
    return grouped, ends, earliest
