"""Seeded trials of games with a reach, against brute force."""

import random
from collections import Counter
from itertools import pairwise
from unittest import mock

from analysis_trials import (
    assert_no_false_claim,
    by_programme,
    require_the_agents_moves,
    tiny_game,
)
from change_trials import check_phases, some_changes
from local_engine import run_on_hosts
from oracle import Oracle
from random_games import perturbed_case, random_game
from trials import close_to, the_run, unkind_options

import cachegame
from cachegame.coordinator.welfare import bound


def with_reach(game, document, seed):
    reach = random.Random(f"reach {seed}").choice([1, 1, 2, 2, 3, "all", "all"])
    return cachegame.load(game, reach=reach), document | {"reach": reach}


def require_true_service(result, oracle):
    """Where ways tie off the path any may be taken, so loads and shares have a least and a most."""
    least, most, total, carried = Counter(), Counter(), 0, 0
    for item, rate, path in (request for own in oracle.requests.values() for request in own):
        cost, ways = oracle.fetches(item, path, result.profile)
        ways = ways[:1] if ways[0] == path[: len(ways[0])] else ways  # the path wins a tie
        uses = []
        for way in ways:
            place = "own" if len(way) == 1 else "on_path" if way[-1] in path else "off_path"
            place = "server" if way[-1] in oracle.servers[item] else place
            loads = dict.fromkeys(pairwise(way[::-1]), rate * oracle.size[item])
            uses.append(Counter({place: rate, **loads}))
        for key in set().union(*uses):
            least[key] += min(use[key] for use in uses)
            most[key] += max(use[key] for use in uses)
        total, carried = total + rate, carried + rate * oracle.size[item] * cost
    loads = {(link["from"], link["to"]): link["load"] for link in result.link_load}
    found = Counter(loads | {key: share * float(total) for key, share in result.hit_ratio.items()})
    assert all(least[key] - 1e-7 <= found[key] <= most[key] + 1e-7 for key in {*found, *most})
    assert sum(load * float(oracle.cost[link]) for link, load in loads.items()) == close_to(carried)


def reach_trial(seed):
    """On a bad network: true numbers, no false sink, and the same run on several hosts."""
    draw = random.Random(seed)
    plain = perturbed_case(seed) if seed % 10 == 9 else random_game(seed, nodes=8)
    game, document = with_reach(*plain, seed)
    options = unkind_options(game, draw) | {"seed": seed, "altruism": 0}
    result = cachegame.run(game, engine="sim", no_bound=True, **options)
    oracle = Oracle(document, threshold=options["threshold"])
    assert result.gains == {n: close_to(oracle.gain(n, result.profile)) for n in game.nodes}
    assert result.cost["before"] == close_to(sum(oracle.routing_cost(n, {}) for n in game.nodes))
    require_true_service(result, oracle)
    held = {node: set(result._details.beginning["start"].get(node, ())) for node in game.nodes}
    for move in list(result.trace())[:20]:
        held[move["node"]] = held[move["node"]] - set(move["out"]) | set(move["in"])
        assert move["welfare"] == close_to(oracle.welfare(held))
    if result.status == "sink":
        assert oracle.is_sink(result.profile, options["response"])
    assert the_run(run_on_hosts(game, draw.randint(2, 9), **options)) == the_run(result)
    if seed % 4 == 0 and len(game.items) > 1:
        options |= some_changes(game, draw)
        options["change"] = [*options["change"], {"at": 1.5, "reach": draw.choice([0, 1, "all"])}]
        changed = cachegame.run(game, engine="sim", no_bound=True, **options)
        check_phases(changed, options["response"], 0, options["threshold"])
        assert the_run(run_on_hosts(game, draw.randint(2, 9), **options)) == the_run(changed)
    return result.status


def analysis_trial(seed):
    """The searches, the integer programmes, both bounds and the state graph."""
    game, document = with_reach(*tiny_game(seed, 300), seed)
    best, equilibria = Oracle(document).census()
    found = cachegame.analyze(game, exact=True)
    assert not assert_no_false_claim(found, best, equilibria) and not found["not_decided"]
    if game.equal_sizes:
        with by_programme():
            assert not assert_no_false_claim(cachegame.analyze(game, exact=True), best, equilibria)
    with mock.patch.object(bound, "LP_NONZEROS", -1):
        by_prices = bound.upper_bound(game).value
    assert found["upper_bound"] * (1 - 1e-7) <= by_prices <= 1.02 * found["upper_bound"] + 1e-9
    require_the_agents_moves(game)
    return "equilibrium" if equilibria else "no equilibrium"
