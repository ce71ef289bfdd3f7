"""Declaring options.

Each option is declared once, as a field of a dataclass. Its flag, its scenario key, its Python
argument and its use in a sweep all come from that declaration.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from cachegame.base import values


def option(default: Any, parse: Callable[[Any], Any], metavar: str, help: str, **more: Any) -> Any:
    details = {"parse": parse, "metavar": metavar, "help": help, **more}
    return dataclasses.field(default=default, metadata=details)


def option_names(kind: Any) -> list[str]:
    return [declared.name for declared in dataclasses.fields(kind)]


def checked(kind: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """The given options in their plain form. None stands for an option that is not given."""
    parsers = {declared.name: declared.metadata["parse"] for declared in dataclasses.fields(kind)}
    given = values.fields(given, (), parsers)
    return {
        label: values.field(given, label, parsers[label])
        for label, value in given.items()
        if value is not None
    }
