"""The one step from a reader's records to a network. It says what it chose, filled in or dropped.

Repeated labels stay distinct nodes. Parallel links keep the cheapest. Self-loops go. A cost given
for each direction is kept. Only the largest component is used.
"""

import re
import unicodedata
from collections import Counter
from typing import Any

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, listing, located, note, plural, unknown
from cachegame.topologies.costs import is_generic, with_costs
from cachegame.topologies.formats.networks.topology import Attributes, Link, Topology
from cachegame.topologies.formats.numerals import plain_numerals
from cachegame.topologies.network import Network, components, connect

EARTH_RADIUS_KM = 6371.0088
_LENGTHS = ("distance", "dist", "length", "km")
_PREFERRED = ("cost", "weight", "metric", "delay", "latency", *_LENGTHS)
_MILLISECONDS = {"ns": 1e-6, "us": 1e-3, "µs": 1e-3, "ms": 1.0, "s": 1e3}
_TIME = re.compile(r"(.*[0-9.])\s?(ns|us|µs|ms|s)", re.IGNORECASE)


def to_network(topology: Topology, cost_rule: str | None, seed: int) -> Network:
    links = [link for link in topology.links if link.tail != link.head]
    if not topology.nodes or not links:
        raise InputError(f"has no {'links' if topology.nodes else 'nodes'}")
    number = {key: position for position, key in enumerate(topology.nodes)}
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

    positions = np.array([_position(node) for node in topology.nodes.values()])
    if cost_rule and is_generic(cost_rule):
        costs = np.ones(len(links))
    else:
        costs = _costs(topology, links, _lengths(positions, tails, heads), cost_rule)
    if not topology.directed:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    costs = _filled(costs, tails, heads)

    labels = components(len(number), tails, heads)
    kept = labels == np.bincount(labels).argmax()
    if not kept.all():
        note(
            f"kept the largest of {labels.max() + 1:,} components: "
            f"{plural(int(kept.sum()), 'node')}; dropped {int((~kept).sum()):,}"
        )
    renumbered, inside = np.cumsum(kept) - 1, kept[tails]
    traffic = np.array([topology.traffic.get(key, 0.0) for key in topology.nodes])
    network = connect(
        tuple(node for node, keep in zip(_ids(topology), kept, strict=True) if keep),
        renumbered[tails[inside]],
        renumbered[heads[inside]],
        costs[inside],
        positions[kept] if _is_geographic(positions) else None,
        traffic[kept] if topology.traffic else None,
    )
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
    spellings: dict[str, str] = {}
    for label in labels.values():
        folded = " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())
        if spellings.setdefault(folded, label) != label:
            note(f"{spellings[folded]!r} and {label!r} are taken for different nodes")
            break
    return list(labels.values())


def _position(node: Attributes) -> tuple[float, float]:
    longitude = node.get("longitude", node.get("lon", node.get("lng")))
    try:
        return values.signed(longitude), values.signed(node.get("latitude", node.get("lat")))
    except InputError:
        return np.nan, np.nan


def _is_geographic(positions: Array) -> bool:
    return not (np.abs(positions) > (180, 90)).any()


def _lengths(positions: Array, tails: Array, heads: Array) -> tuple[Array, str]:
    if not _is_geographic(positions):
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


def _costs(
    topology: Topology, links: list[Link], lengths: tuple[Array, str], rule: str | None
) -> Array:
    present = list(dict.fromkeys(label for link in links for label in link.attributes))
    if rule and values.key(rule) in present:
        note(f"cost is the attribute {values.key(rule)!r}")
        return _attribute(topology, links, values.key(rule))
    if rule and values.key(rule) != "distance":
        raise unknown("cost", rule, [*present, "distance", "hops", "uniform:LOW:HIGH"])
    words = _LENGTHS if rule else _PREFERRED
    exact = [word for word in words if word in present]
    partial = [label for word in words for label in present if word in re.split(r"[\W_]", label)]
    for label in dict.fromkeys(exact + partial):
        costs = _attribute(topology, links, label)
        if np.nansum(costs) > 0:
            note(f"cost is the attribute {label!r}")
            return costs
        note(f"the attribute {label!r} is 0 on every link, so it is not used as the cost")
    if np.nansum(lengths[0]) > 0:
        note(f"cost is {lengths[1]}")
        return lengths[0]
    if rule:
        raise InputError("cost: there are neither lengths nor coordinates; use hops")
    others = f" (--cost can name an attribute: {listing(present, 6)})" if present else ""
    note(f"cost is 1 a hop, for want of a weight, a delay or coordinates{others}")
    return np.ones(len(links))


def _attribute(topology: Topology, links: list[Link], label: str) -> Array:
    """The attribute on every link; NaN where it is missing. Times become milliseconds."""
    given: list[Any] = [link.attributes.get(label) for link in links]
    scale = np.ones(len(links))
    for position, value in enumerate(given):
        if isinstance(value, str) and (time := _TIME.fullmatch(value.strip())):
            given[position], scale[position] = time[1], _MILLISECONDS.get(time[2].lower(), 1e-3)
    given = plain_numerals(
        given, topology.delimiter, topology.decimal, lambda k: f"{links[k].place}: {label}"
    )
    costs = np.full(len(links), np.nan)
    for position, value in enumerate(given):
        if value is not None:
            with located(f"{links[position].place}: {label}"):
                costs[position] = values.number(value)
    return costs * scale


def _filled(costs: Array, tails: Array, heads: Array) -> Array:
    """A record with no cost takes its link's other record's, or else the median of all."""
    missing = np.isnan(costs)
    if missing.any():
        pairs = np.minimum(tails, heads) * 2**32 + np.maximum(tails, heads)
        link = np.unique(pairs, return_inverse=True)[1]
        highest = np.full(link.max() + 1, np.nan)
        np.fmax.at(highest, link, costs)
        median = float(np.median(costs[~missing]))
        if unknown_links := int(np.isnan(highest).sum()):
            note(f"{plural(unknown_links, 'link')} without a cost took the median, {median:g}")
        costs = np.where(missing, np.nan_to_num(highest, nan=median)[link], costs)
    if free := int((costs == 0).sum()):
        note(f"kept {plural(free, 'link record')} of cost 0")
    return costs
