"""Declaring options.

Each option is declared once, as a field of a dataclass. Its flag, its scenario key, its Python
argument and its use in a sweep all come from that declaration.
"""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from typing import Any

from cachegame.base import values
from cachegame.base.errors import InputError, quote, unknown
from cachegame.base.synonyms import our_word

Options = dict[str, Any]  # some options by name; their declarations say what each may be
# Laid over an earlier value, these change only the nodes or items that they name.
BY_NAME = ("capacity", "sizes", "node_weights", "speed", "altruism", "storage_price")


def option(default: Any, parse: Callable[[Any], Any], metavar: str, help: str, **more: Any) -> Any:
    details = {"parse": parse, "metavar": metavar, "help": help, **more}
    return dataclasses.field(default=default, metadata=details)


def option_names(kind: Any) -> list[str]:
    return [declared.name for declared in dataclasses.fields(kind)]


def flag_for(name: str) -> str:
    return "--" + name.replace("_", "-")


def unknown_option(name: str, known: Collection[str], kind: str = "option") -> InputError:
    """An error that suggests the option with this meaning, or else with the nearest spelling."""
    if ours := our_word(name, known):
        return InputError(f"unknown {kind} {quote(name)}; did you mean {quote(ours)}?")
    return unknown(kind, name, known)


def checked(kind: Any, given: Mapping[str, Any]) -> Options:
    """The given options in their plain form. None stands for an option that is not given."""
    parsers = {declared.name: declared.metadata["parse"] for declared in dataclasses.fields(kind)}
    for name in given:
        if values.key(name) not in parsers:
            raise unknown_option(name, parsers, "key")
    given = values.fields(given, (), parsers)
    return {
        label: values.field(given, label, parsers[label])
        for label, value in given.items()
        if value is not None
    }
