"""An agent and its transport, behind the few calls that a coordinator makes.

The simulator holds one host. Under Ray each actor holds one, and `post` sends to its peers.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cachegame.agents import event_queue, transport, user_response, wire_format
from cachegame.agents.responses import weigh
from cachegame.agents.state import CUSTOM, MESSAGE, UNDECIDED, Part, new_agent
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError

VERSIONS_PER_INCARNATION = 2**26
MOST_INCARNATIONS = 31  # versions are 32-bit
NO_PARTITION = np.empty(0, np.int32)


@dataclass(frozen=True)
class Settings:
    """What every host of a run has in common."""

    bounds: Array  # host h has the addresses bounds[h]:bounds[h + 1]
    response: int
    custom_response: user_response.Response | None = None
    stepwise: bool = False
    delay: float = 0.0
    loss: float = 0.0
    duplicate: float = 0.0
    seed: int = 0

    @property
    def resend_after(self) -> float:
        """Long enough for 96 % of round trips."""
        return 0.5 + 5 * self.delay


class Report(NamedTuple):
    """A host's answer to any call."""

    is_stable: bool  # none of its working nodes wants to move
    sent: int  # the sum of the versions it has told
    applied: int  # the sum of the versions it has applied
    changes: Array  # to its caches, since the last report
    next_event: float
    turns_taken: int
    messages: int
    wire_bytes: int
    posted: dict[int, int]  # batches, by the other host
    received: dict[int, int]
    pending_moves: tuple[Array, Array, Array] | None = (
        None  # addresses, kinds and gains, if asked for
    )


