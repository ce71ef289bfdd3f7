"""Each policy, written from its definition with dictionaries and scans. Slow, and plainly right.

They share with the product only the sequence of random numbers and the order of drawing them.
"""

import math
from collections import Counter, defaultdict
from fractions import Fraction

import networkx as nx
from naive_queues import QUEUES

from cachegame.base.randomness import stream


class Naive:
    def __init__(self, document, seed=0):
        self.capacity = {n["id"]: Fraction(str(n["capacity"])) for n in document["nodes"]}
        self.size = {i["id"]: Fraction(str(i["size"])) for i in document["items"]}
        self.cost = {(link["to"], link["from"]): link["cost"] for link in document["links"]}
        self.cost |= {(link["from"], link["to"]): link["cost"] for link in document["links"]}
        self.held = {node: [] for node in self.capacity}
        self.state, self.time = int(stream(seed, "eviction").integers(1, 2**31 - 1)), 0

    def uniform(self):
        self.state = self.state * 48271 % (2**31 - 1)
        return self.state / (2**31 - 1)

    def fits(self, node, items):
        return sum(self.size[item] for item in items) <= self.capacity[node]

    def nearest(self, item, path, start=0):
        holders = [k for k in range(start, len(path) - 1) if item in self.held[path[k]]]
        return min(holders, default=len(path) - 1)

    def distance(self, path, low, high):
        return sum(self.cost[path[k + 1], path[k]] for k in range(low, high))

    def play(self, requests):
        """For each (item, path), the number of hops to the copy that served it."""
        hops = []
        for self.time, (item, path) in enumerate(requests):
            hops.append(self.request(item, path))
        return hops


