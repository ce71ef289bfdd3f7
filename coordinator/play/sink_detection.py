"""Sink detection, from nothing but the hosts' reports (after Mattern's counting method).

A wave is one report from every host, each taken at a different moment. Its counters only grow, so
when two waves in a row agree, nothing happened between them and both describe one instant. At that
instant every node is stable; and since a listener's applied version is never above the version
sent to it, equal sums mean that every listener has the latest word. So every view is true, and
whatever is still in flight is a repeat that will be ignored.
"""

from collections.abc import Sequence

from cachegame.agents.commands import Report
from cachegame.coordinator.engines.fleet import Fleet


def nothing_outstanding(wave: Sequence[Report]) -> bool:
    return sum(report.sent for report in wave) == sum(report.applied for report in wave)


def looks_settled(wave: Sequence[Report]) -> bool:
    return all(report.is_stable for report in wave) and nothing_outstanding(wave)


def is_sink(first: Sequence[Report], second: Sequence[Report]) -> bool:
    """`second` must have been asked for after the whole of `first` came in."""
    agree = all(
        (before.sent, before.applied) == (after.sent, after.applied)
        for before, after in zip(first, second, strict=True)
    )
    return agree and looks_settled(first) and looks_settled(second)


def finds_sink(fleet: Fleet) -> bool:
    """A death lowers the counters, but it raises `Lost`, and so never falls between two waves."""
    if not (nothing_outstanding(fleet.reports) and looks_settled(first := fleet.look())):
        return False
    return is_sink(first, fleet.wave())
