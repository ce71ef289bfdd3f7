"""Brute force in exact arithmetic, from the paper's formulas. It uses nothing of the product."""

import copy
from fractions import Fraction
from itertools import combinations, pairwise, product
from math import prod


def exact(number):
    return Fraction(str(number))


class Oracle:
    """For a game document in which every request has its path.

    `altruism` and `storage_price` are one number, or one for each node. `providers` are by node.
    """

    def __init__(self, document, altruism=0, threshold=0, providers=None, storage_price=None):
        self.altruism, self.threshold = altruism, exact(threshold)
        self.owner, self.price = providers or {}, storage_price or 0
        self.capacity = {node["id"]: exact(node["capacity"]) for node in document["nodes"]}
        self.size = {item["id"]: exact(item.get("size", 1)) for item in document["items"]}
        self.cost = {(k["to"], k["from"]): exact(k["cost"]) for k in document["links"]}
        self.cost |= {(k["from"], k["to"]): exact(k["cost"]) for k in document["links"]}
        self.requests = {node: [] for node in self.capacity}
        for request in document["requests"]:
            if request["rate"]:
                own = self.requests[request["node"]]
                own.append((request["item"], exact(request["rate"]), request["path"]))
        self.servers = {item["id"]: set(item["servers"]) for item in document["items"]}
        reach = document.get("reach", 0)
        hops = len(self.capacity) if reach == "all" else reach
        self.ways = {node: list(self._ways([node], hops)) for node in self.capacity}

    def _ways(self, way, hops):
        """Every loop-free way back from a node, of so many more hops at most, with its cost."""
        if len(way) > 1:
            yield self.cost_along(way), way
        for onward, here in self.cost if hops else ():
            if here == way[-1] and onward not in way:
                yield from self._ways([*way, onward], hops - 1)

    def cost_along(self, way):
        return sum(self.cost[onward, here] for here, onward in pairwise(way))

    def fetches(self, item, path, profile):
        """The least cost of a request, and all the ways that have it; the path's comes first."""

        def has_copy(node):
            return item in profile.get(node, ()) or node in self.servers[item]

        along = path[: 1 + next(k for k, node in enumerate(path) if has_copy(node))]
        ways = [(self.cost_along(along), along)]
        ways += [(cost, way) for cost, way in self.ways[path[0]] if has_copy(way[-1])]
        least = min(cost for cost, _ in ways)
        return least, [way for cost, way in ways if cost == least]

    def routing_cost(self, node, profile):
        """h_s: each request pays for the first copy on its path, or a cheaper one within reach."""
        own = self.requests[node]
        return sum((rate * self.fetches(i, path, profile)[0] for i, rate, path in own), Fraction(0))

    def gain(self, node, profile):
        return self.routing_cost(node, {}) - self.routing_cost(node, profile)

    def welfare(self, profile):
        return sum(self.gain(node, profile) for node in self.capacity)

    def storage_cost(self, node, profile):
        price = exact(self.price[node] if isinstance(self.price, dict) else self.price)
        return price * sum(self.size[item] for item in profile.get(node, ()))

    def net_gain(self, node, profile):
        return self.gain(node, profile) - self.storage_cost(node, profile)

    def net_welfare(self, profile):
        return sum(self.net_gain(node, profile) for node in self.capacity)

    def weight(self, node, other):
        if self.owner.get(node, node) == self.owner.get(other, other):
            return 1
        return exact(self.altruism[node] if isinstance(self.altruism, dict) else self.altruism)

    def as_known_to(self, node, secretive, profile):
        """The game and the profile as they seem to a node: the secretive are idle and empty."""
        hidden, seeming = set(secretive) - {node}, copy.copy(self)
        seeming.requests = {n: [] if n in hidden else own for n, own in self.requests.items()}
        return seeming, {n: items for n, items in profile.items() if n not in hidden}

    def fits(self, node, items):
        return sum(self.size[item] for item in items) <= self.capacity[node]

    def strategies(self, node):
        most = min(len(self.size), int(self.capacity[node] / min(self.size.values())))
        sets = (s for count in range(most + 1) for s in combinations(self.size, count))
        return [items for items in sets if self.fits(node, items)]

    def objective(self, node, profile):
        """What the node minimises: its storage, and each node's cost by its weight."""
        weights = {other: self.weight(node, other) for other in self.capacity}
        costs = (weight * self.routing_cost(n, profile) for n, weight in weights.items() if weight)
        return sum(costs) + self.storage_cost(node, profile)

    def values(self, node, profile):
        """q: what each item would save, given the others."""
        base = self.objective(node, {**profile, node: ()})
        return {i: base - self.objective(node, {**profile, node: (i,)}) for i in self.size}

    def tolerated(self, node, profile):
        values = self.values(node, profile) if self.threshold else dict.fromkeys(self.size, 0)
        held = [values[item] for item in profile.get(node, ())]
        return self.threshold * sum(held) if min(held, default=0) >= 0 else 0

    def improvement(self, node, profile):
        values = self.values(node, profile)
        best = max(sum(values[item] for item in items) for items in self.strategies(node))
        return best - sum(values[item] for item in profile.get(node, ()))

    def approximate_improvement(self, node, profile):
        """Algorithm 2, lines 4 to 12, against what the node holds."""
        values, held = self.values(node, profile), profile.get(node, ())
        useful = [i for i in self.size if values[i] > 0 and self.fits(node, [i])]
        useful.sort(key=lambda item: (-values[item] / self.size[item], item not in held))
        count = max(k for k in range(len(useful) + 1) if self.fits(node, useful[:k]))
        options = useful[:count], useful[count : count + 1], [i for i in held if values[i] > 0]
        best = max(sum(values[item] for item in option) for option in options)
        return max(0, best - sum(values[item] for item in held))

    def is_sink(self, profile, response="exact"):
        return all(self.is_content(node, profile, response) for node in self.capacity)

    def is_content(self, node, profile, response="exact"):
        improvement = self.improvement if response == "exact" else self.approximate_improvement
        is_best = improvement(node, profile) <= self.tolerated(node, profile)
        return is_best and self.fits(node, profile.get(node, ()))

    def beta(self, profile):
        pairs = [(self.improvement(n, profile), self.net_gain(n, profile)) for n in self.capacity]
        if any(more and gain <= 0 for more, gain in pairs):
            return None
        return max(1 + more / gain if more else 1 for more, gain in pairs)

    def profile_count(self):
        return prod(len(self.strategies(node)) for node in self.capacity)

    def census(self):
        """The optimum, and the net welfare of every equilibrium, over all feasible profiles."""
        nodes = list(self.capacity)
        choices = [self.strategies(node) for node in nodes]
        gains = {}
        for sets in product(*choices):
            profile = dict(zip(nodes, sets, strict=True))
            gains[sets] = [self.net_gain(node, profile) for node in nodes]
        equilibria = [
            sum(own)
            for sets, own in gains.items()
            if all(
                gains[(*sets[:k], other, *sets[k + 1 :])][k] <= own[k]
                for k in range(len(nodes))
                for other in choices[k]
            )
        ]
        return max(map(sum, gains.values())), equilibria

    def request_arcs(self):
        paths = (path for own in self.requests.values() for _, _, path in own)
        return {arc for path in paths for arc in pairwise(path)}

    def dependence_arcs(self):
        return {
            (node, inside)
            for node, own in self.requests.items()
            for _, _, path in own
            for inside in path[1:-1]
            if self.capacity[inside] >= min(self.size.values())
        }
