"""What a run's options come to for one game: its scenario's own, defaults, and values by node."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.base.compiled import Array
from cachegame.base.declaring import BY_NAME, Options, checked
from cachegame.base.errors import located, note
from cachegame.coordinator.run_options import MOTIVES, RunOptions, checked_run_table
from cachegame.topologies.building.catalogue import pick_nodes, values_by_node
from cachegame.topologies.building.ownership import providers_of
from cachegame.topologies.building.sources import overridden
from cachegame.topologies.building.timeline import Stage
from cachegame.topologies.game import Game

RULE_ROUNDS = 100


def run_options(game: Game, given: Mapping[str, Any], **defaults: Any) -> RunOptions:
    """The given options, over those of the game's scenario, over the defaults."""
    with located(game.origin.source):
        inherited = checked_run_table(game.origin.run_options)
    chosen = overridden(inherited, checked(RunOptions, given))
    defaults |= {"seed": game.origin.seed, "response": default_response(game)}
    if "schedule" in chosen:
        defaults["start"] = None  # stands for the schedule's own
    if chosen.get("rule") or chosen.get("observe"):
        if "max_rounds" not in chosen:
            note(f"learners play for max_rounds, which is {RULE_ROUNDS} unless you give it")
        defaults["max_rounds"] = RULE_ROUNDS
    if callable(chosen.get("rule")):  # then the response only judges the last profile
        defaults["response"] = "exact"
    return RunOptions(**(defaults | chosen))


def default_response(game: Game) -> str:
    return "exact" if game.equal_sizes else "approximate"


def by_node(game: Game, value: Any, default: float) -> Array:
    return values_by_node(game.network, value, np.full(len(game.network), default))


def speeds_of(game: Game, options: RunOptions) -> Array:
    with located("speed"):
        return by_node(game, options.speed, 1.0)


def _flagged(game: Game, wanted: int | list[str]) -> Array:
    flags = np.zeros(len(game.network), bool)
    flags[pick_nodes(game.network, wanted, game.origin.game_seed, "secretive")] = True
    return flags


# For the motives that are no amounts.
_RESOLVERS: dict[str, Callable[[Game, Any], Any]] = {
    "providers": providers_of,
    "secretive": _flagged,
}


def motives_of(game: Game, options: RunOptions) -> Motives:
    """An amount is in force if it is not 0 for some node."""
    resolved: Options = {}
    for name, given in motives_in(vars(options)).items():
        with located(name):
            if name in _RESOLVERS:
                resolved[name] = _RESOLVERS[name](game, given)
            elif np.any(amount := by_node(game, given, 0.0) if name in BY_NAME else given):
                resolved[name] = amount
    given = {name: getattr(options, name) for name in resolved}
    choosing = {name: getattr(options, name) for name in ("response", "rule", "observe", "recall")}
    return Motives(stated=given, **choosing, **resolved)


def motives_at(stage: Stage, first: Game, options: RunOptions) -> Motives:
    """Nodes are named, and divided into regions, in a run's first game. Only the price changes."""
    return motives_of(first, dataclasses.replace(options, storage_price=stage.storage_price))


def motives_in(options: Mapping[str, Any]) -> Options:
    """Those among these options of a run that make its game another one."""
    return {name: options[name] for name in MOTIVES if options.get(name)}


def stated(options: RunOptions, game: Game) -> Options:
    """The options that must be given to get these again."""
    implied = vars(RunOptions(seed=game.origin.seed, response=default_response(game)))
    implied |= {"start": None} if options.schedule else {}
    implied |= checked_run_table(game.origin.run_options)
    differing = {name: value for name, value in vars(options).items() if value != implied[name]}
    return {name: value for name, value in differing.items() if value != []}
