"""Every node once a round, in the game's order."""

import numpy as np

from cachegame.coordinator.play.orders.interface import Order, repeating
from cachegame.topologies.game import Game


def order(game: Game) -> Order:
    return repeating(np.arange(len(game.network)))
