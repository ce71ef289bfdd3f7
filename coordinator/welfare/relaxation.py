"""The paper's concave relaxation L as a linear programme, and its solution by HiGHS.

With whole-number variables the same programme is the social optimum.
"""

from typing import Any, NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.topologies.game import Game
from cachegame.topologies.routes import lead_of, leads

LP_SECONDS = 15
OBJECTIVE_SCALE = 1e6  # HiGHS has absolute tolerances, so the largest weight is made this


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
    hops, requests = game.path_lengths()
    return float((requests * hops * (hops + 3.0) / 2).sum())


def welfare_program(game: Game, *, whole_items: bool = False) -> Program:
    """One variable for each (request, hop): at most 1, and at most the copies up to that hop."""
    from scipy.sparse import coo_array

    routes, lead = game.routes, lead_of(game.routes)
    size, room = game.sizes[routes.item], game.capacities[routes.node]
    if whole_items:
        size, room = game.units.size[routes.item], game.units.capacity[routes.node]
    is_usable = (routes.parent >= 0) & (room >= size if whole_items else room > 0)
    choices = np.flatnonzero(is_usable & leads(routes))
    variable = np.full(len(lead), -1)
    variable[choices] = np.arange(len(choices))
    rows, columns = [routes.node[choices].astype(np.int64)], [np.arange(len(choices))]
    entries, weights = [size[choices] / room[choices]], [np.zeros(len(choices))]
    row_count, column_count = len(game.nodes), len(choices)

    requests = np.flatnonzero((routes.rate > 0) & (routes.parent >= 0))
    prefixes = requests[:, None]  # a row for each request that is still on its way
    while len(prefixes):
        terms, copies = np.arange(len(prefixes)), variable[lead[prefixes]]
        cost = routes.rate[prefixes[:, 0]] * routes.link_cost[routes.link[prefixes[:, -1]]]
        weights.append(
            cost * (copies >= 0).any(axis=1)
        )  # what cannot be saved must not set the scale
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
    limits = (np.arange(row_count) < len(game.nodes)).astype(float)
    return Program(np.concatenate(weights), matrix.tocsr(), limits, choices)


def relaxation_bound(game: Game) -> Relaxation | None:
    """The maximum of L, or None if HiGHS does not reach it."""
    from scipy.optimize import linprog

    weights, matrix, limits, choices = welfare_program(game)
    shares = np.zeros(len(game.routes.node))
    if not len(choices) or not weights.any():
        return Relaxation(0.0, shares)
    unit = 2.0 ** np.round(np.log2(weights.max() / OBJECTIVE_SCALE))
    solved = linprog(
        -weights / unit, matrix, limits, bounds=(0, 1), options={"time_limit": LP_SECONDS}
    )
    if solved.status != 0:
        return None
    # Any prices give a bound, so this one holds whatever the solver's tolerances.
    prices = np.maximum(-solved.ineqlin.marginals, 0) * unit
    bound = prices @ limits + np.maximum(weights - matrix.T @ prices, 0).sum()
    shares[choices] = solved.x[: len(choices)]
    return Relaxation(float(bound), shares)
