"""Channels deliver once and in order, let in only the run's own processes, and can be spared."""

import errno
import os
import pickle
import random
import socket
import threading
import time
from contextlib import ExitStack, closing, suppress
from itertools import pairwise
from types import SimpleNamespace

import psutil
import pytest
from trials import actor_processes, the_run

import cachegame
from cachegame.agents.channels import channel, switchboard
from cachegame.agents.channels.channel import Channel
from cachegame.agents.channels.greeting import Greeting
from cachegame.agents.channels.switchboard import Switchboard
from cachegame.coordinator.engines.actors import carrier, ray_actor
from cachegame.coordinator.engines.actors.ray_actor import EngineActor
from cachegame.coordinator.engines.actors.watch import Watch


@pytest.mark.parametrize("seed", range(20))
def test_every_frame_comes_once_and_in_order_whatever_is_lost_at_resets(seed, monkeypatch):
    monkeypatch.setattr(channel, "SEGMENT_BYTES", 16)
    draw, ends, heard = random.Random(seed), [Channel(), Channel()], [[], []]
    said = [[draw.randbytes(draw.choice([0, 1, 16, 17, 200])) for _ in range(20)] for _ in ends]
    to_say = [frames[::-1] for frames in said]
    while heard != said[::-1] or any(end.is_awaiting_peer for end in ends):
        side = draw.randrange(2)
        if to_say[side] and draw.random() < 0.2:
            ends[side].send(to_say[side].pop())
        if ends[side].owes_acknowledgement and draw.random() < 0.2:
            ends[side].acknowledge()
        output, count = ends[side].output(), draw.randint(1, 40)
        ends[1 - side].receive(bytes(output[:count]), heard[1 - side])
        del output[:count]
        if draw.random() < 0.05:
            for end in ends:
                end.reconnect()
        assert heard[1 - side] == said[side][: len(heard[1 - side])]


class Trap:
    def __reduce__(self):
        return os._exit, (1,)


JUNK = [b"", b"GET / HTTP/1.0\r\n\r\n", b"\xff" * 10**5, bytes(99), pickle.dumps(Trap()) * 9]


def pester(address):
    for junk in JUNK:
        with socket.create_connection(address) as stranger, suppress(ConnectionError):
            stranger.sendall(junk)
    with closing(Switchboard(b"another run's secret", 0)) as other:
        other.meet({7: address})
        other.send(7, b"stranger")
        for _ in range(5):
            other.poll(0.02)


@pytest.fixture
def echo():
    """A listener that answers every frame with itself, and the frames that it was given."""
    heard, done = [], threading.Event()

    def serve():
        while not done.is_set():
            server.poll(0.01)
            for frame in server.take_frames():
                heard.append(frame)
                server.send(0, frame)

    with closing(Switchboard(b"secret", 7)) as server:
        address, thread = server.listen("127.0.0.1", [0]), threading.Thread(target=serve)
        thread.start()
        yield address, heard
        done.set()
        thread.join()


def exchange(address, *frames):
    with closing(Switchboard(b"secret", 0)) as client:
        client.meet({7: address})
        assert client.await_connections() == []
        for frame in frames:
            client.send(7, frame)
        answers = []
        while len(answers) < len(frames):
            client.poll(5)
            answers += client.take_frames()
        return answers


def test_frames_larger_than_any_buffer_cross_both_ways_in_order(echo):
    frames = [os.urandom(size) for size in (1, 2 * 10**7, 0, 70_000, 10**7)]
    assert exchange(echo[0], *frames) == frames


def test_strangers_are_never_heard_and_cannot_crowd_out_a_friend(echo, monkeypatch):
    address, heard = echo
    pester(address)
    monkeypatch.setattr(switchboard, "_MOST_STRANGERS", 4)
    with ExitStack() as silent:
        for _ in range(20):
            silent.enter_context(socket.create_connection(address)).sendall(b"short")
        assert exchange(address, b"friend") == heard == [b"friend"]


