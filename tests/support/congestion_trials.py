"""Seeded trials of games with congestion, against brute force in exact arithmetic."""

import random
from collections import Counter
from fractions import Fraction
from itertools import pairwise

from change_trials import some_changes
from local_engine import run_on_hosts
from oracle import Oracle, exact
from random_games import exported, random_game
from trials import close_to, the_run, unkind_options

import cachegame
from cachegame.topologies.building.sources import without_congestion
from cachegame.topologies.formats.game_reader import parse_game


class CongestedOracle:
    """For a game document whose links have bandwidths. It uses nothing of the product."""

    def __init__(self, document, altruism=0, threshold=0):
        self.arguments, self.plain = (document, altruism, threshold), Oracle(document)
        self.bandwidth = {(k["to"], k["from"]): exact(k["bandwidth"]) for k in document["links"]}
        self.bandwidth |= {(k["from"], k["to"]): exact(k["bandwidth"]) for k in document["links"]}

    def utilisation(self, profile):
        shares = Counter()
        for item, rate, path in (r for own in self.plain.requests.values() for r in own):
            for here, onward in pairwise(self.plain.fetches(item, path, profile)[1][0]):
                shares[onward, here] += rate * self.plain.size[item] / self.bandwidth[onward, here]
        return shares

    def at_own_prices(self, profile):
        priced = Oracle(*self.arguments)
        for link, u in self.utilisation(profile).items():
            knee = Fraction(95, 100)
            priced.cost[link] *= 1 / (1 - u) if u <= knee else 20 + 400 * (u - knee)
        return priced

    def costs(self, profile):
        priced = self.at_own_prices(profile)
        return {node: priced.routing_cost(node, profile) for node in priced.capacity}

    def cost(self, profile):
        return sum(self.costs(profile).values())

    def is_sink(self, profile, response="exact", slack=Fraction(1, 10**8)):
        """With the model's tolerance, since prices, unlike whole costs, can all but tie."""
        priced = self.at_own_prices(profile)
        priced.threshold += slack
        return priced.is_sink(profile, response)


def _some_game(seed, draw):
    load = {"offered_load": draw.choice([0.3, 0.9, 1, 1.5, 3, 10])}
    if seed % 4 == 0:
        shape = {"items": 4, "servers": draw.randint(1, 3), "idle": draw.randint(0, 2)}
        shape |= {"sizes": draw.choice([None, 2, [0.5, 1, 1.5, 2]]), "capacity": 2}
        source, demand = draw.choice(["grid:2x3", "ring:6"]), draw.choice(["uniform", "zipf:0.8"])
        return cachegame.load(source, demand=demand, seed=seed, **shape, **load)
    document = exported(random_game(seed)[0])
    for link in document["links"]:
        link["bandwidth"] = draw.choice([1, 2.5, 10, 40, 200])
    game = parse_game(document)
    is_loaded = any(len(request["path"]) > 1 for request in document["requests"])
    return cachegame.load(game, **load) if seed % 2 and is_loaded else game


def check_congested(result, response="exact", altruism=0, threshold=0):
    count = len(result.phases or [None])
    oracles = [
        CongestedOracle(exported(result.phase_game(k)), altruism, threshold) for k in range(count)
    ]
    empty = [oracle.cost({}) for oracle in oracles]
    held = {node: set(result._details.beginning["start"].get(node, ())) for node in result.gains}
    moves, seen = list(result.trace()), [oracles[0].cost(held)]
    assert [move["time"] for move in moves] == sorted(move["time"] for move in moves)
    for move in moves:
        phase = move.get("phase", 0)
        held[move["node"]] = held[move["node"]] - set(move["out"]) | set(move["in"])
        seen.append(oracles[phase].cost(held))
        assert abs(move["welfare"] - (empty[phase] - seen[-1])) <= 1e-9 * max(empty[phase], 1)
    assert {node: set(items) for node, items in result.profile.items()} == held
    for oracle, phase in zip(oracles, result.phases or (), strict=False):
        assert phase["cost"]["after"] == close_to(oracle.cost(phase["profile"]))
        assert phase["status"] != "sink" or oracle.is_sink(phase["profile"], response)
    oracle, found = oracles[-1], result.congestion
    before, after, shares = oracle.costs({}), oracle.costs(held), +oracle.utilisation(held)
    assert result.cost == {"before": close_to(empty[-1]), "after": close_to(oracle.cost(held))}
    assert result.welfare == close_to(empty[-1] - oracle.cost(held))
    for node, gain in result.gains.items():
        assert abs(gain - (before[node] - after[node])) <= 1e-9 * max(before[node], 1)
    assert {(k["from"], k["to"]): k["utilisation"] for k in result.link_load} == {
        link: close_to(share) for link, share in shares.items()
    }
    assert found["peak_utilisation"] == close_to(max(shares.values(), default=0))
    assert found["overloaded_links"] == sum(share > 1 + 1e-9 for share in shares.values())
    if result.status == "sink":
        assert oracle.is_sink(held, response)
    elif found["swing"]:
        assert response == "approximate" or not oracle.is_sink(held, slack=0)
        spread = found["swing"]["cost"]
        assert spread["least"] <= result.cost["after"] <= spread["greatest"]
        for end in ("least", "greatest") if count == 1 else ():
            assert any(spread[end] == close_to(cost) for cost in seen)
    return oracle


def congestion_trial(seed):
    """Brute force confirms every cost and sink, and several hosts play the run that one does."""
    draw = random.Random(seed)
    game = _some_game(seed, draw)
    options = unkind_options(game, draw) | {"seed": seed, "max_repricings": 8}
    options["latency"] = 0.5 if isinstance(options["latency"], str) else options["latency"]
    if seed % 3 == 0:
        options |= {"crash": [], "partition": [], "start": "empty"}
    if seed % 5 == 1:
        options |= some_changes(game, draw)
    motives = options["response"], options["altruism"], options["threshold"]
    alone = cachegame.run(game, engine="sim", **options)
    oracle = check_congested(alone, *motives)
    if not (options.get("change") and any("game" in change for change in options["change"])):
        del (plain := dict(options))["max_repricings"]
        ignoring = cachegame.run(without_congestion(game), engine="sim", no_bound=True, **plain)
        if (cost := alone.congestion["cost_if_ignored"]) is not None:
            assert cost == close_to(oracle.cost(ignoring.profile))
        assert cost is not None or len(alone.phases) > 2
    assert the_run(run_on_hosts(game, draw.randint(2, 8), **options)) == the_run(alone)
    if seed % 7 == 0:
        options |= {"real_time": 0.1} if options["order"] == "async" else {}
        check_congested(run_on_hosts(game, 3, deaths=draw.randint(0, 3), **options), *motives)
    return alone.status
