"""Seeded trials. The tests run a few of each, and `scripts/soak` runs thousands."""

import os
import random
import signal
from unittest import mock

import networkx as nx
import psutil
import pytest
from oracle import Oracle
from random_games import exported, perturbed_case, random_game
from shuffled_fleet import run_on_hosts

import cachegame
from cachegame.analysis import enumeration
from cachegame.analysis import optimum as module
from cachegame.coordinator.welfare.bound import upper_bound


def close_to(value):
    return pytest.approx(float(value), rel=1e-7, abs=1e-9)


def is_acyclic(oracle):
    return nx.is_directed_acyclic_graph(nx.DiGraph(list(oracle.dependence_arcs())))


def fault_trial(seed):
    """A random game on a bad network: no false sink, and a sink wherever one is certain."""
    draw = random.Random(seed)
    game, document = perturbed_case(seed) if seed % 10 == 9 else random_game(seed, nodes=9)

    def spells():
        return [
            {
                "nodes": draw.sample(game.nodes, draw.randint(1, max(1, len(game.nodes) // 2))),
                "at": draw.uniform(0, 8),
                "duration": draw.uniform(0.01, 5),
            }
            for _ in range(draw.choice([0, 1, 1, 2]))
        ]

    others = ["random", "round-robin", "synchronous", "max-gain", "add-swap"]
    options = {
        "order": draw.choice(["async"] * 10 + others),
        "response": draw.choice(["exact", "approximate"]),
        "start": draw.choice(["empty", "random"]),
        "delay": draw.choice([0.05, 0.5, 1, 4]),
        "loss": draw.choice([0, 0.3, draw.uniform(0, 0.3)]),
        "duplicate": draw.uniform(0, 0.3),
        "crash": spells(),
        "partition": spells(),
        "patience": 10,
        "seed": seed,
    }
    if seed % 3:
        result = cachegame.run(game, engine="sim", no_bound=True, **options)
    else:
        result = run_on_hosts(game, draw.randint(2, 9), deaths=draw.randint(0, 3), **options)
    oracle = Oracle(document)
    assert result.welfare == close_to(oracle.welfare(result.profile))
    if result.status == "sink":
        assert oracle.is_sink(result.profile, options["response"])
    else:
        assert not is_acyclic(oracle)
    return result.status


def analysis_trial(seed):
    """Enumeration and both integer programmes against brute force, and the guarantees too."""
    game, document = perturbed_case(seed) if seed % 10 == 9 else _tiny_game(seed)
    optimum, equilibria = Oracle(document).census()
    counted = cachegame.analyze(game, exact=True)
    assert counted["equilibria"] == len(equilibria)
    assert counted["optimum_at_least"] <= float(optimum) + 1e-9 <= counted["upper_bound"] + 2e-9
    analyses = [counted]
    if game.equal_sizes:
        with mock.patch.object(enumeration, "MOST_NODES", 0):
            analyses.append(cachegame.analyze(game, exact=True))
    for found in analyses:
        assert found["optimum"] == close_to(optimum)
        assert found["equilibrium_exists"] is bool(equilibria)
        if equilibria:
            assert found["worst_equilibrium"]["welfare"] == close_to(min(equilibria))
            assert found["best_equilibrium"]["welfare"] == close_to(max(equilibria))
            assert min(equilibria) >= found["guaranteed_price_of_anarchy"] * optimum - 1e-9
        else:
            assert not found["sink_is_certain"]
    _check_each_side_of_the_optimum(game, optimum)
    return "equilibrium" if equilibria else "no equilibrium"


def _check_each_side_of_the_optimum(game, optimum):
    """`analyze` skips the programme when rounding meets the bound, so try each on its own."""
    bound = upper_bound(game)
    with mock.patch.object(module, "MILP_NONZEROS", -1):
        rounded = module.social_optimum(game, bound, 10)
    assert module.fits(game, rounded.held)
    assert rounded.welfare - 1e-9 <= optimum <= bound.value + 1e-9
    programmed = module.social_optimum(game, bound._replace(value=bound.value + 1), 10)
    assert programmed.is_proven
    assert programmed.welfare == close_to(optimum)


def _tiny_game(seed):
    for attempt in range(1000):
        game, document = random_game(seed + attempt * 10**6, nodes=6, items=3)
        if Oracle(document).profile_count() <= 1500:
            return game, document
    raise AssertionError("no game is small enough")


def actor_processes():
    """The actors of a Ray that this process started."""
    found = []
    for child in psutil.Process().children(recursive=True):
        try:
            if "".join(child.cmdline()[:1]).startswith("ray::CacheActor"):
                found.append(child)
        except psutil.Error:
            continue
    return found


def kill_trial(seed):
    """Kill one actor's process while the nodes are still moving. Ray must be running."""
    draw = random.Random(seed)
    game = cachegame.load("abilene", seed=seed)
    steps_left, earlier = draw.randint(1, 3), actor_processes()

    def kill_in_time(text):
        nonlocal steps_left
        steps_left -= text.startswith("round")
        if steps_left == 0:
            steps_left = -1
            victims = [process for process in actor_processes() if process not in earlier]
            os.kill(draw.choice(victims).pid, signal.SIGKILL)

    order = "async" if seed % 4 < 3 else "max-gain"
    options = {"actors": 3 + seed % 3, "order": order, "loss": seed % 2 / 5}
    result = cachegame.run(game, progress=kill_in_time, **options)
    assert (result.status, result.restarts) == ("sink", 1)
    assert Oracle(exported(game)).is_sink(result.profile)
    return result.status
