"""The coordinator's loop: give turns or let time pass, until a sink or a reason to stop."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cachegame.base.randomness import stream
from cachegame.coordinator.engines.fleet import Fleet, Halt
from cachegame.coordinator.play import sink_detection
from cachegame.coordinator.play.faults import Faults
from cachegame.coordinator.play.orders import Order, OrderContext, Step
from cachegame.coordinator.play.stopping import CycleFinder, Patience
from cachegame.coordinator.run_options import RunOptions
from cachegame.topologies.dependence import upstream_first


class Ending(NamedTuple):
    status: str
    reason: str
    rounds: float
    since: float = 0.0  # without a sink: the moves after this time are the oscillation
    period: int | None = None


class Play:
    def __init__(
        self, fleet: Fleet, options: RunOptions, order: Order | None, faults: Faults
    ) -> None:
        self.fleet, self.options, self.faults = fleet, options, faults
        self.clock = Fraction(0)
        self.cycles, self.patience = CycleFinder(fleet.history), Patience(fleet.history, options)
        self.may_cycle = order is not None  # until a step involves chance
        self.inertia_random = stream(options.seed, "inertia")
        random, node_count = stream(options.seed, "order"), len(fleet.game.nodes)
        context = OrderContext(node_count, random, fleet.pending_moves, lambda: int(self.clock))
        self.steps = order(context) if order else None

    def run(self, on_step: Callable[[float, int], None]) -> Ending:
        try:
            self.fleet.begin(0.0 if self.steps else self.options.inertia)
            while True:
                self.fleet.check_for_halt()
                self._apply_faults()
                if ending := self._ending():
                    return ending
                if self.steps:
                    self._give_turns(next(self.steps))
                else:
                    self._pass_time()
                on_step(float(self.clock), self.fleet.history.moves)
        except Halt as halt:
            return self._gave_up(*halt.args)

    def _apply_faults(self) -> None:
        if self.faults.times and self.faults.next_time > self.clock and self.fleet.is_idle():
            start = self.faults.next_time  # nothing will happen before then
            self.clock = Fraction(math.ceil(start) if self.steps else start)
            if not self.steps:
                self.fleet.advance(start)
        while self.faults.next_time <= self.clock:
            self.fleet.set_partition(self.faults.next_partition(), float(self.clock))
            if self.steps:
                self.fleet.drain()
            self.patience.restart(float(self.clock))

    def _pass_time(self) -> None:
        stride = self.fleet.stride
        self.clock = (self.clock // stride + 1) * stride
        if self.faults.next_time < self.clock:
            self.clock = Fraction(self.faults.next_time)
        self.fleet.advance(float(self.clock))

    def _give_turns(self, step: Step) -> None:
        nodes, start, generation = step.nodes, float(self.clock), self.fleet.generation
        self.clock += step.rounds
        times = np.full(len(nodes), float(self.clock))
        if not step.together:
            times[:-1] = start + float(step.rounds) * np.arange(1, len(nodes)) / len(nodes)
        if self.options.inertia < 1:
            willing = self.inertia_random.random(len(nodes)) < self.options.inertia
            nodes, times = nodes[willing], times[willing]
        self.fleet.give_turns(nodes, times, together=step.together)
        is_pure = self.options.inertia == 1 and not callable(self.options.response)
        self.may_cycle = step.is_determined and is_pure and generation == self.fleet.generation
        if not self.may_cycle:
            self.cycles.forget()

    def _ending(self) -> Ending | None:
        now = float(self.clock)
        if not self.faults.times:
            if self._is_sink():
                return Ending("sink", "no node wants to move and no message is outstanding", now)
            if self.may_cycle and (first := self.cycles.visit(now)):
                if first.history_length == self.fleet.history.length:
                    return self._gave_up("unsettled", "the nodes that want to move get no turn")
                reason = "the profile repeats under a deterministic order"
                return Ending("cycle", reason, now, first.time, self.cycles.step - first.step)
            if self.patience.has_run_out(now) and not self._is_worth_waiting(now):
                reason = f"no progress in {self.patience.window:,.0f} rounds (--patience)"
                return self._gave_up("unsettled", reason)
        if now >= self.options.max_rounds:
            reason = f"reached the limit of {self.options.max_rounds:,} rounds (--max-rounds)"
            return self._gave_up("unsettled", reason)
        return None

    def _is_sink(self) -> bool:
        self.fleet.is_idle()  # waits if only the real network is busy, rather than count rounds
        while sink_detection.looks_settled(first := self.fleet.reports):
            generation, second = self.fleet.generation, self.fleet.wave()
            # A restart lowers counters, which the argument for two waves does not allow.
            if generation == self.fleet.generation:
                return sink_detection.is_sink(first, second)
        return False

    def _is_worth_waiting(self, now: float) -> bool:
        only_messages_are_left = now - self.patience.last_move > self.patience.window / 2
        return (self.options.is_async and only_messages_are_left) or self._sink_is_certain

    @cached_property
    def _sink_is_certain(self) -> bool:
        options = self.options
        is_fair = isinstance(options.order, str) and options.sequence is None
        return is_fair and not callable(options.response) and not upstream_first(self.fleet.game)[1]

    def _gave_up(self, status: str, reason: str) -> Ending:
        now = float(self.clock)
        return Ending(status, reason, now, now - min(now, self.patience.window) / 2)
