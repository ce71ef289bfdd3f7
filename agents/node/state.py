"""The *agent*: the arrays that hold the state of one host's nodes, each node in its own slice.

A node's *number* is its place in the game. Its *address* depends on the run: addresses are given
so that each host's nodes are consecutive, in the order of their numbers.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.base.compiled import Array, record

TOLERANCE = 1e-9  # a move must raise the value of what a node holds by more than this share

# How a node chooses. With equal sizes the exact and the approximate response are both TOP.
TOP, EXACT, APPROXIMATE, USERS_RESPONSE, USERS_RULE = range(5)
# A node's pending move. The last three mean that `wanted` is better than `held`; ADD and SWAP are
# the single steps of the paper's Algorithm 1.
NO_MOVE, UNDECIDED, RESPOND, ADD, SWAP = range(5)
# An update is a DISTANCE or a FLOW. Adding ACKNOWLEDGE to either gives the kind of its reply, and
# adding RESEND that of its sender's alarm. Events of one time are played in the order of kinds.
DISTANCE, FLOW, ACKNOWLEDGE, RESEND, TURN = 0, 1, 2, 4, 6
# The cause of a flip: it is the first of a move, or a further one; or the cache crashed, or shrank.
MOVE, SAME_MOVE, CRASH, EVICTION = range(4)
# An item's value comes from its one route; from all of them, for an altruist; or from the nearest.
ALONE, SUMMED, NEAREST = range(3)
NO_COPY = 1e300  # a distance. Unlike infinity it can be subtracted from itself

NODE = record(
    capacity="i8",
    gain="f8",  # of its pending move
    speed="f8",  # turns a round
    price="f8",  # of storage, for a unit of `Agent.sizes`
    # For equal sizes, while it has no move: no item that it holds is worth less than the first, and
    # no other is worth more than the second.
    weakest_held="f8",
    strongest_other="f8",
    number="i4",
    first_route="i4",
    end_route="i4",
    pending="u1",
    has_alarm="?",
    is_secretive="?",
    may_export="?",  # news of its moves could reach another host, by way of this host's nodes
)
LINK = record(cost="f8", address="i4")  # to a neighbour, priced for an item that travels to it
ROUTE = record(
    distance="f8",  # to the nearest copy upstream, as last told
    rate="f8",  # of the node's own request, plus what it counts of the others' that reach it
    item="i4",
    first_listener="i4",  # its listeners end where those of the next route begin
    applied="i4",  # the version of `distance`
    is_lead="?",  # the first of this node's routes for the item
    joining="u1",  # ALONE, SUMMED or NEAREST
    held="?",
    wanted="?",
)
# A neighbour's route that continues along one of ours.
LISTENER = record(link="i4", route="i4", version="i4", acknowledged="i4")
# A listener has this version while its path is new. It is told nothing until the phase begins.
MUTED = -1
# Where nodes count others' gains: a flow along one route, and what a listener adds to it.
OUTFLOW = record(
    own_rate="f8",  # what the node itself adds
    weight="f8",  # the share of what arrives that the node counts
    told="f8",
    route="i4",
    first_inflow="i4",  # its inflows end where those of the next outflow begin
    target="i4",  # its number as an inflow at the next hop; -1 if that need not hear of it
    version="i4",
    acknowledged="i4",
    unheard="i4",  # inflows of which there has been no word yet
    is_own="?",  # the node's own requests belong to this flow
)
INFLOW = record(rate="f8", subtotal="f8", outflow="i4", applied="i4", link="i4")
MESSAGE = record(
    time="f8",  # when it arrives; set by the network
    value="f8",  # a distance or a rate
    sender="i4",
    receiver="i4",
    target="i4",  # at the receiver: the route, listener, outflow or inflow that it is for
    origin="i4",  # at the sender: the one that it comes from
    version="i4",
    kind="u1",
    is_copy="?",  # the emulated network duplicated it
    transit="u2",  # in real time, how long the network meant it to take; see `stopwatch`
)
# An item enters or leaves a cache. A move is one flip or several.
FLIP = record(time="f8", node="i4", item="i4", added="?", cause="u1", is_packed=True)
CANDIDATE = record(density="f8", value="f8", units="i8", route="i4", held="?")
PACKING = record(units="i8", value="f8")
HEADER = record(
    first_address="i8",
    response="i8",
    least_gain="f8",  # as a share of the value held
    largest_size="i8",
    stepwise="?",
    acknowledges="?",
    has_reach="?",
    has_new_paths="?",  # some listeners are muted
    overwhelmed="?",  # an exact knapsack outgrew its memory
    packings_listed="i8",  # by all the exact knapsacks so far
    is_too_narrow="?",  # some node could want an item that it has no route for
    sent="i8",  # the sum of the versions last told, over all listeners and next hops
    applied="i8",  # the sum of the versions last applied
    outbox_length="i8",
    journal_length="i8",
    moves="i8",  # this and the next two sum up the journal
    growth="i8",
    last_move="f8",
)
PACKING_LIMIT = 2**24


def _none(dtype: Any) -> Any:
    return field(default_factory=lambda: np.empty(0, dtype))


@dataclass(frozen=True, kw_only=True)
class Part:
    """All that a host is told about the game: its own nodes, and how to name what it holds."""

    nodes: Array
    routes: Array  # and one more, which only ends the last one's listeners
    sizes: Array  # in whole units
    unit_size: float
    first_address: int = 0
    links: Array = _none(LINK)
    listeners: Array = _none(LISTENER)
    uplinks: Array = _none(np.int32)  # by route, the link to its next hop or -1, if any option asks
    # Where nodes count others' gains. As with the routes, a last outflow only ends the list.
    first_outflow: Array = _none(np.int32)  # by route
    outflows: Array = _none(OUTFLOW)
    inflows: Array = _none(INFLOW)
    matters: Array = _none(np.bool_)  # by route: could the node value it? Only if a rule must know
    # Where items that no node could want are left out: by route, then by listener, how many of its
    # node's were left out before it; and by node, the most that one is worth for a unit of size.
    skipped: Array = _none(np.int32)
    left_out: Array = _none(np.float64)
    has_new_paths: bool = False
    labels: Any = None  # for a user's own function


class Agent(NamedTuple):
    header: Array  # one record
    nodes: Array
    links: Array
    routes: Array
    listeners: Array
    uplinks: Array
    first_outflow: Array
    outflows: Array
    inflows: Array
    to_server: Array  # by route, its distance while every cache is empty; empty if none can crash
    skipped: Array
    left_out: Array
    sizes: Array
    outbox: Array
    journal: Array  # flips that the coordinator has not yet collected
    candidates: Array  # this and the rest are scratch space
    ranking: Array
    packings: Array


class Conduct(NamedTuple):
    """What the nodes of a run must do and keep, whatever they want."""

    stepwise: bool = False
    acknowledges: bool = False
    may_crash: bool = False
    has_reach: bool = False
    tells_flows: bool = False


def response_code(motives: Motives, *, equal_sizes: bool) -> int:
    if motives.function:
        return USERS_RULE if motives.rule else USERS_RESPONSE
    return TOP if equal_sizes else EXACT if motives.response == "exact" else APPROXIMATE


def _writable(records: Array, dtype: Any) -> Array:
    raw = records.view(np.uint8)
    return (raw if raw.flags.writeable else raw.copy()).view(dtype)


def new_agent(part: Part, motives: Motives, conduct: Conduct) -> Agent:
    """An agent that takes over the part's arrays. The `motives` are those of its own nodes."""
    header, nodes = np.zeros(1, HEADER), _writable(part.nodes, NODE)
    response = response_code(motives, equal_sizes=bool((part.sizes == 1).all()))
    header["first_address"], header["response"] = part.first_address, response
    header["least_gain"] = motives.threshold + TOLERANCE
    header["largest_size"] = part.sizes.max()
    nodes["price"] = 0 if motives.storage_price is None else motives.storage_price * part.unit_size
    nodes["is_secretive"] = False if motives.secretive is None else motives.secretive
    header["stepwise"], header["acknowledges"] = conduct.stepwise, conduct.acknowledges
    header["has_reach"], header["has_new_paths"] = conduct.has_reach, part.has_new_paths
    routes = _writable(part.routes, ROUTE)
    if conduct.tells_flows or conduct.has_reach:
        is_only_route = routes["is_lead"][:-1] & routes["is_lead"][1:]
        routes["joining"][:-1][~is_only_route] = NEAREST if conduct.has_reach else SUMMED
    widest = int((part.nodes["end_route"] - part.nodes["first_route"]).max())
    # An exact knapsack keeps, for each of a node's items, a packing for each possible total size.
    sums = min(int(part.nodes["capacity"].max()) + 1, 2 ** min(widest, 24))
    packings = min(PACKING_LIMIT, (widest + 3) * sums)
    return Agent(
        header,
        nodes,
        _writable(part.links, LINK),
        routes,
        _writable(part.listeners, LISTENER),
        _writable(part.uplinks, np.int32),
        _writable(part.first_outflow, np.int32),
        _writable(part.outflows, OUTFLOW),
        _writable(part.inflows, INFLOW),
        routes["distance"].copy() if conduct.may_crash else np.empty(0),
        _writable(part.skipped, np.int32),
        _writable(part.left_out, np.float64),
        part.sizes.copy(),
        np.empty(0, MESSAGE),
        np.empty(0, FLIP),
        np.empty(widest, CANDIDATE),
        np.empty(2 * widest + 2, np.int32),
        np.empty(packings if response == EXACT else 0, PACKING),  # paged in only as used
    )
