"""A user's own response: a plain function of what one node can see."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, quote


@dataclass(frozen=True)
class NodeView:
    """What a response is shown. It returns the ids of the items that the node should hold."""

    node: str
    capacity: float
    values: Mapping[str, float]  # of the items it requests: rate times distance to a copy
    rates: Mapping[str, float]
    sizes: Mapping[str, float]
    held: frozenset[str]


Response = Callable[[NodeView], Iterable[str]]


class Labels(NamedTuple):
    nodes: Sequence[str]
    capacities: Array
    items: Sequence[str]
    sizes: Array


class Offer(NamedTuple):
    """One node's lead routes."""

    item: Array
    rate: Array
    value: Array
    held: Array
    size: Array  # in units, like `room`
    room: int


def ask(response: Response, labels: Labels, node: int, offer: Offer) -> list[bool]:
    """For each item on offer, whether the response wants it."""
    items = [labels.items[item] for item in offer.item.tolist()]
    rates = {i: rate for i, rate in zip(items, offer.rate.tolist(), strict=True) if rate > 0}
    view = NodeView(
        labels.nodes[node],
        float(labels.capacities[node]),
        {i: value for i, value in zip(items, offer.value.tolist(), strict=True) if i in rates},
        rates,
        dict(zip(items, labels.sizes[offer.item].tolist(), strict=True)),
        frozenset(i for i, held in zip(items, offer.held, strict=True) if held),
    )
    if not rates or offer.room == 0:
        return list(offer.held)
    place = f"response: at node {quote(view.node)}"
    try:
        answer = response(view)
        chosen = {answer} if isinstance(answer, str) else set(answer)
    except Exception as error:
        raise InputError(f"{place}, it failed with {type(error).__name__}: {error}") from error
    for item in chosen.difference(items):
        raise InputError(f"{place}, it chose {quote(item)}, which the node does not request")
    # The model's rule holds for every response: an item of value zero is never added.
    wanted = [i in chosen and (view.values.get(i, 0) > 0 or i in view.held) for i in items]
    if offer.size[wanted].sum() > offer.room:
        raise InputError(f"{place}, it chose more than the capacity of {view.capacity:g}")
    return wanted
