"""Bounds on the price of anarchy: those that hold, and those the paper prints.

They follow from two numbers of the game, alpha and the curvature. docs/model.md states the bounds
for selfish nodes, and docs/remedies.md those under altruism or a threshold. A bound whose
conditions fail is given as 0, so the greatest of them is always a guarantee.
"""

import math

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.analysis.document import Guarantees
from cachegame.analysis.elimination import Limits
from cachegame.coordinator.compatibility import holds
from cachegame.topologies.game import Game
from cachegame.topologies.routes import (
    depths,
    distances,
    flows,
    lead_of,
    leads,
    nothing_held,
    server_distances,
)

APPROXIMATION = 2  # the beta of the approximate response
_IF_SELFISH = "every node keeps getting turns, and its view is true in the end"
_IF_ALTRUISTIC = "nodes move one at a time on true views, and every node keeps getting turns"


def alpha_and_curvature(game: Game) -> tuple[float, float]:
    """The paper's alpha and delta. Each is a maximum over the caches and the items that pass them.

    Alpha is the whole rate through the cache over the cache's own rate. Delta is the share of a
    lone copy's welfare that is lost when every other cache holds the item too.
    """
    routes, empty = game.routes, nothing_held(game.routes)
    full, lead = game.can_cache[routes.node], lead_of(routes)
    counted = np.flatnonzero(full & (routes.parent >= 0) & leads(routes))
    flow = flows(routes, empty)
    with np.errstate(divide="ignore", over="ignore"):
        alpha = (np.bincount(lead, flow)[counted] / routes.rate[counted]).max(initial=1)
    alone = np.bincount(lead, flow * server_distances(routes))[counted]
    last = np.bincount(lead, flows(routes, full) * distances(routes, full))[counted]
    return float(alpha), float((1 - last[alone > 0] / alone[alone > 0]).max(initial=0))


def _bounds(alpha: float, curvature: float, beta: float = 1.0) -> dict[str, float]:
    """For selfish nodes, none of which could raise the value of what it holds more than `beta`."""
    return {
        "by_alpha": 1 / (1 + alpha * beta),
        "by_curvature": 1 / (alpha + curvature) if beta == 1 else 0.0,
        "approximate": 1 / (1 + alpha * beta * APPROXIMATION),
    }


def why_certain(
    game: Game, is_acyclic: bool, motives: Motives, limits: Limits | None
) -> str | None:
    """What makes a sink certain, if anything does.

    An altruist depends on those downstream too. At altruism 1, every move raises welfare.
    """
    if not holds("acyclic dependence", game, motives):
        return "altruism" if motives.raises_welfare(game.can_cache) else None
    if is_acyclic:
        return "acyclic"
    return "elimination" if limits is not None and not len(limits.open_nodes) else None


def guarantees(
    game: Game, properties: dict[str, bool], motives: Motives, is_certain: bool
) -> Guarantees:
    alpha, curvature = alpha_and_curvature(game.as_paths)
    beta, is_selfish = 1 + motives.threshold, motives.heeding is None
    # The proofs need one next hop for an item, and a welfare that no copy lowers.
    overlaps, is_free = properties["path_overlap"] and not game.reach, motives.storage_price is None
    bounds = _bounds(alpha if overlaps and is_selfish and is_free else math.inf, curvature, beta)
    if motives.altruism is not None and is_free:
        # An item's value is from this share of its marginal welfare to all of it.
        least = float(motives.altruism[game.can_cache].min(initial=1))
        bounds["by_altruism"] = least / (least + beta)
        bounds["approximate"] = least / (least + beta * APPROXIMATION)
    printed_alpha = max(1, int(depths(game.routes).max(initial=0)))
    nodes, items = len(game.nodes), len(game.items)
    is_papers_game = holds("the paper's results", game, motives)
    common = is_papers_game and properties["homogeneous_requests"] and properties["path_overlap"]
    no_loop = is_papers_game and properties["no_mixed_request_loop"] and game.equal_sizes
    return {
        "sink_is_certain": is_certain,
        "sink_condition": _IF_SELFISH if is_selfish else _IF_ALTRUISTIC,
        "alpha": alpha if alpha < math.inf else None,
        "curvature": curvature,
        "guaranteed_price_of_anarchy": max(bounds.values()),
        "bounds": bounds,
        "paper": {
            "claims_equilibrium": no_loop,
            "claims_bounds": common and no_loop,
            "claims_approximate_bound": common and properties["cloud"],
            "alpha": printed_alpha,
            "bounds": _bounds(printed_alpha, curvature),
            "algorithm_1_steps": nodes * items**2 * (nodes - 2) ** 2,
        },
    }
