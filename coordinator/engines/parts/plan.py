"""The plan of a phase, and how one host's part is built from it.

A part has only its own nodes' requests and routes. With generated demand the plan is small, and
each actor builds its own part, drawing the rates from the model.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from cachegame.agents.host import Installation
from cachegame.agents.node.state import LINK, LISTENER, MUTED, NODE, ROUTE, UNDECIDED, Part
from cachegame.agents.node.user_functions import Labels
from cachegame.agents.settings import Settings
from cachegame.base.compiled import Array, hot_kernel, light
from cachegame.coordinator.engines.layout import Layout
from cachegame.coordinator.engines.parts.flow_index import FlowIndex, flows_of_host
from cachegame.coordinator.engines.parts.skeleton_index import SkeletonIndex
from cachegame.topologies.holdings import Holdings, flags_among, keys_of
from cachegame.topologies.network import Network
from cachegame.topologies.pieces.rate_models import RateModel, node_blocks
from cachegame.topologies.pieces.work import Units


class Plan(NamedTuple):
    """All that the hosts are built from, at a start, at a change, or after a death."""

    layout: Layout
    settings: Settings
    holdings: Holdings
    faults_passed: int
    skeleton: SkeletonIndex
    flows: FlowIndex | None  # where nodes count others' gains
    model: RateModel | None  # None if the skeleton's weights are the rates themselves
    network: Network  # without its names
    units: Units
    unit_size: float
    routes_by_node: Array  # this and the next two are by node
    may_export: Array
    speeds: Array
    labels: Labels | None  # for a user's own function

    def resumed(self, holdings: Holdings, faults_passed: int) -> "Plan":
        """For later in the same phase, when no path is new any more."""
        skeleton = self.skeleton._replace(is_new=self.skeleton.is_new[:0])
        return self._replace(holdings=holdings, faults_passed=faults_passed, skeleton=skeleton)


class _Places(NamedTuple):
    """Where each node's records lie on its host, which its neighbours need to address it."""

    first_route: Array
    first_listener: Array
    link_shift: Array  # add it to a link into the node
    first_link: Array  # this and the next are the network's
    tail: Array


def installation_for(plan: Plan, host: int) -> Installation:
    motives = plan.settings.motives.of(plan.layout.nodes_of(host))
    settings = dataclasses.replace(plan.settings, motives=motives)
    return Installation(host, _build_part(plan, host), settings, plan.faults_passed)


def _build_part(plan: Plan, host: int) -> Part:
    layout, index, model, network, units = (
        plan.layout,
        plan.skeleton,
        plan.model,
        plan.network,
        plan.units,
    )
    first, own, address = int(layout.bounds[host]), layout.nodes_of(host).copy(), layout.address
    needs_uplinks = plan.flows is not None or plan.settings.latency_per_cost > 0
    start = np.append(0, np.cumsum(plan.routes_by_node[own]))
    nodes = np.zeros(len(own), NODE)
    nodes["number"], nodes["capacity"] = own, units.capacity[own]
    nodes["first_route"], nodes["end_route"], nodes["pending"] = start[:-1], start[1:], UNDECIDED
    nodes["speed"], nodes["may_export"] = plan.speeds[own], plan.may_export[own]

    degree, items = np.diff(network.first_link), np.arange(len(index.tree_of))
    fan_out = index.by_node(index.first_child[index.first])
    places = _Places(
        layout.before_on_host(plan.routes_by_node),
        layout.before_on_host(fan_out),
        layout.before_on_host(degree) - network.first_link[:-1],
        network.first_link.copy(),  # or a read-only one would be compiled for separately
        network.tail,
    )
    inward = np.arange(degree[own].sum()) - np.repeat(places.link_shift[own], degree[own])
    links = np.zeros(len(inward), LINK)
    links["cost"] = network.cost[network.reverse[inward]]
    links["address"] = address[network.tail[inward]]

    routes, listeners = np.zeros(start[-1] + 1, ROUTE), np.zeros(fan_out[own].sum(), LISTENER)
    uplinks = np.empty(start[-1] if needs_uplinks else 0, np.int32)
    is_narrowed = not index.is_kept.all()
    left_out = np.zeros(len(own) if is_narrowed else 0)
    skipped = np.zeros(len(routes) + len(listeners) if is_narrowed else 0, np.int32)
    scratch, done = np.empty(degree.max(), np.int64), 0
    for block in node_blocks(own, len(items)):
        rates = model.table(block, items) if model else np.ones((len(block), 1))
        filled = routes, listeners, uplinks, skipped, left_out[done:], scratch
        _fill(index, places, units, block, np.ascontiguousarray(rates), filled)
        done += len(block)
    routes["first_listener"][-1], routes["is_lead"][-1] = len(listeners), True
    holders, held = plan.holdings.pairs()
    if (is_own := layout.host_of[holders] == host).any():
        keys = keys_of(address[holders[is_own]] - first, held[is_own], len(units.size))
        routes["held"] = flags_among(start, routes["item"], keys, len(units.size))
    if labels := plan.labels:
        names = [labels.nodes[node] for node in own.tolist()]
        labels = labels._replace(nodes=names, capacities=labels.capacities[own])
    part = Part(
        nodes=nodes,
        routes=routes,
        sizes=units.size,
        unit_size=plan.unit_size,
        first_address=first,
        links=links,
        listeners=listeners,
        uplinks=uplinks,
        skipped=skipped,
        left_out=left_out,
        has_new_paths=bool(index.is_new.any()),
        labels=labels,
    )
    if plan.flows:
        found = flows_of_host(plan.flows, index, layout, host, network, places.link_shift, routes)
        part = dataclasses.replace(
            part, first_outflow=found[0], outflows=found[1], inflows=found[2]
        )
    if plan.settings.motives.function or plan.settings.motives.learns:
        matters, heeding = routes["rate"][:-1] > 0, plan.settings.motives.heeding
        if heeding is not None:
            matters |= np.repeat(heeding[own], np.diff(start)) & (uplinks >= 0)
        part = dataclasses.replace(part, matters=matters)
    return part


