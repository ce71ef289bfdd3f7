"""Every node once a round, in a fresh random order."""

from collections.abc import Iterator

from cachegame.coordinator.play.orders.interface import Order, OrderContext, Turns
from cachegame.topologies.game import Game


def order(game: Game) -> Order:
    return _turns


def _turns(context: OrderContext) -> Iterator[Turns]:
    while True:
        yield Turns(context.random.permutation(context.node_count), is_determined=False)
