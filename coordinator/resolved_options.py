"""What a run's options come to for one game: its scenario's own, defaults, and values by node."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.declaring import Options, checked
from cachegame.base.errors import InputError, located, note
from cachegame.coordinator.run_options import RunOptions, checked_run_table
from cachegame.topologies.building.catalogue import values_by_node
from cachegame.topologies.building.sources import overridden
from cachegame.topologies.game import Game

RULE_ROUNDS = 100


def run_options(game: Game, given: Mapping[str, Any], **defaults: Any) -> RunOptions:
    """The given options, over those of the game's scenario, over the defaults."""
    with located(game.origin.source):
        inherited = checked_run_table(game.origin.run_options)
    chosen = overridden(inherited, checked(RunOptions, given))
    defaults |= {"seed": game.origin.seed, "response": default_response(game)}
    if "rule" in chosen:
        if callable(chosen.get("response")):
            raise InputError("rule: give a rule or a response of your own, not both")
        if "max_rounds" not in chosen:
            note(f"a rule plays for max_rounds, which is {RULE_ROUNDS} unless you give it")
        if (
            chosen.get("threshold")
            or chosen.get("patience", RunOptions.patience) != RunOptions.patience
        ):
            note(
                "a rule is obeyed for all its rounds: threshold and patience do not change its play"
            )
        defaults |= {"max_rounds": RULE_ROUNDS, "response": "exact"}
    return RunOptions(**(defaults | chosen))


def default_response(game: Game) -> str:
    return "exact" if game.equal_sizes else "approximate"


def by_node(game: Game, value: Any, default: float) -> Array:
    return values_by_node(game.network, value, np.full(len(game.network), default))


def speeds_of(game: Game, options: RunOptions) -> Array:
    with located("speed"):
        return by_node(game, options.speed, 1.0)


def altruism_of(game: Game, options: RunOptions) -> Array | None:
    """By node; None if every node is selfish."""
    with located("altruism"):
        altruism = by_node(game, options.altruism, 0.0) if options.altruism else None
    if altruism is None or not altruism.any():
        return None
    if game.reach:
        raise InputError(
            "altruism: cannot go with a reach, since a node does not hear who fetches from it "
            "off their paths; leave out one of the two"
        )
    return altruism


def stated(options: RunOptions, game: Game) -> Options:
    """The options that must be given to get these again."""
    implied = vars(RunOptions(seed=game.origin.seed, response=default_response(game)))
    implied |= checked_run_table(game.origin.run_options)
    differing = {name: value for name, value in vars(options).items() if value != implied[name]}
    return {name: value for name, value in differing.items() if value != []}
