"""Running a study's cells, in this process or as Ray tasks.

Each row goes to the folder's ledger as soon as it is done, and a cell that has a good row there is
not run again. Cells on `sim` run side by side; a cell on Ray actors runs alone. A row must not
depend on where its cell ran, so each run gets a fresh copy of the user's functions.
"""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import islice
from pathlib import Path

from cachegame.agents.network import transport
from cachegame.base import compiled
from cachegame.base.errors import InputError, RunError, collecting_notes, note, quiet
from cachegame.base.process import sending, signals
from cachegame.base.progress import Progress
from cachegame.coordinator.engines.actors.cluster import Cluster
from cachegame.coordinator.engines.launcher import ray_session, will_be_private
from cachegame.coordinator.resolved_options import motives_in
from cachegame.coordinator.status import Status
from cachegame.coordinator.uses import OWN_RESPONSE, USES, taken_by
from cachegame.studies import game_answers
from cachegame.studies.ledger import SweepLedger, open_ledger
from cachegame.studies.one_cell import Outcome, game_of, game_spelling, run_cell
from cachegame.studies.rows import Row
from cachegame.studies.study import Cell, Study
from cachegame.studies.tasks import as_tasks, converted, parcels_for

TINY_SIZE = 25_000  # nodes x items x runs; up to this, interpreting is quicker than compiling
_MOST_FIRST_RUNS = 10
_OF_SIZE = {"network", "variant", "items", "demand", "extra_nodes"}


class _NetworkNotes:
    """Shows each note about a game once, and names the network if there are several."""

    def __init__(self, study: Study) -> None:
        self._names_network, self._shown = "network" in study.vary, set[str]()

    def show(self, cell: Cell, notes: Iterable[str]) -> None:
        """Later replications would only say the same of other seeds."""
        name = cell.setting["network"] if self._names_network else ""
        for text in notes if cell.replication == 0 else ():
            if (text := text if name in text else f"{name}: {text}") not in self._shown:
                self._shown.add(text)
                note(text)


def _try_out(study: Study, notes: _NetworkNotes) -> int:
    """Refuse a study none of whose settings makes a game, or that asks for an analysis in vain.

    Returns the first game's nodes times its items.
    """
    cells, errors = list(islice(study.cells(), len(study.settings()))), list[InputError]()
    for cell in cells if study.analysis else ():
        use = "orders" if study.analysis and study.analysis.get("orders") else "analyze"
        refused = motives_in(cell.options).keys() - taken_by(use)
        if callable(game_answers.of_orders(cell.options, study.analysis).get("response")):
            refused.add(OWN_RESPONSE)
        if refused:
            raise InputError(
                f"{min(refused)}: cannot go with {USES[use].words}; see docs/compatibility.md"
            )
    for cell in cells:
        try:
            with collecting_notes() as said:
                game = game_of(cell)
        except InputError as error:
            errors.append(error)
        else:
            notes.show(cell, said)
            return len(game.nodes) * len(game.items)
    raise errors[0]


class _Analyses:
    """Lets one cell of each distinct game analyse it, and gives its answers to the others."""

    def __init__(
        self, study: Study, cells: list[Cell], rows: Iterable[Row], progress: Progress
    ) -> None:
        self._asked, self._ids = study.analysis, dict[int, str]()
        self._answers = {row["game_id"]: self._answers_in(row) for row in rows if "game_id" in row}
        known: dict[str, tuple[str, int]] = {}  # each game's fingerprint and seed
        for cell in cells if study.analysis else ():
            with suppress(InputError), quiet():  # the cell will then fail, and say why
                if (spelling := game_spelling(cell)) not in known:
                    progress(f"finding the distinct games: {len(known):,}")
                    known[spelling] = (game := game_of(cell)).fingerprint, game.origin.game_seed
                fingerprint, seed = known[spelling]
                fingerprint += game_answers.of_orders(cell.options, self._asked).get("response", "")
                self._ids[cell.number] = game_answers.game_id(fingerprint, cell.options, seed)

    @staticmethod
    def _answers_in(row: Row) -> Row:
        return {column: row[column] for column in game_answers.COLUMNS if column in row}

    def waves(self, cells: list[Cell]) -> Iterator[list[Cell]]:
        """Each wave must be over before the next. A cell waits while another analyses its game."""
        while cells:
            ready, waiting, begun = [], [], set()
            for cell in cells:
                game = self._ids.get(cell.number)
                if game is None or game in self._answers:
                    ready.append(cell)
                elif game in begun:
                    waiting.append(cell)
                else:
                    ready.append(cell._replace(analysis=self._asked))
                    begun.add(game)
            yield ready
            cells = waiting

    def with_answers(self, row: Row) -> Row:
        if (game := self._ids.get(row["cell"])) is None or row["status"] == Status.FAILED:
            return row
        return row | self._answers.setdefault(game, self._answers_in(row)) | {"game_id": game}


