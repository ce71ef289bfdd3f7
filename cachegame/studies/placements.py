"""The rows of a comparison that are placements: by play, by cooperation, or by popularity."""

import dataclasses
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.errors import located, note, quiet, quote
from cachegame.base.process import signals
from cachegame.base.progress import Progress
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.run import run_game
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Status
from cachegame.coordinator.welfare.bound import Bound, upper_bound
from cachegame.replay.compare_options import CompareOptions
from cachegame.replay.paths import AdaptivePlacement, caching_nodes
from cachegame.replay.policy_names import (
    ADAPTIVE,
    Policy,
)
from cachegame.replay.scoring import (
    with_rates,
)
from cachegame.studies.cooperation import cooperative_placement
from cachegame.topologies.building.assembly import with_whole_trace
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.network import frozen
from cachegame.topologies.profiles import checked_holdings, filled_in_order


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


class ComputedPlacement(NamedTuple):
    held: Array  # by the entries of the replayed game's `as_paths`
    status: str
    played: Result | None = None


class Placer:
    """Each placement, and the bound, is computed once, and only if a row needs it."""

    def __init__(self, game: Game, run: RunOptions, options: CompareOptions, progress: Progress):
        self.game, self.placed, self.catalogue = _games(game, options)
        self.run, self.progress, self.seconds = run, progress, options.time_limit
        self.achieved = 0.0  # the greatest welfare of any play, which the bound must not be below
        self.adaptations: list[str] = []  # how each of the adaptive row's plays ended

    def _play(self, **overrides: Any) -> ComputedPlacement:
        options = dataclasses.replace(self.run, no_bound=True, **overrides)
        result = run_game(self.placed, options, self.progress)
        if result.status == Status.INTERRUPTED:
            raise signals.interruption()
        if not result.congestion:  # gains are at the plain costs, and that welfare is not
            self.achieved = max(self.achieved, result.welfare)
        with quiet():
            return ComputedPlacement(self._flags(result), result.status, result)

    def _flags(self, result: Result) -> Array:
        return checked_holdings(self.placed, result.profile).flags(self.game.as_paths.routes)

    def _carried(self, held: Array, source: Game, target: Game) -> Array:
        """Translate flags from `source` to `target`, whose entries can differ under a reach."""
        if not self.game.reach or source is target:
            return held
        return Holdings.from_flags(source.as_paths, held).flags(target.as_paths.routes)

    @cached_property
    def selfish(self) -> ComputedPlacement:
        return self._play()

    def adaptive(self) -> AdaptivePlacement:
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
        return upper_bound(self.placed, achieved=self.achieved)

    def placement(self, policy: Policy) -> ComputedPlacement:
        game, placed, paths = self.game, self.placed, self.placed.as_paths
        if policy.kind == "cooperative":
            start = self._carried(self.selfish.held, game, placed)
            self.progress("placing items cooperatively")
            held, is_proven = cooperative_placement(paths, start, lambda: self.bound, self.seconds)
            return ComputedPlacement(
                self._carried(held, placed, game), "optimal" if is_proven else "feasible"
            )
        if policy.kind == "most-popular":
            held = filled_in_order(paths, paths.routes.rate)
            return ComputedPlacement(self._carried(held, placed, game), "fixed")
        if policy.kind in ("selfish", ADAPTIVE):  # at fixed rates there is nothing to adapt to
            return self.selfish
        with located(f"policy {quote(policy.name)}"):
            return self._play(response=policy.code, rule=None)

    def idle_caches(self) -> int:
        """How many caches stay empty though requests pass them, since none is their own."""
        paths = self.game.as_paths
        is_idle, routes = caching_nodes(paths), paths.routes
        is_idle[routes.node[(routes.parent >= 0) & (self.selfish.held | (routes.rate > 0))]] = False
        return int(np.count_nonzero(is_idle))
