"""Scoring the policies of a comparison, each as one row.

A policy is either a placement that is computed beforehand, or a player that `replay` feeds with
requests. Under independent requests a placement is scored exactly, from the rates. On a trace or
under changing demand it is replayed too, so that all rows see the same requests. The upper bound
holds only for independent requests, and is left out otherwise.
"""

from typing import Any

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.progress import Progress
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.run_options import MOTIVES, RunOptions
from cachegame.coordinator.status import Status
from cachegame.coordinator.welfare.bound import efficiency
from cachegame.coordinator.welfare.statistics import cached_share
from cachegame.replay.compare_options import CompareOptions
from cachegame.replay.counts import PERCENTILES, expected_counts
from cachegame.replay.lockstep import Replay, Score, make_player, window_ends
from cachegame.replay.paths import FixedPlacement
from cachegame.replay.plan import CHANGING, INDEPENDENT, ReplayPlan, make_plan, require_memory
from cachegame.replay.policy_names import (
    ADAPTIVE,
    BELADY,
    COMPUTED,
    OWN_RESPONSE,
    Policy,
)
from cachegame.replay.scoring import (
    CONGESTION_METRICS,
    METRICS,
    congestion_metrics,
    real_statistics,
    volumes,
)
from cachegame.studies.comparison_document import (
    OverTime,
    PolicyRow,
)
from cachegame.studies.placements import ComputedPlacement, Placer
from cachegame.topologies.congestion import traffic_of
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings


class Scorer:
    def __init__(self, game: Game, run: RunOptions, options: CompareOptions, progress: Progress):
        self.placer = Placer(game, run, options, progress)
        self.game, self.seed, self.progress = self.placer.game, run.seed, progress
        self.plan, self.outside = make_plan(self.game, options), 0
        self.upper_bound: float | None = None  # only where it holds, and is wanted
        self.over_time = OverTime(requests=window_ends(self.plan), gain={}, hit_ratio={})

    @property
    def bound_method(self) -> str | None:
        return None if self.upper_bound is None else self.placer.bound.method

    def rows(self, policies: list[Policy], *, with_bound: bool) -> list[PolicyRow]:
        game, plan, seed = self.game, self.plan, self.seed
        is_exact = plan.demand == INDEPENDENT
        kinds = (*COMPUTED, OWN_RESPONSE, *([ADAPTIVE] if is_exact else []))
        fixed = [policy for policy in policies if policy.kind in kinds]
        require_memory(game, len(policies) - len(fixed))
        players = {
            p.name: self.placer.adaptive()
            if p.kind == ADAPTIVE
            else make_player(game, p, plan, seed)
            for p in policies
            if p not in fixed
        }
        replay = (
            Replay(game, plan, seed, self.placer.catalogue) if players or not is_exact else None
        )
        placements = {policy.name: self.placer.placement(policy) for policy in fixed}
        scores: dict[str, Score] = {}
        alike: dict[bytes, FixedPlacement] = {}
        for name, (held, _, _) in placements.items():
            if is_exact:
                scores[name] = _exact_score(game, held, plan)
            else:
                players[name] = alike.setdefault(held.tobytes(), FixedPlacement(held))
        if with_bound and is_exact and not game.is_congested:
            best = max((float(score.mean[0]) for score in scores.values()), default=0.0)
            self.upper_bound = _no_lower_than(self.placer.bound.value, best)
        replayed, self.outside = replay.play(players, self.progress) if replay else ({}, 0)
        scores |= {
            p.name: self._clipped(p, replayed[p.name]) for p in policies if p.name in replayed
        }
        return [self._row(p, scores[p.name], placements.get(p.name)) for p in policies]

    def _bound_on(self, policy: Policy) -> float | None:
        """The bound does not hold for a policy that knows the requests to come."""
        return None if policy.kind == BELADY else self.upper_bound

    def _clipped(self, policy: Policy, score: Score) -> Score:
        """The score, with noisy estimates cut off at 0 and at the most that is possible."""
        highest = dict.fromkeys(METRICS, np.inf)
        if self.plan.demand == INDEPENDENT:
            bound = self._bound_on(policy)
            gain = self.game.as_paths.routes.cost_without_caches() if bound is None else bound
            highest |= {"gain": gain, "hit_ratio": 1, "byte_hit_ratio": 1}

        def cut(figures: Array | None, most: Any) -> Any:
            if figures is not None:
                return np.where(figures >= most * (1 - 1e-12), most, figures.clip(0))

        most = np.array(list(highest.values()))
        return Score(
            *(cut(score.mean, most), cut(score.low, most), cut(score.high, most), score.caveat),
            *(cut(score.gains, most[0]), cut(score.hit_ratios, most[1]), score.counts),
            score.congestion,
        )

    def _row(self, policy: Policy, score: Score, placement: ComputedPlacement | None) -> PolicyRow:
        self.over_time["gain"][policy.name] = score.gains.tolist()
        self.over_time["hit_ratio"][policy.name] = score.hit_ratios.tolist()
        gain, hit_ratio, mean_cost, link_load, peak_link_load, byte_hit_ratio = score.mean.tolist()
        bound, intervals, (hits, percentiles) = self._bound_on(policy), None, score.counts
        if score.low is not None and score.high is not None:
            intervals = dict(zip(METRICS, np.c_[score.low, score.high].tolist(), strict=True))
            if bound is not None:
                intervals["efficiency"] = [efficiency(end, bound) for end in intervals["gain"]]
            if self.game.equal_sizes:
                del intervals["byte_hit_ratio"]
        row = PolicyRow(
            policy=policy.name,
            status=placement.status if placement else "replayed",
            gain=gain,
            hit_ratio=hit_ratio,
            mean_cost=mean_cost,
            link_load=link_load,
            peak_link_load=peak_link_load,
            byte_hit_ratio=None if self.game.equal_sizes else byte_hit_ratio,
            efficiency=None if bound is None else efficiency(gain, bound),
            intervals=intervals,
            caveat=score.caveat,
            hits=int(hits.sum()),
            misses=self.plan.requests - int(hits.sum()),
            cost_percentiles=dict(zip(map(str, PERCENTILES), percentiles, strict=True)),
            hits_by_node={self.game.nodes[k]: int(hits[k]) for k in np.flatnonzero(hits)},
        )
        if score.congestion is not None:
            (row["congested_cost"], row["peak_utilisation"]), *ends = score.congestion.tolist()
            if intervals:
                intervals |= zip(CONGESTION_METRICS, np.transpose(ends).tolist(), strict=True)
        if placement and placement.played:
            row["played"] = _variant(placement.played, policy)
        if policy.kind in ("selfish", ADAPTIVE) and (idle := self.placer.idle_caches()):
            row["idle_caches"] = idle
        if placement and self.plan.demand == CHANGING:
            row["frozen"] = True
        if policy.kind == ADAPTIVE and not placement and (first := self.placer.selfish.played):
            plays, words = self.placer.adaptations, [_variant(first, policy)]
            if stuck := sum(status in (Status.CYCLE, Status.UNSETTLED) for status in plays):
                words.append(f"no sink in {stuck:,} of {len(plays):,} plays")
            row["status"], row["played"] = "adaptive", ", ".join(filter(None, words)) or None
        return row


