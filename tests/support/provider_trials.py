"""Seeded trials of providers, and of a price of storage."""

import math
import random
from itertools import combinations, permutations, product
from unittest import mock

import numpy as np
from change_trials import check_phases, some_changes
from local_engine import run_on_hosts
from oracle import Oracle
from random_games import exported, perturbed_case, random_game
from trials import close_to, the_run, unkind_options

import cachegame
from cachegame.analysis.coalitions.joint_play import joint_best_response
from cachegame.analysis.extremes import enumeration, optimum
from cachegame.analysis.extremes.sat import listing
from cachegame.base.budget import Budget
from cachegame.coordinator.resolved_options import motives_of, run_options
from cachegame.coordinator.welfare import bound
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.profiles import starting_holdings


def some_providers(game, draw, most=4):
    owners = "WXYZ"[: draw.randint(1, most)]
    return {node: draw.choice(owners) for node in game.nodes}


def some_price(game, draw):
    """Near the items' values, and often equal to one."""
    routes = game.routes
    values = [1, *(routes.rate * routes.link_cost[routes.link]).tolist()]
    prices = [round(draw.choice(values) * draw.choice([0.3, 1, 1, 2]), 1) for _ in range(3)]
    return draw.choice([prices[0], {node: draw.choice([0, *prices]) for node in game.nodes}])


def _some_game(seed, draw):
    if seed % 4:
        return random_game(seed, nodes=9)[0]
    shape = {"items": 4, "servers": draw.randint(1, 3), "idle": draw.randint(0, 2), "capacity": 2}
    return cachegame.load(draw.choice(["grid:3x3", "ring:7", "tree:9"]), seed=seed, **shape)


def _check_providers(result, oracle):
    profile = result.profile
    assert {n: name for name, p in result.providers.items() for n in p["nodes"]} == oracle.owner
    for provider in result.providers.values():
        nodes, served = provider["nodes"], {}
        assert provider["gain"] == close_to(sum(oracle.gain(n, profile) for n in nodes))
        paid = sum(oracle.storage_cost(node, profile) for node in nodes)
        assert provider["storage_cost"] == close_to(paid)
        requests = [request for node in nodes for request in oracle.requests[node]]
        for item, rate, path in requests:
            if holders := [node for node in path[:-1] if item in profile[node]]:
                owner = oracle.owner[holders[0]]
                served[owner] = served.get(owner, 0) + rate / sum(r for _, r, _ in requests)
        assert provider["served_by"] == {name: close_to(share) for name, share in served.items()}


def play_trial(seed):
    """Brute force confirms every sink and gain, and several hosts play the run that one does."""
    draw = random.Random(seed)
    game = _some_game(seed, draw)
    options = unkind_options(game, draw) | {"seed": seed}
    options["providers"] = some_providers(game, draw) if seed % 3 else None
    options["storage_price"] = some_price(game, draw) if seed % 3 != 1 else None
    if seed % 2:
        options |= some_changes(game, draw)
        at = draw.choice(["settled", 2.5])
        options["change"] += [{"storage_price": some_price(game, draw), "at": at}] * (seed % 3 != 1)
    elif seed % 6 == 0:
        game, options["altruism"] = cachegame.load(game, reach=draw.choice([1, "all"])), 0
    result = cachegame.run(game, engine="sim", no_bound=True, **options)
    motives = [options[name] for name in ("altruism", "threshold", "providers")]
    price = (result.phases or [options])[-1].get("storage_price")
    document = exported(result.phase_game())
    oracle = Oracle(document, *motives, price)
    if result.phases:
        check_phases(result, options["response"], *motives)
    assert result.status != "sink" or oracle.is_sink(result.profile, options["response"])
    assert result.gains == {n: close_to(oracle.gain(n, result.profile)) for n in game.nodes}
    if price is not None:
        assert result.net_welfare == close_to(oracle.net_welfare(result.profile))
    beta = Oracle(document, storage_price=price).beta(result.profile)
    assert result.beta == (beta and close_to(beta))
    if options["providers"]:
        _check_providers(result, oracle)
    assert the_run(run_on_hosts(game, draw.randint(2, 8), **options)) == the_run(result)
    return result.status


def _tiny_game(seed, **shape):
    for attempt in range(100):
        is_near_a_cycle = seed % 5 == 4 and not attempt
        game, document = (
            perturbed_case(seed)
            if is_near_a_cycle
            else random_game(1000 * seed + attempt, nodes=5, items=3, **shape)
        )
        if Oracle(document).profile_count() <= 600:
            return game, document
    raise AssertionError


def _profiles(oracle, nodes):
    return (dict(zip(nodes, sets, strict=True)) for sets in product(*map(oracle.strategies, nodes)))


