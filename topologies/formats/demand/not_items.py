"""Times, coordinates, facts about nodes and the nodes themselves are not items, unless stated."""

import re
from collections.abc import Iterator, Mapping, Sequence

from cachegame.base import values
from cachegame.base.errors import listing
from cachegame.topologies.formats import doubts, headings
from cachegame.topologies.formats.doubts import Doubt

AS_WEIGHTS = "--node-weights FILE takes it, and gives each node its share of the requests"
SEE_WEIGHTS = "for the traffic of nodes, see --node-weights FILE"
TRAFFIC = "holds traffic between nodes, which names no items"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)([a-z]*(ary|ber)|ch|il|e|y|ust|t)?\.?"
_TIME = re.compile(
    r"x?([0-9]{1,2}[:h][0-9]{2}|[0-9]{4}[-/._]([0-9]{1,2}|[wq][0-9]+)|([0-9]{1,2}[-/.]){2}[0-9]{2,4})"
    r"([-/.:_t +,][-/.:_tz +,0-9apmutcg]*)?|[0-9]{1,2}/[0-9]{1,2}|[-0-9.]+ ?([ap]m|s|h|min)"
    rf"|[-/_ 0-9]*{_MONTH}[-/_ ,:0-9]*"
    r"|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?[-_ :0-9]*"
    rf"|(h|hr|q|min|step|{'|'.join(headings.TIMES)})[-_ =]?[0-9]+([-_ ][0-9]+)?"
    r"|morning|noon|afternoon|evening|night|(off.?)?peak|weekdays?|weekends?",
    re.IGNORECASE,
)
_MOMENT = re.compile(  # a year, a date or a timestamp; a fraction; or a span such as 06-12
    r"([a-z]+[_ ])?(19|20)[0-9]{2}([01][0-9]([0-3][0-9]){0,2})?|1[0-9]{9}(000)?|[0-9]+[-.][0-9]+"
)
_PARTS_OF_A_PERIOD = (24, 48, 96, 168, 288, 365, 1440)  # hours, minutes and days
_OF_A_NODE = {
    *("population", "users", "subscribers", "capacity", "cpu", "cores", "memory", "ram", "storage"),
    *("degree", "weight", "altitude", "elevation", "bandwidth", "load", "latency", "delay", "cost"),
    *("in", "out", "ingress", "egress", "mean", "median", "avg", "gpu", "gpus", "area", "size"),
    *("utilization", *headings.AMOUNTS_OF_TRAFFIC, *headings.COORDINATES, *headings.TIMES),
} - {"t"}
_BESIDE_A_FACT = {
    "node",
    "site",
    "total",
    "max",
    "num",
    "mb",
    "gb",
    "mbps",
    "gbps",
    "ms",
    "km",
    "2",
}


def _count_time(labels: Sequence[str]) -> bool:
    """Numbers that rise like the hours of a day, or in even leaps; or years and timestamps."""
    if len(labels) < 2 or not doubts.is_rising(labels):
        return len(labels) > 1 and all(map(_MOMENT.fullmatch, labels))
    first, second, *_ = numbers = list(map(int, labels))
    if first < 2 < len(numbers) and numbers == [
        first + k * (second - first) for k in range(len(numbers))
    ]:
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
    if is_timed or sum(bool(_TIME.fullmatch(label)) for label in labels) > half:
        yield Doubt(f"{shown} look like times, not items", SEE_WEIGHTS)
    elif sum(map(is_node, labels)) > half:
        yield Doubt(f"{shown} are the network's own nodes: it {TRAFFIC}", AS_WEIGHTS)
    elif are_headings and (facts := list(filter(_is_fact, labels[:12]))):
        yield Doubt(
            f"coordinates and other facts about nodes are no items: {listing(facts, 3)}",
            SEE_WEIGHTS,
        )


def holds_traffic(header: list[str], sample: list[list[str]], nodes: Mapping[str, int]) -> bool:
    """Two columns are headed as the ends, or hold nodes. Numbers prove that only in pairs."""
    columns = (set(doubts.column(sample, k)) for k in range(min(max(map(len, sample)), 50)))
    of_nodes = [cells for cells in columns if cells <= nodes.keys()]
    is_named = sum(not doubts.is_numeric(cells) for cells in of_nodes) > 1
    return is_named or bool(headings.named_ends(header) or (of_nodes and headings.twins(header)))
