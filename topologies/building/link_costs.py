"""Which of a topology's attributes is the cost of its links, and what fills the gaps.

Unless the user names one, attributes are ranked by the words in their names, and the first that is
not 0 throughout is taken; then distance; then hops. If another reading is as likely, the file is
refused with a `Doubt`. docs/formats.md lists the rules.
"""

import re
from collections.abc import Iterator

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, listing, note, plural, quote, unknown
from cachegame.topologies.formats.doubts import Doubt, flag, is_numeric, refuse_on
from cachegame.topologies.formats.headings import (
    COORDINATES,
    COST_WORDS,
    LENGTHS,
    LESS_USUAL_COSTS,
    STAMP,
    TIME,
    USUAL_COSTS,
    consists_of,
    words,
)
from cachegame.topologies.formats.networks.topology import Link, Topology
from cachegame.topologies.formats.numerals import COST_UNITS, is_quantity

# Beside these words a cost is still the link's. Any other may change the subject: `line_weight`.
_NEUTRAL = {
    *("link", "edge", "arc", "data", "attr", "attributes", "properties", "value", "total", "in"),
    *("fiber", "fibre", "cable", "geo", "geographic", "physical", "route", "routing", "te", "hop"),
    *("mean", "avg", "average", "median", "meters", "metres", "mi", "m", "us", "s", "sec"),
    *("eur", "usd", "propagation", "prop", "one", "way", "round", "trip", *COST_WORDS),
}
_TIMES = {"delay", "latency", "rtt", "ping", "ms"}
_NO_COST = {
    *("capacity", "cap", "bandwidth", "bw", "speed", "rate", "bps", "kbps", "mbps", "gbps", "mtu"),
    *("id", "index", "key", "link", "edge", "no", "unnamed", "label", "name", "type", "kind"),
    *("port", "interface", "vlan", "as", "asn", "year", "date", "timestamp", "loss", "buffer"),
    *("load", "utilization", "utilisation", "traffic", "flow", "relationship", "color", "colour"),
    *("directed", "jitter", "queue", "packets", "bytes", *COORDINATES),
}
_STAMP = re.compile(rf"({STAMP})(\.[0-9]+)?")
_FILLS_IN_WEIGHTS = ("edge-list", "graphml", "gml", "gexf")  # as Gephi writes them


def choose_costs(
    topology: Topology, links: list[Link], lengths: tuple[Array, str], rule: str | None
) -> Array:
    """The cost of each link record; NaN where it is missing."""
    present = list(dict.fromkeys(label for link in links for label in link.attributes if label))
    if rule and values.key(rule) in present:
        note(f"cost is the attribute {values.key(rule)!r}")
        return topology.numbers(links, values.key(rule), COST_UNITS)
    if rule and values.key(rule) != "distance":
        raise unknown("cost", rule, [*present, "distance", "hops", "uniform:LOW:HIGH"])
    ranked = _ranked(present, LENGTHS) if rule else _ranked(present, USUAL_COSTS, LESS_USUAL_COSTS)
    if not rule and topology.is_weight_guessed and _are_times(links, "weight"):
        raise InputError(
            f"the column after the ends looks like times ({listing(_cells(links, 'weight'), 3)}); "
            "if so, add --cost hops; if it is the cost, add --cost weight"
        )
    for label in sorted(ranked, key=_is_qualified):
        if _is_qualified(label) and not is_numeric(_cells(links, label)):
            continue  # as `cost_unit` is
        costs = topology.numbers(links, label, COST_UNITS)
        if np.nansum(costs) > 0:
            found = _about_choice(topology, links, label, costs, ranked)
            refuse_on(found, _preview(links, costs), flag("cost", label))
            note(f"cost is the attribute {label!r}")
            return costs
        note(f"the attribute {label!r} is 0 on every link, so it is not used as the cost")
    if np.nansum(lengths[0]) > 0:
        note(f"cost is {lengths[1]}")
        return lengths[0]
    if rule:
        raise InputError("cost: found neither lengths nor a latitude and a longitude; use hops")
    costs = np.ones(len(links))
    if topology.asks_for_cost:
        refuse_on(_about_unused(topology, links, present), _preview(links, costs), "--cost hops")
    others = f" (--cost can name an attribute: {listing(present, 6)})" if present else ""
    note(f"cost is 1 a hop, for want of a weight, a delay or coordinates{others}")
    return costs


def _is_qualified(label: str) -> bool:
    neutral = _NEUTRAL | {"min", "max"} if words(label) & _TIMES else _NEUTRAL
    return not consists_of(re.sub(r"[0-9]", "", label), neutral)


