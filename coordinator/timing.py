"""The options that set a run's timing, and what they come to."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from cachegame.base.errors import InputError
from cachegame.coordinator.run_options import RunOptions, goes_by_gains

# Actors can share a clock only if messages take some time. Shorter windows cost more calls, and
# longer ones more stale moves; see docs/performance.md.
RAY_LATENCY = 0.1
LEAST_PERIODIC_INERTIA = 1e-3


def mean_latency(latency: Any) -> float:
    return float(latency.removeprefix("cost:") if isinstance(latency, str) else latency or 0)


def is_slow(options: Mapping[str, Any]) -> bool:
    return bool(options.get("delay") or options.get("loss") or mean_latency(options.get("latency")))


def waiting_remark(options: Mapping[str, Any]) -> str | None:
    """Why a turn-taking order looks immune to a slow network, if this is such a run."""
    order = options.get("order", "async")
    takes_turns = order != "async" or options.get("sequence") or options.get("schedule")
    if not takes_turns or options.get("no_wait") or not is_slow(options):
        return None
    remedy = "async" if goes_by_gains(order) else "--no-wait"
    return (
        "each turn waits for a quiet network, so latency, delay and loss change the messages "
        f"but not the moves; {remedy} gives stale views"
    )


def turns_wait(options: RunOptions) -> bool:
    return not options.is_async and not (options.no_wait and is_slow(vars(options)))


def with_timing(options: RunOptions) -> RunOptions:
    """With the latency that actors need, if none is given."""
    if (
        options.is_async
        and options.timer == "periodic"
        and options.inertia < LEAST_PERIODIC_INERTIA
    ):
        raise InputError(
            f"inertia: must be at least {LEAST_PERIODIC_INERTIA:g} with a periodic timer, since "
            "every tick is drawn; use --timer poisson, or a lower --speed"
        )
    needs_latency = options.engine == "ray" and not options.real_time and not turns_wait(options)
    if needs_latency and options.latency is None:
        return dataclasses.replace(options, latency=RAY_LATENCY)
    return options