def test_a_peer_that_was_taken_for_dead_is_not_let_in_again(monkeypatch):
    monkeypatch.setattr(switchboard, "REDIAL_SECONDS", 0)
    with closing(Switchboard(b"s", 7)) as server, closing(Switchboard(b"s", 0)) as ghost:
        ghost.meet({7: server.listen("127.0.0.1", [0])})
        for frame in (b"alive", b"dead"):
            ghost.send(7, frame)
            for board in [ghost, server] * 20:
                board.poll(0.001)
            server.forget(0)
        assert (server.take_frames(), server.channels) == ([b"alive"], {})


def greet(one, other):
    """What `other` makes of `one`, and all that `one` has said."""
    other.receive(bytes(one.output))
    one.receive(bytes(other.output[:24]))
    return other.receive(bytes(one.output[24:])), bytes(one.output)


def test_a_greeting_that_was_overheard_or_passed_on_is_of_no_use():
    name, overheard = greet(Greeting(b"secret", 0, 7), Greeting(b"secret", 7, None))
    assert name == 0
    with pytest.raises(ConnectionError):
        Greeting(b"secret", 7, None).receive(overheard)
    with pytest.raises(ConnectionError):  # a stranger joins two listeners
        greet(Greeting(b"secret", 3, None), Greeting(b"secret", 7, None))
    with pytest.raises(ConnectionError):  # another actor of the run has the port
        greet(Greeting(b"secret", 8, None), Greeting(b"secret", 0, 7))


