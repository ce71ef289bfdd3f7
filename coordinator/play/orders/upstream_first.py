"""The paper's Algorithm 2: each node after all those that it depends on."""

from cachegame.base.errors import InputError
from cachegame.coordinator.play.orders.interface import Order, repeating
from cachegame.topologies.dependence import describe_circle, upstream_first
from cachegame.topologies.game import Game


def order(game: Game) -> Order:
    nodes, circle = upstream_first(game)
    if circle:
        where = "on a path or within reach" if game.reach else "on a path"
        raise InputError(
            f"order: upstream-first needs acyclic dependence, but each of these nodes lies {where} "
            f"of the one before: {describe_circle(game.node_ids(circle))}; try --order random"
        )
    return repeating(nodes)
