"""The shortest way from the start to a profile of the state graph, and the shortest cycle.

Both rely on the graph's order: profiles are numbered breadth first, and moves sorted by their
source. So the first move into a profile ends a shortest way to it. A cycle is sought by a
breadth-first search from each profile that could be its lowest, within a budget of steps.
"""

import numpy as np

from cachegame.analysis.dynamics.exploration import StateGraph
from cachegame.base.budget import Budget
from cachegame.base.compiled import Array, kernel

MOST_STEPS = 2_000_000_000
_STEPS_A_SECOND = 1e8  # about; the compiled search cannot read a clock


def first_arrivals(graph: StateGraph) -> Array:
    """For each profile but the start, the last move of a shortest way to it."""
    arrivals = np.full(len(graph.welfare), len(graph.target))
    np.minimum.at(arrivals, graph.target, np.arange(len(graph.target)))
    return arrivals


def way_to(graph: StateGraph, profile: int) -> list[int]:
    arrivals, moves = first_arrivals(graph), []
    while profile:
        moves.append(int(arrivals[profile]))
        profile = graph.source[moves[-1]]
    return moves[::-1]


def shortest_cycle(graph: StateGraph, component: Array, budget: Budget) -> tuple[list[int], bool]:
    """The moves of a cycle, if there is any, and whether none is shorter."""
    inner = np.flatnonzero(component[graph.source] == component[graph.target])
    if not len(inner):
        return [], True
    source, target = graph.source[inner], graph.target[inner]
    first_move = np.searchsorted(source, np.arange(len(component) + 1))
    # A cycle enters its lowest profile from a higher one.
    lowest = np.unique(target[source > target])
    steps = int(min(MOST_STEPS, _STEPS_A_SECOND * budget.seconds_left))
    moves, is_shortest = _search(first_move, source, target, lowest, steps)
    return inner[moves[::-1]].tolist(), is_shortest


@kernel
def _search(
    first_move: Array, source: Array, target: Array, lowest: Array, steps_left: int
) -> tuple[Array, bool]:
    """The shortest cycle found, with its last move first, and whether the search finished."""
    count = len(first_move)
    seen_from, queue = np.full(count, -1), np.empty(count, np.int64)
    depth, arrival = np.empty(count, np.int64), np.empty(count, np.int64)
    cycle, length = np.empty(count, np.int64), count
    for root in lowest:
        if steps_left < 0 and length < count:
            return cycle[:length], False
        queue[0], depth[root], head, tail = root, 0, 0, 1
        while head < tail and depth[queue[head]] + 1 < length:
            here, head = queue[head], head + 1
            for move in range(first_move[here], first_move[here + 1]):
                there, steps_left = target[move], steps_left - 1
                if there == root:
                    length, cycle[0] = depth[here] + 1, move
                    for k in range(1, length):
                        cycle[k] = arrival[source[cycle[k - 1]]]
                elif there > root and seen_from[there] != root:
                    seen_from[there], depth[there], arrival[there] = root, depth[here] + 1, move
                    queue[tail], tail = there, tail + 1
    return cycle[:length], True
