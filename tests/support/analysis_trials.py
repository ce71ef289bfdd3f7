"""Seeded trials of the analysis against brute force. `scripts/soak` runs thousands of each."""

import random
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from itertools import pairwise, product
from math import ceil, lcm
from unittest import mock

import numpy as np
import pytest
from oracle import Oracle
from random_games import case, perturbed_case, random_game

import cachegame
from cachegame.analysis.dynamics import endings
from cachegame.analysis.extremes import enumeration, optimum, placement_search
from cachegame.analysis.extremes.sat import listing
from cachegame.coordinator.welfare.bound import upper_bound
from cachegame.topologies.formats.game_reader import parse_game

TOLERANCE = Fraction("1.001e-9")  # a smaller share of what it holds does not move a node


def nearly(value):
    """To the precision that the analysis promises."""
    return pytest.approx(float(value), rel=2e-9, abs=0)


@contextmanager
def without_search():
    """As for a game past the limits of the exact searches."""
    with ExitStack() as stack:
        for module in (enumeration, placement_search):
            stack.enter_context(mock.patch.object(module, "MOST_NODES", -1))
        yield


def census(document, altruism=None, threshold=0, *, every_set=True):
    """The optimum and every equilibrium's welfare, in whole numbers, with an axis for each node.

    `altruism` maps nodes to fractions. A node's utility is its gain plus that times the others'.
    Without `every_set`, no node holds an item that never passes it, which changes only the count.
    """
    oracle = Oracle(document)
    nodes = list(oracle.capacity)
    strategies = [oracle.strategies(node) for node in nodes]
    if not every_set:
        paths = [(item, path) for own in oracle.requests.values() for item, _, path in own]
        passing = {(node, item) for item, path in paths for node in path[:-1]}
        strategies = [
            [items for items in own if all((node, item) in passing for item in items)]
            for node, own in zip(nodes, strategies, strict=True)
        ]
    shape = [len(own) for own in strategies]
    holds = {}
    for (axis, node), item in product(enumerate(nodes), oracle.size):
        flags = np.array([item in items for items in strategies[axis]])
        holds[node, item] = flags.reshape([-1 if k == axis else 1 for k in range(len(nodes))])
    unit = lcm(*(cost.denominator for cost in oracle.cost.values()))
    unit *= lcm(*(r[1].denominator for own in oracle.requests.values() for r in own))
    gains = [np.zeros([1] * len(nodes), object) for _ in nodes]
    for axis, node in enumerate(nodes):
        for item, rate, path in oracle.requests[node]:
            is_spared = False
            for here, onward in pairwise(path):
                is_spared = is_spared | holds[here, item]
                saving = int(rate * oracle.cost[onward, here] * unit)
                gains[axis] = gains[axis] + is_spared.astype(object) * saving
    welfare, is_stable = np.broadcast_to(sum(gains), shape), np.ones(shape, bool)
    slack = TOLERANCE + Fraction(threshold)
    for axis, (node, gain) in enumerate(zip(nodes, gains, strict=True)):
        if share := (altruism or {}).get(node):
            gain = gain * share.denominator + (welfare - gain) * share.numerator
        value = gain - gain.take([0], axis)  # the first strategy is the empty cache
        more = value.max(axis, keepdims=True) - value
        is_stable &= more * slack.denominator <= value * slack.numerator
    return Fraction(welfare.max(), unit), [Fraction(w, unit) for w in welfare[is_stable]]


@contextmanager
def by_programme():
    """As for a game whose equilibria are also too many to list."""
    with without_search(), mock.patch.object(listing, "MOST_LISTED", 0):
        yield


