"""The selfish sink beside cooperative, popular and request-by-request caching, on one game.

A policy is either a placement that is computed beforehand, or a player that `replay` feeds with
requests. Under independent requests a placement is scored exactly, from the rates. On a trace or
under changing demand it is replayed too, so that all rows see the same requests. The upper bound
holds only for independent requests, and is left out otherwise.
"""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.declaring import checked
from cachegame.base.errors import InputError, listing, located, note, quiet, quote
from cachegame.base.process import signals
from cachegame.base.progress import Progress, silent
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.run import run_game
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Status
from cachegame.coordinator.welfare.bound import Bound, efficiency, upper_bound
from cachegame.coordinator.welfare.statistics import cached_share
from cachegame.replay.compare_options import CompareOptions
from cachegame.replay.counts import PERCENTILES, expected_counts
from cachegame.replay.lockstep import Replay, Score, make_player, window_ends
from cachegame.replay.paths import AdaptivePlacement, FixedPlacement, caching_nodes
from cachegame.replay.plan import CHANGING, INDEPENDENT, ReplayPlan, make_plan, require_memory
from cachegame.replay.policy_names import (
    ADAPTIVE,
    ALL_POLICIES,
    BELADY,
    COMPUTED,
    DEFAULT_POLICIES,
    LEARNERS,
    OWN_RESPONSE,
    Policy,
    policy_of,
)
from cachegame.replay.scoring import (
    CONGESTION_METRICS,
    METRICS,
    congestion_metrics,
    real_statistics,
    volumes,
    with_rates,
)
from cachegame.replay.uncertainty import REMEDIES
from cachegame.studies.comparison_document import (
    COMPARISON_FORMAT,
    Comparison,
    OverTime,
    PolicyRow,
    flat_counts,
)
from cachegame.studies.cooperation import cooperative_placement
from cachegame.studies.rows import Row
from cachegame.topologies.building.assembly import with_whole_trace
from cachegame.topologies.congestion import traffic_of
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.network import frozen
from cachegame.topologies.profiles import checked_holdings, filled_in_order
from cachegame.topologies.routes import cost_without_caches

POLICY_MEASURES = (
    *(*METRICS, "upper_bound", "efficiency", "miss_ratio", "hits", "misses"),
    *(f"cost_p{level}" for level in PERCENTILES),
)
_MOST_PLAYS_UNASKED = 500, 10_000  # in a large game, and in a small one
_MOST_ENTRIES_UNASKED = 5 * 10**7  # route entries times plays, between those limits
_USED_BY = {
    "memory": LEARNERS,
    "period": ("gradient",),
    "replan": (ADAPTIVE,),
    "step": ("gradient",),
    "time_window": ("probcache",),
}


def compare_options(game: Game, given: Mapping[str, Any]) -> CompareOptions:
    """The given options, over those of the game's scenario, over the defaults."""
    with located(game.origin.source), located("[compare]"):
        inherited = checked(CompareOptions, game.origin.compare_options)
    return CompareOptions(**(inherited | checked(CompareOptions, given)))


def _games(game: Game, options: CompareOptions) -> tuple[Game, Game, int]:
    """The game that is replayed, that of the fixed placements, and the size of their catalogue."""
    is_limited = game.trace is not None and game.trace.is_catalogue_stated
    whole = game if is_limited and options.independent else with_whole_trace(game)
    if whole is game:
        return game, game, len(game.items)
    if not is_limited:
        note(f"a comparison takes in all {len(whole.items):,} objects of the trace")
        return whole, whole, len(whole.items)
    routes = whole.routes
    rate = frozen(routes.rate * (routes.item < len(game.items)), np.float64)
    return whole, dataclasses.replace(whole, requests=routes._replace(rate=rate)), len(game.items)


class _ComputedPlacement(NamedTuple):
    held: Array  # by the entries of the replayed game's `as_paths`
    status: str
    played: Result | None = None


