"""Values that a study knows by a name: those that live in memory, and any that the user names."""

import functools
import json
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from types import FunctionType
from typing import Any

from cachegame.base.errors import InputError
from cachegame.studies.supplied.digests import Digest, closure_of, is_graph
from cachegame.topologies.game import Game

_TABLES: dict[str, Any] = {
    "demand": (list, dict),
    "capacity": list,
    "node_weights": list,
    "schedule": dict,
}


@dataclass(frozen=True, eq=False)
class Named:
    value: Any

    @cached_property
    def kind(self) -> str:
        """`function`, `game`, `graph`; or `value`, for plain data that is stored as it is."""
        if callable(self.value):
            return "function"
        if isinstance(self.value, Game):
            return "game"
        return "graph" if is_graph(self.value) else "value"

    @cached_property
    def digest(self) -> Digest:
        try:
            return Digest(self.value)
        except RecursionError:
            raise InputError(f"the {self.kind} holds data that is nested too deeply") from None

    def document(self) -> dict[str, Any]:
        if self.kind == "value":
            return {"kind": "value", "value": self.value}
        found = {"kind": self.kind, "sha256": self.digest.sha256}
        if self.kind == "game" and (origin := self.value.origin).source is not None:
            return {**found, "source": origin.source, "game_options": origin.options}
        return found


def own_name(named: Named) -> str:
    value = named.value
    if named.kind == "function":
        while isinstance(value, functools.partial):
            value = value.func
        return str(getattr(value, "__name__", type(value).__name__)).strip("<>")
    if named.kind == "game":
        return str(value.origin.source or "game")
    return str(getattr(value, "name", None) or "graph") if named.kind == "graph" else "table"


def _parameters(function: Any) -> dict[str, str]:
    """The simple values that a function was made with."""
    found = dict(getattr(function, "__dict__", {}))
    if isinstance(function, functools.partial):
        found = {f"argument {k}": value for k, value in enumerate(function.args, start=1)}
        found |= function.keywords
    elif isinstance(function, FunctionType):
        names = function.__code__.co_varnames[: function.__code__.co_argcount]
        found = dict(zip(names[::-1], (function.__defaults__ or ())[::-1], strict=False))
        found |= (function.__kwdefaults__ or {}) | closure_of(function)
    simple = {name: v for name, v in found.items() if isinstance(v, str | int | float)}
    return {name: f"{v:g}" if isinstance(v, float) else str(v) for name, v in simple.items()}


def needs_name(option: str, choice: Named) -> bool:
    """Is the choice a function, game, graph or table? Any other is shown in a row as it is."""
    return choice.kind != "value" or isinstance(choice.value, _TABLES.get(option, ()))


def distinct_names(option: str, choices: list[Named]) -> list[Any]:
    """Namesakes are told apart by their parameters, or else by their places in the list."""
    names = [own_name(c) if needs_name(option, c) else c.value for c in choices]

    def namesakes() -> list[int]:
        counts = Counter(map(json.dumps, names))
        shared = [k for k, name in enumerate(names) if counts[json.dumps(name)] > 1]
        return [k for k in shared if needs_name(option, choices[k])]

    made_with = {
        k: _parameters(choices[k].value) for k in namesakes() if callable(choices[k].value)
    }
    rivals = {k: [made_with[j] for j in made_with if names[j] == names[k]] for k in made_with}
    for k, own in made_with.items():
        if differing := [p for p in own if any(rival.get(p) != own[p] for rival in rivals[k])]:
            names[k] += f"({', '.join(f'{name}={own[name]}' for name in differing)})"
    while clashing := namesakes():
        for k in clashing:
            names[k] += f" {k + 1}"
    return names
