"""Running one cell of a study. Its row depends on nothing but the cell.

A *cell* is one setting in one replication. Its game is built, played or replayed, and perhaps
analysed. An error becomes a row with the status `failed`, so that the other cells go on.
"""

import time
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Final, NamedTuple

import numpy as np

from cachegame.base import compiled
from cachegame.base.declaring import Options
from cachegame.base.errors import InputError, RunError, collecting_notes
from cachegame.base.version import VERSION
from cachegame.coordinator.resolved_options import motives_in, run_options
from cachegame.coordinator.results.documents import Congestion, Phase, cost_as_it_begins
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.results.tables import provider_rows, welfare_curve
from cachegame.coordinator.run_options import split_options
from cachegame.coordinator.status import Status
from cachegame.coordinator.welfare.statistics import cached_share
from cachegame.replay.compare_options import split_compare_options
from cachegame.studies import comparison, counterparts, curves, game_answers
from cachegame.studies.rows import ROW_FORMAT, RUN_MEASURES, Row
from cachegame.studies.study import Cell
from cachegame.topologies.building.sources import load
from cachegame.topologies.game import Game
from cachegame.topologies.options.changes import SETTLED, faults_in

_OF_THE_CLOCK: Final = ("last_move_seconds", "detection_seconds", "kept_up")


class Outcome(NamedTuple):
    row: Row
    curve: curves.Curve | None = None
    game_notes: Sequence[str] = ()  # from reading and building its game
    notes: Sequence[str] = ()  # from playing it


def _row(cell: Cell, status: str, found: Row) -> Row:
    columns = ("nodes", *comparison.POLICY_MEASURES) if "policy" in cell.options else RUN_MEASURES
    row = {
        "format": ROW_FORMAT,
        "cell": cell.number,
        **cell.setting,
        "replication": cell.replication,
        "seed": cell.seed,
        "status": str(status),
        **dict.fromkeys((*columns, "bound_method", "error")),
    }
    return row | found | cell.setting | {"version": VERSION}


def failure(cell: Cell, error: str) -> Outcome:
    return Outcome(_row(cell, Status.FAILED, {"error": error}))


def _options(cell: Cell) -> tuple[Options, Options, Options]:
    """The cell's options, split into those of the game, of the run and of the policy."""
    options = dict(cell.options)
    if (policy := options.pop("policy", None)) is not None:
        name = cell.setting["policy"]
        options["policies"] = [policy if policy == name else {name: policy}]
    rest, of_policy = split_compare_options(options)
    return *split_options(rest), of_policy


def game_of(cell: Cell) -> Game:
    """As in `cachegame.run`, a seed alone does not rebuild a game."""
    options = _options(cell)[0]
    if isinstance(cell.network, Game) and options.keys() == {"seed"}:
        return cell.network
    return load(cell.network, options)


def game_spelling(cell: Cell) -> str:
    """A key that two cells share only if they are sure to build the same game."""
    options = _options(cell)[0]
    options.setdefault("game_seed", options.pop("seed"))
    return repr((id(cell.network), {name: _identity(value) for name, value in options.items()}))


def _identity(value: object) -> object:
    return value if isinstance(value, str | int | float) else id(value)


def _of_changes(phases: list[Phase]) -> Row:
    """The columns for the last change, and for the worst outage among cuts that have ended."""
    before, last = phases[-2:]
    found = {
        "last_change": last["start"],
        "settling_time": last["settling_time"],
        "moves_after_change": last["moves"],
        "messages_after_change": last["messages"],
        "unserved": last["unserved"],
        "unserved_before_change": before["unserved"],
        "cost_before_change": before["cost"]["after"],
        "cost_at_change": cost_as_it_begins(last),
        "cost_after_change": last["cost"]["after"],
    }
    still_down = set(map(tuple, last["links_down"]))
    outages = [
        pair for pair in pairwise(phases) if set(map(tuple, pair[1]["links_down"])) - still_down
    ]
    if not outages:
        return found
    before, worst = max(outages, key=lambda pair: (pair[1]["unserved"], pair[1]["first_cost"]))
    return found | {
        "outage_settling_time": worst["settling_time"],
        "outage_moves": worst["moves"],
        "outage_unserved": worst["unserved"],
        "unserved_before_outage": before["unserved"],
        "cost_before_outage": before["cost"]["after"],
        "cost_at_outage": cost_as_it_begins(worst),
        "cost_in_outage": worst["cost"]["after"],
    }


def _of_congestion(found: Congestion, last_cost: float) -> Row:
    """Without a sink, the cost is the mean over the swing, and the peak is its highest."""
    swing, ignored = found["swing"], found["cost_if_ignored"]
    cost = swing["cost"]["mean"] if swing else last_cost
    return {
        "congested_cost": cost,
        "cost_if_ignored": ignored,
        "cost_over_ignored": cost / ignored if ignored else None,
        "peak_utilisation": (swing or found)["peak_utilisation"],
        "peak_utilisation_if_ignored": found["peak_utilisation_if_ignored"],
        "repricings": found["repricings"],
    }


def _faults(result: Result) -> list[Any]:
    """The crashes and partitions that have a time."""
    return [f for f in faults_in(result.options, result.phases or ()) if f.at != SETTLED]