class _Comparer:
    """Each placement, and the bound, is computed once, and only if a row needs it."""

    def __init__(self, game: Game, run: RunOptions, options: CompareOptions, progress: Progress):
        if run.change or run.cut:
            raise InputError(
                f"{'change' if run.change else 'cut'}: policies are compared on a network that "
                "stays as it is; --reshuffle and --drift change its demand"
            )
        self.game, self.placed, self.catalogue = _games(game, options)
        self.run, self.progress, self.plan = run, progress, make_plan(self.game, options)
        self.outside, self.achieved = 0, 0.0
        self.adaptations: list[str] = []  # how each of the adaptive row's plays ended
        self.upper_bound: float | None = None  # only where it holds, and is wanted
        self.over_time = OverTime(requests=window_ends(self.plan), gain={}, hit_ratio={})

    def _play(self, **overrides: Any) -> _ComputedPlacement:
        options = dataclasses.replace(self.run, no_bound=True, **overrides)
        result = run_game(self.placed, options, self.progress)
        if result.status == Status.INTERRUPTED:
            raise signals.interruption()
        if not result.congestion:  # gains are at the plain costs, and that welfare is not
            self.achieved = max(self.achieved, result.welfare)
        with quiet():
            return _ComputedPlacement(self._flags(result), result.status, result)

    def _flags(self, result: Result) -> Array:
        return checked_holdings(self.placed, result.profile).flags(self.game.as_paths.routes)

    def _carried(self, held: Array, source: Game, target: Game) -> Array:
        """Translate flags from `source` to `target`, whose entries can differ under a reach."""
        if not self.game.reach or source is target:
            return held
        return Holdings.from_flags(source.as_paths, held).flags(target.as_paths.routes)

    @cached_property
    def selfish(self) -> _ComputedPlacement:
        return self._play()

    def _adaptive(self) -> AdaptivePlacement:
        """The nodes play on from where they are, until they settle. No request passes meanwhile."""
        first = self.selfish.played
        assert first
        latest, routes = first, self.game.as_paths.routes
        # The first play had the faults, and any engine plays the same run at the same latency.
        same = {"engine": "sim", "latency": first.options["latency"], "crash": (), "partition": ()}
        same |= dict.fromkeys(("actors", "address", "ports", "real_time"))

        def respond(rate: Array) -> Array:
            nonlocal latest
            requests = with_rates(self.game, rate * (routes.item < self.catalogue))
            game = dataclasses.replace(self.placed, requests=requests)
            overrides: dict[str, Any] = {
                "start": latest.profile,
                "seed": self.run.seed + len(self.adaptations) + 1,
            }
            with quiet():
                latest = run_game(
                    game, dataclasses.replace(self.run, no_bound=True, **same, **overrides)
                )
                if latest.status == Status.INTERRUPTED:
                    raise signals.interruption()
                self.adaptations.append(latest.status)
                return self._flags(latest)

        return AdaptivePlacement(self.selfish.held, respond)

    @cached_property
    def bound(self) -> Bound:
        self.progress("computing the upper bound")
        return upper_bound(self.placed, self.achieved)

    @property
    def bound_method(self) -> str | None:
        return None if self.upper_bound is None else self.bound.method

    def _placement(self, policy: Policy) -> _ComputedPlacement:
        game, placed, paths = self.game, self.placed, self.placed.as_paths
        if policy.kind == "cooperative":
            start, seconds = (
                self._carried(self.selfish.held, game, placed),
                self.plan.options.time_limit,
            )
            self.progress("placing items cooperatively")
            held, is_proven = cooperative_placement(paths, start, lambda: self.bound, seconds)
            return _ComputedPlacement(
                self._carried(held, placed, game), "optimal" if is_proven else "feasible"
            )
        if policy.kind == "most-popular":
            held = filled_in_order(paths, paths.routes.rate)
            return _ComputedPlacement(self._carried(held, placed, game), "fixed")
        if policy.kind in ("selfish", ADAPTIVE):  # at fixed rates there is nothing to adapt to
            return self.selfish
        with located(f"policy {quote(policy.name)}"):
            return self._play(response=policy.code, rule=None)

    def rows(self, policies: list[Policy], *, with_bound: bool) -> list[PolicyRow]:
        game, plan, seed = self.game, self.plan, self.run.seed
        is_exact = plan.demand == INDEPENDENT
        kinds = (*COMPUTED, OWN_RESPONSE, *([ADAPTIVE] if is_exact else []))
        fixed = [policy for policy in policies if policy.kind in kinds]
        require_memory(game, len(policies) - len(fixed))
        players = {
            p.name: self._adaptive() if p.kind == ADAPTIVE else make_player(game, p, plan, seed)
            for p in policies
            if p not in fixed
        }
        replay = Replay(game, plan, seed, self.catalogue) if players or not is_exact else None
        placements = {policy.name: self._placement(policy) for policy in fixed}
        scores: dict[str, Score] = {}
        alike: dict[bytes, FixedPlacement] = {}
        for name, (held, _, _) in placements.items():
            if is_exact:
                scores[name] = _exact_score(game, held, plan)
            else:
                players[name] = alike.setdefault(held.tobytes(), FixedPlacement(held))
        if with_bound and is_exact and not game.is_congested:
            best = max((float(score.mean[0]) for score in scores.values()), default=0.0)
            self.upper_bound = _no_lower_than(self.bound.value, best)
        replayed, self.outside = replay.play(players, self.progress) if replay else ({}, 0)
        scores |= {
            p.name: self._clipped(p, replayed[p.name]) for p in policies if p.name in replayed
        }
        return [self._row(p, scores[p.name], placements.get(p.name)) for p in policies]

    def _bound_on(self, policy: Policy) -> float | None:
        """The bound does not hold for a policy that knows the requests to come."""
        return None if policy.kind == BELADY else self.upper_bound

    def _idle_caches(self, held: Array) -> int:
        """How many caches stay empty though requests pass them, since none is their own."""
        paths = self.game.as_paths
        is_idle, routes = caching_nodes(paths), paths.routes
        is_idle[routes.node[(routes.parent >= 0) & (held | (routes.rate > 0))]] = False
        return int(np.count_nonzero(is_idle))

    def _clipped(self, policy: Policy, score: Score) -> Score:
        """The score, with noisy estimates cut off at 0 and at the most that is possible."""
        highest = dict.fromkeys(METRICS, np.inf)
        if self.plan.demand == INDEPENDENT:
            bound = self._bound_on(policy)
            gain = cost_without_caches(self.game.as_paths.routes) if bound is None else bound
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

    def _row(self, policy: Policy, score: Score, placement: _ComputedPlacement | None) -> PolicyRow:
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
        if policy.kind in ("selfish", ADAPTIVE) and (idle := self._idle_caches(self.selfish.held)):
            row["idle_caches"] = idle
        if placement and self.plan.demand == CHANGING:
            row["frozen"] = True
        if policy.kind == ADAPTIVE and not placement and self.selfish.played:
            stuck = sum(status in (Status.CYCLE, Status.UNSETTLED) for status in self.adaptations)
            words = [_variant(self.selfish.played, policy)]
            if stuck:
                words.append(f"no sink in {stuck:,} of {len(self.adaptations):,} plays")
            row["status"], row["played"] = "adaptive", ", ".join(filter(None, words)) or None
        return row