def price_trial(seed):
    """The optimum, the bounds and the equilibria under a price, by each method that takes one."""
    draw, (game, document) = random.Random(seed), _tiny_game(seed)
    options = {"storage_price": some_price(game, draw)}
    if seed % 4 == 1:
        game = cachegame.load(game, reach=draw.choice([1, "all"]))
        document = exported(game)
    elif seed % 4 == 2:
        options["providers"] = some_providers(game, draw)
        options |= draw.choice([{}, {"altruism": 0.5}, {"threshold": 0.25}])
    oracle = Oracle(document, **options)
    worth = [(oracle.net_welfare(p), p) for p in _profiles(oracle, list(oracle.capacity))]
    best, sinks = max(w for w, _ in worth), [w for w, profile in worth if oracle.is_sink(profile)]

    def confirm(*, is_counted=True):
        found = cachegame.analyze(game, exact=True, **options)
        assert found["optimum"] == close_to(best) and found["upper_bound"] >= best * (1 - 1e-9)
        assert oracle.net_welfare(found["optimum_profile"]) == close_to(best)
        assert found["equilibrium_exists"] == bool(sinks)
        assert found["equilibria"] == len(sinks) or not (is_counted or found["equilibria"])
        for key, pick in (("worst_equilibrium", min), ("best_equilibrium", max)) if sinks else ():
            assert found[key]["welfare"] == close_to(pick(sinks))
        if sinks and (limits := found["elimination"]):
            assert limits["welfare"]["least"] - 1e-9 <= min(sinks)
            assert max(sinks) <= limits["welfare"]["greatest"] + 1e-9
        return found

    if confirm()["elimination"]:
        with (
            mock.patch.object(enumeration, "MOST_NODES", -1),
            mock.patch.object(bound, "LP_NONZEROS", -1),
            mock.patch.object(
                optimum, "search_placements", lambda _, __, start, budget: (start, False)
            ),
        ):
            confirm()
            with mock.patch.object(listing, "MOST_LISTED", 0):
                confirm(is_counted=False) if sinks else None
    return f"{min(len(sinks), 2)} equilibria"


def _best_joint_gain(oracle, nodes, profile):
    moved = (profile | own for own in _profiles(oracle, nodes))
    return max(sum(oracle.net_gain(node, after) for node in nodes) for after in moved)


def coalition_trial(seed):
    """Joint best responses, and what is made of them, against brute force."""
    draw, (game, document) = random.Random(seed), _tiny_game(seed)
    options = {"providers": some_providers(game, draw, 3)}
    options["storage_price"] = draw.choice([None, some_price(game, draw)])
    oracle, motives = Oracle(document, **options), motives_of(game, run_options(game, options))

    def nodes_of(*members):
        return [node for node, owner in oracle.owner.items() if owner in members]

    def gain(members, profile):
        return sum(oracle.net_gain(node, profile) for node in nodes_of(*members))

    names, start = sorted(set(oracle.owner.values())), starting_holdings(game, "random", seed)
    group = draw.sample(names, draw.randint(1, len(names)))
    is_member = np.isin(game.nodes, nodes_of(*group))
    held = joint_best_response(game, motives, is_member, start.flags(game.routes), Budget(60))
    before, after = start.named(game), Holdings.from_flags(game, held).named(game)
    assert gain(group, after) == close_to(_best_joint_gain(oracle, nodes_of(*group), before))
    assert all(after[node] == before[node] for node in set(game.nodes) - set(nodes_of(*group)))

    found = cachegame.analyze(game, coalitions=True, **options)["coalitions"]
    values = {frozenset(one["members"]): one["value"] for one in found["values"]}
    assert len(values) == 2 ** len(names) - 1
    for members, value in values.items():
        groups = [members, *({name} for name in set(names) - members)]
        assert value is None or any(
            gain(members, profile) == close_to(value)
            and all(
                gain(g, profile) == _best_joint_gain(oracle, nodes_of(*g), profile) for g in groups
            )
            for profile in _profiles(oracle, list(game.nodes))
        )
    if None in values.values():
        assert found["shapley"] is found["core"] is found["core_is_empty"] is None
        return "no joint equilibrium found"
    values[frozenset()] = 0
    for name in names:
        ahead = (frozenset(order[: order.index(name)]) for order in permutations(names))
        added = sum(values[others | {name}] - values[others] for others in ahead)
        assert found["shapley"][name] == close_to(added / math.factorial(len(names)))
    for members in (c for k in range(len(names)) for c in combinations(names, k + 1)):
        value = values[frozenset(members)] - 1e-6
        assert not found["core"] or sum(map(found["core"].get, members)) >= value
        would_leave = sum(map(found["shapley"].get, members)) < value
        assert would_leave == (list(members) in found["blocking"])
    return "an empty core" if found["core_is_empty"] else "a core"
