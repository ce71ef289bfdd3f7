"""Everything that `cachegame analyze` reports, as one document.

The properties, elimination, guarantees and optimum are always worked out; the other parts only if
they are asked for. What a limit or Ctrl-C leaves undecided is null, and `obstacles` says why.

All the parts share one time limit. Each may use a share of what is left when it begins, by its
weight among those still to come, and what it does not use goes to them.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.analysis.coalitions.values import checked_providers
from cachegame.analysis.coalitions.values import coalitions as value_coalitions
from cachegame.analysis.document import ANALYSIS_FORMAT, Analysis, Elimination, TreeRouting
from cachegame.analysis.dynamics.endings import dynamics as describe_dynamics
from cachegame.analysis.dynamics.exploration import PastLimit
from cachegame.analysis.elimination import Limits, limits_of
from cachegame.analysis.extremes.answers import exact_answers
from cachegame.analysis.extremes.equilibria import Equilibria, find_equilibria
from cachegame.analysis.extremes.optimum import Optimum, social_optimum
from cachegame.analysis.guarantees import guarantees, why_certain
from cachegame.analysis.next_commands import next_commands
from cachegame.analysis.orders.verdict import (
    ALWAYS,
    PROOFS_FOR_ANY_ORDER,
    UNDECIDED,
    orders,
    with_verdict,
)
from cachegame.analysis.properties import properties
from cachegame.analysis.questions import Questions, options_for
from cachegame.analysis.remedies import remedies as try_remedies
from cachegame.analysis.sketch import sketch_of
from cachegame.base.budget import Budget
from cachegame.base.compiled import Array
from cachegame.base.process import signals
from cachegame.base.progress import Progress
from cachegame.coordinator.resolved_options import motives_of
from cachegame.coordinator.results.providers import describe_providers
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.welfare.bound import Bound, upper_bound
from cachegame.coordinator.welfare.statistics import copy_costs, statistics, storage_costs
from cachegame.topologies.building.assembly import rerouted_along_tree
from cachegame.topologies.building.sources import without_congestion
from cachegame.topologies.dependence import upstream_first
from cachegame.topologies.footprint import BYTES_PER_ROUTE
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.routes import flows, leads, server_distances

Answer = TypeVar("Answer")
# The parts, in their order, with their weights. The remedies are first, since a run may refuse its
# options. The optimum's search starts from the best equilibrium, and later parts need the optimum.
_WEIGHTS = {
    "remedies": 8,
    "bound": 3,
    "equilibria": 6,
    "optimum": 2,
    "dynamics": 4,
    "coalitions": 3,
    "orders": 8,
}


def analyze_game(
    game: Game, asked: Questions, given: Mapping[str, Any], progress: Progress
) -> Analysis:
    """`given` are options of a run.

    Ctrl-C, from the search for equilibria on, raises with what is known as `result`.
    """
    analyst = _Analyst(game, asked, given, progress)
    if asked.remedies:
        analyst.add_remedies()
    analyst.add_extremes()
    if asked.dynamics:
        analyst.add_dynamics()
    if asked.coalitions:
        analyst.add_coalitions()
    if asked.orders:
        analyst.add_orders()
    return analyst.finish()


class _Analyst:
    """One analysis under way. It begins with what is known in polynomial time."""

    optimum: Optimum

    def __init__(
        self, game: Game, asked: Questions, given: Mapping[str, Any], progress: Progress
    ) -> None:
        self.budget, self.asked, self.progress = Budget(asked.seconds), asked, progress
        ignores_congestion, game = game.is_congested, without_congestion(game)
        self.game, (self.options, self.stated) = game, options_for(game, given, asked)
        game.require_room_for_reach(2 * BYTES_PER_ROUTE)
        self.motives = motives = motives_of(game, self.options)
        if asked.coalitions:
            checked_providers(motives)
        found, self.limits = properties(game), limits_of(game, motives)
        holds = {name: finding["holds"] for name, finding in found.items()}
        loop = found["no_mixed_request_loop"]["witness"]
        self.certainty = why_certain(game, holds["acyclic_dependence"], motives, self.limits)
        self.document: Analysis = {
            **game.heading(ANALYSIS_FORMAT),
            "fingerprint": game.fingerprint,
            "altruism": motives.stated.get("altruism", 0.0),
            "providers": self.options.providers,
            "storage_price": self.options.storage_price,
            "threshold": motives.threshold,
            "reach": game.reach,
            "ignores_congestion": ignores_congestion,
            "mixed_request_loop": loop["loop"] if loop else None,
            "properties": found,
            **guarantees(game, holds, motives, self.certainty is not None),
            "tree_routing": _tree_routing(game, motives) if loop and not game.reach else None,
        }
        self.proofs: dict[str, str | None] = {"sink_is_certain": self.certainty}
        self.obstacles: dict[str, str] = {}
        self.equilibria: Equilibria | None = None
        self.is_interrupted = False
        seeks_order = asked.orders and self.certainty not in PROOFS_FOR_ANY_ORDER
        is_due = asked._asdict() | {"equilibria": asked.exact or seeks_order, "orders": seeks_order}
        self.to_come = {part: weight for part, weight in _WEIGHTS.items() if is_due.get(part, True)}

    def _time_for(self, part: str) -> Budget:
        total = sum(self.to_come.values())
        return self.budget.share(0 if self.is_interrupted else self.to_come.pop(part) / total)

    def add_remedies(self) -> None:
        budget = self._time_for("remedies")
        rows, untried = try_remedies(self.game, self.stated, budget, self.progress)
        self.document |= {"remedies": rows, "remedies_not_finished": untried}

    def add_extremes(self) -> None:
        """The upper bound, the equilibria, the optimum, and the limits on where play can end."""
        game, motives = self.game, self.motives
        self.progress("the upper bound")
        bound = upper_bound(game, motives, budget=(budget := self._time_for("bound")))
        is_cut_short = bound.method != "lp" and not budget.seconds_left
        if "equilibria" in self.to_come:
            self.progress("the equilibria")
            budget = self._time_for("equilibria")
            self.equilibria = find_equilibria(game, motives, self.limits, budget)
            self.is_interrupted = self.equilibria.is_interrupted
        self.optimum = optimum = self._optimum(bound)
        conflict = self.equilibria.conflict if self.equilibria and self.asked.exact else None
        self.document["elimination"] = self.limits and _elimination(
            game, motives, self.limits, optimum.at_most, conflict
        )
        self.document |= {
            "upper_bound": max(bound.value, optimum.welfare),
            "bound_method": bound.method,
            "bound_was_cut_short": is_cut_short,
            "optimum": optimum.welfare if optimum.is_proven else None,
            "optimum_at_least": optimum.welfare,
            "optimum_at_most": optimum.at_most,
            "optimum_gap": 1 - optimum.welfare / optimum.at_most if optimum.at_most else 0.0,
            "placement_method": optimum.method,
        }
        self.document |= _placement(game, self.options, motives, optimum.held)
        self.proofs["optimum"] = optimum.proof
        self.obstacles |= {"optimum": optimum.obstacle} if optimum.obstacle else {}
        if self.equilibria and self.asked.exact:
            answers, more = exact_answers(game, motives, self.equilibria, optimum, self.document)
            self.document, self.obstacles = {**self.document, **answers}, self.obstacles | more
            self.proofs["equilibria"] = self.equilibria.proof

    def _optimum(self, bound: Bound) -> Optimum:
        self.progress("the optimum")
        start = self.equilibria.best.held if self.equilibria else None
        budget = self._time_for("optimum")
        try:
            found = social_optimum(
                self.game.as_paths, bound, budget.seconds_left, start, self.motives, budget
            )
        except KeyboardInterrupt:
            if self.is_interrupted or not self.equilibria:
                raise
            self.is_interrupted = True
            return self._optimum(bound)
        is_stopped = self.is_interrupted and found.obstacle == "time"
        return found._replace(obstacle="interrupted") if is_stopped else found

    def _unless_stopped(self, part: str, work: Callable[[Budget], Answer]) -> Answer | None:
        """None, and an obstacle, at a limit or after Ctrl-C."""
        try:
            if not self.is_interrupted:
                return work(self._time_for(part))
        except PastLimit as limit:
            self.obstacles[part] = str(limit)
            return None
        except KeyboardInterrupt:
            self.is_interrupted = True
        self.obstacles[part] = "interrupted"
        return None

    def add_dynamics(self) -> None:
        of_game = self.game, self.options, self.motives, self.optimum
        self.document["dynamics"] = self._unless_stopped(
            "dynamics", lambda budget: describe_dynamics(*of_game, budget, self.progress)
        )

    def add_coalitions(self) -> None:
        budget = self._time_for("coalitions")
        found = value_coalitions(self.game, self.motives, self.optimum, budget, self.progress)
        self.document["coalitions"] = found
        if causes := [one["obstacle"] for one in found["values"] if one["obstacle"]]:
            self.obstacles["coalitions"] = "time" if "time" in causes else causes[0]
        self.is_interrupted |= "interrupted" in causes

    def add_orders(self) -> None:
        if self.certainty in PROOFS_FOR_ANY_ORDER:
            self.document["orders"] = with_verdict(self.motives, ALWAYS, self.certainty)
            return
        self.progress("an order that never settles")
        assert self.equilibria
        known = self.game, self.motives, self.limits, self.equilibria, self.options.seed
        found = self._unless_stopped("orders", lambda budget: orders(*known, budget))
        self.document["orders"] = found or with_verdict(self.motives, UNDECIDED)

    def finish(self) -> Analysis:
        asked, document = self.asked, self.document
        if asked.exact or asked.dynamics or asked.coalitions or asked.orders:
            document["not_decided"] = list(self.obstacles)
        document |= {"proofs": self.proofs, "obstacles": self.obstacles}
        document["commands"] = next_commands(self.game, asked, self.stated, document)
        if self.is_interrupted:
            raise signals.interruption(dict(document))
        return document


def _placement(game: Game, options: RunOptions, motives: Motives, held: Array) -> Analysis:
    holdings, gains = (
        Holdings.from_flags(game.as_paths, held),
        statistics(game.as_paths, held).gains,
    )
    paid = float(storage_costs(game, holdings, motives).sum())
    return {  # type: ignore[typeddict-item]
        "optimum_profile": holdings.named(game),
        "optimum_gains": dict(zip(game.nodes, gains.tolist(), strict=True)),
        "optimum_storage_cost": None if options.storage_price is None else paid,
        "optimum_providers": describe_providers(game, holdings, gains, motives, Game.pieces),
    }


def _elimination(
    game: Game,
    motives: Motives,
    limits: Limits,
    greatest_welfare: float,
    conflict: list[int] | None,
) -> Elimination:
    routes, saving = game.as_paths.routes, server_distances(game.as_paths.routes)
    price = copy_costs(game.as_paths, motives)
    least, greatest = (
        float((flows(routes, held) * saving)[held].sum() - price[paid_for].sum())
        for held, paid_for in ((limits.must, limits.may), (limits.may, limits.must))
    )
    fixed = np.bincount(routes.node[limits.must & leads(routes)], minlength=len(game.nodes))
    has_room = (fixed < game.units.capacity) & (
        motives.storage_costs(np.arange(len(fixed)), 1) == 0
    )
    has_room[limits.open_nodes] = False
    return {
        "open_nodes": len(limits.open_nodes),
        "open": game.node_ids(limits.open_nodes),
        "welfare": {"least": least, "greatest": max(least, min(greatest, greatest_welfare))},
        "has_spare_room": bool(has_room.any()),
        "network": sketch_of(game, np.array(conflict) if conflict else limits.open_nodes),
    }


def _tree_routing(game: Game, motives: Motives) -> TreeRouting:
    """What `--routing tree` would cost with empty caches, and whether it makes a sink certain."""
    rerouted = rerouted_along_tree(game)
    now, then = game.routes.cost_without_caches(), rerouted.routes.cost_without_caches()
    is_acyclic = not upstream_first(rerouted)[1]
    limits = None if is_acyclic else limits_of(rerouted, motives)
    return {
        "cost": then,
        "extra_cost": then - now,
        "extra_share": then / now - 1 if now else None,
        "sink_is_certain": why_certain(game, is_acyclic, motives, limits) is not None,
    }
