"""A process's channels to its peers, and the TCP connections that carry them.

Every process of a run has a number as its name, which is never used again. Of two peers, the one
with the lower name dials, and dials again whenever the connection breaks. Nothing here blocks,
except `poll` for the time that it is given. One thread at a time may use a switchboard, though
another may ask `has_stalled`.
"""

import errno
import os
import selectors
import socket
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from cachegame.agents.channels.channel import SEGMENT_BYTES, Channel
from cachegame.agents.channels.greeting import Greeting
from cachegame.base.process.waking_clock import WakingClock

Address = tuple[str, int]
DIAL_SECONDS = 5.0  # for the first connection to a peer
STALL_SECONDS = 30.0  # without a byte from a peer that has something to acknowledge
HEARTBEAT_SECONDS = 1.0  # the longest that an acknowledgement is put off
REDIAL_SECONDS = 0.1
_MOST_STRANGERS = 128  # beyond that the oldest is sent away
_KEEPALIVE_SECONDS = 10  # so that the dialler learns of a reset that only the listener saw


@dataclass(eq=False)
class _Connection:
    socket: socket.socket
    greeting: Greeting
    peer: int | None  # None while a caller has not proved who it is
    channel: Channel | None = None  # once the greeting is over
    is_blocked: bool = True  # it waits until the socket takes more


