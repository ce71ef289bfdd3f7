"""Several real hosts in one process, with a scheduler that is as unkind as Ray may be.

Calls reach the hosts in any order, batches overtake each other, and a host may die at any point.
That tries far more interleavings than real actors could in the time; `test_ray.py` has those.
"""

import random
from fractions import Fraction
from unittest import mock

import cachegame
from cachegame.agents.host import Host
from cachegame.coordinator import run
from cachegame.coordinator.engines.fleet import Fleet
from cachegame.coordinator.engines.packing import pack


def run_on_hosts(game, host_count, *, deaths=0, spy=None, **options):
    draw = random.Random(options.get("seed", 0))

    class ShuffledFleet(Fleet):
        stride = Fraction(1, 4)

        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.live, self.in_flight, self.deaths_left = {}, [], deaths

        def _spawn(self, hosts):
            for host, part in zip(hosts, self._parts(hosts), strict=True):
                self.live[host] = Host(
                    part, self.settings, host, self.incarnations[host], self._post
                )
            return set()

        def _post(self, host, data):
            self.in_flight.append((self.live[host], data))
            if spy:
                spy(self, host, data)

        def _attempt(self, calls):
            dead = set()
            for host in draw.sample(list(calls), len(calls)):
                while self.in_flight and draw.random() < 0.7:
                    target, data = self.in_flight.pop(draw.randrange(len(self.in_flight)))
                    if target in self.live.values():
                        target.deliver(data)
                report = calls[host].on(self.live[host])
                if self.deaths_left and draw.random() < 0.05:  # it acted, but never reported
                    self.deaths_left -= 1
                    dead.add(host)
                else:
                    self._absorb(host, report)
            return dead

        def close(self):
            self.live.clear()

    layout = pack(game, min(host_count, len(game.nodes)))
    with (
        mock.patch.object(run, "SimFleet", ShuffledFleet),
        mock.patch.object(run, "pack", return_value=layout),
    ):
        return cachegame.run(game, engine="sim", no_bound=True, **options)
