"""Which actors relay a call to which others.

N hosts form groups of about √(2N). Of the hosts of a group that a call is for, the first gets it,
passes it on, and answers for them all. So in a window the coordinator pays for √(N/2) relays and
not for N hosts, and a host that has nothing to do is never woken.
"""

import math

from cachegame.agents.frames import Call
from cachegame.coordinator.engines.parts.plan import Plan

MOST_WITHOUT_RELAYS = 4  # hosts; a relay adds two hops, which so few do not repay


def _group_size(host_count: int) -> int:
    return 1 if host_count <= MOST_WITHOUT_RELAYS else math.ceil(math.sqrt(2 * host_count))


def by_relay(calls: list[Call], host_count: int) -> dict[int, Call]:
    """The calls as the coordinator sends them, by the host that gets each."""
    size, relayed = _group_size(host_count), {}
    for call in calls:
        groups: dict[int, dict[int, int]] = {}
        for host, count in call.batches_due.items():
            groups.setdefault(host // size, {})[host] = count
        for group in groups.values():
            relayed[next(iter(group))] = Call(call.step, call.caller, call.command, group)
    return relayed


def peers_of(plan: Plan) -> list[set[int]]:
    """For each host, those that it needs a channel to: its neighbours, and its group."""
    hosts, size = plan.layout.hosts, _group_size(len(plan.layout.hosts))
    return [
        {*neighbours, *hosts[host // size * size :][:size]} - {host}
        for host, neighbours in enumerate(plan.layout.neighbours(plan.network))
    ]
