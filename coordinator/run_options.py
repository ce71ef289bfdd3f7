"""The options of a run. See `cachegame.base.declaring` for how they are declared."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from cachegame.base import values
from cachegame.base.declaring import checked, option, option_names
from cachegame.base.errors import InputError, located, quote, unknown
from cachegame.base.values import path
from cachegame.topologies.game_options import GameOptions

ORDER_NAMES = (
    *("async", "random", "round-robin", "synchronous"),
    *("max-gain", "upstream-first", "add-swap"),
)
RESPONSE_NAMES = ("exact", "approximate")
MOST_ROUNDS = 10**7  # so that no version counter can overflow


def _name_or_function(kind: str, names: tuple[str, ...]) -> Callable[[Any], Any]:
    return lambda value: value if callable(value) else values.choice(kind, names)(value)


def _actors(value: Any) -> str | int:
    if isinstance(value, str) and not values.is_numeral(value):
        return values.choice("number of actors", ["per-node"])(value)
    return values.whole(1)(value)


def _start(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {values.name(node): values.names(items) for node, items in value.items()}
    return path(value)


def _delay(value: Any) -> float:
    if (delay := values.number(value)) > MOST_ROUNDS:
        raise InputError(f"must be at most {MOST_ROUNDS:,}")
    return delay


def _fault(value: Any) -> dict[str, Any]:
    if isinstance(value, str):
        if not (found := re.fullmatch(r"(.+)@([^@+]+)(?:\+([^@]+))?", value)):
            raise InputError(f"must be NODES@TIME+DURATION, as in A,B@2+3, not {quote(value)}")
        value = {"nodes": found[1], "at": found[2], "duration": found[3] or 1}
    fault = {"duration": 1, **values.fields(value, ("nodes", "at"), ("duration",))}
    return {
        "nodes": values.field(fault, "nodes", values.names),
        "at": values.field(fault, "at", values.number),
        "duration": values.field(fault, "duration", values.positive),
    }


def _faults(value: Any) -> list[dict[str, Any]]:
    listed = [value] if isinstance(value, str | Mapping) else values.sequence(value)
    return [_fault(fault) for fault in listed]


@dataclass(frozen=True)
class RunOptions:
    engine: str = option(
        "ray", values.choice("engine", ["ray", "sim"]), "NAME", "ray (default), or sim."
    )
    order: Any = option(
        "async",
        _name_or_function("order", ORDER_NAMES),
        "NAME",
        f"Who moves when: async (default), {', '.join(ORDER_NAMES[1:])}.",
    )
    sequence: list[str] | None = option(
        None, values.names, "NODES", "An order of your own: these nodes, over and over."
    )
    response: Any = option(
        None,
        _name_or_function("response", RESPONSE_NAMES),
        "NAME",
        "exact (default for equal sizes) or approximate.",
    )
    inertia: float = option(
        1.0, values.probability(zero=False), "P", "A node takes its turn with probability P."
    )
    start: Any = option("empty", _start, "PROFILE", "empty (default), random, or a result file.")
    delay: float = option(0.0, _delay, "MEAN", "Mean delay of a message, in rounds.")
    loss: float = option(0.0, values.probability(one=False), "P", "Chance that a message is lost.")
    duplicate: float = option(0.0, values.probability(), "P", "Chance that it arrives twice.")
    crash: Any = option(
        (), _faults, "NODES@T+D", "Crash these nodes at round T, for D rounds.", multiple=True
    )
    partition: Any = option(
        (), _faults, "NODES@T+D", "Cut them off from the rest, likewise.", multiple=True
    )
    max_rounds: int = option(
        10_000, values.whole(1, MOST_ROUNDS), "N", "Give up after N rounds (default 10000)."
    )
    patience: int = option(
        50, values.whole(1, MOST_ROUNDS), "N", "Or after N without progress (default 50)."
    )
    timeout: float | None = option(
        None, values.positive, "SECONDS", "Or after this much time spent solving."
    )
    actors: Any = option(
        None, _actors, "per-node|N", "Default: one a node, if the machine can carry that."
    )
    address: str | None = option(None, values.name, "RAY", "Join this Ray cluster (HOST:PORT).")
    no_bound: bool = option(False, values.switch, "", "Skip the upper bound and the efficiency.")
    seed: int = option(0, values.whole(0), "N", "Seed of every random choice.")

    @property
    def is_async(self) -> bool:
        return self.order == "async" and self.sequence is None


def split_options(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of the game and those of the run. The seed belongs to both."""
    of_game, of_run = option_names(GameOptions), option_names(RunOptions)
    for name in given:
        if name not in of_game and name not in of_run:
            raise unknown("option", name, [*of_game, *of_run])
    game, run = ({k: v for k, v in given.items() if k in names} for names in (of_game, of_run))
    return game, run


def checked_run_table(table: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's [run] table."""
    with located("[run]"):
        for name in table:
            if name in option_names(GameOptions):
                raise InputError(f"{quote(name)} belongs above [run], with the network")
        return checked(RunOptions, table)
