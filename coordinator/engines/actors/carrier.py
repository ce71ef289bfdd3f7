"""How frames travel: over the run's own channels, or as Ray calls where those do not get through.

A run can turn to Ray calls at any moment, even within a step. Whatever may not have arrived is sent
again that way, and a host ignores what comes twice, so the run stays the same.
"""

import errno
import secrets
import time
from collections.abc import Callable
from typing import Any

from cachegame.agents import frames
from cachegame.agents.channels.switchboard import Address, Switchboard
from cachegame.agents.commands import Answer
from cachegame.agents.frames import Call, Reply
from cachegame.base.errors import note
from cachegame.coordinator.engines.actors.ray_actor import COORDINATOR_NAME
from cachegame.coordinator.engines.actors.watch import QUIET_SECONDS, Watch


def obstacle(address: Address, error: OSError) -> str:
    """Why an actor cannot be reached, with the remedy if there is one."""
    ip, port = address
    if error.errno in (errno.ENETUNREACH, errno.EHOSTUNREACH):
        return f"there is no route to {ip}, so check the address that Ray has for that machine"
    cause = f"{ip}:{port} cannot be reached ({error.strerror or error})"
    if error.errno in (errno.EMFILE, errno.ENFILE):
        return f"{cause}; raise `ulimit -n`"
    return f"{cause}; if a firewall is in the way, --ports gives the actors a range that is open"


class Carrier:
    def __init__(self, watch: Watch) -> None:
        self.watch, self.is_direct = watch, True
        self.switchboard = Switchboard(secrets.token_bytes(32), COORDINATOR_NAME)
        self._names: dict[int, int] = {}  # of the actors, by host
        self._peers: list[set[int]] = []
        self._connected: object = None

    def connect(
        self, names: dict[int, int], addresses: dict[int, Any], peers: list[set[int]]
    ) -> None:
        """Link every actor to its peers and to us. An actor that found no port has no address."""
        if self._peers:  # a channel is kept although its link is cut, so both ends stay in step
            peers = [new | old for new, old in zip(peers, self._peers, strict=True)]
        if self._connected == (names, peers):
            return
        for name in self.switchboard.channels.keys() - names.values():
            self.switchboard.forget(name)
        self._names, self._peers, self._connected = dict(names), peers, None
        if not self.is_direct:
            self._use_ray_calls()
        elif not all(addresses.values()):
            self._give_up("some actors found no port to listen on; --ports must have one for each")
        elif failures := self._dial(addresses):
            self._give_up(obstacle(*failures[0]))
        self._connected = self._names, peers

    def exchange(self, calls: dict[int, Call], meanwhile: Callable[[], None]) -> Answer:
        """Send each call to its host, and add up the replies."""
        answer, waiting = Answer(), dict(calls)
        references = self._send(waiting)
        meanwhile()
        next_pulses = time.monotonic() + QUIET_SECONDS
        while waiting:
            if self.is_direct:
                self.switchboard.poll(QUIET_SECONDS)
                arrived = self.switchboard.take_frames()
            else:
                pending = {host: references[host] for host in waiting}
                arrived = list(self.watch.answers(pending, QUIET_SECONDS).values())
            for reply in map(frames.decode, arrived):
                assert isinstance(reply, Reply)
                if reply.sender in waiting and reply.step == waiting[reply.sender].step:
                    del waiting[reply.sender]
                    answer.add(reply.answer)
            if waiting and time.monotonic() >= next_pulses:
                next_pulses = time.monotonic() + QUIET_SECONDS
                if self._has_stalled():
                    self._give_up("a connection to a living actor carries nothing any more")
                    references = self._send(waiting)
        return answer

    def _has_stalled(self) -> bool:
        """Has one of our own channels, or one of any actor, since any of them may owe a batch?"""
        watch = self.watch
        at_an_actor = watch.take_pulses(watch.actors, is_playing=True)
        watch.raise_for_the_dead()
        # A frozen actor stalls its peers' channels too, and another carrier would not mend that.
        if not (self.is_direct and watch.are_all_responsive):
            return False
        self.switchboard.poll(0)  # an actor that has just thawed acknowledges before its pulse
        return at_an_actor or self.switchboard.has_stalled(watch.waking_seconds)

    def _send(self, calls: dict[int, Call]) -> dict[int, Any]:
        """Returns Ray's references to the replies, if the calls went that way."""
        references = {}
        for host, call in calls.items():
            if self.is_direct:
                self.switchboard.send(self._names[host], frames.encode(call))
            else:
                actor = self.watch.actors[host]
                references[host] = actor.call.remote(frames.encode(call), call.step)
        return references

    def _dial(self, addresses: dict[int, Address]) -> list[tuple[Address, OSError]]:
        names, actors = self._names, self.watch.actors
        connecting = {
            host: actors[host].connect.remote({p: (names[p], addresses[p]) for p in peers})
            for host, peers in enumerate(self._peers)
        }
        self.switchboard.meet({names[host]: address for host, address in addresses.items()})
        failures = self.switchboard.await_connections()
        failures += [one for some in self.watch.gather(connecting).values() for one in some]
        if failures:  # a death is the likelier cause, and must not be taken for a firewall
            self.watch.gather({host: actor.pulse.remote() for host, actor in actors.items()})
        return failures

    def _give_up(self, why: str) -> None:
        self.is_direct = False
        note(f"the actors' messages go as Ray calls, which is slower: {why}")
        self._use_ray_calls()

    def _use_ray_calls(self) -> None:
        actors = self.watch.actors
        self.watch.gather(
            {
                host: actors[host].use_ray_calls.remote({peer: actors[peer] for peer in peers})
                for host, peers in enumerate(self._peers)
            }
        )
