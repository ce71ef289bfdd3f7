"""The selfish sink beside cooperative, popular and request-by-request caching, on one game."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from cachegame.analysis.extremes.optimum import Optimum, social_optimum
from cachegame.base.compiled import Array
from cachegame.base.declaring import checked
from cachegame.base.errors import listing, located, note, quiet, quote
from cachegame.base.process import signals
from cachegame.base.progress import Progress, silent
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.run import run_game
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.welfare.bound import Bound, efficiency, upper_bound
from cachegame.coordinator.welfare.statistics import statistics
from cachegame.replay.compare_options import CompareOptions
from cachegame.replay.lockstep import Replay, Score, make_player, window_ends
from cachegame.replay.paths import FixedPlacement, Player
from cachegame.replay.plan import INDEPENDENT, make_plan, require_memory
from cachegame.replay.policy_names import COMPUTED, LEARNERS, OWN_RESPONSE, Policy, policy_of
from cachegame.replay.scoring import METRICS
from cachegame.replay.uncertainty import REMEDIES
from cachegame.topologies.game import Game
from cachegame.topologies.profiles import filled_in_order, held_flags
from cachegame.topologies.routes import cost_without_caches

COMPARISON_FORMAT = "cachegame.comparison/1"
POLICY_MEASURES = (*METRICS, "upper_bound", "efficiency")
_USED_BY = {
    "memory": LEARNERS,
    "period": ("gradient",),
    "step": ("gradient",),
    "time_window": ("probcache",),
}
Row = dict[str, Any]


def compare_options(game: Game, given: Mapping[str, Any]) -> CompareOptions:
    """The given options, over those of the game's scenario, over the defaults."""
    with located(game.origin.source), located("[compare]"):
        inherited = checked(CompareOptions, game.origin.compare_options)
    return CompareOptions(**(inherited | checked(CompareOptions, given)))


class _Comparison:
    """Each placement, and the bound, is computed once, and only if a row needs it."""

    def __init__(self, game: Game, run: RunOptions, options: CompareOptions, progress: Progress):
        self.game, self.run, self.progress = game, run, progress
        self.plan = make_plan(game, options)
        self.outside, self.achieved = 0, 0.0
        self.upper_bound: float | None = None  # only where it holds, and is wanted
        self.over_time: dict[str, dict[str, list[float]]] = {"gain": {}, "hit_ratio": {}}

    def _play(self, **changes: Any) -> tuple[Result, Array]:
        options = dataclasses.replace(self.run, no_bound=True, **changes)
        result = run_game(self.game, options, self.progress)
        if result.status == "interrupted":
            raise signals.interruption()
        self.achieved = max(self.achieved, result.welfare)
        with quiet():
            return result, held_flags(self.game, result.profile)

    @cached_property
    def selfish(self) -> tuple[Result, Array]:
        return self._play()

    @cached_property
    def bound(self) -> Bound:
        self.progress("computing the upper bound")
        return upper_bound(self.game, self.achieved)

    @cached_property
    def optimum(self) -> Optimum:
        start, bound = self.selfish[1], self.bound
        self.progress("placing items cooperatively")
        return social_optimum(self.game, bound, self.plan.options.time_limit, start)

    def _placement(self, policy: Policy) -> tuple[Row, Array]:
        if policy.kind == "cooperative":
            status = "optimal" if self.optimum.is_proven else "feasible"
            return {"status": status}, self.optimum.held
        if policy.kind == "most-popular":
            return {"status": "fixed"}, filled_in_order(self.game, self.game.routes.rate)
        if policy.kind == "selfish":
            result, held = self.selfish
        else:
            with located(f"policy {quote(policy.name)}"):
                result, held = self._play(response=policy.code, rule=None)
        return {"status": result.status, "played": _variant(result, policy)}, held

    def rows(self, policies: list[Policy], *, with_bound: bool) -> list[Row]:
        game, plan, seed = self.game, self.plan, self.run.seed
        fixed = [policy for policy in policies if policy.kind in (*COMPUTED, OWN_RESPONSE)]
        rows: dict[str, Row] = {p.name: {"policy": p.name, "status": "replayed"} for p in policies}
        require_memory(game, len(policies) - len(fixed))
        players: dict[str, Player] = {
            p.name: make_player(game, p, plan, seed) for p in policies if p not in fixed
        }
        replay = Replay(game, plan, seed) if players or plan.demand != INDEPENDENT else None
        for policy in fixed:
            row, held = self._placement(policy)
            rows[policy.name] |= row
            if plan.demand == INDEPENDENT:
                rows[policy.name] |= _exactly(game, held)
            else:
                players[policy.name] = FixedPlacement(held)
        exact = [row["gain"] for row in rows.values() if "gain" in row]
        if with_bound and plan.demand == INDEPENDENT:
            self.upper_bound = _no_lower_than(self.bound.value, max(exact, default=0.0))
        scores, self.outside = replay.play(players, self.progress) if replay else ({}, 0)
        windows = len(window_ends(plan))
        for name, row in rows.items():
            if name in scores:
                row |= self._replayed(name, scores[name])
            else:
                for metric, series in self.over_time.items():
                    series[name] = [row[metric]] * windows
            row |= self._efficiency(row)
        return list(rows.values())

    @cached_property
    def _highest(self) -> Array:
        """What the `METRICS` of independent requests cannot exceed, though an estimate might."""
        highest = np.full(len(METRICS), np.inf)
        if self.plan.demand == INDEPENDENT:
            bound = self.upper_bound
            highest[:2] = cost_without_caches(self.game.routes) if bound is None else bound, 1
        return highest

    def _replayed(self, name: str, score: Score) -> Row:
        def possible(figures: Array, highest: Any = self._highest) -> list[float]:
            return np.where(figures >= highest * (1 - 1e-12), highest, figures.clip(0)).tolist()

        self.over_time["gain"][name] = possible(score.gains, self._highest[0])
        self.over_time["hit_ratio"][name] = possible(score.hit_ratios, self._highest[1])
        intervals = None
        if score.low is not None and score.high is not None:
            ends = zip(METRICS, possible(score.low), possible(score.high), strict=True)
            intervals = {metric: [low, high] for metric, low, high in ends}
        means = dict(zip(METRICS, possible(score.mean), strict=True))
        return {**means, "intervals": intervals, "caveat": score.caveat}

    def _efficiency(self, row: Row) -> Row:
        if (bound := self.upper_bound) is None:
            return {"efficiency": None}
        found: Row = {"efficiency": efficiency(row["gain"], bound)}
        if intervals := row["intervals"]:
            ends = [efficiency(end, bound) for end in intervals["gain"]]
            found["intervals"] = {**intervals, "efficiency": ends}
        return found

    def bound_keys(self) -> Row:
        method = None if self.upper_bound is None else self.bound.method
        return {"upper_bound": self.upper_bound, "bound_method": method}


