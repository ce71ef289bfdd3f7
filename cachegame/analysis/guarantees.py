"""Bounds on the price of anarchy: those that hold, and those the paper prints."""

import math
from typing import Any

import numpy as np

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


def alpha_and_curvature(game: Game) -> tuple[float, float]:
    """Over every cache and item that passes it, the largest of: the rate through the cache over
    its own (alpha); and the share of its welfare alone that it loses to all other copies (delta).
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


def _bounds(alpha: float, curvature: float) -> dict[str, float]:
    return {
        "by_alpha": 1 / (1 + alpha),
        "by_curvature": 1 / (alpha + curvature),
        "approximate": 1 / (1 + alpha * APPROXIMATION),
    }


def guarantees(game: Game, holds: dict[str, bool]) -> dict[str, Any]:
    alpha, curvature = alpha_and_curvature(game)
    bounds = _bounds(alpha if holds["path_overlap"] else math.inf, curvature)
    printed_alpha = max(1, int(depths(game.routes).max(initial=0)))
    nodes, items = len(game.nodes), len(game.items)
    common = holds["homogeneous_requests"] and holds["path_overlap"]
    no_loop = holds["no_mixed_request_loop"] and game.equal_sizes
    return {
        "sink_is_certain": holds["acyclic_dependence"],
        "alpha": alpha if alpha < math.inf else None,
        "curvature": curvature,
        "guaranteed_price_of_anarchy": max(bounds["by_alpha"], bounds["by_curvature"]),
        "bounds": bounds,
        "paper": {
            "claims_equilibrium": no_loop,
            "claims_bounds": common and no_loop,
            "claims_approximate_bound": common and holds["cloud"],
            "alpha": printed_alpha,
            "bounds": _bounds(printed_alpha, curvature),
            "algorithm_1_steps": nodes * items**2 * (nodes - 2) ** 2,
        },
    }
