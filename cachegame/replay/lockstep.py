"""Playing one stream of requests to several policies at once, and what each made of it.

Every policy is a `Player`, and all get the same requests, a run of them at a time. After the
warm-up, each player's savings and costs are added up in batches, from which `uncertainty` makes
intervals. A policy's score must not depend on which others play beside it, nor on the windows.
"""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.errors import quiet
from cachegame.base.progress import Progress, silent
from cachegame.replay.belady import BeladyCaching
from cachegame.replay.compare_options import BATCHES
from cachegame.replay.counts import Counts, RequestCounter
from cachegame.replay.demand import ChangingDemand, Demand, IndependentDemand, TraceDemand
from cachegame.replay.gradient import GradientCaching
from cachegame.replay.greedy import GreedyCaching
from cachegame.replay.paths import AdaptivePlacement, PathFinder, Paths, Player
from cachegame.replay.placement import OnPathCaching
from cachegame.replay.plan import CHANGING, INDEPENDENT, ReplayPlan
from cachegame.replay.policy_names import BELADY, OWN_CLASS, Policy
from cachegame.replay.scoring import (
    HITS,
    REQUESTS,
    SAVING,
    Meter,
    congestion_measures,
    empty_tally,
    measures,
)
from cachegame.replay.uncertainty import RareRequests, estimates
from cachegame.replay.user_policy import UserCaching
from cachegame.topologies.game import Game

_WARM_UP_PARTS = 5


class Score(NamedTuple):
    mean: Array  # by `METRICS`, as are `low` and `high`, the ends of the intervals
    low: Array | None
    high: Array | None
    caveat: str | None
    gains: Array  # this and the next are by window, the warm-up included
    hit_ratios: Array
    counts: Counts
    congestion: Array | None = None  # the `CONGESTION_METRICS`; and rows of any intervals' ends


class Replayed(NamedTuple):
    scores: dict[str, Score]
    outside: int  # of the measured requests, those for items beyond the catalogue


def make_player(game: Game, policy: Policy, plan: ReplayPlan, seed: int) -> Player:
    if policy.kind == OWN_CLASS:
        return UserCaching(game, policy, seed)
    if policy.kind == BELADY:
        return BeladyCaching(game.as_paths, plan.warm_up + plan.requests)
    if policy.kind == "gradient":
        return GradientCaching(game.as_paths, plan.period, plan.options.step, plan.memory, seed)
    if policy.eviction is None:
        return GreedyCaching(
            game.as_paths, plan.memory, is_selfish=policy.kind == "selfish-learning"
        )
    return OnPathCaching(game, policy, plan.options.time_window, seed)


