"""The arrays that an agent is made of. One agent plays one node or many, each from its own slice.

Nodes are known by *address*: they are numbered so that each agent's nodes are consecutive.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cachegame.base.compiled import Array

TOLERANCE = 1e-9  # a move must raise the value of what a node holds by more than this share

# How a node chooses. With equal sizes the exact and the approximate response are both TOP.
TOP, EXACT, APPROXIMATE, CUSTOM = range(4)
# A node's pending move. The last three mean that `wanted` is better than `held`; ADD and SWAP are
# the single steps of the paper's Algorithm 1.
NO_MOVE, UNDECIDED, RESPOND, ADD, SWAP = range(5)
# Messages are UPDATE or ACKNOWLEDGE. The other two are a node's own alarms.
UPDATE, ACKNOWLEDGE, RESEND, TURN = range(4)
# Why a cache changed: as the first item of a move, as a further one, or in a crash.
MOVE, SAME_MOVE, CRASH = range(3)


def record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


NODE = record(
    capacity="i8", gain="f8", first_route="i4", end_route="i4", pending="u1", has_alarm="?"
)
ROUTE = record(
    heard="f8",  # from the next hop to the nearest copy, as last told
    cost="f8",  # of the link from the next hop
    rate="f8",  # of this node's own request
    to_server="f8",  # what `heard` is while every cache is empty
    node="i4",
    item="i4",
    first_listener="i4",
    end_listener="i4",
    applied="i4",  # the version of `heard`
    is_lead="?",  # the first of this node's routes for the item
    held="?",
    wanted="?",
)
# A neighbour's route that continues along one of ours.
LISTENER = record(address="i4", route="i4", version="i4", acknowledged="i4")
MESSAGE = record(
    time="f8",  # when it arrives; set by the network
    distance="f8",
    sender="i4",
    receiver="i4",
    route="i4",  # at the downstream end
    listener="i4",  # at the upstream end
    version="i4",
    kind="i4",
)
CHANGE = record(time="f8", node="i4", route="i4", added="?", cause="u1")
CANDIDATE = record(density="f8", value="f8", size="i8", route="i4", held="?")
PACKING = record(size="i8", value="f8")
HEADER = record(
    first_address="i8",
    response="i8",
    stepwise="?",
    acknowledges="?",
    overwhelmed="?",  # an exact knapsack outgrew its memory
    sent="i8",  # the sum of all listeners' versions
    applied="i8",  # the sum of all routes' versions
    outbox_length="i8",
    journal_length="i8",
)
PACKING_LIMIT = 2**24


@dataclass(frozen=True)
class Part:
    """All that an agent is told about the game: its own nodes, and how to name what it holds."""

    first_address: int
    nodes: Array
    routes: Array
    listeners: Array
    sizes: Array
    labels: Any = None  # for a user's own response


class Agent(NamedTuple):
    header: Array  # one record
    nodes: Array
    routes: Array
    listeners: Array
    sizes: Array
    outbox: Array
    journal: Array  # changes to caches that the coordinator has not yet collected
    candidates: Array  # this and the rest are scratch space
    ranking: Array
    packings: Array


def _writable(records: Array, dtype: np.dtype[Any]) -> Array:
    raw = records.view(np.uint8)
    return (raw if raw.flags.writeable else raw.copy()).view(dtype)


def new_agent(part: Part, response: int, *, stepwise: bool, acknowledges: bool) -> Agent:
    """An agent that takes over the part's arrays."""
    header = np.zeros(1, HEADER)
    header["first_address"], header["response"] = part.first_address, response
    header["stepwise"], header["acknowledges"] = stepwise, acknowledges
    widest = int((part.nodes["end_route"] - part.nodes["first_route"]).max())
    return Agent(
        header,
        _writable(part.nodes, NODE),
        _writable(part.routes, ROUTE),
        _writable(part.listeners, LISTENER),
        part.sizes.copy(),
        np.empty(0, MESSAGE),
        np.empty(0, CHANGE),
        np.empty(widest, CANDIDATE),
        np.empty(2 * widest + 2, np.int32),
        np.empty(PACKING_LIMIT if response == EXACT else 0, PACKING),  # paged in only as used
    )