def _no_lower_than(bound: float, achieved: float) -> float:
    """Rounding errors alone must not keep an optimal profile's efficiency from 1."""
    return achieved if bound <= achieved * (1 + 1e-13) else bound


def _variant(result: Result, policy: Policy) -> str | None:
    """In words, how the nodes' play differed from plain selfish best responses."""
    options, words = result.options, []
    for name in ("altruism", "threshold"):
        if value := options[name]:
            words.append(f"{name} {value:g}" if isinstance(value, float) else f"{name} by node")
    for name in ("rule", "response") if policy.kind == "selfish" else ():
        if str(options[name]).startswith("function "):
            words.append(f"{name} {options[name].removeprefix('function ').rpartition('.')[2]}")
    return ", ".join(words) or None


def _exactly(game: Game, held: Array) -> Row:
    numbers = statistics(game, held)
    return {
        "gain": numbers.welfare,
        "hit_ratio": numbers.hit_ratio["own"] + numbers.hit_ratio["on_path"],
        "mean_cost": numbers.cost_after / numbers.total_rate,
        "link_load": float(numbers.link_load.sum()),
        "peak_link_load": float(numbers.link_load.max(initial=0)),
        "intervals": None,
        "caveat": None,
    }


def policy_row(game: Game, run: RunOptions, options: CompareOptions) -> Row:
    """The `POLICY_MEASURES` of the one policy that the options name, for a sweep."""
    (entry,) = options.policies
    comparison = _Comparison(game, run, options, silent)
    (row,) = comparison.rows([policy_of(entry)], with_bound=not run.no_bound)
    kept = ("policy", "status", *METRICS, "efficiency", "caveat")
    return {**{key: row[key] for key in kept}, **comparison.bound_keys()}


def compare_policies(
    game: Game, run: RunOptions, options: CompareOptions, progress: Progress = silent
) -> dict[str, Any]:
    chosen = [policy_of(entry) for entry in options.policies]
    policies = [*map(policy_of, COMPUTED), *(p for p in chosen if p.kind not in COMPUTED)]
    comparison = _Comparison(game, run, options, progress)
    plan = comparison.plan
    _note_idle_options(game, options, policies)
    rows = comparison.rows(policies, with_bound=True)
    for caveat, remedy in REMEDIES.items():
        if names := [row["policy"] for row in rows if row["caveat"] == caveat]:
            note(f"{listing(names)}: {remedy}")
    settled = {
        name: getattr(plan, name) for name in ("requests", "warm_up", "memory", "period", "windows")
    }
    return {
        **game.heading(COMPARISON_FORMAT),
        "options": {k: v for k, v in comparison.selfish[0].options.items() if k != "no_bound"},
        "compare_options": {**vars(options), **settled, "policies": [p.name for p in chosen]},
        "demand": plan.demand,
        **comparison.bound_keys(),
        "requests": plan.requests,
        "warm_up": plan.warm_up,
        "outside_catalogue": comparison.outside,
        "policies": rows,
        "over_time": {"requests": window_ends(plan), **comparison.over_time},
    }


def _note_idle_options(game: Game, options: CompareOptions, policies: list[Policy]) -> None:
    kinds, defaults = {policy.kind for policy in policies}, CompareOptions()
    for name, users in _USED_BY.items():
        if getattr(options, name) != getattr(defaults, name) and kinds.isdisjoint(users):
            flag = "--" + name.replace("_", "-")
            note(f"{flag} does nothing, since --policies has no {' or '.join(users)}")
    if options.independent and game.trace is None:
        note("--independent does nothing, since the demand is not a trace")
