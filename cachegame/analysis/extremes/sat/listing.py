"""Listing the equilibria between the limits, subgame by subgame, with the SAT solver CaDiCaL.

The subgames take turns, and those without an equilibrium so far go first, so that whenever the work
is stopped as much as possible is known. A subgame begins with its source nodes, which depend on no
others. If much lies below them, each of their solutions is handed to elimination, and what that
leaves falls into small subgames again.

If a subgame has no equilibrium, neither has the game. That is believed only once a second solver
agrees, on the clauses of some nodes that cannot all be content.
"""

import importlib
import math
import mmap
import time
from collections import Counter, deque
from collections.abc import Generator, Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.analysis.elimination import Limits
from cachegame.analysis.extremes.enumeration import GREATEST_COUNT, TooLarge, product_of
from cachegame.analysis.extremes.sat.clauses import Formula, TooClose
from cachegame.analysis.extremes.sat.subgames import Remainder, Subgame
from cachegame.base.compiled import Array
from cachegame.base.errors import RunError
from cachegame.base.process.apart import Died, started_apart
from cachegame.topologies.game import Game

MOST_LISTED = 10_000  # solutions of one subgame
MOST_CLAUSES = 5_000_000  # of one subgame
FEW_CHOICES = 1000  # with no more below its source nodes, a subgame is listed in one stage
ENTRIES_A_CHOICE = 50  # elimination handles this many entries in the time of one SAT choice
_CONFLICTS_A_STEP = 1000
_STEPS_A_TURN = 50
_STEPS_TO_EXCUSE_A_NODE = 5
_WORK_TO_EXCUSE_NODES = 10**7  # nodes that are tried, times clauses

Answer = TypeVar("Answer")
Steps = Generator[None, None, Answer]  # work that yields wherever it can be stopped


class Listing(NamedTuple):
    """Profiles are flags by the entries of `game.as_paths`."""

    found: int  # how many equilibria were found, up to GREATEST_COUNT
    obstacle: str | None  # why there may be others: time, interrupted, size, precision, solver-died
    worst: Array | None = None  # of those found
    best: Array | None = None
    below_worst: Array | None = None  # no equilibrium has less net welfare than this profile
    above_best: Array | None = None  # or more than this one, which need not fit
    undecided_cost: float = 0.0  # by more than this price of the copies that are still open
    conflict: list[int] | None = None  # if there is none: nodes that cannot all be content


@dataclass
class _Solutions:
    """What is known so far of one subgame's equilibria."""

    subgame: Subgame
    count: int = 0
    worst: tuple[float, Array] | None = None  # the welfare that it adds, and its choices
    best: tuple[float, Array] | None = None
    conflict: list[int] | None = None
    is_complete: bool = False
    obstacle: str | None = None

    def add(self, remainder: Remainder, count: int, *solutions: Array) -> None:
        self.count += count
        for chosen in solutions:
            solution = remainder.added_welfare(self.subgame, chosen), chosen
            self.worst = min(self.worst or solution, solution, key=lambda pair: pair[0])
            self.best = max(self.best or solution, solution, key=lambda pair: pair[0])


def list_equilibria(
    game: Game, motives: Motives, limits: Limits, seconds: float
) -> tuple[Listing, bool]:
    """What was found within the time, and whether Ctrl-C cut that short."""
    remainder, is_interrupted = Remainder(game, motives, limits), False
    findings = [_Solutions(subgame) for subgame in remainder.subgames()]
    deadline, nodes = time.monotonic() + seconds, np.arange(len(game.nodes))
    must_stop = mmap.mmap(-1, 1)  # one byte, which the solver's process sees too

    def work() -> Listing:
        with closing(_take_turns(remainder, findings)) as steps:
            for _ in steps:
                if must_stop[0] or time.monotonic() > deadline:
                    break
        return _combined(remainder, findings, nodes)

    if not findings:  # elimination has left nothing to solve
        return work(), False
    for module in ("pysat.card", "pysat.solvers"):  # here, or each process would load them anew
        importlib.import_module(module)
    try:
        with started_apart(work) as await_listing:
            try:
                listing = await_listing()
            except KeyboardInterrupt:
                is_interrupted = must_stop[0] = True
                listing = await_listing()
    except Died:
        listing = _combined(remainder, findings, nodes)._replace(obstacle="solver-died")
    if is_interrupted and listing.obstacle == "time":
        listing = listing._replace(obstacle="interrupted")
    return listing, is_interrupted


