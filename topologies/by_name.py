"""A dictionary of nodes or items that also answers to a graph's own keys."""

import heapq
from collections.abc import Mapping
from numbers import Integral
from typing import Any, TypeVar

Value = TypeVar("Value")


def _name(key: Any) -> Any:
    return str(key) if isinstance(key, Integral | tuple) else key


class ByName(dict[str, Value]):
    """Names are text, but the node 3 or (0, 1) of a NetworkX graph finds its entry too."""

    def __getitem__(self, key: Any) -> Value:
        return super().__getitem__(_name(key))

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(_name(key))

    def get(self, key: Any, default: Any = None, /) -> Any:
        return super().get(_name(key), default)


def greatest(amounts: Mapping[str, float], count: int) -> list[str]:
    """The names with the most. Among equals, 9 comes before 10, whatever the order of the keys."""
    least = min(heapq.nlargest(count, amounts.values()), default=0)
    ranks = ((-amount, len(name), name) for name, amount in amounts.items() if amount >= least)
    return [name for *_, name in heapq.nsmallest(count, ranks)]
