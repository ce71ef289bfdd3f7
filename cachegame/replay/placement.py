"""Placement rules say which caches on the way back store an item.

They are those of Icarus (Saino, Psaras and Pavlou). For an item, a *cache* is a node
of its path, other than the server, whose capacity could hold it.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cachegame.base.compiled import Array, hot_kernel, inner
from cachegame.base.errors import InputError, note
from cachegame.replay.caches import HEAP, QUEUES, UNORDERED, Caches, empty_caches, uniform
from cachegame.replay.detours import Detours, detours_of, take
from cachegame.replay.eviction import eviction_rule
from cachegame.replay.paths import Paths, look_ahead
from cachegame.replay.policy_names import PLACEMENT_RULES, Policy
from cachegame.topologies.game import Game
from cachegame.topologies.network import Network

LCD, PROBCACHE, CL4M, EDGE, EDGE_ONLY = map(
    PLACEMENT_RULES.index, ("lcd", "probcache", "cl4m", "edge", "edge-only")
)
_BETWEENNESS_WORK = 2 * 10**7  # sources times directed links


class _Rules(NamedTuple):
    placement: int
    parameter: float  # the chance that a candidate stores; for probcache, the time window
    weight: Array  # by node: the betweenness for cl4m, the capacity for probcache


class OnPathCaching:
    def __init__(self, game: Game, policy: Policy, time_window: float, seed: int) -> None:
        eviction = eviction_rule(str(policy.eviction))
        if game.reach and policy.kind == "edge-only":
            raise InputError("edge-only: passes other copies by, so it has no reach; use edge")
        self.detours = detours_of(game) if game.reach else None
        self.caches = empty_caches(game.as_paths, seed, has_several_queues=eviction.KEEPS == QUEUES)
        self.held, self.state = self.caches.held, eviction.new_state(game.as_paths)
        self.kernel = _kernel_for(str(policy.eviction))
        self.rules = _Rules(
            PLACEMENT_RULES.index(policy.kind),
            time_window if policy.kind == "probcache" else policy.chance,
            betweenness(game.network) if policy.kind == "cl4m" else game.capacities.copy(),
        )

    def serve(self, paths: Paths) -> Array:
        served = np.empty(len(paths.item), np.int64)
        self.kernel(paths, self.detours, self.caches, self.state, self.rules, served)
        return served


def betweenness(network: Network) -> Array:
    """Each node's betweenness by hops, over the highest. Rounded, so that like positions tie."""
    import networkx as nx

    graph = nx.empty_graph(len(network))
    graph.add_edges_from(zip(network.tail.tolist(), network.head.tolist(), strict=True))
    sources = max(20, _BETWEENNESS_WORK // max(len(network.tail), 1))
    if is_sampled := sources < len(network):
        note(f"cl4m: the network is large, so betweenness is estimated from {sources:,} nodes")
    found = nx.betweenness_centrality(graph, sources if is_sampled else None, seed=0)
    central = np.array([found[node] for node in graph])
    return np.round(central / (central.max() or 1), 9)


@functools.cache
def _kernel_for(rule_name: str) -> Callable[..., None]:
    """Speed trick: the rule is a constant of the kernel, so its functions are compiled in."""
    eviction = eviction_rule(rule_name)

    @hot_kernel
    def serve(
        paths: Paths,
        detours: Detours | None,
        caches: Caches,
        state: Any,
        rules: _Rules,
        served: Array,
    ) -> None:
        for number in range(len(served)):
            way, request, nearest = paths, number, 0
            if detours is not None:  # the way from the nearest copy stands for the path
                nearest = take(detours, paths, caches.held, number)
                way, request = detours.taken, 0
            look_ahead(way, request, caches.held, 1)
            if eviction.KEEPS == HEAP:
                look_ahead(way, request, caches.score, 1)
            elif eviction.KEEPS != UNORDERED:
                look_ahead(way, request, caches.ring, 2)
            source = server = way.first[request + 1] - 1
            for hop in range(way.first[request], server):
                lead = way.lead[hop]
                eviction.note_request(caches, state, way.node[hop], lead, paths.time + number)
                if caches.held[lead]:
                    source = hop
                    break
                if rules.placement == EDGE_ONLY and _is_cache(way, caches, request, hop):
                    break
            served[number] = source if detours is None else nearest
            on_path, passed, room = 0, 0, 0.0  # for probcache
            if rules.placement == PROBCACHE:
                for hop in range(way.first[request], min(source + 1, server)):
                    on_path += _is_cache(way, caches, request, hop)
            # A path has no loop, so storing on the way up is the same as on the way back.
            low, high = _candidates(way, caches, rules, request, source)
            for hop in range(low, high):
                if not _is_cache(way, caches, request, hop):
                    continue
                node, chance = way.node[hop], rules.parameter
                if rules.placement == PROBCACHE:
                    room += rules.weight[node]
                    progress = (on_path - (source < server) - passed) / on_path
                    chance = _room_ratio(way, caches, rules, request, hop, room) * progress**on_path
                    passed += 1
                if chance >= 1 or uniform(caches) < chance:
                    eviction.store(caches, state, node, way.lead[hop], way.size[request])

    return serve


@inner
def _is_cache(paths: Paths, caches: Caches, request: int, hop: int) -> bool:
    return paths.node[hop] >= 0 and paths.size[request] <= caches.capacity[paths.node[hop]]


@inner
def _room_ratio(
    paths: Paths, caches: Caches, rules: _Rules, request: int, hop: int, room: float
) -> float:
    """For probcache. Icarus counts the room of the previous node on the way back too."""
    if _is_cache(paths, caches, request, hop + 1):
        room += rules.weight[paths.node[hop + 1]]
    return room / (rules.parameter * rules.weight[paths.node[hop]])


@inner
def _candidates(
    paths: Paths, caches: Caches, rules: _Rules, request: int, source: int
) -> tuple[int, int]:
    """The range of hops that may store the item."""
    first, placement = paths.first[request], rules.placement
    if placement not in (LCD, CL4M, EDGE, EDGE_ONLY):
        return first, source
    chosen, highest = -1, -1.0
    for hop in range(first, source):
        if _is_cache(paths, caches, request, hop):
            merit = rules.weight[paths.node[hop]] if placement == CL4M else 0.0
            if placement == LCD or merit > highest:
                chosen, highest = hop, merit
    return max(chosen, 0), chosen + 1