class Host:
    def __init__(
        self,
        part: Part,
        settings: Settings,
        number: int,
        incarnation: int,
        post: Callable[..., Any],
    ) -> None:
        """`incarnation` counts restarts. `post(host, batch)` sends bytes to another host."""
        self.settings, self.number, self.post, self.labels = settings, number, post, part.labels
        self.agent = agent = new_agent(
            part, settings.response, stepwise=settings.stepwise, acknowledges=settings.loss > 0
        )
        conditions = np.zeros(1, transport.CONDITIONS)
        for name in ("delay", "loss", "duplicate", "resend_after"):
            conditions[name] = getattr(settings, name)
        conditions["is_alone"] = len(settings.bounds) == 2
        conditions["random"] = np.random.SeedSequence(
            [number, incarnation, settings.seed]
        ).generate_state(1, np.uint64)
        firsts = np.append(agent.routes["first_listener"], len(agent.listeners))
        fan_out = firsts[agent.nodes["end_route"]] - firsts[agent.nodes["first_route"]]
        conditions["margin"] = fan_out.max() + len(agent.candidates) + 8
        self.net = transport.Transport(
            conditions,
            event_queue.new_queue(),
            np.empty(0, MESSAGE),
            np.zeros(2, MESSAGE),
            NO_PARTITION,
        )
        self.header, self.conditions = agent.header[0], conditions[0]
        self.generation, self.wire_bytes = 0, 0
        self.posted: Counter[int] = Counter()
        self.received: Counter[int] = Counter()
        if (
            incarnation
        ):  # what this host tells the others must outrank all that its former incarnations did
            remote = self._hosts_of(agent.listeners["address"]) != number
            agent.listeners["version"][remote] = incarnation * VERSIONS_PER_INCARNATION
            self.header["sent"] = incarnation * VERSIONS_PER_INCARNATION * int(remote.sum())
        self._load_kernels()

    def _load_kernels(self) -> None:
        """Calls with nothing to do, so that no run is timed while code compiles."""
        self._run(transport.advance, 0.0)
        self._run(transport.take_turns, np.empty(0, np.int64), np.empty(0), False)
        self._run(transport.refresh, NO_PARTITION, False, 0.0)
        transport.survey(self.agent, self.net, np.empty(0, np.int64))
        if not self.conditions["is_alone"]:
            transport.import_messages(self.net, np.empty(0, MESSAGE))

    def join(self, generation: int, partition: Array, clock: float) -> Report:
        """Start counting batches afresh. Every host joins before any of them resumes."""
        self.generation, self.posted, self.received = generation, Counter(), Counter()
        self.conditions["clock"] = max(clock, self.conditions["clock"])
        return self.enter_partition(partition)

    def enter_partition(self, partition: Array) -> Report:
        self.net = self.net._replace(partition=partition.copy())
        return self.report()

    def resume(self) -> Report:
        """Tell the neighbours whatever they may have missed."""
        self._run(transport.refresh, self.net.partition, True, 0.0)
        return self.advance(self.conditions["clock"])

    def start_clocks(self, turn_rate: float, clock: float) -> Report:
        """From `clock` on, each node takes turns at random times of its own."""
        self.conditions["turn_rate"], self.conditions["clock"] = turn_rate, clock
        self._run(transport.refresh, self.net.partition, False, clock)
        return self.report()

    def leave_partition(self, old_partition: Array, time: float) -> Report:
        """Act on a change of partition: crash nodes, and retell on links that came back."""
        self._run(transport.refresh, old_partition.copy(), False, float(time))
        return self.advance(self.conditions["clock"])

    def advance(self, until: float) -> Report:
        self._run(transport.advance, float(until))
        return self.report()

    def take_turns(self, addresses: Array, times: Array, together: bool, clock: float) -> Report:
        self.conditions["clock"] = max(clock, self.conditions["clock"])
        self._run(transport.take_turns, addresses.copy(), times.copy(), together)
        return self.report()

    def deliver(self, data: bytes) -> None:
        batch = wire_format.decode(data)
        if batch.generation == self.generation:
            self.received[batch.sender] += 1
            self._make_room(len(batch.messages))
            transport.import_messages(self.net, batch.messages)
            self._run(transport.advance, float(self.conditions["clock"]))

    def report(self, with_pending_moves: bool = False) -> Report:
        nodes = self.agent.nodes
        if self.settings.response == CUSTOM:
            for node in np.flatnonzero(nodes["pending"] == UNDECIDED).tolist():
                self._ask(node)
        found = np.empty(len(nodes) if with_pending_moves else 1, np.int64)
        found = found[: transport.survey(self.agent, self.net, found)]
        if self.header["overwhelmed"]:
            raise InputError(
                "an exact knapsack has too many distinct sums of sizes; "
                "round the sizes, or use --response approximate"
            )
        first_address, queue = self.header["first_address"], self.net.queue
        return Report(
            len(found) == 0,
            int(self.header["sent"]),
            int(self.header["applied"]),
            self.take_changes(),
            float(queue.soon["time"][0]) if queue.counts["soon"][0] else np.inf,
            int(self.conditions["cursor"]),
            int(self.conditions["messages"]),
            self.wire_bytes,
            dict(self.posted),
            dict(self.received),
            (found + first_address, nodes["pending"][found], nodes["gain"][found])
            if with_pending_moves
            else None,
        )

    def take_changes(self) -> Array:
        changes = _resized(self.agent.journal, *[self.header["journal_length"]] * 2)
        self.header["journal_length"] = 0
        return changes

    def _run(self, loop: Callable[..., int], *arguments: Any) -> None:
        self.conditions["cursor"] = 0
        while (outcome := loop(self.agent, self.net, *arguments)) != transport.DONE:
            if outcome == transport.NEEDS_ROOM:
                self._make_room()
            else:
                self._ask(outcome)
        if count := self.conditions["export_length"]:
            self.conditions["export_length"] = 0
            exports = self.net.exports[:count]
            hosts = self._hosts_of(exports["receiver"])
            for host in np.unique(hosts).tolist():
                batch = wire_format.Batch(self.number, self.generation, exports[hosts == host])
                data = wire_format.encode(batch)
                self.posted[host] += 1
                self.wire_bytes += len(data)
                self.post(host, data)

    def _hosts_of(self, addresses: Array) -> Array:
        return np.searchsorted(self.settings.bounds, addresses, side="right") - 1

    def _make_room(self, extra: int = 0) -> None:
        def roomy(buffer: Array, used: int) -> Array:
            needed = used + self.conditions["margin"] + extra
            return buffer if needed <= len(buffer) else _resized(buffer, used, 2 * needed + 256)

        self.agent = self.agent._replace(
            outbox=roomy(self.agent.outbox, self.header["outbox_length"]),
            journal=roomy(self.agent.journal, self.header["journal_length"]),
        )
        counts, soon, later = self.net.queue
        soon = roomy(soon, counts["soon"][0] + counts["later"][0])
        if len(later) < len(soon):
            later = _resized(later, counts["later"][0], len(soon))
        self.net = self.net._replace(
            queue=event_queue.Queue(counts, soon, later),
            exports=roomy(self.net.exports, self.conditions["export_length"]),
        )

    def _ask(self, node: int) -> None:
        assert self.settings.custom_response is not None
        state = self.agent.nodes[node]
        routes = self.agent.routes[state["first_route"] : state["end_route"]]
        own = routes[routes["is_lead"]]
        offer = user_response.Offer(
            own["item"],
            own["rate"],
            own["rate"] * (own["heard"] + own["cost"]),
            own["held"],
            self.agent.sizes[own["item"]],
            state["capacity"],
        )
        wanted = user_response.ask(self.settings.custom_response, self.labels, node, offer)
        routes["wanted"][routes["is_lead"]] = wanted
        weigh(self.agent, node)


def _resized(records: Array, used: int, length: int) -> Array:
    """Speed trick: NumPy copies records field by field, but bytes all at once."""
    result = np.empty(length, records.dtype)
    result[:used].view(np.uint8)[:] = records[:used].view(np.uint8)
    return result