def _take_turns(remainder: Remainder, findings: list[_Solutions]) -> Steps[None]:
    with ExitStack() as stack:
        undecided = deque(
            (f, stack.enter_context(closing(_explore(remainder, f)))) for f in findings
        )
        listing: deque[tuple[_Solutions, Steps[None]]] = deque()
        while undecided or listing:
            found, steps = turn = (undecided or listing).popleft()
            for number, _ in enumerate(steps):
                yield
                if number >= _STEPS_A_TURN and not found.conflict:
                    (listing if found.count else undecided).append(turn)
                    break
            if found.conflict:
                return
            if found.obstacle:  # the count is out of reach, so go on only to see whether one exists
                listing.clear()


def _explore(remainder: Remainder, found: _Solutions) -> Steps[None]:
    from pysat.solvers import Cadical195

    subgame, formula = found.subgame, Formula(remainder, found.subgame)
    is_listed = np.isin(remainder.routes.node[subgame.choices], subgame.source_nodes)
    few = max(FEW_CHOICES, len(remainder.lead) // ENTRIES_A_CHOICE)
    in_two_stages = is_listed.any() and np.count_nonzero(~is_listed) > few
    discontented: list[int] = []  # below the source nodes, under any of their solutions
    try:
        with Cadical195() as solver:
            yield from _add_nodes(solver, formula, subgame.source_nodes)
            chosen = yield from _next_solution(solver, formula, subgame)
            if chosen is not None and not in_two_stages:
                is_listed[:] = True
                yield from _add_nodes(solver, formula, subgame.nodes)
                chosen = yield from _next_solution(solver, formula, subgame)
            for _ in range(MOST_LISTED):
                if chosen is None or found.obstacle:
                    break
                spare, owner_of = _spare_room(remainder, subgame, chosen)
                if in_two_stages:
                    discontented += yield from _explore_below(remainder, found, chosen)
                else:
                    found.add(
                        remainder, _ways_to_fill(spare, remainder.unpassed[subgame.nodes]), chosen
                    )
                # Another solution lacks an item of this one, or has one more where there is room.
                differing = np.flatnonzero(is_listed & (chosen | (spare > 0)[owner_of]))
                solver.add_clause((np.where(chosen[differing], -1, 1) * (differing + 1)).tolist())
                chosen = yield from _next_solution(solver, formula, subgame)
        if chosen is not None or found.obstacle:
            found.obstacle = found.obstacle or "size"
        elif found.count:
            found.is_complete = True
        else:
            suspects = remainder.with_upstream(np.array(discontented, np.int64))
            yield from _add_nodes(None, formula, suspects)
            yield from _find_conflict(formula, found)
    except TooClose:
        found.obstacle = "precision"
    except TooLarge:
        found.obstacle = "size"


def _explore_below(remainder: Remainder, found: _Solutions, chosen: Array) -> Steps[list[int]]:
    """Count the equilibria in which the source nodes choose so. If none, return the conflict."""
    subgame, below = found.subgame, remainder.below_sources(found.subgame, chosen)
    findings = [_Solutions(smaller) for smaller in below.subgames()]
    try:
        yield from _take_turns(below, findings)
    finally:  # also if the work is stopped
        listing = _combined(below, findings, subgame.nodes)
        extremes = [
            held[subgame.choices] for held in (listing.worst, listing.best) if held is not None
        ]
        found.add(remainder, listing.found, *extremes)
    found.obstacle = listing.obstacle
    return listing.conflict or []


def _add_nodes(solver: Any, formula: Formula, nodes: Array) -> Steps[None]:
    for node in nodes.tolist():
        if node not in formula.clauses:
            clauses = formula.add(node)
            if formula.size > MOST_CLAUSES:
                raise TooLarge
            if solver is not None:
                solver.append_formula(clauses)
            yield


def _solve(solver: Any, assumptions: Iterable[int] = (), steps: float = math.inf) -> Steps[Any]:
    """Whether the clauses can be satisfied; None if `steps` did not decide it."""
    while (steps := steps - 1) >= 0:
        yield
        solver.conf_budget(_CONFLICTS_A_STEP)
        if (answer := solver.solve_limited(list(assumptions))) is not None:
            return answer
    return None


def _next_solution(solver: Any, formula: Formula, subgame: Subgame) -> Steps[Array | None]:
    while (yield from _solve(solver)):
        model, chosen = (
            solver.get_model()[: len(subgame.choices)],
            np.zeros(len(subgame.choices), bool),
        )
        chosen[: len(model)] = np.array(model) > 0  # it lacks the variables that are in no clause
        if not (objections := formula.objections(chosen)):
            return chosen
        solver.append_formula(objections)
    return None


def _spare_room(remainder: Remainder, subgame: Subgame, chosen: Array) -> tuple[Array, Array]:
    """The unused room of each of the subgame's nodes, and each choice's index into them."""
    owner_of = np.searchsorted(subgame.nodes, remainder.routes.node[subgame.choices])
    return remainder.room[subgame.nodes] - np.bincount(owner_of, chosen).astype(np.int64), owner_of


def _ways_to_fill(spare: Array, unpassed: Array) -> int:
    """Spare room may hold any items that no request passes, and each way counts."""
    kinds = Counter(zip(spare[spare > 0].tolist(), unpassed[spare > 0].tolist(), strict=True))
    return product_of(
        _subsets(items, room)
        for (room, items), count in kinds.items()
        if items
        for _ in range(count)
    )


@cache
def _subsets(items: int, most: int) -> int:
    total, of_size = 0, 1
    for size in range(min(most, items) + 1):
        total, of_size = total + of_size, of_size * (items - size) // (size + 1)
        if total > GREATEST_COUNT:
            break
    return total


def _find_conflict(formula: Formula, found: _Solutions) -> Steps[None]:
    """Confirm with Glucose that there is no solution, then excuse as many nodes as can be."""
    from pysat.solvers import Glucose4

    node_of = {formula.new_variable(): node for node in formula.clauses}  # "it must be content"
    with Glucose4() as solver:
        for switch, node in node_of.items():
            solver.append_formula([*clause, -switch] for clause in formula.clauses[node])
            yield
        if (yield from _solve(solver, node_of)):
            if formula.delicate:  # their clauses allow more than the two stages did
                raise TooClose
            raise RunError(
                "internal error: two SAT solvers disagree on whether there is a solution"
            )
        core = set(solver.get_core())
        for switch in sorted(core, reverse=True)[: _WORK_TO_EXCUSE_NODES // formula.size]:
            found.conflict = sorted(node_of[kept] for kept in core)
            if switch in core:
                answer = yield from _solve(solver, sorted(core - {switch}), _STEPS_TO_EXCUSE_A_NODE)
                core = set(solver.get_core()) if answer is False else core
        found.conflict = sorted(node_of[kept] for kept in core)


def _combined(remainder: Remainder, findings: list[_Solutions], nodes: Array) -> Listing:
    """The subgames' findings as one listing. It counts the ways to fill the caches of `nodes`."""
    for found in findings:
        if found.conflict:
            return Listing(0, None, conflict=found.conflict)
    obstacles = [found.obstacle for found in findings if found.obstacle]
    obstacles += ["time" for found in findings if not found.is_complete]
    must, may, open_nodes = remainder.limits
    worst, best, below, above = must.copy(), must.copy(), must.copy(), may.copy()
    for found in findings:
        if found.worst and found.best:
            choices = found.subgame.choices
            worst[choices], best[choices] = found.worst[1], found.best[1]
            if found.is_complete:
                below[choices], above[choices] = found.worst[1], found.best[1]
    spare = remainder.room.copy()
    spare[open_nodes] = 0  # those have been counted with their subgames
    count = _ways_to_fill(spare[nodes], remainder.unpassed[nodes])
    count = product_of([count, *(found.count for found in findings)])
    extremes = [held[remainder.lead] if count else None for held in (worst, best)]
    undecided = sum(
        remainder.copy_cost[f.subgame.choices].sum() for f in findings if not f.is_complete
    )
    limits = below[remainder.lead], above[remainder.lead], float(undecided)
    return Listing(count, next(iter(obstacles), None), extremes[0], extremes[1], *limits)