def _ranked(present: list[str], *tiers: tuple[str, ...]) -> dict[str, str]:
    """The attributes that may be the cost, likeliest first, each with the word that says so."""
    ranked: dict[str, str] = {}
    for tier in tiers:
        ranked |= {word: word for word in tier if word in present}
        for word in tier:
            for label in present:
                if word in words(label):
                    ranked.setdefault(label, word)
    return ranked


def _preview(links: list[Link], costs: Array) -> Iterator[str]:
    for link, cost in zip(links, costs, strict=True):
        yield f"{quote(link.tail)} to {quote(link.head)} (cost {cost:g})"


def _varying(topology: Topology, links: list[Link], label: str) -> Array | None:
    """The attribute, if it is a number that differs between links."""
    try:
        numbers = topology.numbers(links, label, COST_UNITS)
    except InputError as error:
        return np.arange(len(links)) if "--decimal" in str(error) else None
    return numbers if len(np.unique(numbers[~np.isnan(numbers)])) > 1 else None


def _about_choice(
    topology: Topology, links: list[Link], label: str, costs: Array, ranked: dict[str, str]
) -> Iterator[Doubt]:
    if _is_qualified(label):
        yield Doubt(f"{label} may not be what a link costs", "--cost takes distance or hops too")
    if topology.is_weight_guessed and topology.asks_for_cost:
        if {"bgp", "mlp"} & {cell[:3] for cell in _cells(links, "column_4")}:
            yield Doubt("column 3 may be CAIDA's relationship", "if so, add --cost hops")
        if (costs == costs[0]).all() or not (costs % 100).any():  # as bandwidths are
            yield from _about_unused(topology, links, [f"column_{k}" for k in range(1, 9)])
    is_filler = label == "weight" and topology.format in _FILLS_IN_WEIGHTS and (costs == 1).all()
    for other, word in ranked.items():
        is_alike = word == ranked[label] != label and other not in (label, word)
        fits_equally = is_alike and not _is_qualified(other)
        if (is_filler or fits_equally) and (rival := _varying(topology, links, other)) is not None:
            scaled = rival * np.nansum(costs) / np.nansum(rival)
            if not np.allclose(scaled, costs, rtol=0.02, atol=0, equal_nan=True):  # another unit
                cause = f"{label} and {other} could each be the cost"
                yield Doubt(cause, f"for the second, add {flag('cost', other)}")


def _are_times(links: list[Link], label: str) -> bool:
    """Dates and timestamps; or numbers that only rise, down many rows or as links recur."""
    cells = _cells(links, label)
    if all(_STAMP.fullmatch(c) or (TIME.fullmatch(c) and not is_quantity(c)) for c in cells):
        return len(set(cells)) > 1 or any(len(cell) > 4 for cell in cells)  # a lone 2000 is a cost
    numbers = [float(cell) for cell in cells if values.is_numeral(cell)]
    is_clock = numbers == sorted(numbers) and len(set(numbers)) > max(len(cells) / 2, 3)
    return is_clock and (len(links) > 9 or len({link[:2] for link in links}) < len(links))


def _cells(links: list[Link], label: str) -> list[str]:
    return [str(link.attributes[label]) for link in links if label in link.attributes]


def _about_unused(topology: Topology, links: list[Link], present: list[str]) -> Iterator[Doubt]:
    for label in present:
        is_known = words(label) & _NO_COST and not words(label) & {"value", "time"}
        numbers = None if is_known else _varying(topology, links, label)
        if numbers is not None and np.nanmin(numbers) < 10**8:  # larger ones are dates
            cause = f"the numbers under {label} would be left unused"
            yield Doubt(cause, f"if they are the cost, add {flag('cost', label)}")


def fill_gaps(costs: Array, tails: Array, heads: Array) -> Array:
    """A record with no cost takes its link's other record's, or else the median of all.

    It never becomes free that way: where the median is 0, that of the positive costs is used.
    """
    missing = np.isnan(costs)
    if missing.any():
        pairs = np.minimum(tails, heads) * 2**32 + np.maximum(tails, heads)
        link = np.unique(pairs, return_inverse=True)[1]
        highest = np.full(link.max() + 1, np.nan)
        np.fmax.at(highest, link, costs)
        positive = costs[costs > 0]
        median = float(np.median(costs[~missing]) or (np.median(positive) if len(positive) else 1))
        if unknown_links := int(np.isnan(highest).sum()):
            note(f"{plural(unknown_links, 'link')} without a cost took the median, {median:g}")
        costs = np.where(missing, np.nan_to_num(highest, nan=median)[link], costs)
    if free := int((costs == 0).sum()):
        note(f"kept {plural(free, 'link record')} of cost 0")
    return costs
