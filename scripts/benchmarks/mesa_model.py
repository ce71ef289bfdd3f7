"""The baseline: the same game as a plain Mesa model, written as a careful user of Mesa would.

Paths are worked out once, a walk stops at the first copy, and `heapq` picks the best items. Only
the stepping is timed. Usage: python -m benchmarks.mesa_model SOURCE OPTIONS_AS_JSON
"""

import heapq
import json
import sys
import time

import mesa

import cachegame
from cachegame.base.disk.files import to_json
from cachegame.topologies.routes import path_of

MOST_ROUNDS = 200


class Cache(mesa.Agent):
    def __init__(self, model: mesa.Model, capacity: int) -> None:
        super().__init__(model)
        self.capacity = capacity
        self.held: set[int] = set()
        self.requests: list[tuple[int, float, list[tuple[float, Cache]]]] = []

    def step(self) -> None:
        values = {}
        for item, rate, path in self.requests:
            distance = 0.0
            for cost, upstream in path:
                distance += cost
                if item in upstream.held:
                    break
            if distance > 0:
                values[item] = rate * distance
        best = heapq.nlargest(self.capacity, values, key=values.__getitem__)
        now = sum(values.get(item, 0) for item in self.held)
        if sum(values[item] for item in best) > now * (1 + 1e-9):
            self.held = set(best)
            self.model.moves += 1


class CachingModel(mesa.Model):
    def __init__(self, game: cachegame.Game) -> None:
        super().__init__(rng=0)
        self.moves, routes = 0, game.routes
        self.caches = [Cache(self, capacity) for capacity in game.units.capacity.tolist()]
        shared: dict[tuple[int, tuple[int, ...]], list[tuple[float, Cache]]] = {}
        for entry in routes.rate.nonzero()[0].tolist():
            node, item = int(routes.node[entry]), int(routes.item[entry])
            if (key := (node, game.servers[item])) not in shared:
                path = path_of(routes, entry)
                costs = routes.link_cost[routes.link[path[:-1]]].tolist()
                onward = [self.caches[hop] for hop in routes.node[path[1:]]]
                shared[key] = list(zip(costs, onward, strict=True))
            self.caches[node].requests.append((item, float(routes.rate[entry]), shared[key]))

    def step(self) -> None:
        before = self.moves
        self.agents.shuffle_do("step")
        self.running = self.moves > before and self.steps < MOST_ROUNDS


def main() -> None:
    game = cachegame.load(sys.argv[1], **json.loads(sys.argv[2]))
    model, started = CachingModel(game), time.perf_counter()
    model.run_model()
    seconds = time.perf_counter() - started
    held = ([game.items[item] for item in cache.held] for cache in model.caches)
    is_sink = cachegame.check(game, dict(zip(game.nodes, held, strict=True)))["is_sink"]
    outcome = {"status": "sink" if is_sink else "unsettled", "rounds": model.steps}
    print(to_json({**outcome, "moves": model.moves, "seconds": {"solve": seconds}}))


if __name__ == "__main__":
    main()
