"""Running one cell of a study. Its row depends on nothing but the cell."""

import logging
import time
from typing import Final, NamedTuple

from cachegame.base import compiled
from cachegame.base.declaring import Options
from cachegame.base.errors import InputError, RunError, logger, quiet
from cachegame.base.process import signals
from cachegame.base.version import VERSION
from cachegame.coordinator.resolved_options import run_options
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.run import run_game
from cachegame.coordinator.run_options import split_options
from cachegame.coordinator.status import Status
from cachegame.coordinator.welfare.statistics import cached_share
from cachegame.replay.compare_options import split_compare_options
from cachegame.studies import comparison, curves
from cachegame.studies.rows import ROW_FORMAT, RUN_MEASURES, Row
from cachegame.studies.study import Cell
from cachegame.topologies.building.sources import load
from cachegame.topologies.game import Game
from cachegame.topologies.options.changes import SETTLED, faults_in

_OF_THE_CLOCK: Final = ("last_move_seconds", "detection_seconds", "kept_up")


class Outcome(NamedTuple):
    row: Row
    curve: curves.Curve | None = None
    notes: frozenset[str] = frozenset()  # on the run; those on the game are shown beforehand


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
    """Those of the game, of the run and of the policy."""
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


def _measures(result: Result) -> Row:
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
    if result.mean_welfare is not None:
        found |= {"mean_welfare": result.mean_welfare, "is_equilibrium": result.is_equilibrium}
    if len(phases := result.phases or []) > 1:
        found |= {
            "settling_time": phases[-1]["settling_time"],
            "moves_after_change": phases[-1]["moves"],
            "unserved": phases[-1]["unserved"],
            "cost_before_change": phases[-2]["cost"]["after"],
            "cost_at_change": phases[-1]["first_cost"],
            "cost_after_change": phases[-1]["cost"]["after"],
        }
    if result.altruism:
        found["total_payment"] = result.altruism["total_payment"]
    if clock := result.real_time:
        found |= {key: clock[key] for key in _OF_THE_CLOCK}
        found |= {f"latency_{k}_seconds": v for k, v in clock["latency_seconds"].items()}
    return found


def _outcome(cell: Cell) -> Outcome:
    started, (_, given, of_policy) = time.perf_counter(), _options(cell)
    with quiet():
        game = game_of(cell)
    options = run_options(game, given)
    if of_policy:
        found = comparison.policy_row(game, options, comparison.compare_options(game, of_policy))
        found |= {"nodes": len(game.nodes), "total_seconds": time.perf_counter() - started}
        return Outcome(_row(cell, found["status"], found))
    result = run_game(game, options)
    if result.status == Status.INTERRUPTED:
        raise signals.interruption()
    found = _measures(result)
    if result.options["latency"] != options.latency:  # Ray's default
        found["latency_used"] = result.options["latency"]
    details, faults = result._details, faults_in(result.options, result.phases or ())
    events = [phase["start"] for phase in (result.phases or [])[1:]]
    events += [f.at + later for f in faults if f.at != SETTLED for later in (0, f.duration)]
    curve = curves.sampled(details.beginning["welfare"], details.welfare_by_move(), events)
    return Outcome(_row(cell, result.status, found), curve)


def run_cell(cell: Cell, is_tiny: bool) -> Outcome:
    notes: set[str] = set()

    def hold_back(record: logging.LogRecord) -> bool:
        notes.add(record.getMessage())
        return False

    logger.addFilter(hold_back)
    try:
        # A turn to compiled code in the middle of a study would make its times incomparable.
        with compiled.under(compiled.Allowance() if is_tiny else compiled.Allowance(0)):
            return _outcome(cell)._replace(notes=frozenset(notes))
    except (InputError, RunError) as error:
        return failure(cell, str(error))
    except Exception as error:
        return failure(cell, f"{type(error).__name__}: {error}")
    finally:
        logger.removeFilter(hold_back)