def _cuts(start: int, length: int, parts: int) -> list[int]:
    return sorted({start + length * part // parts for part in range(parts + 1)})


def window_ends(plan: ReplayPlan) -> list[int]:
    return _cuts(0, plan.warm_up + plan.requests, plan.windows)[1:]


def _stretches(plan: ReplayPlan) -> dict[int, int]:
    """The first request and the length of each stretch between selfish-adaptive's replans."""
    last = plan.warm_up + plan.requests
    starts = {last}.union(*(range(0, last, every) for every in plan.replans))
    return {start: end - start for start, end in pairwise(sorted(starts))}


def _demand(game: Game, plan: ReplayPlan, seed: int, rare: RareRequests | None) -> Demand:
    if rare:
        # So that a cache with room for a rare and costly item has it, as it would in the end.
        opening = np.flatnonzero(rare.is_costly)[: plan.warm_up // 2]
        return IndependentDemand(game.as_paths, seed, opening)
    if plan.demand == CHANGING or game.trace is None:
        return ChangingDemand(game.as_paths, seed, plan.options.drift, plan.options.reshuffle)
    return TraceDemand(game.as_paths, game.trace)


class _Record:
    """One policy, and its tallies by batch and by window.

    The windows are only for show. So they never split the work, which would move the rounding
    errors of the batches.
    """

    def __init__(self, player: Player, finder: PathFinder, batches: int, ends: list[int]) -> None:
        self.player, self.meter, self.counter = player, Meter(finder), RequestCounter(finder.game)
        self.batches = np.tile(empty_tally(finder.game), (batches, 1))
        self.window_ends, self.windows = ends, np.zeros((len(ends), SAVING + 1))
        self.first_held = player.held

    def serve(self, paths: Paths, *, is_measured: bool) -> None:
        served, ends = self.player.serve(paths), self.window_ends
        sums = self.meter.count(paths, served)
        if is_measured:
            self.counter.count(paths, served)
            self.meter.count_crossings(paths, served)
        window, start = bisect_right(ends, paths.time), 0
        while (end := ends[window] - paths.time) < len(served):
            self.windows[window] += self.meter.sums(paths, served, start, end)
            window, start = window + 1, end
        self.windows[window] += (
            self.meter.sums(paths, served, start, len(served)) if start else sums
        )

    def book(self, batch: int) -> None:
        """Move the meter's tally into a batch. That of the warm-up, batch -1, is dropped."""
        tally = self.meter.read()
        if batch >= 0:
            self.batches[batch] += tally

    def score(self, total_rate: float, rare: RareRequests | None) -> Score:
        by_request = self.windows.T / self.windows[:, REQUESTS]
        rest = by_request[SAVING] * total_rate, by_request[HITS], self.counter.counts()
        game = self.meter.game
        priced = game.is_congested and congestion_measures(game.network, self.meter.mean_sizes())
        if rare is None:
            congestion = priced(self.batches[0], total_rate)[None] if priced else None
            return Score(measures(self.batches[0], total_rate), None, None, None, *rest, congestion)
        doubts = rare.doubts(self.first_held, self.player.held)
        found = estimates(self.batches, doubts, total_rate, priced) if priced else None
        congestion = np.array(found[:3]) if found else None
        return Score(*estimates(self.batches, doubts, total_rate), *rest, congestion)


class Replay:
    """One stream of requests. The constructor checks the demand, before any slow work."""

    def __init__(
        self, game: Game, plan: ReplayPlan, seed: int, catalogue: int | None = None
    ) -> None:
        """`catalogue` counts the first items, which fixed placements may hold; by default all."""
        self.plan, self.finder, self.catalogue = (
            plan,
            PathFinder(game),
            catalogue or len(game.items),
        )
        self.rare = RareRequests(self.finder, plan.requests) if plan.demand == INDEPENDENT else None
        self.seed, self.demand = seed, _demand(game, plan, seed, self.rare)

    def _runs(self, demand: Demand, start: int, end: int) -> Iterator[Paths]:
        most = self.finder.requests_at_once
        for time in range(start, end, most):
            yield self.finder.paths(demand.take(min(most, end - time)), time)

    def play(self, players: Mapping[str, Player], progress: Progress = silent) -> Replayed:
        plan, ends = self.plan, window_ends(self.plan)
        batches = _cuts(plan.warm_up, plan.requests, BATCHES if self.rare else 1)
        marks = {*_cuts(0, plan.warm_up, _WARM_UP_PARTS), *batches}
        distinct = dict.fromkeys(players.values())  # several rows may share a player
        records = [_Record(p, self.finder, len(batches) - 1, ends) for p in distinct]
        outside, referred_at = 0, 0
        adaptive = [player for player in distinct if isinstance(player, AdaptivePlacement)]
        stretches = _stretches(plan) if adaptive else {}
        for belady in (player for player in distinct if isinstance(player, BeladyCaching)):
            with quiet():
                same_again = _demand(self.finder.real, plan, self.seed, self.rare)
            belady.foresee(self._runs(same_again, 0, ends[-1]))
        for start, end in pairwise(sorted({*marks, *stretches}) if records else []):
            for player in adaptive if start in stretches else ():
                player.held = player.respond(self.demand.rates(stretches[start]))
            if self.rare and start in marks:
                # A new reference profile costs a pass over the routes, so it is kept for at least
                # as many requests as there are route entries.
                is_due = start == plan.warm_up or start - referred_at >= len(self.finder.lead)
                referred_at = start if is_due else referred_at
                for record in records:
                    record.meter.observe(record.player.held, is_reference=is_due)
                    if start == plan.warm_up:
                        record.first_held = record.meter.last_held
            is_measured = start >= plan.warm_up
            for paths in self._runs(self.demand, start, end):
                progress(f"replaying request {paths.time:,} of {ends[-1]:,}")
                if is_measured:
                    outside += int(np.count_nonzero(paths.item >= self.catalogue))
                for record in records:
                    record.serve(paths, is_measured=is_measured)
            for record in records:
                record.book(bisect_right(batches, start) - 1)
        scores = {record.player: record.score(plan.total_rate, self.rare) for record in records}
        return Replayed({name: scores[player] for name, player in players.items()}, outside)
