"""What a replay will do: its kind of demand, its length, and the defaults of its policies."""

from typing import NamedTuple

import numpy as np

from cachegame.base.errors import InputError, note, note_no_effect, plural
from cachegame.base.process.memory import require
from cachegame.replay.compare_options import BATCHES, CompareOptions
from cachegame.replay.gradient import slots
from cachegame.topologies.footprint import BYTES_PER_ROUTE
from cachegame.topologies.game import Game

INDEPENDENT, CHANGING, TRACE = "independent", "changing", "trace"
_SHARED_BYTES_PER_ROUTE, _BYTES_PER_ROUTE = 100, 32  # from the arrays that are allocated


class ReplayPlan(NamedTuple):
    demand: str  # INDEPENDENT, CHANGING or TRACE
    total_rate: float  # for a trace, the unit of time is the whole trace
    options: CompareOptions  # as given
    warm_up: int
    requests: int
    memory: float
    period: int
    replans: tuple[int, ...]  # selfish-adaptive is told the rates at each multiple of any of these

    @property
    def windows(self) -> int:
        """By default, few enough that each has a hundred requests."""
        return self.options.windows or min(max((self.warm_up + self.requests) // 100, 2), 50)


def make_plan(game: Game, options: CompareOptions) -> ReplayPlan:
    if not game.routes.rate.any():
        raise InputError("the game has no requests, so there is nothing to compare")
    is_changing = bool(options.drift or options.reshuffle)
    if game.trace is None or options.independent:
        demand, total_rate = CHANGING if is_changing else INDEPENDENT, float(game.routes.rate.sum())
        requests = options.requests or int(np.clip(20 * len(game.routes.node), 10**6, 2 * 10**7))
        requests -= requests % BATCHES
        warm_up = requests // 4 if options.warm_up is None else options.warm_up
    else:
        remedy = "add --independent to draw requests from its counts"
        if is_changing:
            raise InputError(f"a trace cannot drift or be reshuffled; {remedy}")
        if game.trace.obstacle:
            raise InputError(f"{game.trace.obstacle}; {remedy}")
        demand, total_rate = TRACE, float(game.trace.length)
        warm_up, requests = _split_trace(game.trace.length, options.warm_up, options.requests)
    length, held = warm_up + requests, float(slots(game).sum())
    if options.reshuffle and options.reshuffle >= length:
        note_no_effect(["--reshuffle"], f"the replay ends after {plural(length, 'request')}")
    memory = options.memory or float(round(max(length / 20, 10 * held, 1)))
    period = options.period or int(max(1, min(10 * held, length / 200)))
    replans = _replans(options, int(total_rate) if demand == TRACE else 0)
    return ReplayPlan(demand, total_rate, options, warm_up, requests, memory, period, replans)


def _replans(options: CompareOptions, trace_length: int) -> tuple[int, ...]:
    """The defaults follow the demand, never the length of the replay or its windows."""
    if trace_length:
        return (options.replan or -(-trace_length // 50),)
    if options.replan and (options.drift or options.reshuffle):
        return (options.replan,)
    tenth = options.drift and max(options.drift // 10, 1)
    return tuple(every for every in (tenth, options.reshuffle) if every)


def require_memory(game: Game, policies: int) -> None:
    """All policies play at once, each with its own caches and its tallies by batch and link."""
    game.require_room_for_reach(
        2 * BYTES_PER_ROUTE + _SHARED_BYTES_PER_ROUTE + policies * _BYTES_PER_ROUTE
    )
    entries, links = len(game.as_paths.routes.node), len(game.network.cost)
    require(
        entries * _SHARED_BYTES_PER_ROUTE
        + policies * (entries * _BYTES_PER_ROUTE + links * 8 * BATCHES),
        f"replaying {policies} policies at once",
        "name fewer in --policies; one seed gives the same requests each time",
    )


def _split_trace(length: int, warm_up: int | None, requests: int | None) -> tuple[int, int]:
    """A trace is never repeated or padded."""
    has = f"the trace has {plural(length, 'request')}"
    if warm_up is None:
        warm_up = length // 5 if requests is None else min(requests // 4, max(length - requests, 0))
    if warm_up >= length:
        raise InputError(f"warm_up: leaves nothing to measure, since {has}")
    if requests and warm_up + requests > length:
        note(f"{has}, so {length - warm_up:,} are measured; --independent can draw more")
    return warm_up, min(requests or length, length - warm_up)