def assert_no_false_claim(found, best, equilibria):
    """Whatever an analysis states must be true. Returns what it left undecided, but the count."""
    assert found["optimum_at_least"] <= best * (1 + 1e-12)
    assert best <= found["optimum_at_most"] * (1 + 2e-9)
    assert best <= found["upper_bound"] * (1 + 1e-12)
    truth = {"optimum": nearly(best), "equilibrium_exists": bool(equilibria)}
    truth["equilibria"] = len(equilibria)
    for pick, key, ratio in (
        (min, "worst_equilibrium", "price_of_anarchy"),
        (max, "best_equilibrium", "price_of_stability"),
    ):
        truth[key] = truth[ratio] = None
        if equilibria:
            truth[key] = {"welfare": nearly(pick(equilibria)), "profile": mock.ANY}
            truth[ratio] = nearly(pick(equilibria) / best if best else 1)
    for key, value in truth.items():
        assert found[key] == (None if key in found["not_decided"] else value), key
    assert found["equilibria_at_least"] <= len(equilibria)
    for pick, ratio in ((min, "price_of_anarchy"), (max, "price_of_stability")):
        if found["equilibria_at_least"]:
            price = pick(equilibria) / best if best else 1
            assert found[f"{ratio}_at_least"] - 1e-8 <= price <= found[f"{ratio}_at_most"] + 1e-8
    assert equilibria or not found["sink_is_certain"]
    assert min(equilibria, default=best) >= found["guaranteed_price_of_anarchy"] * best * (1 - 1e-8)
    return set(found["not_decided"]) - {"equilibria"}


def tiny_game(seed, most_profiles=1500, **features):
    for attempt in range(1000):
        game, document = random_game(seed + attempt * 10**6, **{"nodes": 6, "items": 3} | features)
        if Oracle(document).profile_count() <= most_profiles:
            return game, document
    raise AssertionError("no game is small enough")


def analysis_trial(seed):
    """An ordinary game: the searches and the integer programmes must each decide everything."""
    game, document = perturbed_case(seed) if seed % 10 == 9 else tiny_game(seed)
    best, equilibria = census(document)
    searched = cachegame.analyze(game, exact=True)
    assert not assert_no_false_claim(searched, best, equilibria) and not searched["not_decided"]
    # `analyze` stops when rounding meets the bound, so give each exact method a loose one.
    loose = upper_bound(game)._replace(value=searched["upper_bound"] + 1)
    by_search = optimum.social_optimum(game, loose._replace(shares=-loose.shares), 10)
    with by_programme():
        by_solver = optimum.social_optimum(game, loose, 10)
        if game.equal_sizes:
            assert not assert_no_false_claim(cachegame.analyze(game, exact=True), best, equilibria)
    for found in (by_search, by_solver):
        assert found.is_proven and optimum.fits(game, found.held)
        assert found.welfare == nearly(best)
    return "equilibrium" if equilibria else "no equilibrium"


def treacherous_game(seed):
    """Wide scales, near ties, or sizes that nearly fit. One in four is near one of `solver/`."""
    draw = random.Random(seed)
    kind, share, scale = draw.choice(["wide-costs", "near-ties", "near-fit"]), 1, 10**6
    if seed % 4 == 0:
        document, share = case(f"solver/{kind}"), draw.choice([0.1, 0.3])
    else:
        document = perturbed_case(seed)[1] if seed % 20 == 1 else tiny_game(seed, 4000, items=4)[1]
        scale = 10 ** draw.choice([5, 6, 7, 7, 9, 12, 14])

    def some(key, chance=1.0):
        return [record for record in document[key] if draw.random() < share * chance]

    if kind == "wide-costs":
        for key, records in (("cost", some("links", 0.3)), ("rate", some("requests", 0.1))):
            for record in records:
                record[key] = draw.randint(1, 9) * scale // draw.choice([1, 10, 100])
    elif kind == "near-ties":
        for link in some("links"):
            link["cost"] = draw.choice([1, 1, 2])
        for request in some("requests"):
            request["rate"] = round(1 + draw.randint(-2, 3) / 10 ** draw.randint(5, 10), 10)
    else:
        for item in some("items"):
            item["size"] = draw.choice([1, 1, 1, 2, 3]) * scale + draw.randint(-3, 3)
        for node in some("nodes"):
            node["capacity"] = node["capacity"] and draw.randint(1, 3) * scale + draw.randint(-3, 3)
    return parse_game(document), document


