"""A host: some nodes and the emulated network among them, driven by the coordinator's commands.

There is one way in, whether a run starts, its game changes, or an actor has died:

1. `Host(installation)` takes the part of the game, with what its caches hold.
2. `Retell`, and then `PlayWindow` until all hosts are quiet. That happens outside time, and makes
   every view true, except on the paths that a change has made new.
3. `Begin`, once. No node is asked for its response before this, since a cache may be overfull.
4. The other commands, in any order, for as long as the phase lasts.

Around each command the caller does the same: `take_in` every batch that earlier commands caused,
`obey`, and send on what `take_batches` gives. In real time it also calls `catch_up` between
commands. A host does no I/O. `sim` has one host, and under Ray each actor has one.
"""

from collections.abc import Callable
from time import time as wall_clock
from typing import Any, NamedTuple

import numpy as np

from cachegame.agents import commands
from cachegame.agents.buffers import with_room
from cachegame.agents.commands import Answer, Command, Report
from cachegame.agents.network import event_queue, faults, stopwatch, transport
from cachegame.agents.network.links import DOWN, Transport
from cachegame.agents.node import observing
from cachegame.agents.node.minds import Memory, forget, new_minds
from cachegame.agents.node.rule_names import SCORES
from cachegame.agents.node.state import (
    MESSAGE,
    NO_MOVE,
    RESPOND,
    TURN,
    UNDECIDED,
    USERS_RESPONSE,
    Part,
    new_agent,
)
from cachegame.agents.node.user_functions import Asker, Viewer
from cachegame.agents.settings import Settings
from cachegame.base import compiled
from cachegame.base.compiled import Array, plain
from cachegame.base.errors import InputError


class TooNarrow(Exception):
    """The hosts need routes for more of the catalogue."""


class Installation(NamedTuple):
    number: int  # the host's
    part: Part
    settings: Settings
    faults_passed: int  # how many of the times at which a fault begins or ends lie behind


def _events_between_pauses() -> int:
    """About a fifth of a second."""
    return 2000 if compiled.is_interpreting() else 2_000_000


