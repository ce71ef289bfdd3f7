"""The flows that nodes must tell their next hops of, and one host's records of them.

See `agents/node/flows.py`. With altruism every route has the flow of all requests. A provider has a
flow from each of its nodes up to the farthest of its caches on that path, and nowhere else. Like
the routes, the flows are indexed once for each tree, and repeated for each item.
"""

from typing import NamedTuple

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.agents.node.state import INFLOW, OUTFLOW
from cachegame.base.compiled import Array, hot_kernel, kernel, light
from cachegame.coordinator.engines.layout import Layout
from cachegame.coordinator.engines.parts.skeleton_index import SkeletonIndex
from cachegame.topologies.game import Game
from cachegame.topologies.network import Network, frozen
from cachegame.topologies.routes import Routes, depth_first, depths

_EVERYONE = 0  # the kind of the flow of all requests. That of a provider's is its number plus 1


class FlowIndex(NamedTuple):
    first: Array  # the flows of the skeleton's entry e begin at first[e]
    is_own: Array  # this and the next three are by flow. Are the node's own requests in it?
    weight: Array  # the share of what arrives that the node counts
    slot: Array  # its place among the inflows of its next hop's tree; -1 if that need not hear
    first_inflow: Array
    inflow_link: Array  # from the listener's node to ours


def flow_index(game: Game, skeleton: Routes, index: SkeletonIndex, motives: Motives) -> FlowIndex:
    kinds, keys, altruism = 1, [], np.zeros(len(game.network))
    owner = np.full(len(skeleton.node), -1)  # by entry, as a kind of flow
    if providers := motives.providers:
        kinds, owner = len(providers.names) + 1, providers.of_node[skeleton.node] + np.int64(1)
        is_cache = game.can_cache[skeleton.node] & (skeleton.parent >= 0)
        order = depth_first(skeleton.parent, skeleton.order)
        top = _farthest_fellows(order, depths(skeleton), owner, is_cache)
        starts = np.flatnonzero(top >= 0)
        starts = starts[np.argsort(owner[starts], kind="stable")]
        keys.append(_up_to(skeleton.parent, starts, top, owner, kinds))
    if motives.altruism is not None:
        altruism = motives.altruism
        keys.append(np.arange(len(skeleton.node)) * kinds + _EVERYONE)
    key = np.sort(np.concatenate(keys))
    entry, kind = np.divmod(key, kinds)
    next_hop = skeleton.parent[entry].astype(np.int64)
    onward_key = next_hop * kinds + kind  # below 0 at a server, and so that of no flow
    onward = np.searchsorted(key, onward_key).clip(max=len(key) - 1)
    feeding = np.flatnonzero(key[onward] == onward_key)
    feeding = feeding[np.argsort(onward[feeding], kind="stable")]  # in the order of the inflows

    first = np.searchsorted(entry, np.arange(len(skeleton.node) + 1))
    first_inflow = np.searchsorted(onward[feeding], np.arange(len(key) + 1))
    above, slot = next_hop[feeding], np.full(len(key), -1)
    group_start = index.first[np.searchsorted(index.first, above, "right") - 1]
    place = np.arange(len(feeding)) - first_inflow[first[group_start]]
    slot[feeding] = np.where(skeleton.parent[above] >= 0, place, -1)
    is_own, for_others = kind == owner[entry], altruism[skeleton.node[entry]]
    return FlowIndex(
        frozen(first, np.int32),
        frozen(is_own | (kind == _EVERYONE), bool),
        frozen(np.where(kind == _EVERYONE, for_others, is_own * (1 - for_others)), np.float64),
        frozen(slot, np.int32),
        frozen(first_inflow, np.int32),
        frozen(game.network.reverse[skeleton.link[entry[feeding]]], np.int32),
    )


