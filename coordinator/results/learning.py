"""The measures of play that never stops: its mean welfare, its late welfare, and regret."""

import itertools

import numpy as np

from cachegame.agents.node.state import FLIP
from cachegame.base.compiled import Array
from cachegame.base.progress import Progress
from cachegame.coordinator.results.documents import Forgetting, Learning, Regret, RegretUntil
from cachegame.coordinator.results.played import PlayedPhase
from cachegame.coordinator.results.welfare_over_time import blocks_after, welfare_after
from cachegame.coordinator.welfare.congested import true_welfare
from cachegame.coordinator.welfare.regret import Hindsight
from cachegame.coordinator.welfare.statistics import storage_costs
from cachegame.topologies.game import WorkersFor
from cachegame.topologies.pieces.work import Workers


def measure_learning(
    phases: list[PlayedPhase],
    forgotten: list[Forgetting],
    workers_for: WorkersFor,
    progress: Progress,
) -> tuple[float, Learning]:
    """The mean welfare of the whole run, and the rest. Learners leave no gap between phases."""
    # A run that was halted may have flips beyond its clock. One halted at once gets an instant.
    end = max(phases[-1].ending.rounds, phases[-1].history.log.latest, 1e-9)
    ends, since = [*(phase.stage.start for phase in phases[1:]), end], np.array([0, end / 2])
    round_times = (digit * 10**power for power in itertools.count() for digit in (1, 2, 5))
    times = [*itertools.takewhile(lambda time: time < end, round_times), end]
    totals, hindsight, regrets = np.zeros((2, 2)), Hindsight(), list[RegretUntil]()
    for phase, until in zip(phases, ends, strict=True):
        game, history = phase.stage.game, phase.history
        progress("working out the mean welfare")
        totals += _totals(phase, since, until, workers_for(game))
        hindsight.enter(game, phase.motives, history.start, workers_for(game.as_paths))
        for flips in itertools.chain(blocks_after(game, history, -1.0), [np.empty(0, FLIP)]):
            is_last = not len(flips)
            stop = until if is_last else float(flips["time"][-1])
            while times and (times[0] < stop or (is_last and times[0] == stop)):
                flips = hindsight.play(flips, time := float(times.pop(0)))
                by_node = hindsight.regrets()
                regrets.append(RegretUntil(time=time, **_summed_up(by_node)))
            hindsight.play(flips, stop)
            progress(f"working out the regret: {stop / end:.0%}")
    (mean, late), (_, late_storage) = (totals / (end - since)).tolist()
    return mean, Learning(
        late_welfare=late,
        late_net_welfare=None if phases[-1].stage.storage_price is None else late - late_storage,
        regret=_summed_up(by_node),
        regret_over_time=regrets,
        nodes_with_regret=len(by_node),
        forgotten=forgotten,
    )


def _summed_up(regrets: Array) -> Regret:
    if not len(regrets):
        return Regret(greatest=0.0, mean=0.0)
    return Regret(greatest=float(regrets.max()), mean=float(regrets.mean()))


def _totals(phase: PlayedPhase, since: Array, end: float, workers: Workers) -> Array:
    """The welfare, and the cost of storage, each summed over the phase from each of these times."""
    game, history, motives = phase.stage.game, phase.history, phase.motives

    def time_left(times: Array) -> Array:
        return (end - np.maximum(times[:, None], since)).clip(0)

    welfare = true_welfare(game, history.start, workers)
    first = [welfare, storage_costs(game, history.start, motives).sum()]
    totals = np.outer(first, time_left(np.array([phase.stage.start])))
    for flips, after in welfare_after(game, history, -1.0, welfare, workers):
        price = motives.storage_costs(flips["node"], game.sizes[flips["item"]])
        steps = np.diff(after, prepend=welfare), np.where(flips["added"], price, -price)
        lasting, welfare = time_left(flips["time"]), after[-1]
        totals += [(step[:, None] * lasting).sum(axis=0) for step in steps]
    return totals