class OnPath(Naive):
    def __init__(self, document, placement, eviction, chance=1.0, time_window=10):
        super().__init__(document)
        self.placement, self.eviction = placement, eviction
        self.chance, self.time_window = chance, time_window
        self.uses, self.used, self.stored = Counter(), {}, {}
        if eviction in QUEUES:  # in units of the sizes' greatest common divisor
            unit = Fraction(math.gcd(*(int(s * 10**9) for s in self.size.values())), 10**9)
            size = {item: s // unit for item, s in self.size.items()}
            self.queues = {
                node: QUEUES[eviction](room // unit, size, self.held[node])
                for node, room in self.capacity.items()
            }
        self.central = nx.betweenness_centrality(nx.Graph(list(self.cost)))

    def request(self, item, path):
        caches = [node for node in path[:-1] if self.fits(node, [item])]
        asked = caches[:1] if self.placement == "edge-only" else caches
        source = next((node for node in asked if item in self.held[node]), path[-1])
        for node in asked:
            if path.index(node) <= path.index(source):
                self.uses[node, item] += 1
                self.used[node, item] = self.time
        last = asked[0] if self.placement == "edge-only" and asked else source
        for node in path[:-1][: path.index(last) + 1] if self.eviction == "tinylfu" else ():
            self.queues[node].count(item)  # even one that is too large for this cache
        if self.eviction in QUEUES and source in asked:
            self.queues[source].hit(item)
        below = [node for node in asked if path.index(node) < path.index(source)]
        for node, chance in self.chances(below, source if source in caches else None, path):
            if chance >= 1 or self.uniform() < chance:
                self.store(node, item)
        return path.index(source)

    def chances(self, below, hit, path):
        """`below` are the caches on the way back, the nearest to the requester first."""
        if self.placement == "lcd":
            below = below[-1:]
        elif self.placement == "edge":
            below = below[:1]
        elif self.placement == "cl4m":
            below = sorted(below, key=lambda node: -round(self.central[node], 9))[:1]
        if self.placement != "probcache":
            return [(node, self.chance) for node in below]
        sizes = {node: self.capacity[node] for node in [*below, *([hit] if hit else [])]}
        found = []
        for node in below:
            x, c = len(below) - below.index(node), len(sizes)
            room = sum(sizes.get(other, 0) for other in path[: path.index(node) + 2])
            found.append((node, room / (self.time_window * sizes[node]) * (x / c) ** c))
        return found

    def store(self, node, item):
        held = self.held[node]
        if self.eviction in QUEUES:
            self.queues[node].store(item)
            return
        if self.eviction == "lfu":  # the newcomer competes too, and if it loses nothing goes
            higher = [i for i in held if self.uses[node, i] > self.uses[node, item]]
            if not self.fits(node, [*higher, item]):
                return
        while not self.fits(node, [*held, item]):
            if self.eviction == "random":
                held[int(self.uniform() * len(held))] = held[-1]
                held.pop()
                continue
            keys = {
                "lru": lambda i: self.used[node, i],
                "fifo": lambda i: self.stored[node, i],
                "lfu": lambda i: (self.uses[node, i], self.used[node, i]),
            }
            held.remove(min(held, key=keys[self.eviction]))
        held.append(item)
        self.stored[node, item] = self.time


class Greedy(Naive):
    def __init__(self, document, memory, is_selfish):
        super().__init__(document)
        self.memory, self.is_selfish, self.score = memory, is_selfish, defaultdict(float)

    def request(self, item, path):
        for key in self.score:
            self.score[key] *= math.exp(-1 / self.memory)
        source = self.nearest(item, path)
        reached = path[:-1][: 1 if self.is_selfish else source + 1]
        costs = [
            self.distance(path, k, self.nearest(item, path, k + 1)) for k in range(len(reached))
        ]
        for node, cost in zip(reached, costs, strict=True):
            self.score[node, item] += cost / self.size[item]
            if cost > 0 and item not in self.held[node]:
                kept = sorted(self.held[node], key=lambda i: self.score[node, i])
                while kept and not self.fits(node, [*kept, item]):
                    if self.score[node, kept[0]] >= self.score[node, item]:
                        break
                    del kept[0]
                if self.fits(node, [*kept, item]):
                    self.held[node] = [*kept, item]
        return source


class Gradient(Naive):
    def __init__(self, document, period, strides, memory):
        super().__init__(document)
        self.period, self.strides, self.decay = period, strides, math.exp(-period / memory)
        self.share = {node: {} for node in self.capacity}
        self.gradient, self.squares = defaultdict(Counter), Counter()

    def request(self, item, path):
        source = self.nearest(item, path)
        shares = [self.share[node].get(item, 0) for node in path[:-1]]
        for k, node in enumerate(path[:-1]):
            unsaturated = [j for j in range(k, len(shares)) if sum(shares[: j + 1]) <= 1 + 1e-9]
            cost = sum(self.distance(path, j, j + 1) for j in unsaturated)
            if cost > 0 and self.fits(node, [item]):
                self.share[node].setdefault(item, 0)
                self.gradient[node][item] += cost / self.size[item]
        if (self.time + 1) % self.period == 0:
            for node in filter(self.share.get, self.capacity):
                self.step(node)
                self.draw(node)
        return source

    def step(self, node):
        gradient = self.gradient.pop(node, Counter())
        self.squares[node] = self.squares[node] * self.decay + sum(g * g for g in gradient.values())
        scale = self.strides[node] / math.sqrt(self.squares[node])
        moved = {item: y + scale * gradient[item] for item, y in self.share[node].items()}
        sizes, low, high = {i: float(self.size[i]) for i in moved}, -1.0, max(moved.values())
        for _ in range(50):
            shift = (low + high) / 2
            shares = {item: min(max(y - shift, 0), 1) for item, y in moved.items()}
            is_over = sum(sizes[i] * shares[i] for i in shares) > float(self.capacity[node])
            low, high = (shift, high) if is_over else (low, shift)
        self.share[node] = {i: 1 if y > 1 - 1e-9 else y for i, y in shares.items() if y >= 1e-9}

    def draw(self, node):
        shares, mark, end, drawn = self.share[node], self.uniform(), 0, []
        for item in (item for item in shares if shares[item] < 1):
            start, end = end, end + shares[item]
            drawn += [item] * (math.ceil(end - mark) > math.ceil(start - mark))
        self.held[node] = held = []
        for item in [*(item for item in shares if shares[item] == 1), *drawn, *shares]:
            if item not in held and self.fits(node, [*held, item]):
                held.append(item)
