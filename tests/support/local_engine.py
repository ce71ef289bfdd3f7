"""The real hosts, servers and fleet in one process, on a network that is as unkind as any may be.

That tries far more interleavings than real actors could in the time; `test_ray.py` has those. A
seed fixes what happens. In real time the wall clock is this scheduler's too, and jumps at random.
"""

import errno
import random
import socket
import struct
from contextlib import ExitStack, closing, contextmanager
from unittest import mock

import cachegame
from cachegame.agents import frames
from cachegame.agents import host as hosts
from cachegame.agents.channels import channel, switchboard
from cachegame.agents.commands import Answer
from cachegame.agents.server import Server
from cachegame.coordinator import run
from cachegame.coordinator.engines import relays
from cachegame.coordinator.engines.engine import Engine, Lost
from cachegame.coordinator.engines.parts.plan import installation_for
from cachegame.coordinator.play import real_time


class ShuffledNetwork:
    """Frames overtake each other and may come twice, as Ray calls may."""

    def __init__(self, draw):
        self.draw, self.in_flight = draw, []

    def connect(self, names, peers):
        pass

    def send(self, sender, receiver, frame):
        self.in_flight += [(receiver, frame)] * (2 if self.draw.random() < 0.05 else 1)

    def deliver(self):
        """Some pairs of a receiver's name and a frame."""
        assert self.in_flight, "every process waits for another"
        return [self.in_flight.pop(self.draw.randrange(len(self.in_flight)))]

    def kill(self, name):
        self.in_flight = [pair for pair in self.in_flight if self.draw.random() < 0.5]

    def close(self):
        pass


class BadSockets:
    """Real channels over loopback, whose sockets stall, write in part and are reset at any byte.

    `resets` is a chance for each write, or the positions among all the bytes that are written.
    """

    def __init__(self, draw, resets):
        self.draw, self.boards, self.addresses, self.stack = draw, {}, {}, ExitStack()
        self.written = self.reset_count = self.idle_polls = 0
        network, positions = self, None if isinstance(resets, float) else sorted(resets)

        class BadSocket(socket.socket):
            def send(self, data):
                if positions is None:
                    if draw.random() < 0.2:
                        raise BlockingIOError
                    most = draw.choice([len(data), draw.randint(1, len(data))])
                    is_reset = draw.random() < resets
                else:
                    is_reset = positions and positions[0] <= network.written
                    most = (
                        positions.pop(0) if is_reset else (positions or [1e9])[0] - network.written
                    )
                if is_reset:
                    network.reset_count += 1
                    self.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                    raise ConnectionResetError(errno.ECONNRESET, "reset")
                count = super().send(data[: int(most)])
                network.written, network.idle_polls = network.written + count, 0
                return count

        self.stack.enter_context(mock.patch.object(socket, "socket", BadSocket))
        self.stack.enter_context(mock.patch.object(switchboard, "REDIAL_SECONDS", 0))
        self.stack.enter_context(mock.patch.object(channel, "SEGMENT_BYTES", 64))
        self.boards[0] = switchboard.Switchboard(b"secret", 0)

    def connect(self, names, peers):
        for name in set(names.values()) - self.boards.keys():
            self.boards[name] = switchboard.Switchboard(b"secret", name)
            self.addresses[name] = self.boards[name].listen("127.0.0.1", [0])
        self.boards[0].meet(self.addresses)
        for host, own in enumerate(peers):
            wanted = {names[peer]: self.addresses[names[peer]] for peer in own}
            self.boards[names[host]].meet(wanted | {0: None})

    def send(self, sender, receiver, frame):
        if receiver in self.boards:
            self.boards[sender].send(receiver, frame)

    def deliver(self):
        self.idle_polls += 1
        assert self.idle_polls < 10**5, "every process waits for another"
        board = self.boards[self.draw.choice(list(self.boards))]
        board.poll(0)
        return [(board.name, frame) for frame in board.take_frames()]

    def kill(self, name):
        self.boards.pop(name).close()
        del self.addresses[name]
        for board in self.boards.values():
            board.forget(name)

    def close(self):
        for board in self.boards.values():
            board.close()
        self.stack.close()


class LocalEngine(Engine):
    """`dies(event, host)` is asked as each host is installed, and after each command it obeys."""

    def __init__(self, network, dies, spy, pause):
        self.network, self.dies, self.spy, self.pause = network, dies, spy, pause
        self.servers, self.names, self.last_name = {}, {}, 0

    def install(self, epoch, plan):
        self.plan = plan
        for host in plan.layout.hosts:
            if host not in self.servers:
                self.names[host] = self.last_name = self.last_name + 1
                self.servers[host] = Server(lambda *to, host=host: self._send(host, *to))
        self.network.connect(self.names, relays.peers_of(plan))
        for host, server in self.servers.items():
            server.install(epoch, installation_for(plan, host))
        self._kill([host for host in self.servers if self.dies("install", host)])

    def call(self, calls, meanwhile):
        answer, waiting = Answer(), relays.by_relay(calls, len(self.servers))
        commands = {host: call.command for call in calls for host in call.batches_due}
        for host, call in waiting.items():
            self.network.send(0, self.names[host], frames.encode(call))
        host_of = {name: host for host, name in self.names.items()}
        while waiting:
            for name, frame in self.network.deliver():
                if name == 0:
                    reply = frames.decode(frame)
                    if reply.step == calls[0].step and waiting.pop(reply.sender, None):
                        answer.add(reply.answer)
                elif (host := host_of.get(name)) is not None:
                    self.pause()
                    self.servers[host].serve([frame])
                    is_called = self.servers[host].step == calls[0].step and host in commands
                    if is_called and self.dies(type(commands.pop(host)).__name__, host):
                        self._kill([host])
        return answer

    def _send(self, sender, receiver, frame):
        self.spy(self, sender, receiver, frame)
        self.network.send(self.names[sender], self.names.get(receiver, 0), frame)

    def _kill(self, doomed):
        for host in doomed:
            del self.servers[host]
            self.network.kill(self.names[host])
        if doomed:
            raise Lost(dict.fromkeys(doomed, "it was killed"))

    def close(self):
        self.servers.clear()


def run_on_hosts(game, host_count, *, deaths=0, network=None, spy=lambda *_: None, **options):
    """`deaths` is how many may come at random, or the engine's `dies`."""
    draw, now = random.Random(options.get("seed", 0)), 0.0

    def sleep(seconds):
        nonlocal now
        now += seconds

    def dies_at_random(event, host):
        nonlocal deaths
        is_dead = deaths > 0 and draw.random() < 0.05
        deaths -= is_dead
        return is_dead

    dies = deaths if callable(deaths) else dies_at_random

    @contextmanager
    def open_engine(planner, *_):
        with closing(network or ShuffledNetwork(draw)) as links:
            engine = LocalEngine(links, dies, spy, lambda: sleep(draw.random() / 2000))
            yield engine, min(host_count, planner.needs.nodes)

    with (
        mock.patch.object(run, "open_engine", open_engine),
        mock.patch.object(hosts, "wall_clock", lambda: now),
        mock.patch.multiple(real_time, wall_clock=lambda: now, sleep=sleep),
    ):
        return cachegame.run(game, **{"engine": "ray", "no_bound": True, **options})
