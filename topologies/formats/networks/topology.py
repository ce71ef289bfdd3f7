"""What a reader hands over: nodes and link records, exactly as the file has them."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, located, quote, unknown
from cachegame.topologies.formats.headings import words
from cachegame.topologies.formats.numerals import Units, is_missing, read_numbers

Attributes = dict[str, Any]
_DRAWING = re.compile("graphics|style|font|viz")


class Link(NamedTuple):
    tail: str
    head: str
    attributes: Attributes
    place: str


@dataclass
class Topology:
    nodes: dict[str, Attributes] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    traffic: list[tuple[str, str, float]] = field(default_factory=list)  # from, to, amount
    directed: bool = True  # may the two directions of a link have different costs?
    format: str = ""
    delimiter: str = " "  # of a table, which bears on how its numbers are read
    decimal: str | None = None
    cost: str | None = None  # the attribute that is the cost, where the reader knows
    asks_for_cost: bool = False  # is a numeric attribute that is left unused a doubt?
    is_weight_guessed: bool = False  # is `weight` only a column that has no heading?
    is_planar: bool = False  # are the coordinates known not to be degrees?

    def add_node(self, key: Any, attributes: Mapping[Any, Any] | None = None) -> None:
        if (key := values.name(key)) in self.nodes:
            raise InputError(f"the node {quote(key)} is declared twice")
        self.nodes[key] = _tidy(attributes)

    def add_link(
        self,
        tail: Any,
        head: Any,
        attributes: Mapping[Any, Any] | None = None,
        place: str = "",
        *,
        both_ways: bool = False,
    ) -> None:
        """A link between declared nodes. Among directed links, one may hold `both_ways`."""
        tail, head = self._declared(tail), self._declared(head)
        place = place or f"the link {quote(tail)} to {quote(head)}"
        given = {label: value for label, value in flat(attributes) if not is_missing(value)}
        self.links.append(Link(tail, head, given, place))
        if both_ways and self.directed and tail != head:
            self.links.append(Link(head, tail, given, place))

    def add_listed_link(
        self, tail: str, head: str, attributes: Mapping[Any, Any] | None = None, place: str = ""
    ) -> None:
        """A link in a format that does not declare its nodes."""
        with located("a node"):
            self.nodes.setdefault(values.name(tail), {})
            self.nodes.setdefault(values.name(head), {})
        self.add_link(tail, head, attributes, place)

    def add_traffic(self, sender: Any, receiver: Any, amount: Any) -> None:
        ends = self._declared(sender), self._declared(receiver)
        self.traffic.append((*ends, values.number(amount)))

    def numbers(self, links: list[Link], label: str, units: Units) -> Array:
        """The attribute on every link, in the base unit; NaN where it is missing."""
        cells = [link.attributes.get(label) for link in links]
        reading = self.delimiter, self.decimal, units, words(label)
        return read_numbers(cells, lambda k: f"{links[k].place}: {label}", *reading)

    def traffic_sent(self) -> dict[str, float]:
        """By node. Where SNDlib lists no pair in both orders, each demand runs both ways."""
        pairs, sent = {(a, b) for a, b, _ in self.traffic if a != b}, dict[str, float]()
        is_directed = any((b, a) in pairs for a, b in pairs)
        for sender, receiver, amount in self.traffic:
            for node in {sender} if is_directed else {sender, receiver}:
                sent[node] = sent.get(node, 0.0) + amount
        return sent

    def is_drawing(self) -> bool:
        """In SNDlib, a drawing's coordinates are all whole, or too large for degrees."""
        points = np.array([position(node) for node in self.nodes.values()]).reshape(-1, 2)
        is_whole = len(points) >= 10 and (points % 1 == 0).all()
        return bool(np.isfinite(points).all() and (is_whole or (abs(points) > (180, 90)).any()))

    def _declared(self, key: Any) -> str:
        if (name := values.name(key)) not in self.nodes:
            raise unknown("node", key, self.nodes)
        return name


def position(node: Attributes) -> tuple[float, float]:
    """Longitude and latitude, which may lie one level down, as in `location`."""
    for place in (node, *(values.keyed(v) for v in node.values() if isinstance(v, dict))):
        longitude = place.get("longitude", place.get("lon", place.get("lng")))
        with suppress(InputError):
            return values.signed(longitude), values.signed(place.get("latitude", place.get("lat")))
    return np.nan, np.nan


def _tidy(attributes: Mapping[Any, Any] | None) -> Attributes:
    return {
        values.key(label): value
        for label, value in (attributes or {}).items()
        if value is not None and not (isinstance(value, str) and not value.strip())
    }


def flat(attributes: Mapping[Any, Any] | None, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The `delay` within `data` becomes `data_delay`. How a link is drawn is left as it is."""
    for label, value in _tidy(attributes).items():
        if isinstance(value, dict) and not _DRAWING.search(label) and len(prefix) < 100:
            yield from flat(value, f"{prefix}{label}_")
        else:
            yield prefix + label, value