def _family(ip: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in ip else socket.AF_INET


class Switchboard:
    def __init__(self, secret: bytes, name: int) -> None:
        self.secret, self.name = secret, name
        self.channels: dict[int, Channel] = {}  # by the peer's name, as are the next four
        self._addresses: dict[int, Address] = {}  # of the peers that we dial
        self._connections: dict[int, _Connection] = {}
        self._dial_times: dict[int, float] = {}
        self._errors: dict[int, OSError] = {}  # why the last connection broke
        self._forgotten: set[int] = set()
        self._strangers: list[_Connection] = []
        self._arrived: list[bytes] = []
        self._selector, self._next_heartbeat = selectors.DefaultSelector(), 0.0
        self._scratch = memoryview(bytearray(SEGMENT_BYTES))

    def listen(self, ip: str, ports: Iterable[int]) -> Address | None:
        """On the first of these ports that is free. Port 0 is any."""
        for port in ports:
            with suppress(OSError):
                listener = socket.create_server((ip, port), family=_family(ip), backlog=1024)
                listener.setblocking(False)
                self._selector.register(listener, selectors.EVENT_READ, self._accept)
                return ip, listener.getsockname()[1]
        return None

    def wake_on(self, bell: socket.socket) -> None:
        """Let a byte on this socket end a `poll` early."""
        self._selector.register(bell, selectors.EVENT_READ, lambda rung: rung.recv(4096))

    def meet(self, peers: Mapping[int, Address]) -> None:
        """Open a channel to each of these that has none."""
        for peer, address in peers.items():
            self.channels.setdefault(peer, Channel())
            if peer > self.name and peer not in self._addresses:
                self._addresses[peer] = address
                self._dial(peer)

    def forget(self, peer: int) -> None:
        """Close the channel to a peer that has died, with all that waits in it."""
        self._forgotten.add(peer)
        if connection := self._connections.get(peer):
            self._hang_up(connection)
        for by_peer in (self.channels, self._addresses, self._dial_times, self._errors):
            by_peer.pop(peer, None)

    def send(self, peer: int, frame: bytes) -> None:
        self.channels[peer].send(frame)
        if connection := self._connections.get(peer):
            self._serve(connection, selectors.EVENT_WRITE)

    def poll(self, seconds: float) -> None:
        """Read, write and dial as far as is possible. Wait up to so long for something to do."""
        seconds = min(seconds, REDIAL_SECONDS if self._dial_times else HEARTBEAT_SECONDS)
        for key, events in self._selector.select(0 if self._arrived else seconds):
            if isinstance(key.data, _Connection):
                self._serve(key.data, events)
            else:
                key.data(key.fileobj)
        now = time.monotonic()
        for peer in [peer for peer, due in self._dial_times.items() if due <= now]:
            self._dial(peer)
        if now >= self._next_heartbeat:
            self._next_heartbeat = now + HEARTBEAT_SECONDS
            for connection in list(self._connections.values()):
                if connection.channel and connection.channel.owes_acknowledgement:
                    connection.channel.acknowledge()
                    self._serve(connection, selectors.EVENT_WRITE)

    def take_frames(self) -> list[bytes]:
        frames, self._arrived = self._arrived, []
        return frames

    def await_connections(self) -> list[tuple[Address, OSError]]:
        """Wait until every peer is connected. Returns those that we dialled in vain, and why."""
        clock, waited = WakingClock(), 0.0
        while missing := [peer for peer in self.channels if not self._is_connected(peer)]:
            if (waited := waited + clock.tick()) > DIAL_SECONDS:
                break
            self.poll(REDIAL_SECONDS)
        silence = TimeoutError(errno.ETIMEDOUT, "no answer")
        dialled = [peer for peer in missing if peer in self._addresses]
        return [(self._addresses[peer], self._errors.get(peer, silence)) for peer in dialled]

    def has_stalled(self, now: float) -> bool:
        """Has some peer been silent for too long? `now` is by a clock that skips suspensions."""
        longest = 0.0
        for channel in list(self.channels.values()):
            if channel.is_awaiting_peer:
                since = channel.silent_since  # another thread may clear it at any moment
                if since is None:
                    since = channel.silent_since = now
                longest = max(longest, now - since)
        return longest > STALL_SECONDS

    def close(self) -> None:
        for key in list((self._selector.get_map() or {}).values()):
            key.fileobj.close()  # type: ignore[union-attr]
        self._selector.close()
        self._connections.clear()

    def _is_connected(self, peer: int) -> bool:
        return peer in self._connections and self._connections[peer].channel is not None

    def _dial(self, peer: int) -> None:
        self._dial_times[peer], address = time.monotonic() + REDIAL_SECONDS, self._addresses[peer]
        try:
            connection = self._adopt(socket.socket(_family(address[0])), peer)
        except OSError as error:
            self._errors[peer] = error
            return
        del self._dial_times[peer]
        self._connections[peer] = connection
        if (code := connection.socket.connect_ex(address)) not in (0, errno.EINPROGRESS):
            self._errors[peer] = OSError(code, os.strerror(code))
            self._hang_up(connection)

    def _accept(self, listener: socket.socket) -> None:
        if len(self._strangers) >= _MOST_STRANGERS:
            self._hang_up(self._strangers[0])
        with suppress(OSError):
            self._strangers.append(self._adopt(listener.accept()[0], None))

    def _adopt(self, new: socket.socket, peer: int | None) -> _Connection:
        new.setblocking(False)
        new.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        new.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, True)
        if hasattr(socket, "TCP_KEEPIDLE"):
            new.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, _KEEPALIVE_SECONDS)
        connection = _Connection(new, Greeting(self.secret, self.name, peer), peer)
        self._selector.register(new, selectors.EVENT_READ | selectors.EVENT_WRITE, connection)
        return connection

    def _hang_up(self, connection: _Connection) -> None:
        self._selector.unregister(connection.socket)
        connection.socket.close()
        if (peer := connection.peer) is None:
            self._strangers.remove(connection)
            return
        del self._connections[peer]
        if peer in self._addresses:  # at once if it had worked, and otherwise after a pause
            self._dial_times[peer] = 0 if connection.channel else time.monotonic() + REDIAL_SECONDS

    def _serve(self, connection: _Connection, events: int) -> None:
        if connection.socket.fileno() < 0:  # it was closed while others were served
            return
        try:
            if events & selectors.EVENT_READ:
                self._read(connection)
            self._write(connection)
        except OSError as error:
            if connection.peer is not None:
                self._errors[connection.peer] = error
            self._hang_up(connection)

    def _read(self, connection: _Connection) -> None:
        most = 0 if connection.channel else connection.greeting.bytes_wanted  # 0 is all that fits
        try:
            data = self._scratch[: connection.socket.recv_into(self._scratch, most)]
        except BlockingIOError:
            return
        if not data:
            raise ConnectionResetError(errno.ECONNRESET, "the connection was closed")
        if connection.channel:
            connection.channel.receive(data, self._arrived)
        elif (peer := connection.greeting.receive(data)) is not None:
            if peer in self._forgotten:  # it was only taken for dead, and has a successor
                raise ConnectionRefusedError
            if connection.peer is None:
                if earlier := self._connections.get(peer):  # the caller has given that one up
                    self._hang_up(earlier)
                self._strangers.remove(connection)
                self._connections[peer], connection.peer = connection, peer
            connection.channel = self.channels.setdefault(peer, Channel())
            connection.channel.reconnect()

    def _write(self, connection: _Connection) -> None:
        greeting, channel, is_blocked = connection.greeting, connection.channel, False
        try:
            while output := greeting.output or (channel and channel.output()):
                del output[: connection.socket.send(output)]
        except BlockingIOError:
            is_blocked = True
        if is_blocked != connection.is_blocked:
            connection.is_blocked = is_blocked
            events = selectors.EVENT_READ | (selectors.EVENT_WRITE if is_blocked else 0)
            self._selector.modify(connection.socket, events, connection)
