"""From a cycle of a few nodes to one of the whole game, and a way to it from empty caches."""

import numpy as np

from cachegame.analysis.orders.arena import Arena
from cachegame.analysis.orders.cycles import shrunk, turns_of
from cachegame.base.budget import Budget

_MOST_STEPS = 200  # of one attempt to settle the other nodes, or to reach the cycle
_MOST_ATTEMPTS = 20
_WORK = 5e7  # route entries appraised over all attempts to reach the cycle


def in_the_whole_game(
    whole: Arena,
    arena: Arena,
    cycle: list[int],
    backgrounds: list[int],
    random: np.random.Generator,
    budget: Budget,
) -> list[int]:
    """Empty if none is found. The other nodes start from each of the `backgrounds` in turn.

    They have no bearing on the arena. So if they settle beside any one profile of the cycle, they
    can have their turn there and never move. Otherwise they become part of the cycle.
    """
    inside, settling = whole.turn_of(arena.nodes), budget.share(0.4)

    def lifted(profile: int) -> int:
        held = np.zeros(len(whole.entries), bool)
        held[arena.entries] = arena.flags(profile)
        return whole.profile_of(held) & inside

    for attempt in range(_MOST_ATTEMPTS):
        first = attempt // len(backgrounds) % len(cycle)
        profile = lifted(cycle[first]) | backgrounds[attempt % len(backgrounds)] & ~inside
        for _ in range(_MOST_STEPS):
            if not (wish := whole.wish(profile) & ~inside):
                return [lifted(own) | profile & ~inside for own in cycle[first:] + cycle[:first]]
            if not settling.seconds_left:
                break
            profile = whole.after(profile, whole.some_of(wish, 0.75, random))
        if not settling.seconds_left:
            break
    turns = [whole.turn_of(arena.nodes_in(turn)) for turn in turns_of(arena, cycle)]
    start = lifted(cycle[0]) | profile & ~inside
    larger = whole.cycle_under(start, [whole.everyone & ~inside, *turns], budget)
    return larger and shrunk(whole, larger, random, budget.share(0.5))


def way_from_empty(
    whole: Arena, cycle: list[int], random: np.random.Generator, budget: Budget
) -> tuple[int, list[int]] | None:
    """The place in the cycle that some turns were found to reach, and those turns.

    Each attempt aims at one profile. The nodes that would take their sets in it move; and if there
    are none, some others do, if possible among those that do not have their sets yet.
    """
    end = whole.moves_made + _WORK / len(whole.entries)
    for attempt in range(_MOST_ATTEMPTS):
        profile, turns, aim = 0, list[int](), cycle[attempt % len(cycle)]
        while len(turns) < _MOST_STEPS and whole.moves_made < end and budget.seconds_left:
            if profile in cycle:
                return cycle.index(profile), turns
            if not (wish := whole.wish(profile)):
                break
            arriving = whole.owners(wish) & ~whole.owners(profile ^ wish ^ aim)
            astray = wish & whole.owners(profile ^ aim)
            turns.append(arriving or whole.some_of(astray or wish, random.random(), random))
            profile = whole.after(profile, turns[-1])
    return None
