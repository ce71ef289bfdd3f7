"""The columns of a row that need a second run: the same one, as a learner or without secrets."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cachegame.agents.node.rule_names import BEST_RESPONSE
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, quiet
from cachegame.base.process import signals
from cachegame.coordinator.results.documents import Learning
from cachegame.coordinator.results.played import Played
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.run import run_game
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Status
from cachegame.studies.rows import Row
from cachegame.topologies.game import Game
from cachegame.topologies.routes import distances, server_distances


def played(game: Game, options: RunOptions) -> Result:
    result = run_game(game, options)
    if result.status == Status.INTERRUPTED:
        raise signals.interruption()
    return result


def learning_columns(learning: Learning) -> Row:
    found = {"late_welfare": learning["late_welfare"], "by_time": learning["regret_over_time"]}
    found |= {"regret": learning["regret"]["greatest"], "mean_regret": learning["regret"]["mean"]}
    net = learning["late_net_welfare"]
    return found if net is None else found | {"late_net_welfare": net}


def as_a_learner(game: Game, options: RunOptions, rounds: int) -> Row:
    """Best response is played for the learners' rounds, whether it settles or not.

    The row is empty if it has options that no learner can take.
    """
    with suppress(InputError), quiet():
        again = played(game, replace(options, rule=BEST_RESPONSE, max_rounds=rounds, no_bound=True))
        return learning_columns(again.learning) if again.learning else {}
    return {}


def privacy_columns(result: Result, options: RunOptions) -> Row:
    """Against the same run without secrets. Costs are those at the end, with any storage."""
    in_the_open, game = result, result.phase_game()
    if result.secretive:
        with quiet():
            in_the_open = played(result.game, replace(options, secretive=None, no_bound=True))
    if not (open_cost := in_the_open.cost["after"] + (in_the_open.storage_cost or 0)):
        return {}
    extra = (_net_gains(in_the_open) - _net_gains(result)) / open_cost
    is_secretive, routes = np.isin(game.nodes, result.secretive or []), game.as_paths.skeleton
    hidden = (is_secretive & game.can_cache)[routes.node]
    could_use = (distances(routes, hidden) < server_distances(routes)) & (routes.rate > 0)
    is_behind = np.isin(np.arange(len(extra)), routes.node[could_use]) & ~is_secretive
    payers = {"the secretive": is_secretive, "those behind them": is_behind}
    payers["the others"] = ~(is_secretive | is_behind)
    return {
        "price_of_privacy": (result.cost["after"] + (result.storage_cost or 0)) / open_cost,
        "status_without_secrets": in_the_open.status,
        "by_payer": [
            {"payer": name, "nodes": int(own.sum()), "extra_cost": float(extra[own].sum())}
            for name, own in payers.items()
        ],
    }


def _net_gains(result: Result) -> Array:
    assert isinstance(result._details, Played)
    return result._details.net_gains