def test_a_listener_that_says_nothing_is_reported(monkeypatch):
    monkeypatch.setattr(switchboard, "DIAL_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute, closing(Switchboard(b"s", 0)) as client:
        client.meet({7: mute.getsockname()})
        ((address, error),) = client.await_connections()
        assert (address, error.errno) == (mute.getsockname(), errno.ETIMEDOUT)


def test_a_peer_is_alive_while_bytes_move_however_slowly():
    with closing(Switchboard(b"secret", 0)) as board:
        ours, theirs = board.channels.setdefault(7, Channel()), Channel()
        board.send(7, bytes(1000))
        for now in range(200):  # a byte each way each second
            if theirs.owes_acknowledgement:
                theirs.acknowledge()
            for sender, receiver in ((ours, theirs), (theirs, ours)):
                if output := sender.output():
                    receiver.receive(bytes([output.pop(0)]), [])
            assert ours.is_awaiting_peer and not board.has_stalled(now)
        stall = next(now for now in range(200, 400, 3) if board.has_stalled(now))
        assert stall - 200 == pytest.approx(switchboard.STALL_SECONDS, abs=3)


def test_the_time_to_notice_a_stall_does_not_grow_with_the_actors(monkeypatch):
    """Nor does an hour count in which the whole job was suspended."""
    now, times = 0.0, []
    monkeypatch.setattr(time, "monotonic", lambda: now)
    actor = SimpleNamespace(pulse=SimpleNamespace(remote=times.append))
    watch = Watch(None, lambda: None)
    watch.answers = lambda pending, _: dict.fromkeys(pending, False)
    for host in range(1000):
        watch.add(host, actor)
    for tick in range(200):
        now += 3600 if tick == 100 else 0.2
        watch.take_pulses([0], is_playing=True)
    assert max(later - earlier for earlier, later in pairwise(times)) < 5.5
    assert times[-1] == pytest.approx(40, abs=3)


def test_ports_are_advised_only_where_they_could_help():
    advice = {
        code: "--ports" in carrier.obstacle(("192.0.2.1", 9), OSError(code, os.strerror(code)))
        for code in (errno.ETIMEDOUT, errno.ECONNREFUSED, errno.ENETUNREACH, errno.EMFILE)
    }
    assert list(advice.values()) == [True, True, False, False]


def free_ports(count):
    for first in range(21000, 30000, count):
        with suppress(OSError), ExitStack() as stack:
            for port in range(first, first + count):
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
            return range(first, first + count)


OPTIONS = {"latency": 0.2, "delay": 0.2, "loss": 0.1, "no_bound": True}


@pytest.mark.usefixtures("ray")
def test_junk_at_the_actors_ports_changes_nothing_and_nothing_is_left_open():
    ports, earlier = free_ports(3), actor_processes()

    def ours(process):
        return [c for c in process.net_connections() if {*c.laddr[1:], *c.raddr[1:]} & set(ports)]

    def intrude(text):
        if text.startswith("round 1:"):
            sockets = [c for p in actor_processes() if p not in earlier for c in ours(p)]
            listening.extend(sorted(tuple(c.laddr) for c in sockets if c.status == "LISTEN"))
            for address in listening:
                pester(address)

    listening, given = [], f"{ports[0]}-{ports[-1]}"
    result = cachegame.run("geant", actors=3, ports=given, progress=intrude, **OPTIONS)
    assert listening == [("127.0.0.1", port) for port in ports]
    assert the_run(result) == the_run(cachegame.run("geant", engine="sim", **OPTIONS))
    assert (result.restarts, result.scaling["carrier"], ours(psutil.Process())) == (0, "direct", [])
    spent = result.scaling
    assert max(spent["working_seconds"]) <= spent["critical_path_seconds"]
    assert spent["critical_path_seconds"] < sum(spent["working_seconds"])
    for working, waiting in zip(spent["working_seconds"], spent["waiting_seconds"], strict=True):
        assert working + waiting == pytest.approx(result.seconds["solve"], rel=0.2)


@pytest.mark.usefixtures("ray")
@pytest.mark.parametrize("real_time", [None, 0.05])
def test_without_direct_connections_ray_carries_the_same_run(real_time, caplog, monkeypatch):
    ports = free_ports(1)[0] if real_time else None  # one port, for two actors
    refused = [(("127.0.0.1", 9), ConnectionRefusedError())]
    monkeypatch.setattr(Switchboard, "await_connections", lambda _: refused)
    result = cachegame.run("geant", actors=2, ports=ports, real_time=real_time, **OPTIONS)
    assert (result.status, result.scaling["carrier"]) == ("sink", "ray")
    assert ("no port" if real_time else "cannot be reached") in caplog.text
    assert real_time or the_run(result) == the_run(cachegame.run("geant", engine="sim", **OPTIONS))


@pytest.mark.usefixtures("ray")
@pytest.mark.parametrize("trouble", ["resets", "a channel falls silent"])
def test_real_actors_play_the_same_run_through_trouble(trouble, caplog, monkeypatch):
    class Troubled(EngineActor):
        def _send(self, host, frame):
            from cachegame.agents.channels import switchboard

            board = self.switchboard
            if trouble == "resets":
                super()._send(host, frame)
                for connection in list(board._connections.values())[self.server.step % 5 :: 5]:
                    with self.switchboard_lock:
                        board._hang_up(connection)
            elif host >= 0 and self.server.step > 9 and self.handles is None:
                switchboard.STALL_SECONDS = 1
                board.channels[self.names[host]].output = bytearray  # it writes nothing any more
                super()._send(host, frame)
            else:
                super()._send(host, frame)

    monkeypatch.setattr(ray_actor, "EngineActor", Troubled)
    result = cachegame.run("abilene", actors=5, **OPTIONS)
    assert the_run(result) == the_run(cachegame.run("abilene", engine="sim", **OPTIONS))
    assert result.scaling["carrier"] == ("direct" if trouble == "resets" else "ray")
    assert ("carries nothing any more" in caplog.text) == (trouble != "resets")


@pytest.mark.usefixtures("ray")
def test_a_run_goes_on_when_the_coordinators_own_channel_falls_silent(monkeypatch):
    send = carrier.Carrier._send

    def fall_silent(self, calls):
        if self.is_direct and min(call.step for call in calls.values()) > 9:
            for ours in self.switchboard.channels.values():
                ours.acknowledge()  # so that no actor waits for anything
            self.switchboard._next_heartbeat = 0
            for connection in self.switchboard._connections.values():
                self.switchboard._write(connection)
                connection.channel.output = bytearray
        return send(self, calls)

    monkeypatch.setattr(carrier.Carrier, "_send", fall_silent)
    monkeypatch.setattr(switchboard, "STALL_SECONDS", 1)
    result = cachegame.run("abilene", actors=2, timeout=25, **OPTIONS)
    assert the_run(result) == the_run(cachegame.run("abilene", engine="sim", **OPTIONS))
    assert (result.scaling["carrier"], result.restarts) == ("ray", 0)


@pytest.mark.parametrize("ports", ["0-5", "9-8", "70000", "a-b"])
def test_a_bad_range_of_ports_is_refused(cli, ports):
    assert "must be FIRST-LAST" in cli("run", "abilene", "--ports", ports).refusal