def solver_trial(seed):
    """A treacherous game, with the integer programmes made to answer wherever there is one."""
    game, document = treacherous_game(seed)
    best, equilibria = census(document, every_set=False)
    bound = upper_bound(game)
    assert best <= bound.value * (1 + 1e-12)
    loose = bound._replace(value=2 * bound.value + 1)
    with (
        by_programme(),
        mock.patch("cachegame.analysis.overview.upper_bound", lambda *_, **__: loose),
    ):
        found = cachegame.analyze(game, exact=game.equal_sizes)
    if game.equal_sizes:  # this census does not count every set
        counts = {"equilibria": found["equilibria"] and len(equilibria)}
        counts["equilibria_at_least"] = min(found["equilibria_at_least"], 1)
        assert_no_false_claim(found | counts, best, equilibria)
    else:  # there is no programme for equilibria
        assert found["optimum"] is None or found["optimum"] == nearly(best)
        assert found["optimum_at_least"] <= best * (1 + 1e-12)
    beyond = ("equilibria", "price_of_anarchy_by_cost")
    obstacles = sorted({why for key, why in found["obstacles"].items() if key not in beyond})
    return f"not decided ({', '.join(obstacles)})" if obstacles else "decided"


def holders(profile):
    return {node: items for node, items in profile.items() if items}


def play(game, **options):
    return cachegame.run(game, engine="sim", no_bound=True, **options)


def whole_graph(game, **options):
    with mock.patch.object(endings, "MOST_DRAWN", 10**6):
        return cachegame.analyze(game, dynamics=True, **options)["dynamics"]


def require_the_agents_moves(game, **options):
    """A few profiles' arcs must be what each node does with one turn there."""
    graph = whole_graph(game, **options)["graph"]
    profiles = [state["profile"] for state in graph["profiles"]]
    for number in {0, len(profiles) // 2}:
        arcs = {m["node"]: profiles[m["to"]] for m in graph["moves"] if m["from"] == number}
        for node in game.nodes:
            turn = options | {"start": profiles[number], "sequence": [node], "max_rounds": 1}
            assert holders(play(game, **turn).profile) == arcs.get(node, profiles[number])


def _ending_frequencies(game, runs):
    """Each ending's probability and the expected moves, beside what `async` runs did.

    Returns pairs of a predicted and an observed mean, and the largest difference in standard
    errors. Endings that never settle count as one.
    """
    found = cachegame.analyze(game, dynamics=True)["dynamics"]
    sinks = [ending for ending in found["endings"] if ending["profiles"] == 1]
    counts, moves = [0] * len(sinks), []
    for seed in range(runs):
        result = play(game, seed=seed)
        moves.append(result.moves)
        if result.status == "sink":
            counts[[ending["profile"] for ending in sinks].index(holders(result.profile))] += 1
    pairs = [(e["probability"], count / runs) for e, count in zip(sinks, counts, strict=True)]
    pairs.append((1 - found["settling_probability"], 1 - sum(counts) / runs))
    errors = [(max(chance * (1 - chance), 1e-9) / runs) ** 0.5 for chance, _ in pairs]
    if len(sinks) == len(found["endings"]):
        pairs.append((found["expected_moves"], float(np.mean(moves))))
        errors.append(np.std(moves) / runs**0.5 + 1e-9)
    return pairs, max(abs(p - seen) / error for (p, seen), error in zip(pairs, errors, strict=True))


def dynamics_trial(seed, runs=10_000):
    """The next random game with several endings, against `async` runs."""
    for attempt in range(1000):
        game = random_game(seed + attempt * 10**6, nodes=8)[0]
        if len(cachegame.analyze(game, dynamics=True)["dynamics"]["endings"]) >= 4:
            break
    pairs, deviation = _ending_frequencies(game, runs)
    assert len(pairs) > 4 and deviation < 4, pairs
    return f"within {ceil(deviation)} standard errors"
