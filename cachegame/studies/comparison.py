"""The selfish sink beside cooperative, popular and request-by-request caching, on one game."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cachegame.base.declaring import checked, flag_for
from cachegame.base.errors import listing, located, note, note_no_effect
from cachegame.base.progress import Progress, silent
from cachegame.coordinator.compatibility import require_compatible
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.uses import ignored_by
from cachegame.replay.compare_options import CompareOptions
from cachegame.replay.counts import PERCENTILES
from cachegame.replay.plan import CHANGING, ReplayPlan
from cachegame.replay.policy_names import (
    ADAPTIVE,
    ALL_POLICIES,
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
)
from cachegame.replay.uncertainty import REMEDIES
from cachegame.studies.comparison_document import (
    COMPARISON_FORMAT,
    Comparison,
    flat_counts,
)
from cachegame.studies.policy_rows import Scorer
from cachegame.studies.rows import Row
from cachegame.topologies.game import Game

POLICY_MEASURES = (
    *(*METRICS, "upper_bound", "efficiency", "miss_ratio", "hits", "misses"),
    *(f"cost_p{level}" for level in PERCENTILES),
)
_MOST_PLAYS_UNASKED = 500, 10_000  # in a large game, and in a small one
_MOST_ENTRIES_UNASKED = 5 * 10**7  # route entries times plays, between those limits
_PLAYED = ("selfish", "cooperative", ADAPTIVE, OWN_RESPONSE)  # the rows that rest on a run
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


def policy_row(game: Game, run: RunOptions, options: CompareOptions) -> Row:
    """The `POLICY_MEASURES` of the one policy that the options name, for a sweep."""
    (entry,) = options.policies
    policy = policy_of(entry)
    use = "compare" if policy.kind in _PLAYED else "replay"
    require_compatible(game, run, use)
    if use == "replay":
        _note_options_that_miss([policy.name], run)
    comparison = Scorer(game, run, options, silent)
    (row,) = comparison.rows([policy], with_bound=not run.no_bound)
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
    require_compatible(game, run, "compare")
    comparison = Scorer(game, run, options, progress)
    plan = comparison.plan
    chosen = [policy_of(entry) for entry in _with_adaptive(comparison.game, plan)]
    policies = [*map(policy_of, COMPUTED), *(p for p in chosen if p.kind not in COMPUTED)]
    _note_idle_options(game, options, policies)
    _note_long_memory(plan, policies)
    rows = comparison.rows(policies, with_bound=True)
    _note_options_that_miss([row["policy"] for row in rows if row["status"] == "replayed"], run)
    for caveat, remedy in REMEDIES.items():
        if names := [row["policy"] for row in rows if row["caveat"] == caveat]:
            note(f"{listing(names)}: {remedy}")
    settled = {
        name: getattr(plan, name) for name in ("requests", "warm_up", "memory", "period", "windows")
    }
    settled["replan"] = plan.replans[0] if len(plan.replans) == 1 else options.replan
    selfish = comparison.placer.selfish.played
    assert selfish
    return {
        **game.heading(COMPARISON_FORMAT),
        "items": comparison.placer.catalogue,
        "options": {k: v for k, v in selfish.options.items() if k != "no_bound"},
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


def _note_options_that_miss(policies: list[str], run: RunOptions) -> None:
    if policies and (ignored := ignored_by("replay", vars(run))):
        why = "only the selfish nodes play the game"
        note_no_effect(map(flag_for, ignored), why, on=listing(policies, 20))


def _note_idle_options(game: Game, options: CompareOptions, policies: list[Policy]) -> None:
    kinds, defaults = {policy.kind for policy in policies}, CompareOptions()
    for name, users in _USED_BY.items():
        if getattr(options, name) != getattr(defaults, name) and kinds.isdisjoint(users):
            note_no_effect([flag_for(name)], f"--policies has no {' or '.join(users)}")
    is_steady = (game.trace is None or options.independent) and not (
        options.drift or options.reshuffle
    )
    if is_steady and ADAPTIVE in kinds:
        note(f"{ADAPTIVE} is the same as selfish, since the demand does not change")
    if options.independent and game.trace is None:
        note_no_effect(["--independent"], "the demand is not a trace")
