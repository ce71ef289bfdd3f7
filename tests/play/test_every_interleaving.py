"""The sink detector that runs use, against every interleaving on tiny games.

The hosts and the fleet are the real ones. Before each answer an adversary may deliver any message
in flight, or let any node move.
"""

import functools
from contextlib import suppress
from unittest import mock

import numpy as np
import pytest
from oracle import Oracle
from random_games import exported

import cachegame
from cachegame.agents.commands import Answer, Begin, Look, PlayWindow, Retell, TakeTurns
from cachegame.agents.host import Host
from cachegame.agents.node.minds import Memory
from cachegame.agents.node.state import MESSAGE
from cachegame.coordinator.engines import planning
from cachegame.coordinator.engines.engine import Engine
from cachegame.coordinator.engines.fleet import Fleet
from cachegame.coordinator.engines.parts.plan import installation_for
from cachegame.coordinator.play import sink_detection
from cachegame.coordinator.play.phases import checked_timeline
from cachegame.coordinator.resolved_options import run_options
from cachegame.topologies.holdings import Holdings

MOST_MOVES = 3
# The source and its options; each node's host; who holds item 0 at first.
CHAIN = {"servers": ["0"], "items": 2, "capacity": "default=1,3=0", "cost": "hops"}
SETTINGS = {
    "three hosts": ("line:4", CHAIN | {"demand": "zipf:0.1"}, [0, 0, 1, 2], [2]),
    "two hosts": ("line:3", CHAIN | {"demand": "zipf:0.1", "capacity": 1}, [0, 0, 1], []),
    "no messages": ("line:2", CHAIN | {"capacity": 1}, [0, 1], []),
}


class Hosts:
    """Speed trick: a host's state is the first list of events found that leads to it."""

    def __init__(self, plan):
        self.plan, self.first_way_to, self.held = plan, {}, {}
        self.after = functools.cache(self.after)

    def after(self, state, event):
        """The new state, the messages sent, and the report."""
        number, *events = *state, event
        host = Host(installation_for(self.plan, number), Memory())
        for happen, *arguments in events:
            report, batches = happen(host, *arguments).reports[0], host.take_batches()
        agent, items = host.agent, len(host.agent.sizes)
        counts = agent.nodes["end_route"] - agent.nodes["first_route"]
        keys = np.repeat(agent.nodes["number"], counts) * items + agent.routes["item"][:-1]
        held = tuple(keys[agent.routes["held"][:-1]])
        views = agent.routes[["distance", "applied"]].tolist(), agent.listeners["version"].tolist()
        state = self.first_way_to.setdefault(repr((number, held, views)), (*state, event))
        self.held[state] = held
        return state, [m for to, (data, _) in batches.items() for m in one_by_one(to, data)], report


def one_by_one(host, records):
    for sent in np.frombuffer(records, MESSAGE):
        message = np.zeros(1, sent.dtype)
        for field in ("value", "sender", "receiver", "target", "origin", "version"):
            message[field] = sent[field]
        yield host, message.tobytes()


def start(host):
    host.obey(Retell())
    return host.obey(Begin(np.empty(0), np.empty(0), 0.0, False, False, None))


def deliver(host, message):
    host.take_in(bytearray(message))
    while (answer := host.obey(PlayWindow(np.inf, False))).reports[0].next_event < np.inf:
        pass
    return answer


def turn(host, address):
    return host.obey(TakeTurns(np.array([address]), np.zeros(1), True))


class Seen(Exception):
    pass


class Adversary(Engine):
    """Follows a list of choices. At each new situation it notes the other ones that it has."""

    def __init__(self, hosts, choices, to_try, seen):
        self.all, self.choices, self.made, self.to_try, self.seen = hosts, choices, [], to_try, seen
        self.moves, self.flying, self.answers, self.layout = MOST_MOVES, [], [], hosts.plan.layout
        self.states, self.looks, self.reported = {}, {}, {}

    def install(self, epoch, plan):
        for host in plan.layout.hosts:
            self.states[host], self.looks[host] = (host,), 0
            self._happen(host, start)

    def _happen(self, host, *event):
        self.states[host], sent, report = self.all.after(self.states[host], event)
        self.flying = sorted(self.flying + sent)
        return report

    def _choose(self, waiting):
        options = [("answer", host) for host in waiting] + [("deliver", m) for m in self.flying]
        for address, host in enumerate(self.layout.host_of[self.layout.node_at].tolist()):
            state = self.states[host]
            if self.moves and self.all.after(state, (turn, address))[0] != state:
                options.append(("move", (host, address)))
        if len(self.made) >= len(self.choices):
            memory = (tuple(sorted(answers.items())) for answers in self.answers)
            counts = self.moves, *self.reported.values()
            now = (*self.states.values(), *self.flying, *memory, *waiting, counts)
            if now in self.seen:
                raise Seen
            self.seen.add(now)
            self.to_try += [[*self.made, k] for k in range(1, len(options))]
        self.made.append([*self.choices, *[0] * 99][len(self.made)])
        return options[self.made[-1]]

    def call(self, calls, meanwhile):
        waiting, answer = list(calls[0].batches_due), Answer()
        self.answers.append({})
        while waiting:
            action, what = self._choose(waiting)
            if action == "deliver":
                self.flying.remove(what)
                self._happen(what[0], deliver, what[1])
            elif action == "move":
                self.moves -= 1
                self._happen(what[0], turn, what[1])
            else:
                waiting.remove(what)
                answer.reports.append(report := self._happen(what, Host.obey, calls[0].command))
                self.reported = self.reported | {what: self.all.held[self.states[what]]}
                self.answers[-1][what] = report.is_stable, report.sent, report.applied
                self.looks[what] += 1
        return answer

    def close(self):
        pass


@functools.cache
def hosts_of(name):
    source, options, host_of, holders = SETTINGS[name]
    game = cachegame.load(source, **options)
    options, held = run_options(game, {"latency": 1}), Holdings(2 * np.array(holders, int), 2)
    planner = planning.Planner(checked_timeline(game, options), options, held)
    with mock.patch.object(planning, "pack", lambda *_: np.array(host_of)):
        return Hosts(planner.first_plan(max(host_of) + 1)), game, Oracle(exported(game))


def sinks_found(name, finds_sink):
    hosts, game, oracle = hosts_of(name)
    to_try, seen, sinks = [[]], set(), 0
    while to_try:
        fleet = Fleet(engine := Adversary(hosts, to_try.pop(), to_try, seen), None)
        fleet.install(hosts.plan, mock.Mock())
        with suppress(Seen):
            fleet.command(Look())
            if finds_sink(fleet):
                held = {host: hosts.held[state] for host, state in engine.states.items()}
                profile = {game.nodes[k // 2]: [game.items[k % 2]] for k in sum(held.values(), ())}
                assert held == engine.reported and oracle.is_sink(profile), "a false sink"
                assert min(engine.looks.values()) >= 2, "a host's word was taken after one look"
                sinks += 1
    return sinks


@pytest.mark.parametrize("name", SETTINGS)
def test_no_interleaving_gives_a_false_sink(name):
    assert sinks_found(name, sink_detection.finds_sink) > 0


def test_one_wave_gives_one():
    def after_one_wave(fleet):
        fleet.engine.looks = dict.fromkeys(fleet.engine.looks, 2)
        return sink_detection.looks_settled(fleet.look())

    with pytest.raises(AssertionError, match="a false sink"):
        sinks_found("three hosts", after_one_wave)
