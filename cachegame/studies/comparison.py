"""The selfish sink beside cooperative, popular and eviction-based caching, on one game."""

import dataclasses
from collections import defaultdict
from typing import Any

import numpy as np

from cachegame.analysis.optimum import social_optimum
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, note, quiet
from cachegame.base.intervals import estimate
from cachegame.base.progress import Progress
from cachegame.base.randomness import stream
from cachegame.coordinator.run import run_game
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.welfare.bound import efficiency, upper_bound
from cachegame.coordinator.welfare.statistics import statistics
from cachegame.replay.eviction import SERVER, Replay, draw_requests
from cachegame.topologies.game import Game
from cachegame.topologies.profiles import filled_in_order, held_flags

COMPARISON_FORMAT = "cachegame.comparison/1"
BATCHES = 20
EVICTION_POLICIES = ("lru", "lfu", "fifo", "random")
METRICS = ("gain", "hit_ratio", "mean_cost", "link_load", "peak_link_load")


def compare_policies(
    game: Game,
    options: RunOptions,
    requests: int | None,
    warm_up: int | None,
    seconds: float,
    progress: Progress,
) -> dict[str, Any]:
    if not game.routes.rate.any():
        raise InputError("the game has no requests, so there is nothing to compare")
    requests = requests or int(np.clip(20 * len(game.routes.node), 10**6, 2 * 10**7))
    requests -= requests % BATCHES
    warm_up = requests // 4 if warm_up is None else warm_up
    selfish = run_game(game, dataclasses.replace(options, no_bound=True), progress)
    if selfish.status == "interrupted":
        raise KeyboardInterrupt
    with quiet():
        sink = held_flags(game, selfish.profile)
    progress("placing items cooperatively")
    bound = upper_bound(game, selfish.welfare)
    optimum = social_optimum(game, bound, seconds, sink)
    popular = filled_in_order(game, game.routes.rate)
    rows = [
        {"policy": "selfish", "status": selfish.status, **_exactly(game, sink)},
        {
            "policy": "cooperative",
            "status": "optimal" if optimum.is_proven else "feasible",
            **_exactly(game, optimum.held),
        },
        {"policy": "most-popular", "status": "fixed", **_exactly(game, popular)},
    ]
    for policy in EVICTION_POLICIES:
        progress(f"replaying {policy}")
        replayed = replay_metrics(
            Replay(game, policy, options.seed), requests, warm_up, options.seed
        )
        rows.append({"policy": policy, "status": "replayed", **replayed})
    for row in rows:
        row["efficiency"] = efficiency(row["gain"], max(bound.value, optimum.welfare))
    return {
        **game.heading(COMPARISON_FORMAT),
        "options": {k: v for k, v in selfish.options.items() if k != "no_bound"},
        "upper_bound": max(bound.value, optimum.welfare),
        "bound_method": bound.method,
        "requests": requests,
        "warm_up": warm_up,
        "policies": rows,
    }


def _exactly(game: Game, held: Array) -> dict[str, Any]:
    numbers = statistics(game, held)
    return {
        "gain": numbers.welfare,
        "hit_ratio": numbers.hit_ratio["own"] + numbers.hit_ratio["on_path"],
        "mean_cost": numbers.cost_after / numbers.total_rate,
        "link_load": float(numbers.link_load.sum()),
        "peak_link_load": float(numbers.link_load.max(initial=0)),
        "intervals": None,
    }


def replay_metrics(replay: Replay, requests: int, warm_up: int, seed: int) -> dict[str, Any]:
    """Means after the warm-up, with intervals from batch means. One seed is one request stream."""
    game, random = replay.game, stream(seed, "requests")
    for chunk in draw_requests(game, warm_up, random):
        replay.serve(chunk)
    per_batch, total_rate = requests // BATCHES, float(game.routes.rate.sum())
    samples, loads = defaultdict(list), []
    for _ in range(BATCHES):
        replay.link_volume[:] = 0
        sums = np.zeros(3)
        for chunk in draw_requests(game, per_batch, random):
            outcome = replay.serve(chunk)
            sums += outcome.saving.sum(), (outcome.place != SERVER).sum(), outcome.cost.sum()
        saving, hits, cost = (sums / per_batch).tolist()
        loads.append(replay.link_volume * (total_rate / per_batch))
        measured = (saving * total_rate, hits, cost, float(loads[-1].sum()))
        for metric, value in zip(METRICS, measured, strict=False):
            samples[metric].append(value)
    busiest = np.argmax(sum(loads))
    samples["peak_link_load"] = [float(load[busiest]) for load in loads]
    _warn_of_drift(samples["gain"])
    estimates = {metric: estimate(samples[metric]) for metric in METRICS}
    return {
        **{metric: found.mean for metric, found in estimates.items()},
        "intervals": {metric: [found.low, found.high] for metric, found in estimates.items()},
    }


def _warn_of_drift(gains: list[float]) -> None:
    early, late = estimate(gains[: BATCHES // 2]), estimate(gains[BATCHES // 2 :])
    noise = np.hypot(early.deviation or 0, late.deviation or 0) / np.sqrt(BATCHES // 2)
    if abs(early.mean - late.mean) > max(4 * noise, 1e-3 * late.mean):
        note("the gain of a policy was still drifting while it was measured; raise --warm-up")
