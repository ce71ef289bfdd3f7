"""Everything that `cachegame analyze` reports, as one document.

The properties, elimination, guarantees and optimum are always worked out; remedies, equilibria,
dynamics and coalitions only if asked for. What a limit or Ctrl-C leaves undecided is null, and
`obstacles` says why. The equilibria come before the optimum, whose search starts from the best of
them.
"""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.analysis.coalitions.values import checked_providers
from cachegame.analysis.coalitions.values import coalitions as value_coalitions
from cachegame.analysis.document import ANALYSIS_FORMAT, Analysis, Elimination, TreeRouting
from cachegame.analysis.dynamics.endings import dynamics as describe_dynamics
from cachegame.analysis.dynamics.exploration import PastLimit
from cachegame.analysis.elimination import Limits, limits_of
from cachegame.analysis.extremes.answers import exact_answers
from cachegame.analysis.extremes.enumeration import MOST_ITEMS, MOST_NODES
from cachegame.analysis.extremes.equilibria import find_equilibria
from cachegame.analysis.extremes.optimum import social_optimum
from cachegame.analysis.guarantees import guarantees, why_certain
from cachegame.analysis.properties import properties
from cachegame.analysis.remedies import remedies as try_remedies
from cachegame.analysis.sketch import sketch_of
from cachegame.base.budget import Budget
from cachegame.base.compiled import Array
from cachegame.base.declaring import Options
from cachegame.base.errors import note
from cachegame.base.process import signals
from cachegame.base.progress import Progress
from cachegame.coordinator.command_line import command_for
from cachegame.coordinator.compatibility import note_what_is_idle, require_compatible
from cachegame.coordinator.resolved_options import motives_in, motives_of, run_options
from cachegame.coordinator.results.providers import describe_providers
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Status
from cachegame.coordinator.uses import taken_by
from cachegame.coordinator.welfare.bound import upper_bound
from cachegame.coordinator.welfare.statistics import copy_costs, statistics, storage_costs
from cachegame.topologies.building.assembly import rerouted_along_tree
from cachegame.topologies.building.sources import displaced_by, without_congestion
from cachegame.topologies.dependence import upstream_first
from cachegame.topologies.footprint import BYTES_PER_ROUTE
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.profiles import PLACEMENT_FILE
from cachegame.topologies.routes import flows, leads, server_distances

_USES = ("dynamics", "remedies", "coalitions")  # the questions that take options of their own


class Questions(NamedTuple):
    """What is asked beyond the properties and the optimum, and the time limit."""

    seconds: float
    exact: bool = False
    dynamics: bool = False
    remedies: bool = False
    coalitions: bool = False
    folder: str | None = None  # where the answers will be kept


def analyze_game(
    game: Game, asked: Questions, given: Mapping[str, Any], progress: Progress
) -> Analysis:
    """`given` are options of a run.

    Ctrl-C, while the equilibria and the optimum are sought, raises with what is known as `result`.
    """
    seconds, exact, dynamics, remedies = asked[:4]
    ignores_congestion, game = game.is_congested, without_congestion(game)
    options, stated = _options(game, given, asked)
    game.require_room_for_reach(2 * BYTES_PER_ROUTE)
    motives, found, budget = motives_of(game, options), properties(game), Budget(seconds)
    if asked.coalitions:
        checked_providers(motives)
    holds = {name: finding["holds"] for name, finding in found.items()}
    loop = found["no_mixed_request_loop"]["witness"]
    limits = limits_of(game, motives)
    certainty = why_certain(game, holds["acyclic_dependence"], motives, limits)
    document: Analysis = {
        **game.heading(ANALYSIS_FORMAT),
        "fingerprint": game.fingerprint,
        "altruism": motives.stated.get("altruism", 0.0),
        "providers": options.providers,
        "storage_price": options.storage_price,
        "threshold": motives.threshold,
        "reach": game.reach,
        "ignores_congestion": ignores_congestion,
        "mixed_request_loop": loop["loop"] if loop else None,
        "properties": found,
        **guarantees(game, holds, motives, certainty is not None),
        "tree_routing": _tree_routing(game, motives) if loop and not game.reach else None,
    }
    if remedies:  # first, since a run may refuse its options
        rows, untried = try_remedies(game, stated, seconds, progress)
        document |= {"remedies": rows, "remedies_not_finished": untried}
    progress("the upper bound")
    bound, equilibria, is_interrupted = upper_bound(game, motives), None, False
    if exact:
        progress("the equilibria")
        equilibria = find_equilibria(game, motives, limits, seconds)
        is_interrupted = equilibria.is_interrupted
    progress("the optimum")
    start = equilibria.best.held if equilibria else None
    seconds = budget.seconds_left / 2 if asked.coalitions else seconds
    try:
        optimum = social_optimum(
            game.as_paths, bound, 0 if is_interrupted else seconds, start, motives
        )
    except KeyboardInterrupt:
        if is_interrupted or not exact:
            raise
        optimum, is_interrupted = social_optimum(game.as_paths, bound, 0, start, motives), True
    if is_interrupted and optimum.obstacle == "time":
        optimum = optimum._replace(obstacle="interrupted")
    conflict = equilibria.conflict if equilibria else None
    document["elimination"] = limits and _elimination(
        game, motives, limits, optimum.at_most, conflict
    )
    document |= {
        "upper_bound": max(bound.value, optimum.welfare),
        "bound_method": bound.method,
        "optimum": optimum.welfare if optimum.is_proven else None,
        "optimum_at_least": optimum.welfare,
        "optimum_at_most": optimum.at_most,
        "optimum_gap": 1 - optimum.welfare / optimum.at_most if optimum.at_most else 0.0,
        "placement_method": optimum.method,
    }
    document |= _placement(game, options, motives, optimum.held)
    proofs = {"optimum": optimum.proof, "sink_is_certain": certainty}
    obstacles = {"optimum": optimum.obstacle} if optimum.obstacle else {}
    if equilibria:
        answers, more = exact_answers(game, motives, equilibria, optimum, document)
        document, obstacles = {**document, **answers}, obstacles | more
        proofs["equilibria"] = equilibria.proof
    if dynamics and is_interrupted:
        document["dynamics"], obstacles["dynamics"] = None, "the analysis was interrupted"
    elif dynamics:
        try:
            document["dynamics"] = describe_dynamics(game, options, motives, optimum, progress)
        except PastLimit as limit:
            document["dynamics"], obstacles["dynamics"] = None, str(limit)
    if asked.coalitions:
        budget = Budget(0) if is_interrupted else budget
        document["coalitions"] = value_coalitions(game, motives, optimum, budget, progress)
        causes = [one["obstacle"] for one in document["coalitions"]["values"] if one["obstacle"]]
        obstacles |= {"coalitions": "time" if "time" in causes else causes[0]} if causes else {}
        is_interrupted |= "interrupted" in causes
    if exact or dynamics or asked.coalitions:
        document["not_decided"] = list(obstacles)
    document |= {"proofs": proofs, "obstacles": obstacles}
    document["commands"] = _next_commands(game, asked, stated, document)
    if is_interrupted:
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


