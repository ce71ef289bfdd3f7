"""Items that only later demand has. They are in the game from its start, with no requests."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from cachegame.base.declaring import Options
from cachegame.base.errors import InputError, located, note, plural, quiet
from cachegame.topologies.building.sources import load, overridden
from cachegame.topologies.game import Game
from cachegame.topologies.options import amounts
from cachegame.topologies.options.changes import changes as checked_changes
from cachegame.topologies.options.changes import described
from cachegame.topologies.options.game_options import is_demand_file

_OF_READING = ("demand", "demand_format", "columns", "decimal", "items", "sizes", "capacity")


def with_later_items(game: Game, changes: Sequence[Options]) -> Game:
    """The game, with the items that the demand of its changes will request.

    A catalogue that was given by names stays as it is, and a pipe cannot be read ahead.
    """
    first, given = game, dict(game.origin.options)
    for change, following in zip(changes, [*changes[1:], {}], strict=False):
        if "game" in change or isinstance(given.get("items"), list):
            break
        given = overridden(given, {k: v for k, v in change.items() if k in _OF_READING})
        if "demand" not in following and following.get("at") == change["at"] != "settled":
            continue  # the next change may say how the file is read
        demand = given.get("demand")
        is_file = is_demand_file(demand) and os.path.isfile(str(demand))
        if (is_file or isinstance(demand, dict)) and demand != first.origin.options.get("demand"):
            with located(f"change {described(change)}"), quiet():
                game = with_items_of(load(game, _for_reading(given)), game)
    if added := len(game.items) - len(first.items):
        note(f"the catalogue also has {plural(added, 'item')} that only later demand requests")
    return game


def as_run(game: Game, result: Mapping[str, Any]) -> Game:
    """The game with a stored result's later items, if that makes it the game that was run."""
    options = result.get("options")
    if (
        isinstance(options, dict)
        and options.get("change")
        and game.fingerprint != result.get("fingerprint")
    ):
        with quiet(), suppress(InputError):
            wider = with_later_items(game, checked_changes(options["change"]))
            return wider if wider.fingerprint == result.get("fingerprint") else game
    return game


def _for_reading(given: Options) -> Options:
    """The options with which to read later demand.

    Sizes by item are left out, since they describe the first catalogue. Of the capacity, all that
    matters is whether it is in bytes, which makes a trace's sizes count.
    """
    options: Options = {name: given[name] for name in _OF_READING if name in given}
    if isinstance(sizes := options.pop("sizes", None), dict):
        sizes = sizes.get("default")
    options["sizes"] = None if isinstance(sizes, list) else sizes
    return options | {"capacity": "1B" if amounts.has_bytes(options.get("capacity")) else None}


def with_items_of(other: Game, game: Game) -> Game:
    """`game`, and after its own items those that only `other` has, with their sizes and servers."""
    new = [k for k, item in enumerate(other.items) if item not in game.item_index]
    if not new:
        return game
    servers = (game.network.numbers(other.node_ids(other.servers[k])) for k in new)
    return dataclasses.replace(
        game,
        items=(*game.items, *(other.items[k] for k in new)),
        sizes=np.append(game.sizes, other.sizes[new]),
        servers=(*game.servers, *(tuple(sorted(nodes)) for nodes in servers)),
        requests=game.routes,
        trace=None,
    )
