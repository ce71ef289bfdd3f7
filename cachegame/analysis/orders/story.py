"""A cycle of the whole game in the users' terms: its schedule, its moves, and their causes."""

from itertools import pairwise

import numpy as np

from cachegame.analysis.document import Cause, ToldMove
from cachegame.analysis.orders.arena import Arena
from cachegame.analysis.orders.cycles import turns_of
from cachegame.base.compiled import Array
from cachegame.coordinator.schedules import Schedule
from cachegame.topologies.holdings import Holdings

MOST_TOLD = 40  # moves
_MOST_SUSPECTS = 10  # of one turn's flips, as the cause of a later move


def schedule_and_story(whole: Arena, cycle: list[int]) -> tuple[Schedule, list[ToldMove]]:
    game, turns, profiles = whole.game, turns_of(whole, cycle), cycle[:1]
    for turn in turns:
        profiles.append(whole.after(profiles[-1], turn))
    flips = [np.flatnonzero(whole.flags(before ^ after)) for before, after in pairwise(profiles)]
    moves = [(k, node) for k, own in enumerate(flips) for node in np.unique(whole.routes.node[own])]
    told = [_told(whole, profiles, flips, *move) for move in moves[:MOST_TOLD]]

    # Nodes that have no choice share a turn in which nobody moves.
    groups = [whole.nodes_in(turn) for turn in turns]
    if len(others := np.setdiff1d(np.arange(len(game.nodes)), whole.nodes)):
        place = next((k for k, own in enumerate(flips) if not len(own)), len(groups))
        groups[place : place + 1] = [np.sort(np.concatenate([others, *groups[place : place + 1]]))]
    start = Holdings.from_flags(game.as_paths, whole.flags(cycle[0])).holders(game)
    return Schedule(start=start, turns=[game.node_ids(group) for group in groups]), told


def _told(whole: Arena, profiles: list[int], flips: list[Array], turn: int, node: int) -> ToldMove:
    """For each turn, `profiles` has the one before it, and `flips` the entries that it changes."""
    game, owner, item = whole.game, whole.routes.node, whole.routes.item
    own = flips[turn][owner[flips[turn]] == node]
    was_held = whole.flags(profiles[turn])[own]
    taken, dropped = own[~was_held], own[was_held]

    def gain(profile: int) -> float:
        values = whole.values(profile)
        return float(values[taken].sum() - values[dropped].sum())

    def cause() -> Cause | None:
        """The latest flip of another node that, by itself, made this move worth more."""
        for then in (earlier % len(flips) for earlier in range(turn - 1, turn - len(flips), -1)):
            before, others = profiles[then], flips[then][owner[flips[then]] != node]
            for entry in others[np.isin(item[others], item[own])][:_MOST_SUSPECTS].tolist():
                if gain(before ^ 1 << entry) > gain(before):
                    who, what = game.nodes[owner[entry]], game.items[item[entry]]
                    return Cause(node=who, item=what, took=not before >> entry & 1)
        return None

    values = whole.values(profiles[turn])
    return {
        "turn": turn + 1,
        "node": game.nodes[node],
        "in": [game.items[k] for k in item[taken]],
        "out": [game.items[k] for k in item[dropped]],
        "value_in": float(values[taken].sum()),
        "value_out": float(values[dropped].sum()),
        "cause": cause(),
    }
