"""What an update order is. (`async` is none of these: there the nodes keep their own timers.)

The order `my-order` is the file `my_order.py` in this folder, and one line of `ORDERS` in
`coordinator/run_options.py`. The file has a function `order(game)`. That may refuse the game with
an `InputError`, and otherwise returns a generator function that yields `Turns` for ever. It must
give every node turns again and again. It is started afresh in each phase and after each restart, so
it should keep nothing that matters between rounds. The coordinator adds inertia and faults.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.topologies.holdings import Holdings


class PendingMoves(NamedTuple):
    """The nodes that want to move, in node order."""

    nodes: Array
    kinds: Array
    gains: Array


class Turns(NamedTuple):
    """Some turns, after which the coordinator looks for a sink."""

    nodes: Array  # by number, from 0 in the game's order
    rounds: Fraction = Fraction(1)  # how long they last
    together: bool = False  # the nodes decide at once, on the same state
    # These turns follow from the profile alone, so a repeated profile proves a cycle. An order
    # that draws at random, or that differs from round to round, must say False.
    is_determined: bool = True
    # More turns of a set round follow. The place in it is state too, so a repeat proves nothing.
    is_midway: bool = False


class OrderContext(NamedTuple):
    """What an order may look at."""

    node_count: int
    random: np.random.Generator  # seeded by the run
    pending_moves: Callable[[], PendingMoves]  # an order that calls this is listed as `BY_GAINS`
    round_number: Callable[[], int]
    profile: Callable[[], Holdings]


Order = Callable[[OrderContext], Iterator[Turns]]


def repeating(nodes: Array, *, together: bool = False) -> Order:
    """These nodes, once in every round."""

    def turns(_: OrderContext) -> Iterator[Turns]:
        while True:
            yield Turns(nodes, together=together)

    return turns
