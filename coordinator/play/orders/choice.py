"""The order that a run's options ask for."""

import importlib

import numpy as np

from cachegame.base.errors import InputError, located
from cachegame.coordinator.play.orders.interface import Order, repeating
from cachegame.coordinator.play.orders.schedule import scheduled
from cachegame.coordinator.play.orders.users_own import users_order
from cachegame.coordinator.run_options import RunOptions
from cachegame.topologies.game import Game


def choose_order(game: Game, options: RunOptions) -> Order | None:
    """It is checked against the game. None stands for `async`."""
    if options.sequence is not None:
        with located("sequence"):
            if not options.sequence:
                raise InputError("names no node")
            return repeating(np.array(game.network.numbers(options.sequence)))
    if options.schedule is not None:  # `with_schedule_read` has put its turns here
        return scheduled(game, options.schedule["turns"])
    if callable(options.order):
        return users_order(options.order, game)
    if options.is_async:
        return None
    module = importlib.import_module(f"{__package__}.{options.order.replace('-', '_')}")
    order: Order = module.order(game)
    return order
