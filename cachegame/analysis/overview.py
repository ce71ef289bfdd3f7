"""Everything that `cachegame analyze` reports, as one document."""

from typing import Any

from cachegame.analysis.equilibria import equilibria
from cachegame.analysis.guarantees import guarantees
from cachegame.analysis.optimum import social_optimum
from cachegame.analysis.properties import properties
from cachegame.coordinator.welfare.bound import upper_bound
from cachegame.topologies.building.assembly import rerouted_along_tree
from cachegame.topologies.dependence import upstream_first
from cachegame.topologies.game import Game
from cachegame.topologies.routes import cost_without_caches

ANALYSIS_FORMAT = "cachegame.analysis/1"


def analyze_game(game: Game, *, exact: bool, seconds: float) -> dict[str, Any]:
    found = properties(game)
    holds = {name: finding["holds"] for name, finding in found.items()}
    loop = found["no_mixed_request_loop"]["witness"]
    bound = upper_bound(game)
    optimum = social_optimum(game, bound, seconds)
    document = {
        **game.heading(ANALYSIS_FORMAT),
        "mixed_request_loop": loop and loop["loop"],
        "properties": found,
        **guarantees(game, holds),
        "tree_routing": _tree_routing(game) if loop else None,
        "upper_bound": max(bound.value, optimum.welfare),
        "bound_method": bound.method,
        "optimum": optimum.welfare if optimum.is_proven else None,
        "optimum_at_least": optimum.welfare,
        "optimum_at_most": optimum.at_most,
        "optimum_gap": 1 - optimum.welfare / optimum.at_most if optimum.at_most else 0.0,
        "placement_method": optimum.method,
    }
    if exact:
        document |= equilibria(game, optimum, holds["acyclic_dependence"], seconds)
    return document


def _tree_routing(game: Game) -> dict[str, Any]:
    """What `--routing tree` would cost with empty caches, and whether it makes a sink certain."""
    rerouted = rerouted_along_tree(game)
    now, then = cost_without_caches(game.routes), cost_without_caches(rerouted.routes)
    return {
        "cost": then,
        "extra_cost": then - now,
        "extra_share": then / now - 1 if now else None,
        "sink_is_certain": not upstream_first(rerouted)[1],
    }
