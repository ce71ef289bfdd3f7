"""Adding up what a policy's requests saved and cost.

Requests and the hops that served them go into a *tally* of sums, and `measures` turns a tally into
the figures of a row. A fixed profile's tally can also be computed exactly, from the rates. The two
must agree in expectation, since `Meter` uses the exact one as a control variate.
"""

import dataclasses
from typing import NamedTuple, Protocol

import numpy as np

from cachegame.base.compiled import Array, hot_kernel
from cachegame.coordinator.welfare.nearest import service
from cachegame.coordinator.welfare.statistics import Statistics, statistics
from cachegame.replay.detours import carry, detours_of
from cachegame.replay.paths import PathFinder, Paths, nearest_copies, nearest_copy
from cachegame.topologies.congestion import Traffic, congested_cost, utilisation
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.network import Network, frozen
from cachegame.topologies.routes import Routes, flows, nothing_held

METRICS = ("gain", "hit_ratio", "mean_cost", "link_load", "peak_link_load", "byte_hit_ratio")
CONGESTION_METRICS = ("congested_cost", "peak_utilisation")
# A *tally* is an array of sums over requests: these, and then the volume on each link.
REQUESTS, HITS, SAVING, COST, BYTES, HIT_BYTES, VOLUMES = range(7)


def empty_tally(game: Game) -> Array:
    return np.zeros(VOLUMES + len(game.network.cost))


def with_rates(game: Game, rate: Array) -> Routes:
    """The game's routes, at rates that are given by the entries of `game.as_paths`."""
    own = np.zeros(len(game.routes.rate))
    own[game.routes.rate > 0] = rate[game.as_paths.routes.rate > 0]
    return game.routes._replace(rate=frozen(own, np.float64))


def expected_tally(real: Game, held: Array, among: Array | None = None) -> Array:
    """The expected tally of one request under a profile. Only entries flagged in `among` count."""
    game, total_rate = real.as_paths, real.routes.rate.sum()
    if among is not None:
        routes = game.routes._replace(rate=frozen(game.routes.rate * among, np.float64))
        game = dataclasses.replace(game, requests=routes)
    numbers = real_statistics(real, game, held)
    rate, hits = numbers.total_rate, numbers.served[:2].sum()
    sums = [rate, hits, numbers.welfare, numbers.cost_after, *volumes(game, held, rate, hits)]
    return np.append(sums, numbers.link_load) / total_rate


def real_statistics(real: Game, game: Game, held: Array) -> Statistics:
    """`game` is `real.as_paths`, or some of its requests. The loads are on the real links."""
    numbers = statistics(game, held)
    if not real.reach:
        return numbers
    served = service(real, Holdings.from_flags(game, held), with_rates(real, game.routes.rate))
    return numbers._replace(link_load=served.statistics.link_load)


def volumes(game: Game, held: Array, rate: float, hit_rate: float) -> tuple[float, float]:
    """The rate of all requests and that of the hits, weighted by size."""
    if game.equal_sizes:
        return rate * game.sizes[0], hit_rate * game.sizes[0]
    routes = game.routes
    size, is_hit = game.sizes[routes.item], held & (routes.parent >= 0)
    return (routes.rate * size).sum(), (flows(routes, held) * size)[is_hit].sum()


def measures(tally: Array, total_rate: float, busiest: int | None = None) -> Array:
    """The `METRICS`. The peak load is that of the link `busiest`, if one is named."""
    scale, by_link = total_rate / tally[REQUESTS], tally[VOLUMES:]
    return np.array(
        [
            tally[SAVING] * scale,
            tally[HITS] / tally[REQUESTS],
            tally[COST] / tally[REQUESTS],
            by_link.sum() * scale,
            (by_link.max(initial=0) if busiest is None else by_link[busiest]) * scale,
            tally[HIT_BYTES] / tally[BYTES],
        ]
    )


class Measures(Protocol):
    def __call__(self, tally: Array, total_rate: float, busiest: int | None = None) -> Array: ...


def congestion_measures(network: Network, mean_size: Array) -> Measures:
    """The `CONGESTION_METRICS` of a tally's mean loads. `mean_size` is of what crosses a link."""

    def measure(tally: Array, total_rate: float, busiest: int | None = None) -> Array:
        load = np.maximum(tally[VOLUMES:], 0) * total_rate / tally[REQUESTS]
        return congestion_metrics(network, Traffic(load / mean_size, load))

    return measure


def congestion_metrics(network: Network, traffic: Traffic) -> Array:
    peak = utilisation(network, traffic.load).max(initial=0)
    return np.array([congested_cost(network, traffic), peak])


class _Reference(NamedTuple):
    held: Array
    expected: Array  # its tally for one request