def _run_here(cell: Cell, is_tiny: bool) -> Outcome:
    return run_cell(converted(cell, lambda v: sending.fresh_copy(v) if callable(v) else v), is_tiny)


@contextmanager
def _saying_what_is_kept(ledger: SweepLedger, study: Study, folder: Path) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, RunError):
        kept = f"{len(ledger.rows):,} of {len(study):,} runs"
        note(f"{kept} are kept in {folder}; the same command resumes the sweep")
        raise


def _time_left(times: list[float], runs_left: int, settings: int) -> str:
    """An estimate from the later half of the runs so far, since the first ones may compile."""
    middle, last = len(times) // 2, len(times) - 1
    if middle < min(settings, _MOST_FIRST_RUNS) or middle == last:
        return ""
    left = (times[last] - times[middle]) / (last - middle) * runs_left
    return f", about {left:.0f} s left" if left < 100 else f", about {left / 60:,.0f} min left"


def run_study(
    study: Study,
    folder: Path,
    *,
    serial: bool,
    address: str | None,
    progress: Progress,
    is_kept: bool = True,
) -> list[Row]:
    """Run the cells that the folder lacks, or that failed before. Return all rows, in order."""
    game_notes = _NetworkNotes(study)
    is_tiny = (
        _try_out(study, game_notes) * len(study) <= TINY_SIZE and not _OF_SIZE & study.vary.keys()
    )
    is_tiny = is_tiny and compiled.needs_compiling(transport.advance)
    for name, choice in study.supplied():
        if choice.kind == "function" and choice.digest.has_generator:
            note(
                f"{name} holds a random generator, which every run gets in the same state; "
                "draw from view.random, so that replications differ"
            )
    packed = {} if serial else parcels_for(study)
    with signals.raising(), open_ledger(folder, study) as ledger, ExitStack() as stack:
        if is_kept:
            stack.enter_context(_saying_what_is_kept(ledger, study, folder))
        done = {number for number, row in ledger.rows.items() if row["status"] != Status.FAILED}
        cells = [cell for cell in study.cells() if cell.number not in done]
        analyses = _Analyses(study, cells, ledger.rows.values(), progress)
        if any(not serial or cell.options.get("engine") != "sim" for cell in cells):
            progress("starting Ray")
            is_private = will_be_private(address)
            cluster = Cluster(stack.enter_context(ray_session(address)), is_private=is_private)
        settings = len(study.settings())
        times = [time.monotonic()]  # of the start, and of each run's end
        notes: Counter[str] = Counter()
        by_number = {cell.number: cell for cell in cells}

        def record(outcome: Outcome) -> None:
            with signals.deferred():
                ledger.add(analyses.with_answers(outcome.row), outcome.curve)
            if signals.received():
                raise signals.interruption()
            times.append(time.monotonic())
            notes.update(set(outcome.notes))
            game_notes.show(by_number[outcome.row["cell"]], outcome.game_notes)
            count = len(done) + len(times) - 1
            left = _time_left(times, len(study) - count, settings)
            progress(f"{count:,} of {len(study):,} runs{left}")

        for wave in analyses.waves(cells):
            # A run on actors has the machines to itself, or its times would mean nothing.
            alone = [cell for cell in wave if serial or cell.options.get("engine") != "sim"]
            shared = [cell for cell in wave if not serial and cell.options.get("engine") == "sim"]
            compiles = study.analysis or not is_tiny
            if shared and compiles and len(times) == 1:  # compile here, not in every worker
                record(_run_here(shared.pop(0), is_tiny))
            if shared:
                for outcome in stack.enter_context(
                    closing(as_tasks(cluster, shared, packed, is_tiny, progress))
                ):
                    record(outcome)
            for cell in alone:
                record(_run_here(cell, is_tiny))
        for text, count in notes.items():
            # Such as that an option has no effect on any run, or on a policy that it names.
            if count == len(study) or " no effect on " in text:
                note(text)
        return [ledger.rows[number] for number in sorted(ledger.rows)]
