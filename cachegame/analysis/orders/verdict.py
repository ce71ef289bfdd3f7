"""What `analyze --orders` reports. docs/settling.md gives the argument.

An order is *fair* if every cache keeps getting turns. Several nodes may share a turn, and each acts
on a true view. If such play never settles, it goes on within the limits of elimination; and some
circle of dependence keeps moving while all that lies upstream of it is at rest. So each circle is
searched by itself, with its upstream. Where elimination does not apply, the whole game is.
"""

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.analysis.document import Orders
from cachegame.analysis.dynamics.exploration import PastLimit, require_few_entries
from cachegame.analysis.elimination import Limits
from cachegame.analysis.extremes.equilibria import Equilibria
from cachegame.analysis.extremes.sat.subgames import Remainder
from cachegame.analysis.orders.arena import Arena
from cachegame.analysis.orders.cycles import movers_in, size_of, steps_of
from cachegame.analysis.orders.search import CycleSearch
from cachegame.analysis.orders.story import schedule_and_story
from cachegame.analysis.orders.whole_game import in_the_whole_game, way_from_empty
from cachegame.analysis.simulation import simulate
from cachegame.base.budget import UNLIMITED, Budget
from cachegame.base.compiled import Array
from cachegame.base.randomness import stream
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Status
from cachegame.topologies.game import Game

ALWAYS, CAN_CYCLE, NEVER, UNDECIDED = "always-settles", "can-cycle", "never-settles", "not-decided"
# What makes a sink certain even if nodes move at once. Altruism does so only for single moves.
PROOFS_FOR_ANY_ORDER = ("acyclic", "elimination")
EFFORTS = (1000, 4000, 16_000, 64_000, 128_000)  # moves, in each round of tries
_ENOUGH_FOR_SINGLE_MOVES = 16_000  # once there is a cycle, no round after this one is played
_ENOUGH_CIRCLES = 10  # and no more circles than this are searched


def with_verdict(motives: Motives, verdict: str, proof: str | None = None) -> Orders:
    return Orders(verdict=verdict, proof=proof, response=str(motives.response), schedule=None)


def orders(
    game: Game,
    motives: Motives,
    limits: Limits | None,
    equilibria: Equilibria,
    seed: int,
    budget: Budget,
) -> Orders:
    """Raises `PastLimit`, with the obstacle, if there is no verdict."""
    if equilibria.conflict and (game.equal_sizes or motives.response == "exact"):
        return with_verdict(motives, NEVER, equilibria.proof)
    known = [found.held for found in (equilibria.worst, equilibria.best) if found.held is not None]
    random, searching = stream(seed, "orders"), budget.share(0.6)
    searches, is_complete = _searched(game, motives, limits, known, random, searching)
    if any(search.is_complete and not search.sinks for search in searches):
        return with_verdict(motives, NEVER, "search")
    if not (cycling := [search for search in searches if search.cycle]):
        if is_complete:
            return with_verdict(motives, ALWAYS, "search")
        raise PastLimit("not-found" if searching.seconds_left else "time")

    best = min(cycling, key=lambda search: size_of(search.arena, search.cycle))
    whole, cycle = Arena(game, motives) if limits else best.arena, best.cycle
    if limits:
        backgrounds = [whole.profile_of(held) for held in (limits.must, *known)]
        cycle = in_the_whole_game(whole, best.arena, cycle, backgrounds, random, budget)
    if not cycle:
        raise PastLimit("not-found" if budget.seconds_left else "time")
    found = _described(whole, motives, cycle, random, budget.share(0.5))
    if found["moves_at_once"]:
        is_proven = is_complete and not any(search.is_one_at_a_time for search in searches)
        found["must_move_at_once"] = is_proven or None
    found["can_settle"] = bool(known or (limits is None and best.sinks)) or None
    return found


def _searched(
    game: Game,
    motives: Motives,
    limits: Limits | None,
    equilibria: list[Array],
    random: np.random.Generator,
    budget: Budget,
) -> tuple[list[CycleSearch], bool]:
    """The searches that were made, and whether they cover every fair cycle that there could be."""
    circles: list[Limits | None] = [None]
    if limits:
        upstreams = Remainder(game, motives, limits).circles_with_upstream()
        circles = [limits._replace(open_nodes=nodes) for nodes in upstreams]
    else:
        require_few_entries(game.as_paths.routes)
    searches: list[CycleSearch] = []
    for effort in EFFORTS:
        for number, within in enumerate(circles):
            has_cycle = any(search.cycle for search in searches)
            if has_cycle and (number >= _ENOUGH_CIRCLES or effort > _ENOUGH_FOR_SINGLE_MOVES):
                break
            if not budget.seconds_left or any(s.is_one_at_a_time for s in searches):
                break
            if number == len(searches):
                arena = Arena(game, motives, within)
                sinks = list(dict.fromkeys(map(arena.profile_of, equilibria)))
                searches.append(CycleSearch(arena, sinks, random, budget))
            if not searches[number].is_complete:
                searches[number].try_luck(effort // (number + 1) if has_cycle else effort)
    return searches, sum(search.is_complete for search in searches) == len(circles)


def _described(
    whole: Arena, motives: Motives, cycle: list[int], random: np.random.Generator, budget: Budget
) -> Orders:
    """The schedule is believed only once the nodes themselves have played it, in a run."""
    game, size = whole.game, size_of(whole, cycle)
    first, way = way_from_empty(whole, cycle, random, budget) or (0, None)
    schedule, story = schedule_and_story(whole, cycle[first:] + cycle[:first])
    options = RunOptions(**motives.stated, response=motives.response, start=None, schedule=schedule)
    played = simulate(game, options, UNLIMITED)
    if not played or (played.status, played.rounds, played.moves) != (Status.CYCLE, 1, size.moves):
        raise PastLimit("not-confirmed")
    return with_verdict(motives, CAN_CYCLE, "play") | {
        "schedule": schedule,
        "moving": game.node_ids(whole.nodes_in(movers_in(whole, steps_of(cycle)))),
        "moves": size.moves,
        "story": story,
        "moves_at_once": size.is_at_once,
        "must_move_at_once": False,
        "reached_from_empty": way is not None,
        "way_from_empty": None if way is None else [game.node_ids(whole.nodes_in(t)) for t in way],
    }
