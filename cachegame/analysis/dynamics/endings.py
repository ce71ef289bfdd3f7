"""What `analyze --dynamics` reports.

An ending is a set of profiles that play can enter and never leave, and within which it keeps
returning to each: a sink equilibrium, in Goemans, Mirrokni and Vetta's term.

`exploration` builds the state graph from the starting profile, `random_walk` gives each ending's
probability, and `shortest_ways` finds a way to a sink and a cycle. This module names the results.
Every sink of the graph must also pass the certificate, which shares no code with the agents.
"""

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.analysis.document import Arc, Cycle, Dynamics, Graph, SinkEquilibrium, State
from cachegame.analysis.dynamics.exploration import StateGraph, explore, require_time
from cachegame.analysis.dynamics.moves import players_of
from cachegame.analysis.dynamics.random_walk import Walk, random_walk
from cachegame.analysis.dynamics.shortest_ways import first_arrivals, shortest_cycle, way_to
from cachegame.analysis.extremes.optimum import Optimum
from cachegame.base.budget import Budget
from cachegame.base.compiled import Array
from cachegame.base.errors import RunError, located
from cachegame.base.progress import Progress
from cachegame.coordinator.results.documents import Swap
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.welfare.assessment import is_sink
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings, NamedProfile
from cachegame.topologies.profiles import starting_holdings
from cachegame.topologies.routes import leads

MOST_DRAWN = 60  # profiles
_MOST_SPELLED_OUT = 100  # endings


def dynamics(
    game: Game,
    options: RunOptions,
    motives: Motives,
    optimum: Optimum,
    budget: Budget,
    progress: Progress,
) -> Dynamics:
    """Raises `PastLimit` if the state graph is too large, or time runs out."""
    with located("start"):
        start = starting_holdings(game, options.start or "empty", options.seed)
    players = players_of(game, motives)
    graph = explore(players, start.flags(players.routes), budget, progress)
    progress("the probabilities of the endings")
    walk = random_walk(graph, budget)
    closed = np.flatnonzero(walk.is_closed)
    closed = closed[np.lexsort((walk.welfare[closed], -walk.probability[closed].round(12)))]
    sinks = np.setdiff1d(np.arange(len(graph.welfare)), graph.source)
    for sink in sinks:
        require_time(budget)
        if not is_sink(game, Holdings.from_flags(game.as_paths, graph.held(sink)), motives):
            raise RunError("internal error: a node would deviate from a sink of the state graph")
    progress("the shortest cycle")
    return {
        "response": str(options.response),
        "profiles": len(graph.welfare),
        "moves": len(graph.source),
        "endings": _endings(game, graph, walk, closed),
        "settling_probability": min(1.0, float(walk.probability[walk.component[sinks]].sum())),
        "expected_moves": walk.expected_moves,
        "expected_welfare": float(walk.probability @ walk.welfare),
        "price_of_sinking": optimum.share(float(walk.welfare[closed].min())),
        "can_settle": bool(len(sinks)),
        "way_to_settle": _named_moves(game, graph, way_to(graph, sinks[0])) if len(sinks) else None,
        "cycle": _cycle(game, graph, *shortest_cycle(graph, walk.component, budget)),
        "graph": _drawable_graph(game, graph, walk, closed)
        if len(graph.welfare) <= MOST_DRAWN
        else None,
    }


def _cycle(game: Game, graph: StateGraph, moves: list[int], is_shortest: bool) -> Cycle | None:
    if not moves:
        return None
    start = _holders(game, graph, graph.source[moves[0]])
    return Cycle(start=start, moves=_named_moves(game, graph, moves), is_shortest=is_shortest)


def _endings(game: Game, graph: StateGraph, walk: Walk, closed: Array) -> list[SinkEquilibrium]:
    _, first, size = np.unique(walk.component, return_index=True, return_counts=True)
    least, greatest = np.full(len(size), np.inf), np.full(len(size), -np.inf)
    np.minimum.at(least, walk.component, graph.welfare)
    np.maximum.at(greatest, walk.component, graph.welfare)
    left_from = walk.component[graph.source]
    return [
        SinkEquilibrium(
            profiles=int(size[ending]),
            probability=float(walk.probability[ending]),
            welfare=float(walk.welfare[ending]),
            least_welfare=float(least[ending]),
            greatest_welfare=float(greatest[ending]),
            profile=_holders(game, graph, first[ending]) if is_early else None,
            moving=game.node_ids(np.unique(graph.mover[left_from == ending])) if is_early else None,
        )
        for ending, is_early in zip(closed, np.arange(len(closed)) < _MOST_SPELLED_OUT, strict=True)
    ]


def _holders(game: Game, graph: StateGraph, profile: int) -> NamedProfile:
    return Holdings.from_flags(game.as_paths, graph.held(profile)).holders(game)


def _named_moves(game: Game, graph: StateGraph, moves: list[int]) -> list[Swap]:
    routes, named = game.as_paths.routes, list[Swap]()
    for move in moves:
        before, after = (graph.held(end[move]) for end in (graph.source, graph.target))
        taken, dropped = (
            [game.items[item] for item in routes.item[flipped & leads(routes)]]
            for flipped in (after & ~before, before & ~after)
        )
        named.append({"node": game.nodes[graph.mover[move]], "in": taken, "out": dropped})
    return named


def _drawable_graph(game: Game, graph: StateGraph, walk: Walk, closed: Array) -> Graph:
    rank = {ending: position for position, ending in enumerate(closed.tolist())}
    depth = [0]
    for move in first_arrivals(graph)[1:]:
        depth.append(depth[graph.source[move]] + 1)
    profiles: list[State] = [
        {
            "profile": _holders(game, graph, number),
            "welfare": welfare,
            "depth": depth[number],
            "ending": rank.get(int(walk.component[number])),
        }
        for number, welfare in enumerate(graph.welfare.tolist())
    ]
    ends = graph.source.tolist(), graph.target.tolist(), game.node_ids(graph.mover)
    moves: list[Arc] = [{"from": a, "to": b, "node": n} for a, b, n in zip(*ends, strict=True)]
    return Graph(profiles=profiles, moves=moves)
