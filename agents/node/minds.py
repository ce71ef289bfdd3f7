"""What the nodes of one host keep in order to learn. It outlives the host, but not a crash."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.agents.node.rule_names import BEST_RESPONSE, RULES, kind_of, temperature_of
from cachegame.agents.node.state import Agent
from cachegame.base.compiled import Array, record
from cachegame.base.process import memory

MANNER = record(
    rule="i8",  # its place among the `RULES`
    temperature="f8",
    is_share="?",  # the temperature is a share of the node's values
    last_round="f8",
    observed="f8",  # requests a round; 0 if nodes are told their rates
    recall="f8",  # in rounds: what a node has seen counts for 1/e after so long
    key="u8",  # of all the random draws
)
MIND = record(
    last_turn="f8",
    turns="f8",  # each counts for as much as the node still recalls of it
    exposure="f8",  # likewise: how many requests it would have seen, for a rate of 1
    draws="i8",  # turns, in full
)


class Minds(NamedTuple):
    manner: Array  # one record
    nodes: Array
    matters: Array  # this and the next three are by route, and empty if nothing needs them
    means: Array  # of an item's value over the node's turns
    counts: Array  # of the requests that it has seen
    true_rates: Array  # only to draw those requests from
    scratch: Array


@dataclass
class Memory:
    """What one host hands on to the next, at a change or after another actor's death."""

    # By node, the memory and the random generator of a user's rule.
    of_users_rule: dict[int, tuple[dict[Any, Any], Any]] = field(default_factory=dict)
    has_begun: bool = False
    minds: Minds | None = None
    route_counts: Array | None = None  # by node. With the next, what those minds are laid out by
    items: Array | None = None  # by route


def new_minds(
    agent: Agent, matters: Array, motives: Motives, kept: Memory, last_round: int, key: int
) -> Minds:
    """For an agent whose routes have their true rates. Those are replaced, if nodes observe."""
    rule = motives.rule if isinstance(motives.rule, str) else BEST_RESPONSE
    manner = np.zeros(1, MANNER)
    manner["rule"] = list(RULES).index(rule.partition(":")[0])
    manner["temperature"], manner["is_share"] = temperature_of(rule)
    manner["last_round"], manner["key"] = last_round, key
    manner["observed"], manner["recall"] = motives.observe or 0, motives.recall or np.inf
    count, cells = len(agent.routes) - 1, len(agent.candidates)
    if kind_of(rule).temperature:  # it needs a cell for each item and each place in a cache
        cells = (cells + 1) * min(cells, int(agent.nodes["capacity"].max()))
        memory.require(8 * cells, f"drawing a set by {rule}", "use smaller caches, or another rule")
    minds = Minds(
        manner,
        np.zeros(len(agent.nodes), MIND) if kept.minds is None else kept.minds.nodes,
        matters.copy(),
        np.zeros(count if kind_of(rule).keeps_means else 0),
        np.zeros(count if motives.observe else 0),
        agent.routes["rate"][: count if motives.observe else 0].copy(),
        np.empty(cells),
    )
    route_counts = agent.nodes["end_route"] - agent.nodes["first_route"]
    items = agent.routes["item"][:-1].copy()
    if kept.minds and (len(minds.means) or len(minds.counts)):
        _hand_on(kept, minds, _keys(route_counts, items))
    kept.minds, kept.route_counts, kept.items = minds, route_counts, items
    _go_by_estimates(agent, minds, np.ones(len(agent.nodes), bool))
    return minds


def _keys(route_counts: Any, items: Any) -> Array:
    keys: Array = np.repeat(np.arange(len(route_counts)) << 32, route_counts) | items
    return keys


def _hand_on(kept: Memory, minds: Minds, keys: Array) -> None:
    """What a node knows of an item stays, if it still has a route for that."""
    assert kept.minds is not None
    old_keys = _keys(kept.route_counts, kept.items)
    places = np.searchsorted(old_keys, keys)
    stays = np.append(old_keys, -1)[places] == keys
    for new, old in ((minds.means, kept.minds.means), (minds.counts, kept.minds.counts)):
        if len(new):
            new[stays] = old[places[stays]]


def estimates(minds: Minds, exposure: Any, routes: Any) -> Array:
    """Of the own rates on some routes. `exposure` is that of each one's node."""
    is_known = (minds.true_rates[routes] > 0) & (exposure > 0)
    return np.where(is_known, minds.counts[routes] / np.where(is_known, exposure, 1), 0.0)


def _go_by_estimates(agent: Agent, minds: Minds, is_chosen: Array) -> None:
    """For nodes that have heard of no others' rates."""
    if len(minds.counts):
        route_counts = agent.nodes["end_route"] - agent.nodes["first_route"]
        routes, flows = np.flatnonzero(np.repeat(is_chosen, route_counts)), agent.outflows[:-1]
        exposure = np.repeat(minds.nodes["exposure"], route_counts)[routes]
        agent.routes["rate"][routes] = estimates(minds, exposure, routes)
        own = flows["is_own"] & np.repeat(is_chosen, route_counts)[flows["route"]]
        flows["own_rate"][own] = agent.routes["rate"][flows["route"][own]]


def forget(agent: Agent, kept: Memory, is_down: Array, time: float) -> None:
    """A node that is down has lost its memory with its cache, and sees no requests."""
    for node in kept.of_users_rule.keys() & np.flatnonzero(is_down).tolist():
        kept.of_users_rule[node] = {}, kept.of_users_rule[node][1]
    if (minds := kept.minds) is not None:
        for name, value in (("last_turn", time), ("turns", 0), ("exposure", 0)):
            minds.nodes[name][is_down] = value
        for table in filter(len, (minds.means, minds.counts)):
            table[np.repeat(is_down, kept.route_counts)] = 0  # type: ignore[arg-type]
        _go_by_estimates(agent, minds, is_down)