@light
@kernel
def _farthest_fellows(order: Array, depth: Array, owner: Array, is_cache: Array) -> Array:
    """For each entry, the farthest cache above it with the same owner, or -1. Goes depth first."""
    top, path = np.full(len(depth), -1), np.empty(len(depth), np.int64)
    farthest = np.full(owner.max() + 1 if len(owner) else 0, -1)  # if it is still on the path
    for entry in order:
        path[depth[entry]], fellow = entry, farthest[owner[entry]]
        if fellow >= 0 and depth[fellow] < depth[entry] and path[depth[fellow]] == fellow:
            top[entry] = fellow
        elif is_cache[entry]:
            farthest[owner[entry]] = entry
    return top


@light
@kernel
def _up_to(parent: Array, starts: Array, top: Array, owner: Array, kinds: int) -> Array:
    """A key for each entry and owner on the ways up from the starts, which are sorted by owner."""
    keys, last_owner = [np.int64(0)][:0], np.full(len(parent), -1)
    for start in starts:
        hop = start
        while last_owner[hop] != owner[start]:
            last_owner[hop] = owner[start]
            keys.append(hop * kinds + owner[start])
            hop = hop if hop == top[start] else np.int64(parent[hop])
    return np.array(keys, np.int64)


def flows_of_host(
    flows: FlowIndex,
    index: SkeletonIndex,
    layout: Layout,
    host: int,
    network: Network,
    link_shift: Array,
    routes: Array,
) -> tuple[Array, Array, Array]:
    """Its `first_outflow`, `outflows` and `inflows`. Its routes have only their own rates yet."""
    own, groups = layout.nodes_of(host).copy(), flows.first[index.first]
    inflow_counts = index.by_node(flows.first_inflow[groups])
    outflows = np.zeros(index.by_node(groups)[own].sum() + 1, OUTFLOW)
    inflows = np.zeros(inflow_counts[own].sum(), INFLOW)
    first_outflow = np.full(len(routes), len(outflows) - 1, np.int32)
    links = network.first_link.copy(), network.tail, link_shift
    scratch = np.empty(np.diff(network.first_link).max(), np.int64)
    filled = first_outflow, outflows, inflows, scratch
    _fill(flows, index, own, links, layout.before_on_host(inflow_counts), routes, filled)
    outflows["first_inflow"][-1], outflows["told"] = len(inflows), np.nan
    outflows["unheard"][:-1] = np.diff(outflows["first_inflow"])
    return first_outflow, outflows, inflows


@light
@hot_kernel
def _fill(
    flows: FlowIndex,
    index: SkeletonIndex,
    nodes: Array,
    links: tuple[Array, Array, Array],
    inflows_before: Array,
    routes: Array,
    filled: tuple[Array, ...],
) -> None:
    """`theirs` counts along where each neighbour's inflows for the item begin, on its own host."""
    (first_link, tail, link_shift), (first_outflow, outflows, inflows, theirs) = links, filled
    first, first_inflow = index.first, flows.first_inflow
    trees, route, number, count = (len(first) - 1) // len(link_shift), 0, 0, 0
    for node in nodes:
        neighbours = tail[first_link[node] : first_link[node + 1]]
        for k, other in enumerate(neighbours):
            theirs[k] = inflows_before[other]
        for tree in index.tree_of:
            for entry in range(first[node * trees + tree], first[node * trees + tree + 1]):
                first_outflow[route] = number
                for flow in range(flows.first[entry], flows.first[entry + 1]):
                    outflow, slot = outflows[number], flows.slot[flow]
                    outflow.route, outflow.first_inflow, outflow.target = route, count, -1
                    outflow.own_rate = routes[route].rate if flows.is_own[flow] else 0.0
                    outflow.weight, outflow.is_own = flows.weight[flow], flows.is_own[flow]
                    if slot >= 0:
                        outflow.target = theirs[index.link[entry] - first_link[node]] + slot
                    for link in flows.inflow_link[first_inflow[flow] : first_inflow[flow + 1]]:
                        inflows[count].outflow, inflows[count].link = (
                            number,
                            link + link_shift[node],
                        )
                        count += 1
                    number += 1
                route += 1
            for k, other in enumerate(neighbours):
                begin, end = first[other * trees + tree], first[other * trees + tree + 1]
                theirs[k] += first_inflow[flows.first[end]] - first_inflow[flows.first[begin]]
