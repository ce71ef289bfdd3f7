"""The commands that an analysis suggests."""

import os

from cachegame.analysis.document import Analysis
from cachegame.analysis.extremes.enumeration import MOST_ITEMS, MOST_NODES
from cachegame.analysis.orders.verdict import ALWAYS, PROOFS_FOR_ANY_ORDER
from cachegame.analysis.questions import USES, Questions
from cachegame.base.declaring import Options
from cachegame.coordinator.command_line import command_for
from cachegame.coordinator.resolved_options import motives_in
from cachegame.coordinator.status import Status
from cachegame.coordinator.uses import taken_by
from cachegame.topologies.game import Game
from cachegame.topologies.profiles import PLACEMENT_FILE


def next_commands(
    game: Game, asked: Questions, stated: Options, document: Analysis
) -> dict[str, str]:
    """The commands to suggest next: only those that can tell more about this game."""
    commands = {}
    switches = [f"--{name}" for name in ("exact", *USES) if getattr(asked, name)]
    was_hurried = document["bound_was_cut_short"] or document.get("remedies_not_finished")
    if "time" in document["obstacles"].values() or was_hurried:
        longer = stated | {"time_limit": 10 * asked.seconds}
        commands["longer"] = command_for("analyze", game, longer, *switches)
    dynamics, orders = document.get("dynamics"), document.get("orders", {})
    always_settles = document["sink_is_certain"] or (dynamics and not dynamics["cycle"])
    always_settles = always_settles or orders.get("verdict") == ALWAYS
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
    is_known = document["proofs"]["sink_is_certain"] in PROOFS_FOR_ANY_ORDER
    is_known = is_known or asked.orders or bool(document.get("conflict"))
    of_orders = {name: value for name, value in stated.items() if name in taken_by("orders")}
    if document["elimination"] and not is_known:
        commands["orders"] = command_for("analyze", game, of_orders, "--orders")
    if orders.get("schedule") and not document["ignores_congestion"]:
        if asked.folder:
            played = of_the_game | {"response": stated.get("response"), "schedule": asked.folder}
            commands["schedule"] = command_for("run", game, played)
        else:
            commands["keep"] = command_for("analyze", game, stated | {"out": "analysis"}, *switches)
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
    can_settle = can_settle or bool(document.get("orders", {}).get("can_settle"))
    return can_settle or any(row["status"] == Status.SINK for row in rows)