class Meter:
    """Counts one policy's requests.

    For independent requests it can take a *reference* profile as a control variate: that profile's
    figures are computed exactly, and a request counts only for how its fate differs. The mean is
    the same, but items that stay cached add no noise, however rare or costly their requests.
    """

    def __init__(self, finder: PathFinder) -> None:
        self.finder, self.game = finder, finder.game
        self.detours = detours_of(finder.real) if finder.real.reach else None
        self.ignored_loads = np.zeros(len(self.game.routes.link_cost) if self.detours else 0)
        self.tally = empty_tally(self.game)
        self.reference: _Reference | None = None
        self.last_held = nothing_held(self.game.routes)
        # By link, the items that crossed and their volume. Congestion needs both if sizes differ.
        needs_sizes = self.game.is_congested and not self.game.equal_sizes
        self.crossings = np.zeros((2, len(self.game.network.cost))) if needs_sizes else None

    def observe(self, held: Array, *, is_reference: bool) -> None:
        """Note what is held. If asked, the copies that have lasted become the new reference."""
        if is_reference:
            lasting = held & self.last_held
            if self.reference is None or not np.array_equal(lasting, self.reference.held):
                expected = expected_tally(self.finder.real, lasting[self.finder.lead])
                self.reference = _Reference(lasting, expected)
        self.last_held = held.copy()

    def count(self, paths: Paths, served: Array) -> Array:
        """Add requests to the tally. Returns their own REQUESTS, HITS and SAVING."""
        return self._add_to(self.tally, paths, served)

    def count_crossings(self, paths: Paths, served: Array) -> None:
        if self.crossings is not None:
            ones = frozen(np.ones(len(self.game.sizes)), np.float64)
            for sizes, by_link in zip((ones, self.game.sizes), self.crossings, strict=True):
                _add(paths, served, sizes, np.zeros(VOLUMES), by_link)

    def mean_sizes(self) -> Array:
        """By link, of the items that crossed it; or of the catalogue, if none did."""
        usual = np.full(len(self.game.network.cost), self.game.sizes.mean())
        if self.crossings is None:
            return usual
        items, volume = self.crossings
        return np.divide(volume, items, out=usual, where=items > 0)

    def sums(self, paths: Paths, served: Array, start: int, end: int) -> Array:
        """What `count` would return for some of the requests. The tally stays as it is."""
        part = paths._replace(first=paths.first[start : end + 1], item=paths.item[start:end])
        return self._add_to(empty_tally(self.game), part, served[start:end])

    def _add_to(self, tally: Array, paths: Paths, served: Array) -> Array:
        sizes, by_link, before = self.game.sizes, tally[VOLUMES:], tally[: SAVING + 1].copy()
        if self.detours:  # the links of `paths` are not real
            carry(self.detours, paths, served, sizes, by_link)
            if self.reference:
                referred = nearest_copies(paths, self.reference.held)
                carry(self.detours, paths, referred, frozen(-sizes, np.float64), by_link)
            by_link = self.ignored_loads
        if self.reference:
            _add_differences(paths, served, self.reference.held, sizes, tally, by_link)
        else:
            _add(paths, served, sizes, tally, by_link)
        tally[REQUESTS] += len(served)
        added = tally[: SAVING + 1] - before
        if self.reference:
            added[HITS:] += self.reference.expected[HITS : SAVING + 1] * len(served)
        return added

    def read(self) -> Array:
        """The tally since the last reading."""
        tally, self.tally = self.tally, empty_tally(self.game)
        if self.reference:
            tally[HITS:] += self.reference.expected[HITS:] * tally[REQUESTS]
        return tally


@hot_kernel
def _add(paths: Paths, served: Array, sizes: Array, tally: Array, by_link: Array) -> None:
    """Speed trick: multiplying by a flag avoids a branch that the processor cannot predict."""
    hits, saving, cost, volume, hit_volume = 0, 0.0, 0.0, 0.0, 0.0
    for request in range(len(served)):
        source, server = served[request], paths.first[request + 1] - 1
        size = sizes[paths.item[request]]
        hits += source < server
        volume, hit_volume = volume + size, hit_volume + size * (source < server)
        for hop in range(paths.first[request], server):
            is_travelled = hop < source
            cost += paths.cost[hop] * is_travelled
            saving += paths.cost[hop] * (not is_travelled)
            by_link[paths.link[hop]] += size * is_travelled
    tally[HITS] += hits
    tally[SAVING] += saving
    tally[COST] += cost
    tally[BYTES] += volume
    tally[HIT_BYTES] += hit_volume


@hot_kernel
def _add_differences(
    paths: Paths, served: Array, reference: Array, sizes: Array, tally: Array, by_link: Array
) -> None:
    """Add how each request's fate differs from the one it would have under the `reference`."""
    hits, saving = 0, 0.0
    for request in range(len(served)):
        source, server = served[request], paths.first[request + 1] - 1
        referred = nearest_copy(paths, reference, request, paths.first[request])
        more = (source < server) - (referred < server)
        if more:
            hits += more
            tally[HIT_BYTES] += more * sizes[paths.item[request]]
        sign = 1.0 if source < referred else -1.0
        for hop in range(min(source, referred), max(source, referred)):
            saving += sign * paths.cost[hop]
            by_link[paths.link[hop]] -= sign * sizes[paths.item[request]]
    tally[HITS] += hits
    tally[SAVING] += saving
    tally[COST] -= saving
