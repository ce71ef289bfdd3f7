"""What the coordinator can tell a host, and what it hears back. `host.py` gives their order."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cachegame.base.compiled import Array


class Retell(NamedTuple):
    """Tell the neighbours what they cannot know from the game alone: copies, and rates."""


class Begin(NamedTuple):
    """Evict these items, tell the neighbours whose paths are new, and start the clock."""

    evicted_addresses: Array
    evicted_items: Array
    time: float
    turns_wait: bool  # for a quiet network, so that messages need no clock
    has_timers: bool  # else the coordinator gives the turns
    wall_origin: float | None  # in real time, when round 0 was or would have been


class PlayWindow(NamedTuple):
    """Play the events before a time."""

    end: float
    then_look: bool


class TakeTurns(NamedTuple):
    """Give turns on a quiet network. If a move makes news for another host, stop after it."""

    addresses: Array
    times: Array
    together: bool  # the nodes decide at once, on the same state


class ScheduleTurns(NamedTuple):
    """Queue turns, which windows will play at their times whatever is then in flight."""

    addresses: Array
    times: Array


class PassFaults(NamedTuple):
    """Crash nodes, and retell on links that came back, until so many fault times have passed."""

    passed: int
    time: float
    network_clock: float


class Look(NamedTuple):
    """Find out whether any node wants to move. That never alters what a node does next."""

    with_pending_moves: bool = False


Command = Retell | Begin | PlayWindow | TakeTurns | ScheduleTurns | PassFaults | Look


class Report(NamedTuple):
    """The state of one host after a command."""

    host: int
    is_stable: bool | None  # none of its working nodes wants to move; None if it did not look
    sent: int  # the sum of the versions that it has told
    applied: int  # the sum of the versions that it has applied
    next_event: float
    next_export: float  # it sends nothing to another host before this, unless it is sent something
    turns_taken: int
    faults_passed: int
    pending_moves: tuple[Array, Array, Array] | None  # nodes, kinds and gains, if asked for


@dataclass(slots=True)
class Answer:
    """From one host or several: their reports, and what they did since their last answers."""

    reports: list[Report] = field(default_factory=list)
    flips: list[Any] = field(default_factory=list)  # FLIP records, as bytes
    moves: int = 0
    growth: int = 0  # items that entered caches, less those that left
    last_move: float = 0.0
    messages: int = 0
    flow_messages: int = 0
    durations: list[Array] = field(default_factory=list)  # in real time; see `stopwatch.packed`
    # The rest is filled in only where hosts have actors.
    batches: dict[int, tuple[int, float]] = field(default_factory=dict)  # see `add_batches`
    wire_bytes: int = 0
    working_seconds: dict[int, float] = field(default_factory=dict)  # by host
    critical_path_seconds: float = 0.0

    def add(self, other: "Answer") -> None:
        """Take in the answer of hosts that worked at the same time."""
        self.reports += other.reports
        self.flips += other.flips
        self.moves += other.moves
        self.growth += other.growth
        self.last_move = max(self.last_move, other.last_move)
        self.messages += other.messages
        self.flow_messages += other.flow_messages
        self.durations += other.durations
        add_batches(self.batches, other.batches)
        self.wire_bytes += other.wire_bytes
        self.working_seconds |= other.working_seconds
        self.critical_path_seconds = max(self.critical_path_seconds, other.critical_path_seconds)


def add_batches(total: dict[int, tuple[int, float]], more: dict[int, tuple[int, float]]) -> None:
    """Each has, by receiving host, a count of batches and when their first message arrives."""
    for host, new in more.items():
        old = total.get(host)
        total[host] = (old[0] + new[0], old[1] if old[1] < new[1] else new[1]) if old else new
