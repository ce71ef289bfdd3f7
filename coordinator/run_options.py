"""The options of a run. See `cachegame.base.declaring` for how they are declared."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from cachegame.agents.node.rule_names import RULE_NAMES, checked_rule
from cachegame.base import values
from cachegame.base.declaring import Options, checked, option, option_names, unknown_option
from cachegame.base.errors import InputError, located, quote
from cachegame.base.values import path
from cachegame.coordinator.schedules import checked_schedule
from cachegame.topologies.options import changes, given_data, node_options
from cachegame.topologies.options.game_options import GameOptions, count_or_names

# How an order gives its turns: at set times in each round, or by looking at the nodes' gains.
SET_TIMES, BY_GAINS = "at set times", "by gains"
# Each is a file in `coordinator/play/orders`. It is only named here, so that `--help` stays quick.
ORDERS = {
    "random": SET_TIMES,
    "round-robin": SET_TIMES,
    "synchronous": SET_TIMES,
    "max-gain": BY_GAINS,
    "upstream-first": SET_TIMES,
    "add-swap": BY_GAINS,
}
ORDER_NAMES = ("async", *ORDERS)
RESPONSE_NAMES = ("exact", "approximate")
LEAST_LATENCY = 1e-6  # less would be lost in the rounding of a long run's clock
SLOWEST, FASTEST = 1e-6, 1e6
MOST_OBSERVED = 10**9
MOST_ROUNDS = 10**7  # beyond this the clock and the 32-bit versions of messages run short


def goes_by_gains(order: Any) -> bool:
    return isinstance(order, str) and ORDERS.get(order) == BY_GAINS


def _name_or_function(kind: str, names: tuple[str, ...]) -> Callable[[Any], Any]:
    return lambda value: value if callable(value) else values.choice(kind, names)(value)


def _actors(value: Any) -> str | int:
    if isinstance(value, str) and not values.is_numeral(value):
        return values.choice("number of actors", ["per-node"])(value)
    return values.whole(1)(value)


def _ports(value: Any) -> str:
    found = re.fullmatch(r"([0-9]{1,5})(?:\s*-\s*([0-9]{1,5}))?", str(value).strip())
    if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]) <= 65535:
        raise InputError(f"must be FIRST-LAST, from 1 to 65535, not {quote(value)}")
    return f"{int(found[1])}-{int(found[2] or found[1])}"


def _start(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {values.name(node): values.names(items) for node, items in value.items()}
    return path(value)


def _schedule(value: Any) -> Any:
    return checked_schedule(value, MOTIVES) if isinstance(value, Mapping) else path(value)


def _delay(value: Any) -> float:
    if (delay := values.number(value)) > MOST_ROUNDS:
        raise InputError(f"must be at most {MOST_ROUNDS:,}")
    return delay


def _latency(value: Any) -> float | str:
    text = value.strip().lower() if isinstance(value, str) else ""
    if text and not text.startswith("cost:") and not values.is_numeral(text):
        raise InputError(f"must be a number of rounds, or cost:MEAN, not {quote(value)}")
    mean = _delay(text.removeprefix("cost:") if text else value)
    if 0 < mean < LEAST_LATENCY:
        raise InputError(f"must be 0 or at least {LEAST_LATENCY:g}, not {quote(value)}")
    return f"cost:{repr(mean).removesuffix('.0')}" if text.startswith("cost:") else mean


def _speed(value: Any) -> float:
    if not SLOWEST <= (speed := values.positive(value)) <= FASTEST:
        raise InputError(f"must be from {SLOWEST:g} to {FASTEST:g}, not {quote(value)}")
    return speed


def _for_each_node(parse: Callable[[Any], float]) -> Callable[[Any], Any]:
    return lambda value: given_data.for_each_node(value, parse)


def _round_seconds(value: Any) -> float:
    if not 1e-6 <= (seconds := values.positive(value)) <= 1e6:
        raise InputError(f"must be from a microsecond to a million seconds, not {quote(value)}")
    return seconds


def _observed(value: Any) -> float | None:
    if isinstance(value, str) and value.strip().lower() == "none":
        return None
    if (count := values.positive(value)) > MOST_OBSERVED:
        raise InputError(f"must be at most {MOST_OBSERVED:,}, not {quote(value)}")
    return count


def _recall(value: Any) -> float | None:
    return None if str(value).strip().lower() == "none" else values.positive(value)


@dataclass(frozen=True)
class RunOptions:
    engine: str = option(
        "ray", values.choice("engine", ["ray", "sim"]), "NAME", "ray (default), or sim."
    )
    order: Any = option(
        "async",
        _name_or_function("order", ORDER_NAMES),
        "NAME",
        f"Who moves when: async (default), {', '.join(ORDERS)}.",
    )
    sequence: list[str] | None = option(
        None, values.names, "NODES", "An order of your own: these nodes, over and over."
    )
    schedule: Any = option(
        None, _schedule, "FILE", "A start, and turns that repeat; or a folder of analyze --orders."
    )
    response: Any = option(
        None,
        _name_or_function("response", RESPONSE_NAMES),
        "NAME",
        "exact (default for equal sizes) or approximate.",
    )
    rule: Any = option(
        None,
        checked_rule,
        "NAME",
        f"Follow this at every turn: {', '.join(RULE_NAMES)}. logit:5% sets a temperature.",
    )
    observe: float | None = option(
        None, _observed, "N", "A node goes by counts of N of its requests a round, not its rates."
    )
    recall: float | None = option(
        None, _recall, "ROUNDS", "Counts and means fade over so many rounds (default: never)."
    )
    secretive: Any = option(
        None,
        count_or_names(0),
        "NODES",
        "Nodes that hide what they hold and request: a count, or names.",
        is_motive=True,
    )
    altruism: Any = option(
        0.0,
        _for_each_node(values.probability()),
        "T",
        "Count this share of the others' gains (0 to 1), or by node: default=0,A=1.",
        is_motive=True,
    )
    providers: Any = option(
        None,
        node_options.providers,
        "SPEC",
        "Who owns each node: a count of regions, a node attribute, a table, or default=X,A=Y.",
        is_motive=True,
    )
    storage_price: Any = option(
        None,
        node_options.storage_price,
        "P",
        "What a node pays for each unit of size that it holds, or by node: default=1,A=0.",
        is_motive=True,
    )
    threshold: float = option(
        0.0,
        values.number,
        "E",
        "Move only to raise the value held by more than this share.",
        is_motive=True,
    )
    speed: Any = option(
        1.0, _for_each_node(_speed), "TURNS", "Turns a round under async, or default=1,A=10."
    )
    timer: str = option(
        "poisson",
        values.choice("timer", ["poisson", "periodic"]),
        "KIND",
        "poisson (default), or periodic with a seeded phase.",
    )
    no_wait: bool = option(
        False, values.switch, "", "Give turns at their set times, without waiting for messages."
    )
    real_time: float | None = option(
        None, _round_seconds, "SECONDS", "Let the actors run freely; a round lasts this long."
    )
    inertia: float = option(
        1.0, values.probability(zero=False), "P", "A node takes its turn with probability P."
    )
    start: Any = option("empty", _start, "PROFILE", "empty (default), random, or a result file.")
    latency: Any = option(
        None, _latency, "L", "Fixed time of a message, in rounds; cost:L makes L the mean, by cost."
    )
    delay: float = option(0.0, _delay, "MEAN", "Mean of a random time on top of that, in rounds.")
    loss: float = option(0.0, values.probability(one=False), "P", "Chance that a message is lost.")
    duplicate: float = option(0.0, values.probability(), "P", "Chance that it arrives twice.")
    crash: Any = option(
        (),
        changes.faults,
        "NODES@T+D",
        "Crash these nodes at round T (or `settled`), for D rounds.",
        multiple=True,
    )
    partition: Any = option(
        (), changes.faults, "NODES@T+D", "Cut them off from the rest, likewise.", multiple=True
    )
    change: Any = option(
        (),
        changes.changes,
        "OPTION=VALUE@T",
        "From round T (or `settled`) the game has this option; or game=SOURCE, or shuffle=P.",
        multiple=True,
    )
    cut: Any = option(
        (),
        changes.cuts,
        "A,B@T+D",
        "This link, all of one node's, or random:N links are down from round T: for D rounds, "
        "or for good. In a sweep, `each` tries every link.",
        multiple=True,
    )
    max_rounds: int = option(
        10_000, values.whole(1, MOST_ROUNDS), "N", "Give up after N rounds (default 10000)."
    )
    patience: int = option(
        50, values.whole(1, MOST_ROUNDS), "N", "Or after N without progress (default 50)."
    )
    max_repricings: int = option(
        30, values.whole(1, 10**6), "N", "Or, with congestion, after N repricings (default 30)."
    )
    timeout: float | None = option(
        None, values.positive, "SECONDS", "Or after this much time spent solving."
    )
    actors: Any = option(
        None, _actors, "per-node|N", "Default: one a node, if the machine can carry that."
    )
    address: str | None = option(
        None, values.name, "RAY", "HOST:PORT, auto, or local (default: RAY_ADDRESS, else local)."
    )
    ports: str | None = option(
        None, _ports, "FIRST-LAST", "Actors listen for each other on these ports (default: any)."
    )
    no_bound: bool = option(False, values.switch, "", "Skip the upper bound and the efficiency.")
    seed: int = option(0, values.whole(0), "N", "Seed of every random choice.")

    @property
    def is_async(self) -> bool:
        return self.order == "async" and self.sequence is None and self.schedule is None

    @property
    def learns(self) -> bool:
        """Then play seeks no sink, and lasts for `max_rounds`."""
        return bool(self.rule or self.observe)


# The options that make a game another one. Each is a field of `Motives` too.
MOTIVES = tuple(field.name for field in fields(RunOptions) if field.metadata.get("is_motive"))


def split_options(given: Mapping[str, Any]) -> tuple[Options, Options]:
    """Those of the game and those of the run. The seed belongs to both."""
    of_game, of_run = option_names(GameOptions), option_names(RunOptions)
    for name in given:
        if name not in of_game and name not in of_run:
            raise unknown_option(name, [*of_game, *of_run])
    game, run = ({k: v for k, v in given.items() if k in names} for names in (of_game, of_run))
    return game, run


def checked_run_table(table: Mapping[str, Any]) -> Options:
    """A scenario's [run] table."""
    with located("[run]"):
        for name in table:
            if name in option_names(GameOptions):
                raise InputError(f"{quote(name)} belongs above [run], with the network")
        return checked(RunOptions, table)
