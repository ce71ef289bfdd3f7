"""What `change`, `cut`, `crash` and `partition` say, checked and made plain."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from cachegame.base import values
from cachegame.base.declaring import Options, checked, option_names, unknown_option
from cachegame.base.errors import InputError, listing, quote
from cachegame.topologies.options import node_options
from cachegame.topologies.options.game_options import GameOptions

SETTLED = "settled"
EACH = "each"  # in the place of a link: in a sweep, each link in turn
IN_MEMORY = "a game in memory"  # what a result's options say in place of one
_KEYS_OF_A_CHANGE = [
    "at",
    "game",
    "shuffle",
    "storage_price",
    *(n for n in option_names(GameOptions) if n != "seed"),
]


def _time(value: Any) -> float | str:
    if isinstance(value, str) and not values.is_numeral(value):
        if value.strip().lower() != SETTLED:
            hint = "; to undo a change, give a second one" if "+" in value else ""
            raise InputError(f"must be a round or {SETTLED}, not {quote(value)}{hint}")
        return SETTLED
    return values.number(value)


def _source(value: Any) -> Any:
    return values.path(value) if isinstance(value, str | os.PathLike) else value


def _change(value: Any) -> Options:
    if isinstance(value, str):
        if not (found := re.fullmatch(r"([^=]+)=(.+)@([^@]+)", value)):
            raise InputError(f"must be OPTION=VALUE@TIME, as in capacity=3@10, not {quote(value)}")
        value = {found[1]: found[2], "at": found[3]}
    for name in value if isinstance(value, Mapping) else ():
        if values.key(name) not in _KEYS_OF_A_CHANGE:
            raise unknown_option(name, _KEYS_OF_A_CHANGE, "option of the game")
    given = values.fields(value, ("at",), _KEYS_OF_A_CHANGE)
    given = {name: part for name, part in given.items() if part is not None}
    parsers = {"at": _time, "game": _source, "shuffle": values.probability(zero=False)}
    parsers["storage_price"] = node_options.storage_price
    own = {name: values.field(given, name, parsers[name]) for name in parsers if name in given}
    change = own | checked(GameOptions, {k: v for k, v in given.items() if k not in own})
    if "at" not in change or len(change) < 2:
        raise InputError("needs a time, and something to change, as in {at = 10, capacity = 3}")
    return change


def _cut(value: Any) -> Options:
    if isinstance(value, str):
        value = f"{EACH}@{SETTLED}" if value.strip() == EACH else value
        if not (found := re.fullmatch(r"(.+)@([^@+]+)(?:\+([^@]+))?", value)):
            raise InputError(
                f"must be A,B@TIME+DURATION, as in A,B@5+3 or random:2@5, not {quote(value)}"
            )
        value = {"nodes": found[1], "at": found[2], "duration": found[3]}
    cut = values.fields(value, ("at",), ("nodes", "random", "duration"))
    if isinstance(text := cut.get("nodes"), str) and text.strip().lower().startswith("random:"):
        cut["random"] = cut.pop("nodes").partition(":")[2]
    if ("nodes" in cut) == ("random" in cut):
        raise InputError("needs either nodes, or random with a number of links")
    if "random" in cut:
        what: Options = {"random": values.field(cut, "random", values.whole(1))}
    else:
        nodes = values.field(cut, "nodes", values.names)
        if len(set(nodes)) != len(nodes) or len(nodes) not in (1, 2):
            ends = "the two ends of a link, or one node"
            raise InputError(f"must name {ends}, not {quote(nodes)}; {values.how_to_quote()}")
        what = {"nodes": nodes}
    lasts = None if cut.get("duration") is None else values.field(cut, "duration", values.positive)
    return {**what, "at": values.field(cut, "at", _time), "duration": lasts}


def _fault(value: Any) -> Options:
    if isinstance(value, str):
        if not (found := re.fullmatch(r"(.+)@([^@+]+)(?:\+([^@]+))?", value)):
            raise InputError(f"must be NODES@TIME+DURATION, as in A,B@2+3, not {quote(value)}")
        value = {"nodes": found[1], "at": found[2], "duration": found[3] or 1}
    fault = {"duration": 1, **values.fields(value, ("nodes", "at"), ("duration",))}
    return {
        "nodes": values.field(fault, "nodes", values.names),
        "at": values.field(fault, "at", _time),
        "duration": values.field(fault, "duration", values.positive),
    }


def one_or_more(parse: Callable[[Any], Options]) -> Callable[[Any], list[Options]]:
    def parse_all(value: Any) -> list[Options]:
        if isinstance(value, str) and value.strip().lower() == "none":
            return []
        listed = [value] if isinstance(value, str | Mapping) else values.sequence(value)
        return [parse(entry) for entry in listed]

    return parse_all


changes, cuts, faults = one_or_more(_change), one_or_more(_cut), one_or_more(_fault)


class Fault(NamedTuple):
    kind: str  # `crash` or `partition`
    nodes: list[str]
    at: Any  # a round, or `SETTLED` while that is not known
    duration: float

    @property
    def label(self) -> str:
        return f"{self.kind} of {listing(self.nodes, 2)}"


def faults_in(options: Mapping[str, Any], phases: Sequence[Mapping[str, Any]] = ()) -> list[Fault]:
    """The faults in a run's options, partitions first. `phases` give `settled` its time."""
    listed, later = [], list(phases[1:])
    for kind in ("partition", "crash"):
        for given in options.get(kind) or ():
            fault = Fault(kind, given["nodes"], given["at"], given["duration"])
            while fault.at == SETTLED and later:
                if fault.label in (phase := later.pop(0))["changes"]:
                    fault = fault._replace(at=phase["start"])
            listed.append(fault)
    return listed


def is_change(value: Any) -> bool:
    """And not, say, capacities by node where one node is called `at`."""
    return isinstance(value, Mapping) and {"at"} < value.keys() <= set(_KEYS_OF_A_CHANGE)


def described(change: Options) -> str:
    """A change in a few words, without its time."""

    def text(value: Any) -> str:
        if isinstance(value, dict):
            return ",".join(f"{name}={text(part)}" for name, part in value.items())
        if isinstance(value, list):
            return ",".join(map(text, value))
        return f"{value:g}" if isinstance(value, float) else str(value)

    said = {name: text(value) for name, value in change.items() if name != "at"}
    return ", ".join(f"{k}={v if len(v) <= 60 else v[:57] + '...'}" for k, v in said.items())


def games_in_memory(listed: Iterable[Options]) -> list[Any]:
    return [change["game"] for change in listed if not isinstance(change.get("game", ""), str)]
