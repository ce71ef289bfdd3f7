"""Growing the arrays that compiled code fills but cannot grow."""

import numpy as np

from cachegame.agents.network.event_queue import Queue
from cachegame.agents.network.links import Transport
from cachegame.agents.node.state import Agent
from cachegame.base.compiled import Array


def _resized(records: Array, used: int, length: int) -> Array:
    """Speed trick: NumPy copies records field by field, but bytes all at once."""
    result = np.empty(length, records.dtype)
    result[:used].view(np.uint8)[:] = records[:used].view(np.uint8)
    return result


def _roomy(buffer: Array, used: int, more: int) -> Array:
    return buffer if used + more <= len(buffer) else _resized(buffer, used, 2 * (used + more) + 256)


def with_room(agent: Agent, net: Transport, events: int = 0) -> tuple[Agent, Transport]:
    """With room to play one more event, and to queue this many."""
    header, conditions = agent.header[0], net.conditions[0]
    outbox = _roomy(agent.outbox, header["outbox_length"], conditions["margin"])
    journal = _roomy(agent.journal, header["journal_length"], conditions["margin"])
    counts, soon, later, lane = net.queue
    in_soon, in_later = counts["soon"][0], counts["later"][0]
    soon = _roomy(soon, in_soon, in_later + events + 4)
    if len(later) < len(soon):
        later = _resized(later, in_later, len(soon))
    if counts["lane_length"][0] == len(lane):
        ring = np.roll(lane.view(np.uint8), -int(counts["lane_first"][0]) * lane.itemsize)
        lane, counts["lane_first"] = _roomy(ring.view(lane.dtype), len(lane), 1), 0
    exports = _roomy(net.exports, conditions["export_length"], 2)
    return (
        agent._replace(outbox=outbox, journal=journal),
        net._replace(queue=Queue(counts, soon, later, lane), exports=exports),
    )
