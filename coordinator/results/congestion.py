"""A result's `congestion`."""

from typing import NamedTuple

from cachegame.base.compiled import Array
from cachegame.coordinator.results.documents import Congestion
from cachegame.coordinator.results.played import PlayedPhase
from cachegame.coordinator.status import Status
from cachegame.topologies.congestion import (
    congested_cost,
    overloaded_count,
    traffic_of,
    utilisation,
)
from cachegame.topologies.holdings import Holdings

NO_BOUND = "the relaxation assumes fixed costs, so it is no bound under congestion"
_NOT_REACHED = "play at the plain costs was stopped before it had ended in the run's last game"


class Ignoring(NamedTuple):
    """Where the same run ends if its nodes see only the links' plain costs."""

    holdings: Holdings
    status: Status


def describe_congestion(
    phases: list[PlayedPhase], load: Array, ignoring: Ignoring | None
) -> Congestion:
    """`load` is that of the last profile."""
    game, last = phases[-1].stage.game, phases[-1].repricings
    network, full = game.network, utilisation(game.network, load)
    fullest = [[network.tail[k], network.head[k]] for k in full.argsort()[-1:] if full[k]]
    found: Congestion = {
        "repricings": sum(phase.repricings.made for phase in phases if phase.repricings),
        "peak_utilisation": float(full.max(initial=0)),
        "fullest_link": game.node_ids(fullest[0]) if fullest else None,
        "overloaded_links": overloaded_count(network, load),
        "swing": last.swing.document() if last and last.swing else None,
        "cost_if_ignored": None,
        "peak_utilisation_if_ignored": None,
        "status_if_ignored": None,
        "not_given": dict.fromkeys(("upper_bound", "efficiency"), NO_BOUND),
    }
    if ignoring is None:
        found["not_given"]["cost_if_ignored"] = _NOT_REACHED
        return found
    traffic = traffic_of(game, ignoring.holdings.keys)
    found["cost_if_ignored"] = congested_cost(network, traffic)
    found["peak_utilisation_if_ignored"] = float(utilisation(network, traffic.load).max(initial=0))
    found["status_if_ignored"] = ignoring.status.value
    return found