def _next_commands(
    game: Game, asked: Questions, stated: Options, document: Analysis
) -> dict[str, str]:
    """The commands to suggest next: only those that can tell more about this game."""
    commands = {}
    switches = [f"--{name}" for name in ("exact", *_USES) if getattr(asked, name)]
    if "time" in document["obstacles"].values() or document.get("remedies_not_finished"):
        longer = stated | {"time_limit": 10 * asked.seconds}
        commands["longer"] = command_for("analyze", game, longer, *switches)
    dynamics = document.get("dynamics")
    always_settles = document["sink_is_certain"] or (dynamics and not dynamics["cycle"])
    is_searchable = game.can_cache.sum() <= MOST_NODES and len(game.items) <= MOST_ITEMS
    of_the_game = {name: value for name, value in stated.items() if name in taken_by("analyze")}
    can_decide = is_searchable or document["elimination"] is not None
    if can_decide and not (asked.exact or always_settles or _has_settled(document)):
        commands["exact"] = command_for("analyze", game, of_the_game, "--exact")
    if asked.folder and (document.get("best_equilibrium") or document.get("equilibrium_found")):
        response = {} if game.equal_sizes else {"response": "exact"}
        commands["start"] = command_for(
            "run", game, of_the_game | response | {"start": asked.folder}
        )
    if asked.folder:
        placement = os.path.join(asked.folder, PLACEMENT_FILE)
        commands["placement"] = command_for("run", game, of_the_game | {"start": placement})
    takes_them = motives_in(stated).keys() <= taken_by("remedies")
    if takes_them and not (asked.remedies or always_settles):
        commands["remedies"] = command_for("analyze", game, stated, "--remedies")
    if dynamics and dynamics["graph"]:
        commands["picture"] = command_for("analyze", game, stated | {"out": "analysis"}, *switches)
    return commands


def _has_settled(document: Analysis) -> bool:
    """Did play reach a sink of this very game?"""
    rows = [r for r in document.get("remedies", ()) if r["remedy"] in ("none", "patience", "order")]
    can_settle = (dynamics := document.get("dynamics")) is not None and dynamics["can_settle"]
    return can_settle or any(row["status"] == Status.SINK for row in rows)


def _options(game: Game, given: Mapping[str, Any], asked: Questions) -> tuple[RunOptions, Options]:
    """The options of a run that bear on these questions, and those that a command must state."""
    uses = ["analyze", *(name for name in _USES if getattr(asked, name))]
    options, named = run_options(game, given), {k for k, v in given.items() if v is not None}
    require_compatible(game, options, *uses)
    note_what_is_idle([game], options, *uses, given=named)
    if asked.remedies and "real_time" in game.origin.run_options:
        note("the remedies are simulated; to repeat a row, take real_time out of the scenario")
    if {"change", "cut"} & game.origin.run_options.keys():
        note("the analysis is of the game before any of its scenario's changes")
    named |= game.origin.run_options.keys() - displaced_by(dict.fromkeys(named))
    if options.seed == game.origin.seed:
        named.discard("seed")
    return options, {name: getattr(options, name) for name in sorted(named & taken_by(*uses))}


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
