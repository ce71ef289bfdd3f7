"""Times, coordinates, facts about nodes and the nodes themselves are not items, unless stated."""

import re
from collections.abc import Iterator, Mapping, Sequence

from cachegame.base import values
from cachegame.base.errors import listing
from cachegame.topologies.formats import doubts, headings
from cachegame.topologies.formats.doubts import Doubt
from cachegame.topologies.formats.numerals import KNOWN_UNITS

AS_WEIGHTS = "--node-weights FILE takes it, and gives each node its share of the requests"
SEE_WEIGHTS = "for the traffic of nodes, or traffic between nodes, see --node-weights FILE"
TRAFFIC = "holds traffic between nodes, which names no items"
_MOMENT = re.compile(rf"([a-z]+[_ ])?({headings.STAMP})|[0-9]+[-.][0-9]+")  # or a span, as 06-12
_PARTS_OF_A_PERIOD = (24, 48, 96, 168, 288, 365, 1440)  # hours, minutes and days
_OF_A_NODE = {
    *("population", "users", "subscribers", "capacity", "cpu", "cores", "memory", "ram", "storage"),
    *("degree", "weight", "altitude", "elevation", "bandwidth", "load", "latency", "delay", "cost"),
    *("in", "out", "ingress", "egress", "mean", "median", "avg", "gpu", "gpus", "area", "size"),
    *("utilization", *headings.AMOUNTS_OF_TRAFFIC, *headings.COORDINATES, *headings.TIMES),
} - {"t"}
_BESIDE_A_FACT = {"node", "site", "total", "max", "num", "2", *KNOWN_UNITS}


def _count_time(labels: Sequence[str]) -> bool:
    """Numbers that rise like the hours of a day, or in even leaps; or years and timestamps."""
    if len(labels) < 2 or not doubts.is_rising(labels):
        return len(labels) > 1 and all(map(_MOMENT.fullmatch, labels))
    first, second, *_ = numbers = list(map(int, labels))
    is_even = all(number == first + k * (second - first) for k, number in enumerate(numbers))
    if first < 2 < len(numbers) and is_even:
        return second > 4 or labels[0] == "00" or len(numbers) in _PARTS_OF_A_PERIOD
    return all(map(_MOMENT.fullmatch, labels))


def _is_fact(label: str) -> bool:
    words = headings.words(values.key(label).partition("(")[0])
    return bool(words & _OF_A_NODE) and words <= _OF_A_NODE | _BESIDE_A_FACT


def about_items(
    labels: Sequence[str], nodes: Mapping[str, int], *, are_headings: bool = False
) -> Iterator[Doubt]:
    """Of labels that would become items. A number may be any id, unless it heads a column."""
    labels = list(dict.fromkeys(labels))

    def is_node(label: str) -> bool:
        if label in nodes or not are_headings:
            return label in nodes and not doubts.is_whole(label)
        return set(re.split(r"[-_>:,/|→ ]+", label.strip("()"))) - {"to", "from"} <= nodes.keys()

    shown, half = listing(labels, 3), len(labels) / 2
    is_timed = are_headings and _count_time(labels)
    if is_timed or sum(bool(headings.TIME.fullmatch(label)) for label in labels) > half:
        yield Doubt(f"{shown} look like times, not items", SEE_WEIGHTS)
    elif sum(map(is_node, labels)) > half:
        yield Doubt(f"{shown} are the network's own nodes: it {TRAFFIC}", AS_WEIGHTS)
    elif are_headings and (facts := list(filter(_is_fact, labels[:12]))):
        cause = f"coordinates and other facts about nodes are no items: {listing(facts, 3)}"
        yield Doubt(cause, SEE_WEIGHTS)