def _no_lower_than(bound: float, achieved: float) -> float:
    """Rounding errors alone must not keep an optimal profile's efficiency from 1."""
    return achieved if bound <= achieved * (1 + 1e-13) else bound


def _variant(result: Result, policy: Policy) -> str | None:
    """In words, how the nodes' play differed from plain selfish best responses."""
    options, words = result.options, []
    for name in MOTIVES:
        if value := options[name]:
            words.append(f"{name} {value:g}" if isinstance(value, float) else f"{name} by node")
    for name in ("rule", "response") if policy.kind in ("selfish", ADAPTIVE) else ():
        if str(options[name]).startswith("function "):
            words.append(f"{name} {options[name].removeprefix('function ').rpartition('.')[2]}")
        elif name == "rule" and options[name]:
            words.append(f"rule {options[name]}")
    if options["observe"] and policy.kind in ("selfish", ADAPTIVE):
        words.append(f"observe {options['observe']:g}")
    return ", ".join(words) or None


def _exact_score(real: Game, held: Array, plan: ReplayPlan) -> Score:
    game = real.as_paths
    numbers, windows = real_statistics(real, game, held), len(window_ends(plan))
    rate, load = numbers.total_rate, numbers.link_load
    hit_ratio = cached_share(numbers.hit_ratio)
    volume, hit_volume = volumes(game, held, rate, hit_ratio * rate)
    mean = [numbers.welfare, hit_ratio, numbers.cost_after / rate, load.sum(), load.max(initial=0)]
    level = np.full(windows, numbers.welfare), np.full(windows, hit_ratio)
    counts = expected_counts(game, held, plan.requests)
    score = Score(np.append(mean, min(hit_volume / volume, 1)), None, None, None, *level, counts)
    if not game.is_congested:
        return score
    traffic = traffic_of(game, Holdings.from_flags(game, held).keys)
    return score._replace(congestion=congestion_metrics(game.network, traffic)[None])
