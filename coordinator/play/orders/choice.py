"""The order that a run's options ask for."""

import importlib

import numpy as np

from cachegame.base.errors import InputError, located
from cachegame.coordinator.play.orders.interface import Order, repeating
from cachegame.coordinator.play.orders.users_own import users_order
from cachegame.coordinator.run_options import RunOptions, goes_by_gains
from cachegame.topologies.game import Game


def choose_order(game: Game, options: RunOptions) -> Order | None:
    """It is checked against the game. None stands for `async`."""
    if options.sequence is not None:
        with located("sequence"):
            if options.order != "async":
                raise InputError("is an order in itself; leave out `order`")
            if not options.sequence:
                raise InputError("names no node")
            return repeating(np.array(game.network.numbers(options.sequence)))
    if callable(options.order):
        return users_order(options.order, game)
    if options.rule and goes_by_gains(options.order):
        raise InputError(
            f"order: {options.order} goes by the nodes' responses, so it cannot use a rule"
        )
    if options.order == "add-swap" and callable(options.response):
        raise InputError("order: add-swap has moves of its own, so it cannot use your response")
    if options.is_async:
        return None
    module = importlib.import_module(f"{__package__}.{options.order.replace('-', '_')}")
    order: Order = module.order(game)
    return order