class Host:
    def __init__(self, installation: Installation, memory: Memory) -> None:
        self.number, part, settings, self.faults_passed = installation
        self.settings, self.agent = settings, new_agent(part, settings.motives, settings.conduct)
        motives, self.memory, self.minds = settings.motives, memory, None
        is_viewed = motives.function or motives.rule == SCORES
        self.viewer = Viewer(part, memory) if is_viewed else None
        self.asker = motives.function and Asker(
            motives.function, part.labels, settings.seed, memory
        )
        if motives.learns:
            manner = motives, memory, settings.max_rounds, settings.keys[2]
            self.minds = new_minds(self.agent, part.matters, *manner)
        self.fault_times = [*faults.fault_times(settings.outages), np.inf]
        self.net = Transport(
            settings.conditions(),
            event_queue.new_queue(),
            np.empty(0, MESSAGE),
            np.zeros(2, MESSAGE),
            self._partition(),
            np.zeros((2 if settings.round_seconds else 0, stopwatch.BUCKETS), np.int64),
        )
        agent = self.agent
        self.header, self.conditions = plain(agent.header), plain(self.net.conditions)
        firsts = agent.routes["first_listener"]
        firsts = firsts + agent.first_outflow if settings.conduct.tells_flows else firsts
        fan_out = firsts[agent.nodes["end_route"]] - firsts[agent.nodes["first_route"]]
        self.conditions["margin"] = int(fan_out.max()) + len(agent.candidates) + 8
        self.exporting_share = agent.nodes["may_export"].mean()
        self.on_pause: Callable[[], None] = lambda: None
        self.wall_origin: float | None = None

    def load_kernels(self) -> None:
        """Call each kernel with nothing to do, so that no run is timed while code compiles."""
        self._run(transport.advance, self.minds)
        self._run(transport.take_turns, self.minds, np.empty(0, np.int64), np.empty(0), False)
        self._run(transport.refresh, self.net.partition, False, 0.0)
        transport.survey(self.agent, self.net, np.empty(0, np.int64))
        transport.enqueue(self.net, np.empty(0, MESSAGE))
        transport.next_export(self.agent, self.net)
        if len(self.settings.bounds) > 2:
            transport.by_host(self.net.exports[:0], self.settings.bounds.copy())

    def take_in(self, records: bytearray) -> None:
        """Queue messages from other hosts."""
        self._enqueue(np.frombuffer(records, MESSAGE))

    def obey(self, command: Command) -> Answer:
        turns_taken, is_stable, pending_moves = 0, None, None
        match command:
            case commands.PlayWindow(end, then_look):
                self._play_before(end)
                if then_look:
                    is_stable, _ = self._look()
            case commands.TakeTurns(addresses, times, together):
                turns_taken = self._take_turns(addresses, times, together)
                is_stable, _ = self._look()
            case commands.Look(with_pending_moves):
                self.catch_up()
                is_stable, pending_moves = self._look(with_pending_moves)
            case commands.ScheduleTurns(addresses, times):
                turns = np.zeros(len(times), MESSAGE)
                turns["kind"], turns["time"] = TURN, times
                turns["target"] = addresses - self.header["first_address"]
                self._enqueue(turns)
            case commands.PassFaults(count, time, network_clock):
                while self.faults_passed < count:
                    self.conditions["clock"] = network_clock
                    self._pass_fault(time)
            case commands.Retell():
                if self.settings.conduct.tells_flows or self.agent.routes["held"].any():
                    self._run(transport.refresh, self.net.partition, True, 0.0)
                    self._send_outbox()
            case commands.Begin():
                self._begin(command)
        self._require_sound_responses()
        next_event, next_export = self._next_times()
        answer = self.take_work()
        answer.reports.append(
            Report(
                self.number,
                is_stable,
                int(self.header["sent"]),
                int(self.header["applied"]),
                next_event,
                next_export,
                turns_taken,
                self.faults_passed,
                pending_moves,
            )
        )
        return answer

    def take_batches(self) -> dict[int, tuple[memoryview, float]]:
        """By host: the messages for it since the last time, and the earliest arrival among them."""
        count, batches = self.conditions["export_length"], {}
        if count:
            self.conditions["export_length"], first = 0, 0
            bounds = self.settings.bounds.copy()  # a read-only one would be compiled for separately
            grouped, ends, earliest = transport.by_host(self.net.exports[:count], bounds)
            records, arrivals = grouped.view(np.uint8).data, earliest.tolist()
            for host, end in enumerate((ends * MESSAGE.itemsize).tolist()):
                if end > first:
                    batches[host], first = (records[first:end], arrivals[host]), end
        return batches

    def take_work(self) -> Answer:
        """What the nodes have done since the last answer. A halt in mid-command needs it too."""
        header, conditions, answer = self.header, self.conditions, Answer()
        if length := header["journal_length"]:
            answer.flips.append(self.agent.journal[:length].view(np.uint8).tobytes())
            answer.moves, answer.growth = int(header["moves"]), int(header["growth"])
            answer.last_move = float(header["last_move"])
            header["journal_length"] = header["moves"] = header["growth"] = 0
        answer.messages, answer.flow_messages = (
            int(conditions["messages"]),
            int(conditions["flow_messages"]),
        )
        conditions["messages"] = conditions["flow_messages"] = 0
        if len(self.net.durations):
            answer.durations.append(stopwatch.packed(self.net.durations))
            self.net.durations[:] = 0
        return answer

    def catch_up(self) -> float:
        """In real time, play all that is due. Returns the seconds until more is."""
        if self.wall_origin is None or self.settings.round_seconds is None:
            return np.inf
        round_seconds, conditions = self.settings.round_seconds, self.conditions
        now = min((wall_clock() - self.wall_origin) / round_seconds, self.settings.end)
        while True:
            fault = self.fault_times[self.faults_passed]
            time = conditions["clock"] = max(min(now, fault), conditions["earliest"])
            conditions["earliest"] = time
            self._play_before(min(now, fault))
            if fault > now:
                break
            self._pass_fault(time)
        due = min(fault, event_queue.next_time(self.net.queue))
        if due >= self.settings.end:
            return np.inf
        return self.wall_origin + due * round_seconds - wall_clock()

    def _begin(self, command: commands.Begin) -> None:
        agent, conditions, settings = self.agent, self.conditions, self.settings
        if len(command.evicted_items) or agent.header["has_new_paths"][0]:
            self._run(transport.meet_change, self._evicted_routes(command))
        conditions["clock"] = 0.0  # as at each turn that waits
        if self.minds and not self.memory.has_begun:  # it may replace an actor that has died
            self.minds.nodes["last_turn"], self.memory.has_begun = command.time, True
        if not command.turns_wait:
            self.wall_origin = command.wall_origin
            takes_time = settings.longest_latency or settings.round_seconds
            conditions["is_instant"] = settings.is_orderless and not takes_time
            conditions["least_latency"], conditions["has_timers"] = 0, command.has_timers
            conditions["lookahead"] = np.inf if settings.round_seconds else settings.lookahead
            conditions["clock"] = conditions["earliest"] = command.time
            self._run(transport.refresh, self.net.partition, False, 0.0)
        self._send_outbox()

    def _evicted_routes(self, command: commands.Begin) -> Array:
        nodes, routes, item_count = self.agent.nodes, self.agent.routes, len(self.agent.sizes)
        is_evicted = np.zeros(len(routes), bool)
        if len(command.evicted_items):
            held = np.flatnonzero(routes["held"])
            holders = np.searchsorted(nodes["end_route"], held, "right")
            keys = (holders + self.header["first_address"]) * item_count + routes["item"][held]
            evicted = command.evicted_addresses.astype(np.int64) * item_count
            is_evicted[held] = np.isin(keys, evicted + command.evicted_items)
        return is_evicted

    def _take_turns(self, addresses: Array, times: Array, together: bool) -> int:
        self.conditions["horizon"] = np.inf
        self.conditions["is_instant"] = self.settings.is_orderless and not together
        self._run(
            transport.take_turns, self.minds, addresses.astype(np.int64), times.copy(), together
        )
        turns_taken = int(self.conditions["cursor"])
        self.conditions["is_instant"] = False
        if together:
            self._send_outbox()
        return turns_taken

    def _look(self, with_pending_moves: bool = False) -> tuple[bool | None, Any]:
        """Whether the host is stable; and, if asked for, its pending moves."""
        nodes, response = self.agent.nodes, self.header["response"]
        if self.minds:  # a learner may do anything at any turn
            return None, None
        if response == USERS_RESPONSE:
            for node in np.flatnonzero(nodes["pending"] == UNDECIDED).tolist():
                self._ask(node)
        found = np.empty(len(nodes) if with_pending_moves else 1, np.int64)
        found = found[: transport.survey(self.agent, self.net, found)]
        if not with_pending_moves:
            return not len(found), None
        return not len(found), tuple(nodes[name][found] for name in ("number", "pending", "gain"))

    def _next_times(self) -> tuple[float, float]:
        """The time of the next event, and of the next that could send to another host."""
        next_event = event_queue.next_time(self.net.queue)
        if 0 < self.exporting_share < 1:
            return next_event, transport.next_export(self.agent, self.net)
        return next_event, next_event if self.exporting_share else np.inf

    def _require_sound_responses(self) -> None:
        if self.header["is_too_narrow"]:
            raise TooNarrow
        if self.header["overwhelmed"]:
            raise InputError(
                "an exact knapsack has too many distinct sums of sizes; "
                "round the sizes, or use --response approximate"
            )

    def _partition(self) -> Array:
        time = self.fault_times[self.faults_passed - 1] if self.faults_passed else -np.inf
        return faults.partition_at(self.settings.outages, self.settings.bounds[-1], time)

    def _pass_fault(self, time: float) -> None:
        self.faults_passed += 1
        old_partition, self.net = self.net.partition, self.net._replace(partition=self._partition())
        if self.minds:
            is_down = self._is_down(old_partition) | self._is_down(self.net.partition)
            forget(self.agent, self.memory, is_down, time)
        self._run(transport.refresh, old_partition, False, float(time))
        self._send_outbox()

    def _is_down(self, partition: Array) -> Array:
        first, count = self.header["first_address"], len(self.agent.nodes)
        return partition[first : first + count] == DOWN if len(partition) else np.zeros(count, bool)

    def _send_outbox(self) -> None:
        self._play_before(-np.inf)

    def _play_before(self, end: float) -> None:
        self.conditions["horizon"] = end
        self._run(transport.advance, self.minds)

    def _enqueue(self, events: Array) -> None:
        while not transport.enqueue(self.net, events):
            self.agent, self.net = with_room(self.agent, self.net, len(events))

    def _run(self, loop: Callable[..., int], *arguments: Any) -> None:
        """Run one of `transport`'s loops to its end, doing for it what compiled code cannot."""
        self.conditions["cursor"] = 0
        self.conditions["events_left"] = _events_between_pauses()
        while (outcome := loop(self.agent, self.net, *arguments)) != transport.DONE:
            if outcome == transport.NEEDS_ROOM:
                self.agent, self.net = with_room(self.agent, self.net)
            elif outcome == transport.PAUSED:
                self.on_pause()
                self.conditions["events_left"] = _events_between_pauses()
            else:
                self._ask(outcome)

    def _ask(self, node: int) -> None:
        assert self.asker and self.viewer
        time = float(self.conditions["turn_time"])
        if self.minds:
            observing.catch_up(self.agent, self.minds, node, time)
        self.asker.ask(self.agent, node, time, *self.viewer.choice(self.agent, node))
        state = self.agent.nodes[node]
        if (
            self.settings.motives.observe and state["pending"] == NO_MOVE
        ):  # it has news all the same
            own = self.agent.routes[state["first_route"] : state["end_route"]]
            own["wanted"], state["pending"] = own["held"], RESPOND
