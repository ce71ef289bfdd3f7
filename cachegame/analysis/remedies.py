"""What `analyze --remedies` reports: this very game, played with one thing changed at a time.

A remedy is a generator. It yields the options to change, is sent the row that came of them, and
so chooses what to try next. The remedies take turns, so that each has had some if time runs out.
"""

from collections import deque
from collections.abc import Callable, Generator, Mapping
from functools import cached_property
from typing import Any

from cachegame.analysis.document import Trial
from cachegame.analysis.simulation import simulate
from cachegame.base.budget import Budget, now
from cachegame.base.declaring import Options
from cachegame.base.errors import quiet
from cachegame.base.progress import Progress
from cachegame.coordinator.command_line import command_for
from cachegame.coordinator.resolved_options import run_options
from cachegame.coordinator.run_options import MOST_ROUNDS, RunOptions
from cachegame.coordinator.status import Status
from cachegame.coordinator.uses import CLASHES, REACH
from cachegame.topologies.building import sources
from cachegame.topologies.building.assembly import rerouted_along_tree
from cachegame.topologies.game import Game

Remedy = Generator[Options, Trial, None]

AMOUNTS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_GENEROUS = (0.1, 1.0)  # altruism that is tried for the sake of welfare, whether or not needed
_SHOWN_IN_ORDER = ("none", "patience", "order", "threshold", "altruism", "routing")


def remedies(
    game: Game, stated: Mapping[str, Any], budget: Budget, progress: Progress
) -> tuple[list[Trial], list[Options]]:
    """The rows, and the changes that time did not allow. `stated` are the run's options."""
    trials = _Trials(game, stated, budget, progress)
    given = trials.play("none", {}, share=0.3)
    options = run_options(game, stated)
    worth_trying = _worth_trying(game, options, given, trials.has_time_for)
    played: list[list[Trial]] = [[] for _ in worth_trying]
    turns = deque(zip(worth_trying, played, strict=True))
    unfinished: list[Options] = [] if given else [{}]
    while turns:
        (name, remedy), rows = turn = turns.popleft()
        try:
            changes = remedy.send(rows[-1]) if rows else next(remedy)
        except StopIteration:
            continue
        if row := trials.play(name, changes, share=0.5 if turns else 1):
            rows.append(row)
            turns.append(turn)
        else:
            unfinished.append(changes)
    shown = [_representative([given])] if given else []
    for row in (_representative(rows) for rows in played if rows):
        if all(row["changes"] != other["changes"] for other in shown):
            shown.append(row)
    shown.sort(key=lambda r: (_SHOWN_IN_ORDER.index(r["remedy"]), r["changes"].get("altruism", 0)))
    return shown, unfinished


def _worth_trying(
    game: Game, options: RunOptions, given: Trial | None, has_time_for: Callable[[float], bool]
) -> list[tuple[str, Remedy]]:
    """The likeliest cures come first, and those that may run long come last."""
    found = []
    if not (given and given["status"] == Status.SINK):
        found += [("altruism", _least("altruism", options.altruism, 0.01))]
        found += [("threshold", _least("threshold", options.threshold, 0.05))]

    def under(*orders: str) -> list[tuple[str, Remedy]]:
        others = [order for order in orders if options.sequence or order != options.order]
        return [("order", _once(order=order)) for order in others]

    found += under("round-robin")
    found += [("altruism", _once(altruism=t)) for t in _GENEROUS if _is_above(t, options.altruism)]
    if game.origin.options.get("routing") != "tree":
        found.append(("routing", _once(routing="tree")))
    found += under("random", "async")
    if given and given["status"] == Status.UNSETTLED:
        found.append(("patience", _waiting(options, given, has_time_for)))
    return [
        (name, remedy) for name, remedy in found if not (game.reach and (name, REACH) in CLASHES)
    ]


def _dropped(stated: Mapping[str, Any], order: str | None) -> Options:
    """The defaults of the options that mean nothing under a new order, or did under the old."""
    names = ["speed", "timer"] if order else []
    if order == "async":
        names.append("no_wait")
    return {name: getattr(RunOptions, name) for name in names if name in stated}


def _is_above(amount: float, present: Any) -> bool:
    """An amount by node can always be raised, or at least be made the same for all."""
    return isinstance(present, Mapping) or amount > (present or 0)


def _once(**changes: Any) -> Remedy:
    yield changes


def _least(name: str, present: Any, first: float) -> Remedy:
    """Bisect the amounts. More need not settle whatever less does, so this is the least *found*."""
    amounts = [amount for amount in AMOUNTS if _is_above(amount, present)]
    while amounts:
        middle = amounts.index(first) if first in amounts else len(amounts) // 2
        row = yield {name: amounts[middle]}
        amounts = amounts[:middle] if row["status"] == Status.SINK else amounts[middle + 1 :]


def _waiting(options: RunOptions, row: Trial, has_time_for: Callable[[float], bool]) -> Remedy:
    for factor in (10, 100):
        changes = {"patience": min(options.patience * factor, MOST_ROUNDS)}
        if 20 * row["rounds"] > options.max_rounds:
            changes["max_rounds"] = min(options.max_rounds * factor, MOST_ROUNDS)
        row = yield changes
        if row["status"] != Status.UNSETTLED or not has_time_for(20 * row["seconds"]):
            return


def _representative(rows: list[Trial]) -> Trial:
    """Of one remedy's trials, the last that settled, or else the last. It lists them all."""
    row = ([row for row in rows if row["status"] == Status.SINK] or rows)[-1]
    return {**row, "tried": [{"changes": t["changes"], "status": t["status"]} for t in rows]}


class _Trials:
    def __init__(
        self, game: Game, stated: Mapping[str, Any], budget: Budget, progress: Progress
    ) -> None:
        self.game, self.stated, self.budget, self.progress = game, stated, budget, progress
        self.rows: dict[str, Trial] = {}

    def has_time_for(self, seconds: float) -> bool:
        return seconds < self.budget.seconds_left

    @cached_property
    def _on_tree(self) -> Game:
        origin = self.game.origin
        if origin.source is None or not origin.options.get("extra_nodes"):
            return rerouted_along_tree(self.game)
        with quiet():  # extra nodes are placed after routing, so the game must be built anew
            return sources.load(origin.source, origin.options | {"routing": "tree"})

    def play(self, remedy: str, changes: Options, share: float) -> Trial | None:
        """One trial's row. None if it overran its `share` of the time left.

        A run that the clock cut short could not be repeated, so it gets no row.
        """
        label = ", ".join(f"{name} {value}" for name, value in changes.items()) or "as given"
        if label in self.rows or not self.budget.seconds_left:
            return self.rows.get(label)
        self.progress(f"remedies, {self.budget.seconds_left:,.0f} s left: {label}")
        dropped = _dropped(self.stated, changes.get("order"))
        options = sources.overridden(self.stated, changes | dropped)
        game = self._on_tree if "routing" in changes else self.game
        of_run = {name: value for name, value in options.items() if name != "routing"}
        started = now()
        result = simulate(game, run_options(game, of_run), self.budget.share(share))
        if result is None:
            return None
        self.rows[label] = {
            "remedy": remedy,
            "changes": changes,
            "options": options,
            "status": result.status,
            "welfare": result.welfare,
            "cost": result.cost,
            "beta": result.beta,
            "moves": result.moves,
            "rounds": result.rounds,
            "messages": result.messages,
            "seconds": now() - started,
            "command": command_for("run", self.game, {"engine": "sim", **options}),
        }
        return self.rows[label]
