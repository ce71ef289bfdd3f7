"""Giving an order's turns to the hosts that hold their nodes."""

from collections.abc import Iterator

import numpy as np

from cachegame.agents.commands import Look, ScheduleTurns, TakeTurns
from cachegame.base.compiled import Array
from cachegame.coordinator.engines.fleet import Fleet
from cachegame.coordinator.play.orders.interface import PendingMoves
from cachegame.coordinator.play.windows import Windows


def pending_moves(fleet: Fleet) -> PendingMoves:
    if stale := [report.host for report in fleet.reports if report.pending_moves is None]:
        fleet.command(Look(with_pending_moves=True), stale)
    by_host = [report.pending_moves for report in fleet.reports if report.pending_moves]
    nodes, kinds, gains = (np.concatenate(column) for column in zip(*by_host, strict=True))
    order = np.argsort(nodes) if len(by_host) > 1 else slice(None)
    return PendingMoves(nodes[order], kinds[order], gains[order])


def schedule(fleet: Fleet, nodes: Array, times: Array) -> None:
    """Turns that windows will play at their times, whatever is then in flight."""
    fleet.command_each({host: ScheduleTurns(*own) for host, own in _by_host(fleet, nodes, times)})


def give_together(windows: Windows, nodes: Array, times: Array) -> None:
    fleet = windows.fleet
    fleet.command_each(
        {
            host: TakeTurns(*own, together=True)
            for host, own in _by_host(fleet, nodes, times)
            if not fleet.latest[host].is_stable
        }
    )
    windows.drain()


def give_in_order(windows: Windows, nodes: Array, times: Array) -> None:
    """Every turn is taken on a quiet network, so the moves do not depend on the layout."""
    fleet, layout = windows.fleet, windows.fleet.plan.layout
    addresses, hosts = layout.address[nodes], layout.host_of[nodes]
    most_at_once = max(4096, len(nodes) // 64)  # so that Ctrl-C is noticed within a long round
    position = 0
    for end in [*(np.flatnonzero(np.diff(hosts)) + 1).tolist(), len(nodes)]:  # of one host's turns
        while position < end and not fleet.latest[host := int(hosts[position])].is_stable:
            fleet.check_for_halt()
            own = slice(position, min(end, position + most_at_once))
            fleet.command(TakeTurns(addresses[own], times[own], together=False), [host])
            position += fleet.latest[host].turns_taken
            windows.drain()
        position = end


def _by_host(fleet: Fleet, nodes: Array, times: Array) -> Iterator[tuple[int, tuple[Array, Array]]]:
    """Each host that has some of these turns, with their addresses and times."""
    addresses, hosts = fleet.plan.layout.address[nodes], fleet.plan.layout.host_of[nodes]
    for host in np.flatnonzero(np.bincount(hosts)).tolist():
        yield host, (addresses[hosts == host], times[hosts == host])
