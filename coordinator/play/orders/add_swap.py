"""The paper's Algorithm 1: swaps while there are any, earliest node first; then a random node adds.

With unequal sizes a node may be left that only a whole new set would help. It goes last.
"""

from collections.abc import Iterator
from fractions import Fraction

from cachegame.agents.node.state import ADD, SWAP
from cachegame.coordinator.play.orders.interface import Order, OrderContext, Turns
from cachegame.topologies.game import Game


def order(game: Game) -> Order:
    return _turns


def _turns(context: OrderContext) -> Iterator[Turns]:
    one_turn = Fraction(1, context.node_count)
    while True:
        pending = context.pending_moves()
        swapping, adding = pending.nodes[pending.kinds == SWAP], pending.nodes[pending.kinds == ADD]
        if len(swapping):
            yield Turns(swapping[:1], one_turn)
        elif len(adding):
            chosen = int(context.random.random() * len(adding))
            yield Turns(adding[[chosen]], one_turn, is_determined=False)
        else:
            yield Turns(pending.nodes[:1], one_turn)
