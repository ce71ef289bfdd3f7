"""From a run's games and options to the plans that its hosts are built from."""

import math
from typing import NamedTuple

import numpy as np

from cachegame.agents.network.faults import Outage
from cachegame.agents.node import state
from cachegame.agents.node.motives import Motives
from cachegame.agents.node.user_functions import Labels
from cachegame.agents.settings import Settings
from cachegame.base.errors import InputError, located
from cachegame.coordinator.compatibility import holds
from cachegame.coordinator.engines.layout import Layout
from cachegame.coordinator.engines.memory_use import Needs, needs_of, require_room_for_reach
from cachegame.coordinator.engines.packing import pack
from cachegame.coordinator.engines.parts.flow_index import FlowIndex, flow_index
from cachegame.coordinator.engines.parts.further_routes import first_distances, with_further_routes
from cachegame.coordinator.engines.parts.narrowing import wanted_items
from cachegame.coordinator.engines.parts.plan import Plan
from cachegame.coordinator.engines.parts.skeleton_index import (
    SkeletonIndex,
    have_same_paths,
    index_of,
)
from cachegame.coordinator.resolved_options import motives_at, speeds_of
from cachegame.coordinator.run_options import LEAST_LATENCY, RunOptions, goes_by_gains
from cachegame.coordinator.timing import RAY_LATENCY, mean_latency, turns_wait
from cachegame.topologies.building.timeline import Timeline
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.network import Network, frozen
from cachegame.topologies.options.changes import SETTLED
from cachegame.topologies.routes import Routes, with_entries_for


class _Latencies(NamedTuple):
    fixed: float
    per_cost: float
    longest: float
    lookahead: float  # the least between two hosts