def _no_lower_than(bound: float, achieved: float) -> float:
    """Rounding errors alone must not keep an optimal profile's efficiency from 1."""
    return achieved if bound <= achieved * (1 + 1e-13) else bound


def _variant(result: Result, policy: Policy) -> str | None:
    """In words, how the nodes' play differed from plain selfish best responses."""
    options, words = result.options, []
    for name in ("altruism", "threshold"):
        if value := options[name]:
            words.append(f"{name} {value:g}" if isinstance(value, float) else f"{name} by node")
    for name in ("rule", "response") if policy.kind in ("selfish", ADAPTIVE) else ():
        if str(options[name]).startswith("function "):
            words.append(f"{name} {options[name].removeprefix('function ').rpartition('.')[2]}")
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


def policy_row(game: Game, run: RunOptions, options: CompareOptions) -> Row:
    """The `POLICY_MEASURES` of the one policy that the options name, for a sweep."""
    (entry,) = options.policies
    comparison = _Comparer(game, run, options, silent)
    (row,) = comparison.rows([policy_of(entry)], with_bound=not run.no_bound)
    kept = ("policy", "status", *METRICS, "efficiency", "caveat", "hits_by_node")
    optional = ("frozen", "idle_caches", *CONGESTION_METRICS)
    return {
        **{key: row.get(key) for key in kept},
        **{key: value for key, value in row.items() if key in optional},
        **flat_counts(row),
        "miss_ratio": 1 - row["hit_ratio"],
        "upper_bound": comparison.upper_bound,
        "bound_method": comparison.bound_method,
    }


