"""Fair cycles: finding one among known moves, giving it turns, and shrinking it.

A cycle is *fair* if every node moves somewhere in it, or is content somewhere in it. Then every
node can be given a turn without breaking it. So some moves hold a fair cycle exactly if the same is
true of one of their strongly connected parts.
"""

import operator
from collections.abc import Iterable
from functools import reduce
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from cachegame.analysis.orders.arena import Arena
from cachegame.base.budget import Budget

Step = tuple[int, int]  # the profiles before and after a move of one node or several

_MOST_PARTS, _MOST_ROOTS = 8, 8  # from which tours are tried
_SHRINKING_MOVES = 40_000
_TRIES_A_MOVE = 30  # shrinking ends after so many failures in a row, for each move of the cycle


class CycleSize(NamedTuple):
    """The smaller of two is the easier to read."""

    is_at_once: bool
    nodes: int
    moves: int
    widest_turn: int


def steps_of(cycle: list[int]) -> list[Step]:
    return list(pairwise([*cycle, cycle[0]]))


def movers_in(arena: Arena, steps: Iterable[Step]) -> int:
    return arena.owners(reduce(operator.or_, (before ^ after for before, after in steps), 0))


def size_of(arena: Arena, cycle: list[int]) -> CycleSize:
    steps = steps_of(cycle)
    counts = [arena.count(arena.owners(before ^ after)) for before, after in steps]
    nodes = arena.count(movers_in(arena, steps))
    return CycleSize(max(counts) > 1, nodes, sum(counts), max(counts))


def fair_cycle(arena: Arena, steps: Iterable[Step]) -> list[int]:
    """A small one that these steps hold. Empty only if they hold none."""
    import networkx as nx

    def is_fair(part: Any) -> bool:
        never_content = reduce(operator.and_, map(arena.restless, part))
        return not never_content & ~movers_in(arena, part.edges)

    graph = nx.DiGraph(list(steps))
    components = sorted(nx.strongly_connected_components(graph), key=len)
    parts = (graph.subgraph(profiles).copy() for profiles in components if len(profiles) > 1)
    tours = (
        _tour(arena, part, root)
        for part in islice(filter(is_fair, parts), _MOST_PARTS)
        for root in sorted(part, key=lambda p: arena.count(arena.restless(p)))[:_MOST_ROOTS]
    )
    return min(tours, key=lambda tour: size_of(arena, tour), default=[])


def _tour(arena: Arena, part: Any, root: int) -> list[int]:
    """Go to the nearest step that serves a node which is still owed a turn, until none is."""
    import networkx as nx

    def served(before: int, after: int) -> int:
        return arena.owners(before ^ after) | ~arena.restless(after)

    tour, owed = [root], arena.restless(root)
    while owed:
        nearest_first = chain(tour[-1:], (after for _, after in nx.bfs_edges(part, tour[-1])))
        steps = (step for profile in nearest_first for step in part.edges(profile))
        before, after = next(step for step in steps if owed & served(*step))
        way = [*nx.shortest_path(part, tour[-1], before), after]
        tour += way[1:]
        for step in pairwise(way):
            owed &= ~served(*step)
    return [*tour, *nx.shortest_path(part, tour[-1], root)[1:]][:-1]


def turns_of(arena: Arena, cycle: list[int]) -> list[int]:
    """Those of its moves, and a few in which all the other nodes are content."""
    steps, waiting = steps_of(cycle), [0] * len(cycle)
    owed = arena.everyone & ~movers_in(arena, steps)
    restless = [arena.restless(profile) & owed for profile in cycle]
    for place in sorted(range(len(cycle)), key=lambda place: arena.count(restless[place])):
        waiting[place], owed = owed & ~restless[place], owed & restless[place]
    moving = (arena.owners(before ^ after) for before, after in steps)
    return [turn for pair in zip(waiting, moving, strict=True) for turn in pair if turn]


def shrunk(
    arena: Arena, cycle: list[int], random: np.random.Generator, budget: Budget
) -> list[int]:
    """Change the turns at random, and keep whichever cycle they lead to if it is no larger."""
    size, failures, end = size_of(arena, cycle), 0, arena.moves_made + _SHRINKING_MOVES
    turns = turns_of(arena, cycle)
    while failures < _TRIES_A_MOVE * size.moves and arena.moves_made < end and budget.seconds_left:
        changed = _changed(arena, turns, movers_in(arena, steps_of(cycle)), random)
        other, failures = arena.cycle_under(cycle[0], changed, budget), failures + 1
        if other and (other_size := size_of(arena, other)) <= size:
            failures = 0 if other_size < size else failures
            cycle, size, turns = other, other_size, turns_of(arena, other)
    return min(cycle, fair_cycle(arena, steps_of(cycle)), key=lambda c: size_of(arena, c))


def _changed(arena: Arena, turns: list[int], movers: int, random: np.random.Generator) -> list[int]:
    """Some nodes lose their turns in a stretch of these, or in all, and each gets one new turn."""
    taken = arena.some_of(movers, random.choice([0, 0, 0, 0.2, 0.5, 1]), random)
    first, last = sorted(random.integers(len(turns), size=2))
    stretch = range(first, last + 1) if random.random() < 0.5 else range(len(turns))
    changed = [turn & ~taken if k in stretch else turn for k, turn in enumerate(turns)]
    place, is_scattered = random.integers(len(turns) + 1), random.random() < 0.5
    for turn in arena.split(arena.nodes_in(taken)):
        changed.insert(random.integers(len(changed) + 1) if is_scattered else place, turn)
    return [turn for turn in changed if turn]
