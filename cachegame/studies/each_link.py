"""`--cut each` in a sweep: a setting for each link of the network."""

from collections.abc import Mapping
from typing import Any

from cachegame.base.declaring import Options, option_names
from cachegame.base.errors import InputError, quiet
from cachegame.topologies.building.sources import load
from cachegame.topologies.game import Game
from cachegame.topologies.options.changes import EACH
from cachegame.topologies.options.game_options import GameOptions

Cuts = list[Options]  # those of one setting


def has_each(cuts: Cuts | None) -> bool:
    return any(cut.get("nodes") == [EACH] for cut in cuts or ())


def for_each_link(choices: list[Cuts], source: Any, options: Mapping[str, Any]) -> list[Cuts]:
    """The choices, with any that cuts `each` made into one for every link.

    If the network has a node of that name, it is that node which is meant.
    """
    of_game = {name: value for name, value in options.items() if name in option_names(GameOptions)}
    with quiet():
        game, other = (load(source, of_game | {"seed": seed}) for seed in (0, 1))
    if EACH in game.network.index:
        return choices
    if (links := _links(game)) != _links(other):
        raise InputError("each replication would draw other links; fix them with --game-seed")
    expanded: list[Cuts] = []
    for cuts in choices:
        for link in links if has_each(cuts) else [[]]:
            expanded.append([cut | {"nodes": link} if has_each([cut]) else cut for cut in cuts])
    return expanded


def _links(game: Game) -> list[list[str]]:
    ends = zip(game.network.tail.tolist(), game.network.head.tolist(), strict=True)
    return [game.node_ids(link) for link in sorted(ends) if link[0] < link[1]]