def _measures(result: Result, is_among_changes: bool) -> Row:
    derived = {
        "nodes": len(result.game.nodes),
        "hit_ratio": cached_share(result.hit_ratio),
        "oscillating": len(result.oscillating),
        "actors_used": result.actors,
        "solve_seconds": result.seconds["solve"],
        "total_seconds": result.seconds["total"],
    }
    names = (*RUN_MEASURES, "bound_method")
    found = {name: derived[name] if name in derived else getattr(result, name) for name in names}
    found["final_cost"] = result.cost["after"]
    if result.mean_welfare is not None:
        found |= {"mean_welfare": result.mean_welfare, "is_equilibrium": result.is_equilibrium}
    if len(phases := result.phases or []) > 1:
        found |= _of_changes(phases)
    elif faults := _faults(result):  # they leave the game as it is, so there are no phases
        found["last_change"] = began = max(fault.at for fault in faults)
        took = max(result.last_move - began, 0.0) if result.status == Status.SINK else None
        found |= {"settling_time": took, "unserved": 0.0, "cost_after_change": found["final_cost"]}
    elif is_among_changes:  # the baseline of the others
        costs = ("cost_before_change", "cost_at_change", "cost_after_change")
        found |= {
            "moves_after_change": 0,
            "unserved": 0.0,
            **dict.fromkeys(costs, found["final_cost"]),
        }
    if spent := result.scaling:
        found["work_seconds"] = sum(spent["working_seconds"])
        found["critical_path_seconds"] = spent["critical_path_seconds"]
    if result.congestion:
        found |= _of_congestion(result.congestion, result.cost["after"])
    if result.altruism:
        found["total_payment"] = result.altruism["total_payment"]
    if result.net_welfare is not None:
        found |= {"net_welfare": result.net_welfare, "storage_cost": result.storage_cost}
        found["copies"] = sum(result.copies.values())
    if result.providers:
        found["by_provider"] = provider_rows(result.providers)
    if clock := result.real_time:
        found |= {key: clock[key] for key in _OF_THE_CLOCK}
        found |= {f"latency_{k}_seconds": v for k, v in clock["latency_seconds"].items()}
    return found


def _mean_welfare(result: Result, rounds: float) -> float:
    """Of a run that settled, over as many rounds as a rule plays: it stays at its sink."""
    times, welfare = welfare_curve(result._details)
    return float(np.diff(np.minimum(np.append(times, rounds), rounds)) @ welfare / rounds)


def _outcome(cell: Cell) -> Outcome:
    started = time.perf_counter()
    with collecting_notes() as game_notes:
        game = game_of(cell)
    with collecting_notes() as notes:
        outcome = _played(cell, game, started)
    if cell.analysis:
        outcome.row.update(game_answers.answers_for(game, cell.options, cell.analysis))
    return outcome._replace(game_notes=game_notes, notes=notes)


def _played(cell: Cell, game: Game, started: float) -> Outcome:
    _, given, of_policy = _options(cell)
    options = run_options(game, given)
    if of_policy:
        found = comparison.policy_row(game, options, comparison.compare_options(game, of_policy))
        found |= {"nodes": len(game.nodes), "total_seconds": time.perf_counter() - started}
        return Outcome(_row(cell, found["status"], found))
    result = counterparts.played(game, options)
    found = _measures(result, cell.is_among_changes)
    if result.learning:
        found |= counterparts.learning_columns(result.learning)
    elif cell.rule_rounds:
        found |= counterparts.as_a_learner(game, options, cell.rule_rounds)
    if cell.is_among_secrets:
        found |= counterparts.privacy_columns(result, options)
    if result.options["latency"] != options.latency:  # Ray's default
        found["latency_used"] = result.options["latency"]
    if motives_in(cell.options):  # then only the response says whether a sink is an equilibrium
        is_built_in = isinstance(options.response, str)
        is_exact = options.response == "exact" or (is_built_in and game.equal_sizes)
        found["has_exact_response"] = is_exact
    if cell.rule_rounds and result.status == Status.SINK:
        found["mean_welfare"] = _mean_welfare(result, cell.rule_rounds)
    details, events = result._details, dict[float, float | None]()
    events |= {fault.at + later: None for fault in _faults(result) for later in (0, fault.duration)}
    events |= {new["start"]: old["welfare"] for old, new in pairwise(result.phases or [])}
    curve = curves.sampled(details.beginning["welfare"], details.welfare_by_move(), events)
    if cell.is_among_changes:
        phases = [(phase["start"], phase["cost"]) for phase in result.phases or ()]
        curve["without_caches"] = [
            [at, cost["before"]] for at, cost in phases or [(0, result.cost)]
        ]
    if result.oscillation:
        curve["swing"] = [result.oscillation["welfare"][end] for end in ("least", "greatest")]
    return Outcome(_row(cell, result.status, found), curve)


def run_cell(cell: Cell, is_tiny: bool) -> Outcome:
    try:
        # Switching to compiled code in the middle of a study would make its times incomparable.
        with compiled.under(compiled.Allowance() if is_tiny else compiled.Allowance(0)):
            return _outcome(cell)
    except (InputError, RunError) as error:
        return failure(cell, str(error))
    except Exception as error:
        return failure(cell, f"{type(error).__name__}: {error}")
