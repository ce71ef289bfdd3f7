"""A game as a PettingZoo environment, in which each step is a round of the emulation."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from cachegame.agents.host import Host
from cachegame.agents.node.rule_names import SCORES
from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, located, quiet, quote
from cachegame.coordinator.compatibility import note_what_is_idle, require_compatible
from cachegame.coordinator.engines.fleet import Fleet
from cachegame.coordinator.engines.planning import Planner
from cachegame.coordinator.engines.sim_engine import SimEngine
from cachegame.coordinator.interrupts import Interrupts
from cachegame.coordinator.play.loop import Play, RunState
from cachegame.coordinator.play.phases import checked_timeline
from cachegame.coordinator.play.recovery import Recovery
from cachegame.coordinator.resolved_options import RULE_ROUNDS, run_options
from cachegame.coordinator.results.history import History
from cachegame.coordinator.timing import with_timing
from cachegame.coordinator.welfare.assessment import statistics_of
from cachegame.coordinator.welfare.statistics import storage_costs
from cachegame.topologies.game import Game
from cachegame.topologies.profiles import starting_holdings

ByAgent = dict[str, Any]


class Environment(ParallelEnv):
    """Make one with `cachegame.environment`."""

    metadata: ClassVar[dict[str, Any]] = {"name": "cachegame_v0", "render_modes": []}
    render_mode = None

    def __init__(self, game: Game, given: Mapping[str, Any]) -> None:
        with quiet():
            options = run_options(game, given, max_rounds=RULE_ROUNDS)
        require_compatible(game, options, "environment")
        named = [name for name, value in given.items() if value not in (None, "sim")]
        note_what_is_idle([game], options, "environment", given=named)
        if "timer" not in {*named, *game.origin.run_options} and options.is_async:
            options = dataclasses.replace(options, timer="periodic")  # so that every action counts
        options = dataclasses.replace(options, rule=SCORES, engine="sim", real_time=None)
        self.game, self._options = game, with_timing(options)
        self._begin(options.seed)
        self._next_seed = options.seed
        choosers = [n for n in range(len(game.nodes)) if self._choice(n)[1].is_open]
        self._numbers = dict(zip(game.node_ids(choosers), choosers, strict=True))
        self.possible_agents, self.agents = list(self._numbers), list[str]()
        shape = len(game.items), 3
        self.observation_spaces = {n: Box(-np.inf, np.inf, shape) for n in self._numbers}
        self.action_spaces = {node: Box(-1, 1, shape[:1]) for node in self._numbers}

    def observation_space(self, agent: str) -> Box:
        """A row for each item: its net value and its rate, as the node sees them, and 1 if held."""
        return values.lookup("agent", self.observation_spaces, agent)

    def action_space(self, agent: str) -> Box:
        """A score for each item. At its turn a node takes the set that fits with the best total."""
        return values.lookup("agent", self.action_spaces, agent)

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        """The game stays. Without a seed for the play, it takes the one after the last."""
        with located("seed"):
            seed = self._next_seed if seed is None else values.whole(0)(seed)
        self._begin(seed)
        self._next_seed, self.agents = seed + 1, list(self.possible_agents)
        return self._observations(), {node: {} for node in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ...]:
        """A reward is the node's true net gain as the round ends. One without an action stays."""
        if not self.agents:
            raise InputError("no episode is under way; call reset()")
        if not isinstance(actions, Mapping):
            raise InputError(f"the actions must be a dict by agent, not {quote(actions)}")
        scores = {
            values.lookup("agent", self._numbers, k): self._scores(k, a) for k, a in actions.items()
        }
        assert self._host.minds is not None
        for node in self._numbers.values():
            leads, choice = self._choice(node)
            own = scores[node][choice.item] * choice.matters if node in scores else choice.held
            self._host.minds.means[leads] = own
        self._round += 1
        self._play.play_until(self._round)
        holdings, motives = self._play.history.profile(), self._play.plan.settings.motives
        found = statistics_of(self.game, holdings, self._pieces)
        net = found.gains - storage_costs(self.game, holdings, motives)
        agents, is_over = self.agents, self._round >= self._options.max_rounds
        self.agents = [] if is_over else agents
        return (
            self._observations(),
            {node: float(net[number]) for node, number in self._numbers.items()},
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, is_over),
            {node: {"welfare": found.welfare} for node in agents},
        )

    def _scores(self, agent: str, action: Any) -> Array:
        try:
            scores = np.asarray(action, float)
        except (TypeError, ValueError):
            scores = np.empty(0)
        if scores.shape != (count := len(self.game.items),) or not np.isfinite(scores).all():
            raise InputError(f"the action of {quote(agent)} must be {count:,} finite scores")
        return scores

    def _begin(self, seed: int) -> None:
        options, engine = dataclasses.replace(self._options, seed=seed), SimEngine(lambda: None)
        with quiet():
            timeline = checked_timeline(self.game, options)
        with located("start"):
            start = starting_holdings(self.game, options.start, seed)
        plan = Planner(timeline, options, start).first_plan(1)
        recovery = Recovery(self.game, plan.layout, learns=True)
        state = RunState.at_start(Fleet(engine, lambda: None), options, Interrupts(), recovery)
        self._play = Play(state, self.game, plan, History(start), awaits_settling=False)
        self._play.play_until(0)
        assert engine.host is not None
        self._host: Host = engine.host
        self._round, self._pieces = 0, self.game.pieces()

    def _choice(self, node: int) -> tuple[Array, Any]:
        assert self._host.viewer is not None
        return self._host.viewer.choice(self._host.agent, node)

    def _observations(self) -> ByAgent:
        found = {}
        for name, node in self._numbers.items():
            choice, found[name] = (
                self._choice(node)[1],
                np.zeros((len(self.game.items), 3), np.float32),
            )
            columns = choice.value * (choice.matters | choice.held), choice.rate, choice.held
            found[name][choice.item] = np.column_stack(columns)
        return found
