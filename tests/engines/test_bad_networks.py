"""The engine on a network that stalls and resets, and with a death at each step of the way."""

import itertools
import random
from types import SimpleNamespace

import pytest
from change_trials import check_phases
from local_engine import ShuffledNetwork, run_on_hosts
from trials import every_byte_trial, network_trial, the_run

import cachegame
from cachegame.agents import frames
from cachegame.agents.node.state import FLIP, MESSAGE
from cachegame.agents.server import Server
from cachegame.coordinator.engines.fleet import Fleet
from cachegame.coordinator.play import sink_detection

TINY = {"servers": ["0"], "items": 2, "capacity": 1, "demand": "zipf:0.1"}
CHANGES = {"change": ["capacity=2@settled", "capacity=1@settled"], "cut": "0,1@settled"}


def test_resets_stalls_and_partial_writes_do_not_alter_a_run():
    assert {network_trial(seed) for seed in range(5)} == {"same run, with resets"}


def test_nor_does_a_reset_at_any_one_byte_of_a_tiny_run():
    sample = range(0, 2000, 41)  # `scripts/soak every-byte` skips none
    assert {every_byte_trial(byte) for byte in sample} == {"reset"}


def test_batches_and_flips_too_large_for_msgpack_go_in_chunks(monkeypatch):
    assert frames.CHUNK_BYTES < 2**32
    assert frames.CHUNK_BYTES % MESSAGE.itemsize == frames.CHUNK_BYTES % FLIP.itemsize == 0
    monkeypatch.setattr(frames, "CHUNK_BYTES", 360)
    game, chunks = cachegame.load("geant"), []

    def spy(engine, sender, receiver, data):
        frame = frames.decode(data)
        chunks.extend(frame.answer.flips if receiver < 0 else frame.records)

    apart = run_on_hosts(game, 2, spy=spy, latency=1)
    assert the_run(apart) == the_run(cachegame.run(game, engine="sim", no_bound=True, latency=1))
    assert max(map(len, chunks)) == 360


def never_overfull(view):
    assert len(view.held) <= view.capacity
    return sorted(view.values, key=lambda item: (-view.values[item], item not in view.held))[
        : int(view.capacity)
    ]


@pytest.mark.parametrize(
    "options",
    [{"latency": 1}, {"order": "round-robin", "response": never_overfull, "crash": "2@1"}],
    ids=["async", "turns"],
)
def test_a_death_at_each_step_of_the_life_cycle_leaves_every_sink_true(options):
    game, events = cachegame.load("ring:4", **TINY | {"items": 3}), []
    run_on_hosts(game, 2, deaths=lambda *event: events.append(event), **options, **CHANGES)
    assert {"install", "Retell", "PlayWindow", "Begin", "Look"} <= {kind for kind, _ in events}
    for doomed in range(len(events)):
        count = itertools.count()
        dies = lambda *_: next(count) == doomed  # noqa: B023, E731
        result = run_on_hosts(game, 2, deaths=dies, **options, **CHANGES)
        assert (result.restarts, [phase["status"] for phase in result.phases]) == (1, ["sink"] * 4)
        check_phases(result)


def test_a_death_in_each_of_many_changes_is_no_reason_to_give_up():
    changes, installs = [f"capacity={1 + k % 2}@settled" for k in range(8)], itertools.count()
    dies = lambda event, host: (event, host) == ("install", 0) and next(installs) % 2  # noqa: E731
    result = run_on_hosts(cachegame.load("abilene"), 2, deaths=dies, change=changes)
    assert (result.status, result.restarts) == ("sink", 8)


def test_a_host_that_always_dies_is_given_up():
    with pytest.raises(cachegame.RunError, match="cannot be brought back; it failed 5 times"):
        run_on_hosts(cachegame.load("abilene"), 2, deaths=lambda event, host: host == 1)


def test_after_a_death_no_path_is_new_again(monkeypatch):
    """Hosts that come back in the middle of a phase know every distance before time goes on."""
    outstanding, command, begun = [], Fleet.command, itertools.count()

    def watched(fleet, given, *hosts):
        command(fleet, given, *hosts)
        if type(given).__name__ == "Begin":
            outstanding.append(not sink_detection.nothing_outstanding(fleet.reports))

    def dies(event, host):
        return len(outstanding) == 2 and event == "PlayWindow" and next(begun) == 0

    monkeypatch.setattr(Fleet, "command", watched)
    game = cachegame.load("abilene")
    run_on_hosts(game, 2, deaths=dies, latency=1, cut="Denver,Kansas City@settled")
    assert outstanding == [False, True, False]  # the start, the cut, the restart


class Echoing(ShuffledNetwork):
    """At each installation, every frame that was ever sent comes again, before any new one."""

    def __init__(self):
        super().__init__(random.Random(0))
        self.sent, self.echoes = [], []

    def connect(self, names, peers):
        self.echoes = list(self.sent)

    def send(self, sender, receiver, frame):
        self.sent.append((receiver, frame))
        super().send(sender, receiver, frame)

    def deliver(self):
        return [self.echoes.pop()] if self.echoes else super().deliver()


def test_frames_that_were_in_flight_at_a_change_are_void():
    game, options = cachegame.load("geant"), {"latency": 1, "change": "shuffle=1@6.5"}
    alone = the_run(cachegame.run(game, engine="sim", no_bound=True, **options))
    assert the_run(run_on_hosts(game, 6, network=Echoing(), **options)) == alone


def test_the_coordinator_calls_only_the_relays():
    game, replies = cachegame.load("barabasi-albert:300", servers=4), []
    spy = lambda _, sender, to, data: to < 0 and replies.append(frames.decode(data))  # noqa: E731
    result = run_on_hosts(game, 25, spy=spy, max_rounds=3)
    by_step = [list(group) for _, group in itertools.groupby(replies, lambda reply: reply.step)]
    assert max(map(len, by_step)) == 4
    assert max(sum(len(reply.answer.reports) for reply in step) for step in by_step) == 25
    alone = cachegame.run(game, engine="sim", no_bound=True, latency=0.1, max_rounds=3)
    assert the_run(result) == the_run(alone)


def test_in_real_time_too_a_batch_from_before_the_installation_is_void(monkeypatch):
    taken, server = [], Server(lambda *_: None)
    host = SimpleNamespace(wall_origin=0.0, take_in=taken.append, take_batches=dict)
    host.load_kernels = host.catch_up = lambda: 1.0
    monkeypatch.setattr("cachegame.agents.server.Host", lambda *_: host)
    server.install(7, None)
    server.serve([frames.encode(frames.Batch(step, 1, step, [bytes([step])])) for step in (6, 8)])
    assert taken == [bytes([8])]