def _with_adaptive(game: Game, plan: ReplayPlan) -> list[Any]:
    """The policies asked for; under changing demand, the usual lists gain selfish-adaptive."""
    listed = plan.options.policies
    names = {policy_of(entry).name for entry in listed}
    is_usual = listed is DEFAULT_POLICIES or names >= set(ALL_POLICIES)
    if plan.demand != CHANGING or not is_usual or ADAPTIVE in names:
        return list(listed)
    plays = sum((plan.warm_up + plan.requests) // every for every in plan.replans)
    most = np.clip(_MOST_ENTRIES_UNASKED // len(game.routes.node), *_MOST_PLAYS_UNASKED)
    plays *= RunOptions.max_repricings if game.is_congested else 1
    if plays > most and not plan.options.replan:
        note(f"{ADAPTIVE} would play {plays:,} times, so it is left out unless --policies names it")
        return list(listed)
    return [*listed, ADAPTIVE]


def compare_policies(
    game: Game, run: RunOptions, options: CompareOptions, progress: Progress = silent
) -> Comparison:
    comparison = _Comparer(game, run, options, progress)
    plan = comparison.plan
    chosen = [policy_of(entry) for entry in _with_adaptive(comparison.game, plan)]
    policies = [*map(policy_of, COMPUTED), *(p for p in chosen if p.kind not in COMPUTED)]
    _note_idle_options(game, options, policies)
    _note_long_memory(plan, policies)
    rows = comparison.rows(policies, with_bound=True)
    for caveat, remedy in REMEDIES.items():
        if names := [row["policy"] for row in rows if row["caveat"] == caveat]:
            note(f"{listing(names)}: {remedy}")
    settled = {
        name: getattr(plan, name) for name in ("requests", "warm_up", "memory", "period", "windows")
    }
    settled["replan"] = plan.replans[0] if len(plan.replans) == 1 else options.replan
    assert comparison.selfish.played
    return {
        **game.heading(COMPARISON_FORMAT),
        "items": comparison.catalogue,
        "options": {k: v for k, v in comparison.selfish.played.options.items() if k != "no_bound"},
        "compare_options": {**vars(options), **settled, "policies": [p.name for p in chosen]},
        "reach": game.reach,
        "demand": plan.demand,
        "upper_bound": comparison.upper_bound,
        "bound_method": comparison.bound_method,
        "requests": plan.requests,
        "warm_up": plan.warm_up,
        "outside_catalogue": comparison.outside,
        "policies": rows,
        "over_time": comparison.over_time,
    }


def _note_long_memory(plan: ReplayPlan, policies: list[Policy]) -> None:
    """The default memory grows with the replay, whose length would then decide a ranking."""
    options, learners = plan.options, [p.name for p in policies if p.kind in LEARNERS]
    pace = min(filter(None, (options.drift, options.reshuffle)), default=np.inf)
    if learners and not options.memory and plan.memory > pace:
        note(
            f"{listing(learners)}: the default memory of {plan.memory:,.0f} requests grows with "
            f"the replay, and the demand changes within {pace:,}; a shorter --memory may gain more"
        )


def _note_idle_options(game: Game, options: CompareOptions, policies: list[Policy]) -> None:
    kinds, defaults = {policy.kind for policy in policies}, CompareOptions()
    for name, users in _USED_BY.items():
        if getattr(options, name) != getattr(defaults, name) and kinds.isdisjoint(users):
            flag = "--" + name.replace("_", "-")
            note(f"{flag} does nothing, since --policies has no {' or '.join(users)}")
    is_steady = (game.trace is None or options.independent) and not (
        options.drift or options.reshuffle
    )
    if is_steady and ADAPTIVE in kinds:
        note(f"{ADAPTIVE} is the same as selfish, since the demand does not change")
    if options.independent and game.trace is None:
        note("--independent does nothing, since the demand is not a trace")
