"""The one step from a reader's records to a network. It says what it chose, filled in or dropped.

Repeated labels stay distinct nodes. Parallel links keep the cheapest. Self-loops go. A cost given
for each direction is kept. Only the largest component is used.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, note, plural
from cachegame.topologies.building import bandwidths
from cachegame.topologies.building.link_costs import choose_costs, fill_gaps
from cachegame.topologies.formats.doubts import note_spellings
from cachegame.topologies.formats.networks.topology import Topology, position
from cachegame.topologies.network import Network, components, connect
from cachegame.topologies.options.cost_rules import is_generic, with_costs
from cachegame.topologies.options.game_options import GameOptions

EARTH_RADIUS_KM = 6371.0088


def to_network(topology: Topology, options: GameOptions) -> Network:
    cost_rule, seed = options.cost, options.seed
    links = [link for link in topology.links if link.tail != link.head]
    if topology.traffic and not links:
        raise InputError("is a traffic matrix, which has no links; --node-weights FILE takes it")
    if not topology.nodes or not links:
        raise InputError(f"has no {'links' if topology.nodes else 'nodes'}")
    number = {key: k for k, key in enumerate(topology.nodes)}
    tails = np.array([number[link.tail] for link in links])
    heads = np.array([number[link.head] for link in links])
    distinct = len(np.unique(np.minimum(tails, heads) * len(number) + np.maximum(tails, heads)))
    kind = f" as {topology.format}" if topology.format else ""
    note(f"read {plural(len(number), 'node')} and {plural(distinct, 'link')}{kind}")
    if loops := len(topology.links) - len(links):
        note(f"dropped {plural(loops, 'self-loop')}")
    one_way = len(np.unique(tails * len(number) + heads))
    if parallel := len(links) - (one_way if topology.directed else distinct):
        note(f"merged {plural(parallel, 'parallel link')}, keeping the cheapest")

    bandwidth = None
    if label := options.bandwidth_attribute:
        bandwidth = bandwidths.read_attribute(topology, links, options)
        if label != values.key(cost_rule or topology.cost or ""):  # so it is not taken for a cost
            links = [
                link._replace(attributes={k: v for k, v in link.attributes.items() if k != label})
                for link in links
            ]
    positions = np.array([position(node) for node in topology.nodes.values()])
    is_geographic = not topology.is_planar and not (np.abs(positions) > (180, 90)).any()
    if cost_rule and is_generic(cost_rule):
        costs = np.ones(len(links))
    else:
        lengths = _lengths(positions, tails, heads, is_geographic)
        costs = choose_costs(topology, links, lengths, cost_rule or topology.cost)
    if not topology.directed:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    costs = fill_gaps(costs, tails, heads)

    labels = components(len(number), tails, heads)
    kept = labels == np.bincount(labels).argmax()
    if not kept.all():
        note(
            f"kept the largest of {labels.max() + 1:,} components: "
            f"{plural(int(kept.sum()), 'node')}; dropped {int((~kept).sum()):,}"
        )
    renumbered, inside = np.cumsum(kept) - 1, kept[tails]
    sent = topology.traffic_sent()
    traffic = np.array([sent.get(key, 0.0) for key in topology.nodes])
    nodes = zip(_ids(topology), topology.nodes.values(), kept, strict=True)
    attributes = {node: own for node, own, keep in nodes if keep}
    network = connect(
        tuple(attributes),
        renumbered[tails[inside]],
        renumbered[heads[inside]],
        costs[inside],
        positions[kept] if is_geographic else None,
        traffic[kept] if topology.traffic else None,
    )
    network = replace(network, attributes={node: own for node, own in attributes.items() if own})
    if bandwidth is not None:
        ends = renumbered[tails[inside]], renumbered[heads[inside]]
        network = network.with_bandwidths(bandwidths.by_link(network, *ends, bandwidth[inside]))
    return with_costs(network, cost_rule, seed) if cost_rule and is_generic(cost_rule) else network


def _ids(topology: Topology) -> list[str]:
    """Labels where there are any. A label that repeats gets the file's own id after a #."""
    labels = {}
    for key, attributes in topology.nodes.items():
        label = attributes.get("label", attributes.get("name"))
        labels[key] = values.name(label) if isinstance(label, str | int) else key
    uses = Counter(labels.values())
    repeated = [key for key, label in labels.items() if uses[label] > 1]
    for key in repeated:
        while labels[key] in uses:
            labels[key] += f"#{key}"
        uses[labels[key]] = 1
    if repeated:
        note(f"{len(repeated):,} nodes share a label; they stay apart, as {labels[repeated[0]]}")
    note_spellings("nodes", labels.values())
    return list(labels.values())


def _lengths(
    positions: Array, tails: Array, heads: Array, is_geographic: bool
) -> tuple[Array, str]:
    if not is_geographic:
        return np.hypot(*(positions[tails] - positions[heads]).T), "distance in the plane"
    longitude, latitude = np.radians(positions).T
    haversine = (
        np.sin((latitude[tails] - latitude[heads]) / 2) ** 2
        + np.cos(latitude[tails])
        * np.cos(latitude[heads])
        * np.sin((longitude[tails] - longitude[heads]) / 2) ** 2
    )
    arc = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    # Whole metres, so that the last digit of a sine cannot change a route between machines.
    return np.round(arc, 3), "great-circle distance in km"
