"""A run's `Result`, put together from its judged phases."""

from typing import NamedTuple

import numpy as np

from cachegame.agents.node.state import MESSAGE
from cachegame.base.declaring import Options
from cachegame.coordinator.results.congestion import Ignoring, describe_congestion
from cachegame.coordinator.results.documents import Altruism, Forgetting, RealTime, Scaling
from cachegame.coordinator.results.played import JudgedPhase, Played
from cachegame.coordinator.results.providers import describe_providers
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.welfare.certificate import Certificate
from cachegame.topologies.game import Game, WorkersFor
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.options.changes import IN_MEMORY, games_in_memory
from cachegame.topologies.profiles import RESULT_FORMAT


class Surroundings(NamedTuple):
    """What a result says of the machines that played it."""

    actors: int
    machines: dict[str, int]
    restarts: int
    scaling: Scaling | None
    seconds: dict[str, float]
    real_time: RealTime | None
    forgotten: list[Forgetting]


def result_of(
    judged: list[JudgedPhase],
    options: RunOptions,
    start: Holdings,
    surroundings: Surroundings,
    ignoring: Ignoring | None,
    workers_for: WorkersFor,
) -> Result:
    """Without the bound, the measures of learners, or an account of any oscillation."""
    phases, final = [one.played for one in judged], judged[-1]
    game, ending, numbers = phases[0].stage.game, final.played.ending, final.last.statistics
    histories = [phase.history for phase in phases]
    messages, flow_messages, wire_bytes = np.sum([h.traffic for h in histories], axis=0).tolist()
    congestion = None
    if final.played.stage.game.is_congested:
        congestion = describe_congestion(phases, numbers.link_load, ignoring)
    motives, last, secretive = final.played.motives, final.last, final.played.motives.secretive
    has_price = final.played.stage.storage_price is not None
    storage_cost = float(final.storage_costs.sum()) if has_price else None
    return Result(
        **game.heading(RESULT_FORMAT),
        seed=options.seed,
        options=_options_as_data(options, game, start),
        status=ending.status.value,
        reason=ending.reason,
        welfare=numbers.welfare,
        storage_cost=storage_cost,
        net_welfare=None if storage_cost is None else numbers.welfare - storage_cost,
        cost={"before": numbers.cost_before, "after": numbers.cost_after},
        hit_ratio=numbers.hit_ratio,
        moves=sum(history.moves for history in histories),
        last_move=max(history.last_move for history in histories),
        beta=final.certificate.beta,
        is_equilibrium=final.is_equilibrium,
        mean_welfare=None,
        learning=None,
        secretive=None if secretive is None else game.node_ids(np.flatnonzero(secretive).tolist()),
        altruism=_price_of_altruism(game, flow_messages, final.certificate),
        providers=describe_providers(last.game, last.holdings, numbers.gains, motives, workers_for),
        congestion=congestion,
        real_time=surroundings.real_time,
        scaling=surroundings.scaling,
        oscillating=[],
        oscillation=None,
        rounds=ending.rounds,
        messages=messages,
        bytes=messages * MESSAGE.itemsize,
        wire_bytes=wire_bytes,
        actors=surroundings.actors,
        machines=surroundings.machines,
        restarts=surroundings.restarts,
        seconds=surroundings.seconds,
        _details=Played(judged, has_games_in_memory=bool(games_in_memory(options.change))),
    )


def _price_of_altruism(game: Game, flow_messages: int, certificate: Certificate) -> Altruism | None:
    if (payments := certificate.payments) is None:
        return None
    paid = np.flatnonzero(payments)
    return {
        "messages": flow_messages,
        "payments_are_exact": certificate.is_exact,
        "total_payment": float(payments.sum()),
        "payments": dict(zip(game.node_ids(paid), payments[paid].tolist(), strict=True)),
    }


def _options_as_data(options: RunOptions, game: Game, start: Holdings) -> Options:
    """As they can be given again. A function or a game in memory can only be named."""
    data = dict(vars(options))
    for name, value in data.items():
        if callable(value):
            data[name] = f"function {getattr(value, '__qualname__', type(value).__name__)}"
        elif isinstance(value, tuple):
            data[name] = list(value)
    if data["start"] not in ("empty", "random"):  # the file may change, or be this very result
        data["start"] = start.holders(game)
    data["change"] = [
        change | {"game": IN_MEMORY} if games_in_memory([change]) else change
        for change in data["change"]
    ]
    return data
