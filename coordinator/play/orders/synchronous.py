"""All nodes at once, each on the state that the last round left."""

import numpy as np

from cachegame.coordinator.play.orders.interface import Order, repeating
from cachegame.topologies.game import Game


def order(game: Game) -> Order:
    return repeating(np.arange(len(game.network)), together=True)
