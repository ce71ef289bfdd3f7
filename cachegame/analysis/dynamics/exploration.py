"""The paper's state graph: every profile that single moves can reach from a starting one.

The search is breadth first, and hands the profiles to `wishes_in` many at a time. It gives the
whole graph or raises `PastLimit`, since probabilities on a part of it would be wrong.
"""

from typing import NamedTuple

import numpy as np

from cachegame.analysis.dynamics.moves import Players, are_knapsacks_too_hard, wishes_in
from cachegame.base.budget import Budget
from cachegame.base.compiled import Array
from cachegame.base.errors import plural
from cachegame.base.progress import Progress
from cachegame.topologies.routes import Routes

MOST_PROFILES = 1_000_000
MOST_ENTRIES = 20_000
_MOST_MOVES = 10_000_000
_WORK = 1e9  # route entries appraised over all profiles
_BATCH_BYTES = 4_000_000


class PastLimit(Exception):
    """The state graph is too large to build or to solve. The message is the obstacle."""


def require_time(budget: Budget) -> None:
    if not budget.seconds_left:
        raise PastLimit("time")


def require_few_entries(routes: Routes) -> None:
    if (count := len(routes.node)) > MOST_ENTRIES:
        raise PastLimit(f"the game has {count:,} route entries; the limit is {MOST_ENTRIES:,}")


class StateGraph(NamedTuple):
    """Profiles are numbered breadth first from the start, 0. Moves are sorted by their source."""

    lead: Array  # by route entry: the first entry of the same node and item
    packed: list[bytes]  # by profile: a bit for each entry, set at the leads that are held
    welfare: Array  # by profile
    source: Array  # by move: the profile before it
    target: Array  # by move: the profile after it
    mover: Array  # by move: the node that makes it

    def held(self, profile: int) -> Array:
        bits = np.unpackbits(np.frombuffer(self.packed[profile], np.uint8), bitorder="little")
        return bits[self.lead].astype(bool)


def explore(players: Players, start: Array, budget: Budget, progress: Progress) -> StateGraph:
    require_few_entries(players.routes)
    lead, owner = players.lead, np.append(players.routes.node, -1)
    most_profiles = int(min(MOST_PROFILES, _WORK / max(len(lead), 1)))
    is_lead_held = np.append(start & (lead == np.arange(len(lead))), False)
    packed = [np.packbits(is_lead_held, bitorder="little").tobytes()]
    number, width, done, move_count = {packed[0]: 0}, len(packed[0]), 0, 0
    batch_size = 1 + _BATCH_BYTES // ((width + 40) * (len(players.nodes) + 1))
    own_bits, columns = np.zeros((len(players.nodes), width), np.uint8), []
    for place, node in enumerate(players.nodes):
        own_bits[place] = np.packbits(owner == node, bitorder="little")
    while batch := packed[done : done + batch_size]:
        profiles = np.frombuffer(b"".join(batch), np.uint8).reshape(-1, width)
        welfare, would_move, flips = wishes_in(players, profiles)
        if are_knapsacks_too_hard(players):
            raise PastLimit("the nodes' exact knapsacks are too hard")
        require_time(budget)
        source, places = (column.astype(np.int32) for column in np.nonzero(would_move))
        after, target = profiles[source] ^ flips[source] & own_bits[places], []
        mover = players.nodes[places].astype(np.int32)
        for profile in after.view(f"V{width}").ravel().tolist():
            if (known := number.setdefault(profile, len(packed))) == len(packed):
                packed.append(profile)
            target.append(known)
        columns.append((welfare, source + done, np.array(target, np.int32), mover))
        done, move_count = done + len(batch), move_count + len(target)
        if len(packed) > most_profiles:
            raise PastLimit(f"play can reach more than {most_profiles:,} profiles")
        if move_count > _MOST_MOVES:
            raise PastLimit(f"the state graph has more than {_MOST_MOVES:,} moves")
        progress(f"the state graph: {plural(len(packed), 'profile')} so far")
    return StateGraph(lead, packed, *map(np.concatenate, zip(*columns, strict=True)))
