"""Which policy a name, a class or a function stands for."""

import functools
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from cachegame.base import values
from cachegame.base.errors import InputError, located, quote, unknown

COMPUTED = ("selfish", "cooperative", "most-popular")
_CLASSIC_RULES = ("lru", "lfu", "fifo", "random")
# A user's own policy may bear one of these names, since it could before they were built in.
_NEWER_RULES = ("clock", "sieve", "s3fifo", "arc", "tinylfu")
EVICTION_RULES = (*_CLASSIC_RULES, *_NEWER_RULES)
PLACEMENT_RULES = ("lce", "lcd", "probcache", "cl4m", "edge", "edge-only", "bernoulli")
LEARNERS = ("greedy", "gradient", "selfish-learning")
ADAPTIVE, BELADY = "selfish-adaptive", "belady"
DEFAULT_POLICIES = ("lru", "lfu", "fifo", "random", "lcd", "probcache", "greedy")
ALL_POLICIES = (
    *(*_CLASSIC_RULES, "lcd", "probcache", "cl4m", "edge", "bernoulli:0.2", *LEARNERS),
    *_NEWER_RULES,
)
OWN_CLASS, OWN_RESPONSE = "class", "response"
_BUILT_IN = (*EVICTION_RULES, *PLACEMENT_RULES, *LEARNERS, *COMPUTED)


class Policy(NamedTuple):
    name: str  # of its row
    kind: str  # a computed row, a placement rule, a learner, OWN_CLASS or OWN_RESPONSE
    eviction: str | None = None  # under a placement rule
    chance: float = 1.0  # that a cache stores, under `bernoulli`
    code: Any = None  # the user's class or function


def _built_in(text: str) -> Policy:
    name = "".join(text.lower().split()).replace("_", "-").replace("s3-fifo", "s3fifo")
    name = re.sub(r"\b(w-?)?tiny-?lfu", "tinylfu", name)
    if name in (*COMPUTED, *LEARNERS, ADAPTIVE, BELADY):
        return Policy(name, name)
    if name in EVICTION_RULES:
        return Policy(name, "lce", name)
    placement, plus, eviction = name.partition("+")
    kind, colon, parameter = placement.partition(":")
    if kind not in PLACEMENT_RULES:
        if kind in (*COMPUTED, *LEARNERS, *EVICTION_RULES, ADAPTIVE, BELADY):
            raise InputError(
                f"{quote(text)}: {kind} stands alone; a placement rule takes an eviction rule, "
                "as in lcd+lfu, and other parameters are options, such as --memory"
            )
        raise unknown("policy", text, (*_BUILT_IN, ADAPTIVE, BELADY))
    with located(quote(text)):
        if bool(colon) != (kind == "bernoulli"):
            raise InputError("bernoulli, and no other rule, takes a chance, as in bernoulli:0.2")
        if eviction == BELADY:
            raise InputError("belady stands alone, since it is for a single cache")
        chance = values.probability()(parameter) if colon else 1.0
        eviction = values.choice("eviction rule", EVICTION_RULES)(eviction if plus else "lru")
    return Policy(name, kind, eviction, chance)


def _users_own(code: Any, name: str | None = None) -> Policy:
    bare = code.func if isinstance(code, functools.partial) else code
    if hasattr(bare, "on_miss") and not isinstance(bare, type):
        raise InputError(f"give the class {type(bare).__name__} itself: each cache gets its own")
    if not callable(code):
        choices = "a class or a function" if name else "a name, a class or a function"
        raise InputError(f"must be {choices}, not {quote(code)}")
    name = name or str(getattr(bare, "__name__", type(bare).__name__))
    if isinstance(bare, type) and not callable(getattr(bare, "on_miss", None)):
        raise InputError(f"the class {bare.__name__} has no method on_miss(self, request)")
    if name in _BUILT_IN and name not in _NEWER_RULES:
        raise InputError(f"{quote(name)} is built in; give yours a name, as in {{'mine': ...}}")
    return Policy(name, OWN_CLASS if isinstance(bare, type) else OWN_RESPONSE, code=code)


def policy_of(entry: Any) -> Policy:
    """What one element of `policy_list` stands for."""
    if isinstance(entry, Mapping):
        ((name, code),) = entry.items()
        return _users_own(code, name)
    return _built_in(entry) if isinstance(entry, str) else _users_own(entry)


def policy_list(value: Any) -> list[Any]:
    """The plain form: each element is a built-in name, the user's code, or `{name: code}`."""
    is_one = not isinstance(value, str) and (
        isinstance(value, Mapping) or not hasattr(value, "__iter__") or callable(value)
    )
    entries: list[Any] = []
    of_all: tuple[str, ...] = ()
    for entry in [value] if is_one else values.sequence(value):
        if isinstance(entry, Mapping):
            entries += [{values.name(name): code} for name, code in entry.items()]
        elif not isinstance(entry, str):
            entries.append(entry)
        elif entry.strip().lower() == "all":
            entries += [name for name in ALL_POLICIES if name not in entries]
            of_all = ALL_POLICIES
        else:
            entries.append(_built_in(entry).name)
    own = [policy_of(entry).name for entry in entries if not isinstance(entry, str)]
    entries = [entry for entry in entries if not (entry in of_all and entry in own)]
    names = [policy_of(entry).name for entry in entries]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two policies are named {quote(name)}")
    if not entries:
        raise InputError("must name at least one policy")
    return entries