class Planner:
    def __init__(
        self, timeline: Timeline, options: RunOptions, start: Holdings, breadth: float = 1
    ) -> None:
        """`breadth` widens the list of the items that hosts have routes for; see `narrowing`."""
        self.timeline, self.options, self.start, self.breadth = timeline, options, start, breadth
        games = {stage.game for stage in timeline.foreseen}
        for game in games:
            if game.reach:
                require_room_for_reach(game, options, len(games))
        self._indexed: tuple[Network, Routes, SkeletonIndex] | None = None  # the latest
        self._first_index = self._index(timeline.first, start)
        self.needs: Needs = needs_of(timeline.first, options, self._first_index)  # the greatest
        for game in games - {timeline.first}:
            more = needs_of(game, options, self._index(game, start))
            self.needs = max(self.needs, more, key=lambda needs: needs.of_simulation)

    def first_plan(self, host_count: int) -> Plan:
        layout = Layout.of(pack(self.timeline.first, host_count))
        plan = self._plan(self._first_index, layout, self.start, faults_passed=0)
        for stage in self.timeline.foreseen[1:]:
            with located(f"after {', '.join(stage.happened)}"):
                self._latencies(stage.game.network, layout)
        return plan

    def close(self) -> None:
        """Play is over: free the memory of the plans, and what the games have kept for them."""
        del self._first_index, self._indexed
        for stage in self.timeline.foreseen:
            stage.game.free_planning_tables()

    def next_plan(self, last: Plan, before: Game, held: Holdings, faults_passed: int) -> Plan:
        """For the timeline's present game, which follows the game `before` and its plan."""
        index = self._index(self.timeline.stage.game, held, before)
        return self._plan(index, last.layout, held, faults_passed)

    def repriced(
        self, plan: Plan, priced: Game, held: Holdings, faults_passed: int, is_first: bool
    ) -> Plan:
        """A phase's plan at the costs of `priced`, which has the paths of the phase's game.

        A price makes no path new. Those that a change made new are so in the phase's first play.
        """
        index = self._index(priced, held)
        is_alike = index.first is plan.skeleton.first
        return plan._replace(
            flows=plan.flows if is_alike else self._flows(priced, held, index),
            holdings=held,
            faults_passed=faults_passed,
            skeleton=index._replace(is_new=plan.skeleton.is_new) if is_first else index,
            network=priced.network.unnamed(),
            routes_by_node=index.by_node(index.first),
        )

    @property
    def _motives(self) -> Motives:
        return motives_at(self.timeline.stage, self.timeline.first, self.options)

    def _flows(self, game: Game, held: Holdings, index: SkeletonIndex) -> FlowIndex | None:
        if (motives := self._motives).heeding is None:
            return None
        return flow_index(game, _skeleton_with(game, held), index, motives)

    def _indexed_skeleton(self, game: Game, held: Holdings) -> tuple[Routes, SkeletonIndex]:
        """If only costs or rates differ from those of the game before, its index is kept."""
        network, skeleton = game.network, _skeleton_with(game, held)
        tree_of = game.requests.tree_of
        if self._indexed:
            old_network, old_skeleton, index = self._indexed
            if (
                have_same_paths(skeleton, old_skeleton)
                and np.array_equal(network.tail, old_network.tail)
                and np.array_equal([0] if tree_of is None else tree_of, index.tree_of)
            ):
                return skeleton, index.revalued(skeleton)
        index = index_of(network, skeleton, tree_of)
        self._indexed = network, skeleton, index
        return skeleton, index

    def _index(self, game: Game, held: Holdings, before: Game | None = None) -> SkeletonIndex:
        skeleton, index = self._indexed_skeleton(game, held)
        if before:
            has_stayed = before.servers == game.servers
            earlier = with_further_routes(before, before.skeleton) if has_stayed else None
            index = index.with_new_paths(skeleton, earlier)
        if game.reach:
            return index._replace(to_server=first_distances(game, skeleton))
        model = game.requests.model
        if model is None or _needs_every_item(game, self.options, self._motives):
            return index
        is_wanted = wanted_items(game, index, model, held.pairs()[1], self.breadth)
        return index if is_wanted is None else index._replace(is_kept=frozen(is_wanted, bool))

    def _plan(
        self, index: SkeletonIndex, layout: Layout, held: Holdings, faults_passed: int
    ) -> Plan:
        game, options = self.timeline.stage.game, self.options
        settings = self._settings(game, layout)
        labels, has_answers = None, options.loss > 0 or settings.conduct.tells_flows
        if settings.motives.function:
            labels = Labels(game.nodes, game.capacities, game.items, game.sizes)
        return Plan(
            layout=layout,
            settings=settings,
            holdings=held,
            faults_passed=faults_passed,
            skeleton=index,
            flows=self._flows(game, held, index),
            model=game.requests.model,
            network=game.network.unnamed(),
            units=game.units,
            unit_size=game.unit_size,
            routes_by_node=index.by_node(index.first),
            may_export=layout.exporters(game, has_answers=has_answers),
            speeds=speeds_of(game, options),
            labels=labels,
        )

    def _settings(self, game: Game, layout: Layout) -> Settings:
        options, latencies = self.options, self._latencies(game.network, layout)
        motives = self._motives
        conduct = state.Conduct(
            stepwise=options.order == "add-swap",
            acknowledges=options.loss > 0,
            may_crash=bool(options.crash),
            has_reach=bool(game.reach),
            tells_flows=motives.heeding is not None,
        )
        return Settings(
            bounds=layout.bounds,
            motives=motives,
            conduct=conduct,
            latency=latencies.fixed,
            latency_per_cost=latencies.per_cost,
            longest_latency=latencies.longest,
            lookahead=latencies.lookahead,
            delay=options.delay,
            loss=options.loss,
            duplicate=options.duplicate,
            outages=self._outages(game, layout),
            inertia=options.inertia,
            is_periodic=options.timer == "periodic",
            max_rounds=options.max_rounds,
            round_seconds=options.real_time,
            end=self.timeline.deadline,
            seed=options.seed,
            keys=tuple(np.random.SeedSequence(options.seed).generate_state(3, np.uint64).tolist()),
        )

    def _outages(self, game: Game, layout: Layout) -> tuple[Outage, ...]:
        outages = []
        for kind, nodes, start, duration in self.timeline.faults:
            with located(kind):
                addresses = layout.address[game.network.numbers(nodes)]
                if start == SETTLED:  # its time has not come
                    continue
                if start + duration == start:
                    raise InputError("the duration is lost in the rounding of the time")
            # Hosts count the fault times that they have passed, so a late fault needs a new one.
            if (end := start + duration) in self.timeline.late_fault_times:
                end = math.nextafter(end, 0)
            outages.append(Outage(kind == "crash", addresses, start, end))
        return tuple(outages)

    def _latencies(self, network: Network, layout: Layout) -> _Latencies:
        """The mean is that of the first game, so that a change leaves other links as they were."""
        options, first_costs = self.options, self.timeline.first.network.cost
        mean, crossing = mean_latency(options.latency), layout.crossing(network)
        if isinstance(options.latency, str) and mean:
            if not first_costs.any():
                raise InputError(
                    "latency: every link costs 0, so it cannot be in proportion to cost"
                )
            per_cost = mean / float(first_costs.mean())
            least = per_cost * float(network.cost[crossing].min(initial=math.inf))
            found = _Latencies(0.0, per_cost, per_cost * float(network.cost.max(initial=0)), least)
        else:
            found = _Latencies(mean, 0.0, mean, mean if len(crossing) else math.inf)
        if found.lookahead < LEAST_LATENCY and not (options.real_time or turns_wait(options)):
            cause = "a link between two of them costs nothing or next to it" if mean else "it is 0"
            real_time = ", or --real-time" if options.is_async else ""
            raise InputError(
                "latency: actors can share one clock only if messages between them take some "
                f"time, and {cause}; use --latency {RAY_LATENCY:g}, --engine sim, --actors 1"
                f"{real_time}"
            )
        return found


def _skeleton_with(game: Game, held: Holdings) -> Routes:
    """With the routes of a reach, and an entry for each held item that a change has stranded."""
    skeleton, (nodes, items) = game.skeleton, held.pairs()
    if (is_stranded := ~game.requests.passes(nodes, items)).any():
        items = game.requests.standing_for(items)
        skeleton = with_entries_for(game.network, skeleton, nodes[is_stranded], items[is_stranded])
    return with_further_routes(game, skeleton)


def _needs_every_item(game: Game, options: RunOptions, motives: Motives) -> bool:
    """Could the run differ if hosts had no routes for the items that no node could want?

    It could where any item causes messages (with flows, and when a link comes back), where a rule,
    a response or an exact knapsack looks at all items, or where an order compares gains to the last
    bit.
    """
    response = state.response_code(motives, equal_sizes=game.equal_sizes)
    return (
        response not in (state.TOP, state.APPROXIMATE)
        or motives.learns
        or not holds("narrowing", game, motives)
        or bool(options.crash or options.partition)
        or callable(options.order)
        or goes_by_gains(options.order)
    )
