"""Seeded trials of runs whose game changes."""

import copy
import random
from itertools import pairwise

import networkx as nx
from local_engine import run_on_hosts
from oracle import Oracle
from random_games import exported, random_game
from trials import close_to, the_run, unkind_options

import cachegame
from cachegame.topologies.formats.game_reader import parse_game


def _some_game(seed, draw):
    if seed % 3:
        return random_game(seed, nodes=8)[0]
    shape = {"items": 4, "servers": draw.randint(1, 3), "idle": draw.randint(0, 2), "capacity": 2}
    demand = draw.choice(["uniform", "zipf:0.8"])
    return cachegame.load(draw.choice(["grid:2x3", "ring:6"]), demand=demand, seed=seed, **shape)


def some_changes(game, draw):
    def when():
        return draw.choice(["settled", "settled", draw.randint(0, 9), draw.uniform(0, 9), 30])

    def other_game():
        document = copy.deepcopy(exported(game))
        for link in document["links"]:
            link["cost"] = draw.randint(1, 9)
        for part in ("nodes", "items", "requests"):
            draw.shuffle(document[part])
        return parse_game(document)

    kinds = [
        lambda: {"capacity": draw.choice([0, 1, 3, {draw.choice(game.nodes): 0}])},
        lambda: {"node_weights": {draw.choice(game.nodes): draw.choice([0, 20])}},
        lambda: {"servers": [draw.choice(game.nodes)]},
        lambda: {"sizes": [draw.choice([0.5, 1, 2]) for _ in game.items]},
        lambda: {"shuffle": 1} if len(game.items) > 1 else {"capacity": 2},
        lambda: {"game": other_game()},
    ]
    ends = [[link["from"], link["to"]] for link in exported(game)["links"]]
    cuts = [
        {"nodes": draw.choice(ends)[: draw.choice([1, 2, 2])], "at": when(), "duration": lasts}
        for lasts in draw.choices([None, 0.3, 4], k=draw.randint(0, 2))
    ]
    count = draw.randint(0 if cuts else 1, 2)
    return {"change": [draw.choice(kinds)() | {"at": when()} for _ in range(count)], "cut": cuts}


def _check_cut(whole, phase, document):
    """Every request that can reach a server stays: on its old path, or else on a cheapest."""
    down = {frozenset(ends) for ends in phase["links_down"]}
    cost = {ends: c for ends, c in Oracle(whole).cost.items() if frozenset(ends) not in down}
    assert Oracle(document).cost == cost
    graph = nx.DiGraph([(*ends, {"weight": c}) for ends, c in cost.items()])
    graph.add_nodes_from(node["id"] for node in whole["nodes"])
    servers = {item["id"]: item["servers"] for item in whole["items"]}
    now, lost = {(r["node"], r["item"]): r for r in document["requests"]}, 0
    for old in whole["requests"]:
        least = nx.multi_source_dijkstra_path_length(graph, servers[old["item"]]).get(old["node"])
        if least is None:
            lost += old["rate"]
            continue
        new = now.pop((old["node"], old["item"]))
        assert new["rate"] == old["rate"]
        if all(hop in cost for hop in pairwise(old["path"])):
            assert new["path"] == old["path"]
        else:
            assert sum(cost[b, a] for a, b in pairwise(new["path"])) == close_to(least)
    assert not now
    assert phase["unserved"] == close_to(lost and lost / sum(r["rate"] for r in whole["requests"]))


def _check_evictions(oracle, before, after):
    for node, held in before.items():
        values, kept = oracle.values(node, before), after[node]
        assert oracle.fits(node, kept)
        if gone := held - kept:
            dearest = max(values[item] for item in gone)
            assert all(values[item] >= dearest - 1e-9 * abs(dearest) for item in kept)
            last = [item for item in gone if values[item] >= dearest - 1e-9 * abs(dearest)]
            assert any(not oracle.fits(node, [*kept, item]) for item in last)


def check_phases(result, response="exact", altruism=0, threshold=0, providers=None):
    held = {node: set(result._details.beginning["start"].get(node, ())) for node in result.gains}
    moves = list(result.trace())
    assert [move["time"] for move in moves] == sorted(move["time"] for move in moves)
    for number, phase in enumerate(result.phases):
        document = exported(result.phase_game(number))
        oracle = Oracle(document, altruism, threshold, providers, phase.get("storage_price"))
        before = copy.deepcopy(held)
        if not result.options["change"] and result.options["cut"]:
            _check_cut(exported(result.game), phase, document)
        own, first = [move for move in moves if move["phase"] == number], copy.deepcopy(held)
        for move in own:
            assert set(move["out"]) <= held[move["node"]] and move["time"] >= phase["start"]
            held[move["node"]] = held[move["node"]] - set(move["out"]) | set(move["in"])
            assert move["welfare"] == close_to(oracle.welfare(held))
            first = copy.deepcopy(held) if move.get("evicted") else first
        _check_evictions(oracle, before, first)
        assert {node: set(items) for node, items in phase["profile"].items()} == held
        assert all(oracle.fits(node, items) for node, items in held.items())
        assert phase["first_welfare"] == close_to(oracle.welfare(first))
        assert phase["welfare"] == close_to(oracle.welfare(held))
        assert phase["cost"]["after"] == close_to(sum(oracle.routing_cost(n, held) for n in held))
        assert phase["moves"] == sum(not (m.get("evicted") or m.get("crash")) for m in own)
        assert phase["status"] != "sink" or oracle.is_sink(held, response)
    for key in ("moves", "messages"):
        assert getattr(result, key) == sum(phase[key] for phase in result.phases)
    assert (result.profile, result.welfare) == (phase["profile"], phase["welfare"])


def change_trial(seed):
    """Brute force confirms every phase, and several hosts play the run that one does."""
    draw = random.Random(seed)
    game = _some_game(seed, draw)
    options = unkind_options(game, draw) | some_changes(game, draw) | {"seed": seed}
    if seed % 5 == 0 and options["crash"]:
        options["crash"][0]["at"] = "settled"
    motives = options["response"], options["altruism"], options["threshold"]
    alone = cachegame.run(game, engine="sim", no_bound=True, **options)
    check_phases(alone, *motives)
    assert the_run(run_on_hosts(game, draw.randint(2, 8), **options)) == the_run(alone)
    if seed % 4 == 0:
        options |= {"real_time": 0.1} if options["order"] == "async" else {}
        check_phases(run_on_hosts(game, 3, deaths=draw.randint(0, 3), **options), *motives)
    return alone.status
