"""What `analyze` says of a cell's game, as columns of its row."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from cachegame.analysis.overview import analyze_game
from cachegame.analysis.questions import Questions
from cachegame.base.declaring import Options
from cachegame.base.errors import quiet
from cachegame.base.progress import silent
from cachegame.coordinator.resolved_options import motives_in
from cachegame.studies.rows import Row
from cachegame.topologies.game import Game

_COPIED = (
    *("sink_is_certain", "guaranteed_price_of_anarchy"),
    *("optimum", "optimum_at_least", "optimum_at_most"),
    *("equilibrium_exists", "equilibria", "equilibria_at_least"),
    *("price_of_anarchy", "price_of_anarchy_at_least", "price_of_anarchy_at_most"),
    *("price_of_stability", "price_of_stability_at_least", "price_of_stability_at_most"),
    "price_of_anarchy_by_cost",
)
_PROFILES = ("worst_equilibrium", "best_equilibrium")
COLUMNS = ("open_nodes", *_COPIED, *_PROFILES, "orders", "not_decided")


def of_orders(options: Mapping[str, Any], analysis: Options | None) -> Options:
    """What a verdict on orders depends on, beside the game and its motives."""
    response = options.get("response")
    return {"response": response} if response and analysis and analysis.get("orders") else {}


def game_id(fingerprint: str, options: Mapping[str, Any], game_seed: int = 0) -> str:
    """An id shared by the cells with the same game and motives, which need only one analysis.

    A motive that is a count is of nodes or regions that the game's seed chooses.
    """
    motives = motives_in(options)
    seeds = [game_seed for value in motives.values() if isinstance(value, int)]
    text = json.dumps([fingerprint, motives, *seeds], sort_keys=True)
    return "g" + hashlib.sha256(text.encode()).hexdigest()[:15]  # so that it is never a number


def answers_for(game: Game, options: Mapping[str, Any], analysis: Options) -> Row:
    asked = {name: analysis.get(name, False) for name in ("exact", "orders")}
    questions = Questions(analysis["time_limit"], **asked)
    given = motives_in(options) | of_orders(options, analysis)
    with quiet():
        found: Any = analyze_game(game, questions, given, silent)
    row = {"open_nodes": found["elimination"] and found["elimination"]["open_nodes"]}
    row |= {key: found[key] for key in _COPIED if key in found}
    row |= {key: found[key] and found[key]["welfare"] for key in _PROFILES if key in found}
    row |= {"orders": found["orders"]["verdict"]} if "orders" in found else {}
    return row | {"not_decided": " ".join(found["obstacles"]) or None}
