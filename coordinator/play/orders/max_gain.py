"""The node with most to gain moves. As many moves as there are nodes make a round."""

from collections.abc import Iterator
from fractions import Fraction

from cachegame.coordinator.play.orders.interface import Order, OrderContext, Turns
from cachegame.topologies.game import Game


def order(game: Game) -> Order:
    return _turns


def _turns(context: OrderContext) -> Iterator[Turns]:
    while True:
        pending = context.pending_moves()
        best = [pending.gains.argmax()] if len(pending.nodes) else []
        yield Turns(pending.nodes[best], Fraction(1, context.node_count))
