"""What playing a game takes in memory. The constants are rounded up from measurements."""

from typing import NamedTuple

import numpy as np

from cachegame.coordinator.engines.parts.skeleton_index import SkeletonIndex
from cachegame.coordinator.run_options import RunOptions
from cachegame.topologies import footprint
from cachegame.topologies.game import Game
from cachegame.topologies.pieces.rate_models import PIECE_CELLS

LIGHT_ROUTES = 3000  # a part with no more is played by Python itself
LIGHT_ACTOR_BYTES, COMPILED_ACTOR_BYTES = 70e6, 190e6
# In real time Python itself keeps up with about this many routes for each second of a round, and
# with no round below a least length. A few actors that need more take the memory for compiled code.
_LIGHT_ROUTES_A_SECOND, _SHORTEST_LIGHT_ROUND_SECONDS, _MOST_HURRIED = 200, 0.05, 16
_ROUTE, _CRASH, _FLOW, _MIND = 52, 8, 190, 32  # for each route entry, and more under these options
_NODE = 270
# For each item that a cache has room for: its flips and its place in the result; then the
# messages about it that are in flight, and the alarms and answers that go with those.
_HELD, _IN_FLIGHT, _UNANSWERED = 140, 160, 420


class Needs(NamedTuple):
    """The bytes that a run needs, and the sizes that they follow from."""

    coordinator: float
    hosts: float  # all of them together
    nodes: int
    routes: int
    round_seconds: float | None = None

    def is_light(self, count: int, routes: float) -> bool:
        """Is one of `count` actors, with this many routes, played by Python itself?"""
        most: float = LIGHT_ROUTES
        if (seconds := self.round_seconds) and count <= _MOST_HURRIED:
            is_short = seconds < _SHORTEST_LIGHT_ROUND_SECONDS
            most = -1 if is_short else min(most, _LIGHT_ROUTES_A_SECOND * seconds)
        return bool(routes <= most)

    def of_actor(self, count: int, routes: float | None = None) -> float:
        """One of `count` actors, with this many routes or else an equal share."""
        share = 1 / count if routes is None else routes / max(self.routes, 1)
        is_light = self.is_light(count, self.routes / count if routes is None else routes)
        piece = 0 if self.routes <= PIECE_CELLS else PIECE_CELLS * footprint.BYTES_PER_ROUTE
        overhead = LIGHT_ACTOR_BYTES if is_light else COMPILED_ACTOR_BYTES + piece / 2
        return overhead + share * self.hosts

    @property
    def of_simulation(self) -> float:
        compiler = COMPILED_ACTOR_BYTES - LIGHT_ACTOR_BYTES if self.routes > LIGHT_ROUTES else 0
        return self.coordinator + compiler + self.hosts


def _bytes_a_route(options: RunOptions) -> int:
    flows = bool(options.altruism) + bool(options.providers)  # about one a route for each
    return _ROUTE + (_CRASH if options.crash else 0) + flows * _FLOW + options.learns * _MIND


def require_room_for_reach(game: Game, options: RunOptions, games: int) -> None:
    """Before any further route is made. Each of a run's `games` keeps its candidates."""
    on_hosts = 0 if options.address else _bytes_a_route(options)
    by_pair = on_hosts * game.routes_by_node.mean()
    by_pair += footprint.BYTES_PER_ROUTE * len(game.skeleton.node) / len(game.network)
    game.require_room_for_reach(footprint.BYTES_PER_CANDIDATE * (games - 1), by_pair)


def needs_of(game: Game, options: RunOptions, index: SkeletonIndex) -> Needs:
    routes, all_routes = index.by_node(index.first), int(game.routes_by_node.sum())
    slots = np.minimum(game.units.capacity // game.units.size.min(), routes)
    per_route = _bytes_a_route(options)
    is_queued = options.delay or options.latency or options.loss or options.duplicate
    per_slot = (_IN_FLIGHT if is_queued else 0.0) + (_UNANSWERED if options.loss else 0)
    per_slot *= 1 + options.duplicate
    whole = min(all_routes, PIECE_CELLS) if game.is_in_pieces else all_routes
    coordinator = _HELD * float(slots.sum()) + whole * footprint.BYTES_PER_ROUTE / 2
    coordinator += (
        footprint.network_bytes(len(game.network), len(game.network.cost) / 2, len(game.items)) / 2
    )
    if game.reach:  # a request has a candidate for each hop of its path and each further route
        hops, requests = game.path_lengths()
        coordinator += footprint.BYTES_PER_CANDIDATE * float(hops @ requests + routes.sum())
    hosts = _NODE * len(routes) + float(routes.sum()) * per_route + float(slots.sum()) * per_slot
    return Needs(coordinator, hosts, len(routes), int(routes.sum()), options.real_time)