@light
@hot_kernel
def _fill(
    index: SkeletonIndex,
    places: _Places,
    units: Units,
    block: Array,
    rates: Array,
    filled: tuple[Array, ...],
) -> None:
    """Write the routes and listeners of a block of nodes, whose `rates` are a table by item.

    Each item repeats the skeleton's entries of its tree. A listener must name its route on its own
    host, so `theirs` counts along where each neighbour's routes for the item begin.
    """
    routes, listeners, uplinks, skipped, left_out, theirs = filled
    first, first_child = index.first, index.first_child
    trees = (len(first) - 1) // len(places.first_route)
    for row, node in enumerate(block):
        number, count = places.first_route[node], places.first_listener[node]
        low, shift = places.first_link[node], places.link_shift[node]
        neighbours = places.tail[low : places.first_link[node + 1]]
        for k, other in enumerate(neighbours):
            theirs[k] = places.first_route[other]
        skipped_routes = skipped_listeners = 0
        for item, tree in enumerate(index.tree_of):
            begin, end = first[node * trees + tree], first[node * trees + tree + 1]
            if not index.is_kept[item]:
                skipped_routes += end - begin
                skipped_listeners += first_child[end] - first_child[begin]
                if end > begin and units.size[item] <= units.capacity[node]:
                    value = rates[row, item] * index.weight[begin] * index.to_server[begin]
                    left_out[row] = max(left_out[row], value / units.size[item])
                continue
            if len(skipped):
                skipped[number : number + end - begin] = skipped_routes
                at = len(routes) + count
                skipped[at : at + first_child[end] - first_child[begin]] = skipped_listeners
            for entry in range(begin, end):
                route, link = routes[number], index.link[entry]
                route["item"], route.is_lead = item + index.item[entry], index.is_lead[entry]
                route.rate = rates[row, item] * index.weight[entry]
                route.distance, route.first_listener = index.to_server[entry], count
                if len(uplinks):
                    uplinks[number] = link + shift if link >= 0 else -1
                for child in range(first_child[entry], first_child[entry + 1]):
                    listener, back = listeners[count], index.child_link[child]
                    listener.link = back + shift
                    listener.route = theirs[back - low] + index.child_place[child]
                    if len(index.is_new) and index.is_new[child]:
                        listener.version = MUTED
                    count += 1
                number += 1
            for k, neighbour in enumerate(neighbours):
                group = neighbour * trees + tree
                theirs[k] += first[group + 1] - first[group]
