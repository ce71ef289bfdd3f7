"""What works with what, said once. docs/compatibility.md shows the same as tables.

A *feature* is an option of a run that is in force, or a variant of the game. A *use* is a command,
a kind of row or a method. It takes some features and ignores some. Any other it refuses, so a new
feature works in a run and a check, and nowhere else until it is listed here.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from cachegame.agents.node.rule_names import BEST_RESPONSE, kind_of
from cachegame.base.declaring import option_names
from cachegame.coordinator.run_options import MOTIVES, RunOptions, goes_by_gains
from cachegame.coordinator.timing import is_slow
from cachegame.topologies.options.changes import SETTLED

REACH, CONGESTION, UNEQUAL = "a reach", "congestion", "unequal sizes"
OWN_RESPONSE, BY_COST = "your own response", "latency by cost"
VARIANTS = (REACH, CONGESTION, UNEQUAL, OWN_RESPONSE, BY_COST)
FEATURES = (*VARIANTS, *option_names(RunOptions))

_WANTS = ("altruism", "threshold")
_ANALYSED = (*_WANTS, "providers", "storage_price")
_RESPONSES = ("response", OWN_RESPONSE)
_RULES = ("rule", "observe", "recall")
_PLAY = (
    *("start", "order", "sequence", "speed", "timer", "no_wait", "inertia"),
    *("latency", BY_COST, "delay", "loss", "duplicate", "crash", "partition"),
    *("max_rounds", "patience"),
)
_ANY_PLAY = (*_PLAY, "schedule")
_CHANGES = ("change", "cut")
_MACHINES = ("engine", "actors", "address", "ports", "real_time", "timeout", "max_repricings")


class Use(NamedTuple):
    words: str  # as a message names it
    takes: Collection[str]
    ignores: Collection[str] = ()


_ANY_GAME = (REACH, UNEQUAL, "seed")
_NOT_PLAYED = (CONGESTION, *_CHANGES, *_MACHINES, "no_bound")
USES = {
    "run": Use("a run", FEATURES),
    "check": Use("a check", (*_ANY_GAME, CONGESTION, *MOTIVES, *_RESPONSES)),
    "analyze": Use(
        "this analysis", (*_ANY_GAME, *_ANALYSED), (*_RESPONSES, *_ANY_PLAY, *_NOT_PLAYED)
    ),
    "dynamics": Use(
        "the state graph, which needs a built-in response",
        (*_ANY_GAME, *_WANTS, "storage_price", "response", "start"),
        (*_ANY_PLAY, *_NOT_PLAYED),
    ),
    "orders": Use(
        "the search among orders, which needs a built-in response",
        (*_ANY_GAME, *_WANTS, "storage_price", "response"),
        (*_ANY_PLAY, *_NOT_PLAYED),
    ),
    "coalitions": Use(
        "the values of coalitions",
        (UNEQUAL, "seed", "providers", "storage_price"),
        (*_RESPONSES, *_ANY_PLAY, *_NOT_PLAYED),
    ),
    "remedies": Use("the remedies", (*_ANY_GAME, *_WANTS, *_RESPONSES, *_PLAY), _NOT_PLAYED),
    "compare": Use(
        "a comparison of policies",
        (*_ANY_GAME, CONGESTION, *_WANTS, *_RESPONSES, *_RULES, *_PLAY, *_MACHINES, "no_bound"),
    ),
    "replay": Use(
        "a policy that plays no game",
        (*_ANY_GAME, CONGESTION, "no_bound"),
        (*_WANTS, *_RESPONSES, *_RULES, *_PLAY, *_MACHINES),
    ),
    "environment": Use(
        "an environment",
        {*_ANY_GAME, *MOTIVES, "response", "observe", "recall", *_PLAY} - {"threshold", "patience"},
        ("threshold", "patience", *_MACHINES, "no_bound"),
    ),
}
# For each method, the variants of the game and the motives under which it holds.
METHODS = {
    "elimination": (REACH, "storage_price"),  # and so the SAT solver, and the programme
    # With congestion, it makes a sink certain at given prices.
    "acyclic dependence": (REACH, UNEQUAL, CONGESTION, "secretive", "storage_price", "threshold"),
    "exhaustive search": (REACH, UNEQUAL, *_ANALYSED),
    "the paper's results": (UNEQUAL,),
    "narrowing": (UNEQUAL, CONGESTION, "storage_price", "threshold"),
}


def _has_event_at_settled(options: RunOptions) -> bool:
    events = (*options.change, *options.cut, *options.crash, *options.partition)
    return any(event["at"] == SETTLED for event in events)


DRAWS = "a rule with a temperature"
# What a feature can clash with, besides another feature.
CIRCUMSTANCES: dict[str, Callable[[RunOptions], object]] = {
    "the sim engine": lambda options: options.engine == "sim",
    "async": lambda options: options.is_async,
    "an order of turns": lambda options: not options.is_async,
    "another order": lambda options: options.order != "async",
    "an order by gains": lambda options: goes_by_gains(options.order),
    "add-swap": lambda options: options.order == "add-swap",
    "instant messages": lambda options: not (options.is_async or is_slow(vars(options))),
    "an event at settled": _has_event_at_settled,
    "learners": lambda options: options.learns,
    "a rule that is obeyed": lambda options: options.rule not in (None, BEST_RESPONSE),
    DRAWS: lambda options: kind_of(options.rule).temperature,
    "nothing to recall": lambda options: not (options.observe or kind_of(options.rule).keeps_means),
}
FIXED_COSTS = "fixed costs"  # no phase has congestion
_LEARNING = ("rule", "observe")
_NOT_FOR_LEARNERS = {
    CONGESTION: "prices are set whenever play settles, and among learners it never does",
    "an order by gains": "no learner has a move in mind before its turn",
    "an event at settled": "learners seek no sink; give a round",
}
# The first of each pair cannot go with the second.
CLASHES = {
    ("altruism", REACH): "a node does not hear who fetches from it off their paths",
    ("providers", REACH): "a node does not hear who fetches from it off their paths",
    ("rule", OWN_RESPONSE): "a node obeys one or the other, not both",
    **{(name, other): why for name in _LEARNING for other, why in _NOT_FOR_LEARNERS.items()},
    (UNEQUAL, DRAWS): "the sets that fit could only be drawn by listing them all",
    (OWN_RESPONSE, "add-swap"): "that order has moves of its own",
    ("sequence", "another order"): "it is an order in itself; leave out `order`",
    ("schedule", "another order"): "it is an order in itself; leave out `order`",
    ("schedule", "sequence"): "each is an order in itself",
    (BY_COST, CONGESTION): "that keeps changing the costs; give a plain --latency",
    ("real_time", "the sim engine"): "it needs actors; use --engine ray",
    ("real_time", "an order of turns"): "actors keep their own timers, so the order must be async",
    ("no_wait", "an order by gains"): "its turns have no set times; use async or round-robin",
}
# The options of each pair have no effect under the second.
IDLE = {
    (("no_wait",), "async"): "under async no turn ever waits",
    (("no_wait",), "instant messages"): "no view can be stale without --latency, --delay or --loss",
    (("speed", "timer"), "an order of turns"): "only under async do nodes keep timers",
    (("actors", "address", "ports"), "the sim engine"): "the sim engine has no actors",
    (("max_repricings",), FIXED_COSTS): "the game has no congestion",
    (("patience",), "learners"): "they play for all their rounds",
    (("threshold",), "a rule that is obeyed"): "it is followed whatever a node gains",
    (("recall",), "nothing to recall"): "only --observe and some rules keep what a node has seen",
}


def taken_by(*uses: str) -> set[str]:
    return {feature for use in uses for feature in USES[use].takes}


def ignored_by(use: str, options: Mapping[str, Any]) -> list[str]:
    """Among a run's stored options. All name an engine and a response, so those never count."""
    usual = vars(RunOptions())
    names = [
        name for name in usual if name in USES[use].ignores and name not in ("engine", "response")
    ]
    return [name for name in names if options.get(name) not in (usual[name], [], None)]
