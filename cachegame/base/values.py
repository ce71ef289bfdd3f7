"""Checks of single values, whether they come from a flag, a file or a Python call.

Each takes a value or its text, and returns it in one standard form or raises `InputError`. The
message says what is wrong, and the caller adds where.
"""

import csv
import functools
import math
import numbers
import os
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from cachegame.base.errors import InputError, quote, unknown

SMALLEST, LARGEST = 1e-100, 1e100  # so that no product of a rate and a cost leaves the floats
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_WITH_THOUSANDS = re.compile(r"(?<![^,=:])[1-9][0-9]{0,2}(,[0-9]{3})*?,0[0-9]{2}(?=,|$)")


def is_numeral(text: str) -> bool:
    return _NUMBER.fullmatch(text.strip()) is not None


def signed(value: Any) -> float:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_real or (isinstance(value, str) and is_numeral(value))):
        raise InputError(f"must be a finite number, not {quote(value)}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not abs(result) <= LARGEST:
        raise InputError(f"must be a finite number (at most {LARGEST:g}), not {quote(result)}")
    return result + 0.0  # no negative zero


def number(value: Any) -> float:
    result = signed(value)
    if result < 0:
        raise InputError(f"must not be negative, but is {quote(value)}")
    if 0 < result < SMALLEST:
        raise InputError(f"must be 0 or at least {SMALLEST:g}, not {quote(value)}")
    return result


def positive(value: Any) -> float:
    if 0 < signed(value) < SMALLEST:
        raise InputError(f"must be at least {SMALLEST:g}, not {quote(value)}")
    if (result := number(value)) == 0:
        raise InputError("must be greater than 0")
    return result


def probability(*, zero: bool = True, one: bool = True) -> Callable[[Any], float]:
    def parse(value: Any) -> float:
        result = number(value)
        if result > 1 or (result == 1 and not one) or (result == 0 and not zero):
            low, high = "at least" if zero else "above", "at most" if one else "below"
            raise InputError(f"must be {low} 0 and {high} 1, not {quote(value)}")
        return result

    return parse


def whole(least: int, most: int = 2**53 - 1) -> Callable[[Any], int]:
    def parse(value: Any) -> int:
        result = signed(value)
        if not result.is_integer() or result < least:
            raise InputError(f"must be a whole number, {least} or more, not {quote(value)}")
        if result > most:
            raise InputError(f"must be at most {most:,}, not {quote(value)}")
        return int(result)

    return parse


def choice(kind: str, known: Collection[str]) -> Callable[[Any], str]:
    def parse(value: Any) -> str:
        if not isinstance(value, str) or value.strip().lower() not in known:
            raise unknown(kind, value, known)
        return value.strip().lower()

    return parse


def switch(value: Any) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise InputError(f"must be true or false, not {quote(value)}")
    return str(value).lower() == "true"


def name(value: Any) -> str:
    """A node's or an item's id, in Unicode NFC. NetworkX's whole numbers and tuples become text."""
    if not isinstance(value, str):
        if isinstance(value, numbers.Integral | tuple) and not isinstance(value, bool):
            return str(value)
        raise InputError(f"must be a name, not {quote(value)}")
    if not value.strip():
        raise InputError("the name is empty")
    if value.isascii():
        return value.strip()
    if any(unicodedata.category(character) == "Cs" for character in value):
        raise InputError(f"{quote(value)} is not valid Unicode text")
    return unicodedata.normalize("NFC", value.strip())


def path(value: Any) -> str:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"must be a name or a path, not {quote(value)}")
    return text


@functools.lru_cache(maxsize=1024, typed=True)
def key(text: object) -> str:
    """A heading or a key, without the differences of case and spacing that mean nothing."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(text).strip())
    return re.sub(r"[\s_-]+", "_", spaced).casefold()


def keyed(mapping: Mapping[Any, Any]) -> dict[str, Any]:
    """The same mapping, with each key as `key` spells it."""
    return {key(written): value for written, value in mapping.items()}


def how_to_quote(example: str = "Washington, DC") -> str:
    return f"""a name with a comma goes in double quotation marks: '"{example}"' in a shell"""


def sequence(value: Any) -> list[Any]:
    """A list, or text with commas between the elements (quoted as in CSV if need be).

    A comma may end it, which tells the node `7,` from the count `7`.
    """
    if isinstance(value, str):
        if not value.endswith(",") and (marked := _WITH_THOUSANDS.search(value)):
            raise InputError(f"a comma divides a list, so write {marked[0]} without one")
        try:
            return next(csv.reader([value.removesuffix(",")], skipinitialspace=True))
        except csv.Error:
            raise InputError(f"must be a list on one line, not {quote(value)}") from None
    if not isinstance(value, Iterable) or isinstance(value, Mapping | bytes):
        raise InputError(f"must be a list, not {quote(value)}")
    return list(value)


def names(value: Any) -> list[str]:
    return [name(element) for element in sequence(value)]


def mapping(value: Any) -> dict[str, Any]:
    """A mapping, or text such as `a=1,b=2`."""
    if isinstance(value, Mapping):
        return {name(left): right for left, right in value.items()}
    return dict(pairs(value))


def pairs(value: Any) -> list[tuple[str, str]]:
    if isinstance(value, str):  # a="b, c" is "a=b, c"
        value = re.sub(r'(^|,)\s*([^",=]+=)"', r'\1"\2', value)
    parts = [str(element).rpartition("=") for element in sequence(value)]
    if not all(left for left, _, _ in parts):
        raise InputError(f"must be pairs such as a=1,b=2, not {quote(value)}; {how_to_quote()}")
    return [(name(left), right) for left, _, right in parts]


def fields(value: Any, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Any]:
    """An object with known keys. A misspelt key is an error, never a silent default."""
    if not isinstance(value, Mapping):
        raise InputError(f"must be an object with {', '.join(required)}, not {quote(value)}")
    result = {}
    for written, element in value.items():
        known = written if written in required or written in optional else key(written)
        if known not in required and known not in optional:
            raise unknown("key", written, [*required, *optional])
        if known in result:
            raise InputError(f"the key {quote(known)} is given twice")
        result[known] = element
    for needed in required:
        if needed not in result:
            raise InputError(f"{quote(needed)} is missing")
    return result


def field(source: Mapping[Any, Any], label: str, parse: Callable[[Any], Any]) -> Any:
    try:
        return parse(source[label])
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def lookup(kind: str, index: Mapping[str, int], value: Any) -> int:
    if (found := index.get(name(value))) is None:
        for known in (known for known in index if "," in known):
            if name(value) in map(str.strip, known.split(",")):
                raise InputError(f"unknown {kind} {quote(value)}; {how_to_quote(known)}")
        raise unknown(kind, value, index)
    return found
