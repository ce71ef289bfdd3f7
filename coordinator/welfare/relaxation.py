"""The paper's concave relaxation L as a linear programme, and its solution by HiGHS.

With whole-number variables the same programme is the social optimum.
"""

from typing import Any, NamedTuple

import numpy as np

from cachegame.agents.node.motives import SELFISH, Motives
from cachegame.base.budget import UNLIMITED, Budget
from cachegame.base.compiled import Array
from cachegame.base.process.apart import Died, apart
from cachegame.coordinator.welfare.statistics import copy_costs
from cachegame.topologies.game import Game
from cachegame.topologies.routes import flows, lead_of, leads, nothing_held, server_distances

LP_SECONDS = 15
OBJECTIVE_SCALE = 1e6  # HiGHS has absolute tolerances, so the largest weight is made this
_HARMLESS_NONZEROS = 10_000  # so few take HiGHS little memory, and little more time than a fork
_LP_GAP = 1e-7
_FINEST_ROOM = 20_000  # whole numbers up to this are far apart, next to HiGHS's tolerances


class Program(NamedTuple):
    """Maximise `weights @ x` with `matrix @ x <= limits` and x in [0, 1]."""

    weights: Array
    matrix: Any
    limits: Array
    choices: Array  # the first variables say whether each of these lead entries is cached


class Relaxation(NamedTuple):
    bound: float
    shares: Array  # by route entry: how much of the item the relaxed solution caches there


def program_size(game: Game) -> float:
    """An upper limit on the programme's nonzeros."""
    if game.reach:
        hops = np.diff(game.candidates.first).clip(min=1) - 1
        return float((hops * (hops + 3.0) / 2).sum())
    hops, requests = game.path_lengths()
    return float((requests * hops * (hops + 3.0) / 2).sum())


def cancellation(game: Game, motives: Motives) -> float:
    """How far rounding can take a net welfare, however small: it is a difference of large sums."""
    return 0.0 if motives.storage_price is None else 1e-13 * game.requests.cost_without_caches()


def welfare_program(
    game: Game, motives: Motives = SELFISH, *, whole_items: bool = False
) -> Program:
    """One variable for each (request, hop): at most 1, and at most the copies up to that hop.

    The first rows are the nodes' capacities. For whole items, finely graded sizes are rounded
    down, so every placement that fits is a solution, and so are a few that nearly fit.
    """
    from scipy.sparse import coo_array

    routes, lead = game.routes, lead_of(game.routes)
    sizes, rooms = game.units if whole_items else (game.sizes, game.capacities)
    size, room = sizes[routes.item], rooms[routes.node]
    is_usable = (routes.parent >= 0) & (room >= size if whole_items else room > 0)
    price = copy_costs(game, motives)
    if price.any():  # a copy that could not pay even as the only one is left out
        saving = flows(routes, nothing_held(routes)) * server_distances(routes)
        is_usable &= np.bincount(lead, saving, len(lead)) >= price
    choices = np.flatnonzero(is_usable & leads(routes))
    if whole_items:
        grain = rooms // _FINEST_ROOM + 1
        space, rooms = size[choices] // grain[routes.node[choices]], rooms // grain
    else:
        space, rooms = size[choices] / room[choices], np.ones(len(rooms))
    variable = np.full(len(lead), -1)
    variable[choices] = np.arange(len(choices))
    rows, columns = [routes.node[choices].astype(np.int64)], [np.arange(len(choices))]
    entries, weights = [space], [0.0 - price[choices]]
    row_count, column_count = len(game.network), len(choices)

    requests = np.flatnonzero((routes.rate > 0) & (routes.parent >= 0))
    prefixes = requests[:, None]  # a row for each request that is still on its way
    while len(prefixes):
        terms, copies = np.arange(len(prefixes)), variable[lead[prefixes]]
        cost = routes.rate[prefixes[:, 0]] * routes.link_cost[routes.link[prefixes[:, -1]]]
        can_be_saved = (copies >= 0).any(axis=1)  # the rest must not set the scale
        weights.append(cost * can_be_saved)
        term_of, hop = np.nonzero(copies >= 0)
        rows += [row_count + terms, row_count + term_of]
        columns += [column_count + terms, copies[term_of, hop]]
        entries += [np.ones(len(terms)), -np.ones(len(term_of))]
        row_count, column_count = row_count + len(terms), column_count + len(terms)
        prefixes = np.column_stack([prefixes, routes.parent[prefixes[:, -1]]])
        prefixes = prefixes[routes.parent[prefixes[:, -1]] >= 0]
    matrix = coo_array(
        (np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))),
        shape=(row_count, column_count),
    )
    limits = np.append(rooms, np.zeros(row_count - len(rooms)))
    return Program(np.concatenate(weights), matrix.tocsr(), limits, choices)


def relaxation_bound(
    game: Game, motives: Motives = SELFISH, budget: Budget = UNLIMITED
) -> Relaxation | None:
    """The maximum of L, or None if HiGHS does not reach it.

    HiGHS only suggests prices and a solution. The bound from the one and the value of the other
    are worked out here, and must meet.
    """
    from scipy.optimize import linprog

    weights, matrix, limits, choices = program = welfare_program(game, motives)
    shares = np.zeros(len(game.routes.node))
    if not len(choices) or not weights.max() > 0:
        return Relaxation(0.0, shares)
    unit = 2.0 ** np.round(np.log2(weights.max() / OBJECTIVE_SCALE))

    def solve(seconds: float) -> Any:
        options = {"time_limit": min(seconds, LP_SECONDS)}
        return linprog(-weights / unit, matrix, limits, bounds=(0, 1), options=options)

    try:
        is_harmless = matrix.nnz <= _HARMLESS_NONZEROS
        solved = solve(LP_SECONDS) if is_harmless else apart(lambda: solve(budget.seconds_left))
    except (Died, MemoryError):
        return None
    if solved.status != 0:
        return None
    # Any prices give a bound, so this one holds whatever the solver's tolerances.
    prices = np.maximum(-solved.ineqlin.marginals, 0) * unit
    bound = prices @ limits + np.maximum(weights - matrix.T @ prices, 0).sum()
    shares[choices], worth = _made_feasible(game, program, solved.x)
    is_met = worth >= bound * (1 - _LP_GAP) - cancellation(game, motives)
    return Relaxation(float(bound), shares) if is_met else None


def _made_feasible(game: Game, program: Program, solution: Array) -> tuple[Array, float]:
    """The solution's shares, shrunk where they overfill a cache, and their value under L."""
    nodes, count = len(game.network), len(program.choices)
    shares, matrix = np.clip(solution[:count], 0, 1), program.matrix[:, :count]
    shares /= np.maximum(matrix @ shares, 1)[game.routes.node[program.choices]]
    saved = program.weights[count:] @ np.minimum(-(matrix @ shares)[nodes:], 1)
    return shares, float(saved + program.weights[:count] @ shares)
