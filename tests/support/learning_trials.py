"""Seeded trials of nodes that learn, and of nodes that keep secrets."""

import random
from collections import Counter
from itertools import combinations

from change_trials import some_changes
from local_engine import run_on_hosts
from oracle import Oracle
from provider_trials import some_price, some_providers
from random_games import exported, random_game
from trials import close_to, the_run, unkind_options

import cachegame

MOTIVES = ("altruism", "threshold", "providers")


def _some_options(game, draw, seed):
    """The game, perhaps with a reach; and a bad network with any of the motives."""
    options = unkind_options(game, draw) | {"seed": seed, "providers": None}
    options["storage_price"] = draw.choice([None, None, some_price(game, draw)])
    if seed % 5 == 0:
        return cachegame.load(game, reach=draw.choice([1, "all"])), options | {"altruism": 0}
    return game, options | {"providers": draw.choice([None, some_providers(game, draw)])}


def _oracle(result, options, phase=-1):
    price = result.phases[phase].get("storage_price") if result.phases else options["storage_price"]
    return Oracle(exported(result.phase_game(phase)), *map(options.get, MOTIVES), price)


def secret_trial(seed):
    """Brute force confirms each sink on what the nodes can know, and what is said of the truth."""
    draw = random.Random(seed)
    game, options = _some_options(random_game(seed, nodes=9)[0], draw, seed)
    options["secretive"] = draw.sample(game.nodes, draw.randint(1, len(game.nodes) - 1))
    options |= some_changes(game, draw) if seed % 5 == 1 else {}
    result = cachegame.run(game, engine="sim", no_bound=True, **options)
    oracle, profile = _oracle(result, options), result.profile
    for node in game.nodes if result.status == "sink" else ():
        seeming, seen = oracle.as_known_to(node, options["secretive"], profile)
        assert seeming.is_content(node, seen, options["response"])
    assert result.is_equilibrium == oracle.is_sink(profile, options["response"])
    beta = _oracle(result, options | {"altruism": 0, "providers": None}).beta(profile)
    assert (result.beta, result.welfare) == (
        beta and close_to(beta),
        close_to(oracle.welfare(profile)),
    )
    assert the_run(run_on_hosts(game, draw.randint(2, 8), **options)) == the_run(result)
    return result.status


def stretches(result):
    """Each stretch of time in which nothing changed: its start, its end, its phase and profile."""
    held = {node: set(result._details.beginning["start"].get(node, ())) for node in result.gains}
    starts = [phase["start"] for phase in result.phases or [{"start": 0}]]
    moves = list(result.trace())
    for number, (time, end) in enumerate(zip(starts, [*starts[1:], result.rounds], strict=True)):
        for move in (move for move in moves if move.get("phase", 0) == number):
            yield time, move["time"], number, dict(held)
            time, node = move["time"], move["node"]
            held[node] = held[node] - set(move["out"]) | set(move["in"])
        yield time, end, number, dict(held)


def by_brute_force(result, options, until):
    """The regrets of the nodes that have one, and the late welfare and net welfare."""
    oracles = [_oracle(result, options, k) for k in range(len(result.phases or [None]))]
    worth, earned, late, met = Counter(), Counter(), Counter(), []
    for start, end, phase, held in stretches(result):
        oracle, lasted = oracles[phase], min(end, until) - start
        met += [oracle] if start <= until else []
        for node in held if lasted > 0 else ():
            for item, value in oracle.values(node, held).items():
                worth[node, item] += lasted * value
                earned[node] += lasted * value * (item in held[node])
        if (share := (end - max(start, until / 2)) / (until / 2)) > 0:
            late["gross"] += share * oracle.welfare(held)
            late["net"] += share * oracle.net_welfare(held)
    size = {item: max(oracle.size[item] for oracle in met) for item in met[0].size}
    sets = [items for count in range(len(size) + 1) for items in combinations(size, count)]
    regrets = []
    for node in result.gains:
        room = min(oracle.capacity[node] for oracle in met)
        fitting = (items for items in sets if sum(map(size.get, items)) <= room)
        if (best := max(sum(worth[node, item] for item in items) for items in fitting)) > 1e-9:
            regrets.append(1 - earned[node] / best)
    return regrets or [0], late["gross"], late["net"]


def _restless(view):
    view.memory["turns"] = view.memory.get("turns", 0) + 1
    fitting = [item for item in view.values if view.sizes[item] <= view.capacity]
    return sorted(fitting, key=lambda item: view.rates.get(item, 0))[view.memory["turns"] % 2 :][:1]


def learner_trial(seed):
    """Regret and late welfare match a brute force, and several hosts play the run that one does."""
    draw = random.Random(seed)
    game, options = _some_options(random_game(seed, nodes=7)[0], draw, seed)
    options |= {"max_rounds": 14, "patience": None, "threshold": 0}
    options["order"] = (
        options["order"] if options["order"] not in ("max-gain", "add-swap") else "random"
    )
    rules = ["fictitious", "perturbed-leader", "best-response", _restless, None]
    if seed % 3 == 1:
        changes = some_changes(game, draw)
        options |= {k: [e | {"at": draw.uniform(0, 9)} for e in v] for k, v in changes.items()}
        options["change"] += [{"storage_price": some_price(game, draw), "at": 6}] * (seed % 2)
    elif game.equal_sizes:
        rules += ["logit", "logit:3", "annealing"] * 2
    options["rule"] = rule = draw.choice(rules)
    options["observe"] = draw.choice([0.5, 5, 500, *([None] * 3 if rule else [])])
    options["recall"] = draw.choice([None, 2])
    options["secretive"] = draw.choice([None, None, 1])
    result = cachegame.run(game, engine="sim", no_bound=True, **options)
    found = result.learning
    assert result.status == "finished"
    assert [point["time"] for point in found["regret_over_time"]] == [1, 2, 5, 10, result.rounds]
    for point in (found["regret_over_time"][2], found["regret"] | {"time": result.rounds}):
        regrets, late, net = by_brute_force(result, options, point["time"])
        assert point["greatest"] == close_to(max(regrets))
        assert point["mean"] == close_to(sum(regrets) / len(regrets))
    assert found["late_welfare"] == close_to(late)
    assert found["late_net_welfare"] in (None, close_to(net))
    assert the_run(run_on_hosts(game, draw.randint(2, 7), **options)) == the_run(result)
    return getattr(rule, "__name__", rule)
