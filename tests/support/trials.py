"""Seeded trials. The tests run a few of each, and `scripts/soak` runs thousands."""

import os
import random
import signal

import networkx as nx
import psutil
import pytest
from local_engine import BadSockets, run_on_hosts
from oracle import Oracle
from random_games import exported, perturbed_case, random_game

import cachegame


def close_to(value):
    return pytest.approx(float(value), rel=1e-7, abs=1e-9)


def is_acyclic(oracle):
    return nx.is_directed_acyclic_graph(nx.DiGraph(list(oracle.dependence_arcs())))


def unkind_options(game, draw):
    """A bad network, and any of the options of timing and of motive."""

    def outages():
        return [
            {
                "nodes": draw.sample(game.nodes, draw.randint(1, max(1, len(game.nodes) // 2))),
                "at": draw.choice([draw.uniform(0, 8), draw.randint(0, 4)]),
                "duration": draw.choice([draw.uniform(0.01, 5), 1]),
            }
            for _ in range(draw.choice([0, 1, 1, 2]))
        ]

    def by_node(*choices):
        return {node: draw.choice(choices) for node in game.nodes}

    with_set_times = ["random", "round-robin", "synchronous"]
    order = draw.choice(["async"] * 8 + 2 * with_set_times + ["max-gain", "add-swap"])
    has_free_links = not game.network.cost.all()
    return {
        "order": order,
        "no_wait": order in with_set_times and draw.random() < 0.6,
        "speed": draw.choice([1, by_node(0.3, 1, 5)]) if order == "async" else 1,
        "timer": draw.choice(["poisson", "periodic"]) if order == "async" else "poisson",
        "inertia": draw.choice([1, 1, 0.7]),
        "response": draw.choice(["exact", "approximate"]),
        "altruism": draw.choice([0, 0, 0, 0.125, 1, by_node(0, 0.5, 1)]),
        "threshold": draw.choice([0, 0, 0, 0.1, 0.5]),
        "start": draw.choice(["empty", "random"]),
        "latency": draw.choice([0.05, 0.25, 1, 0.5 if has_free_links else "cost:0.5"]),
        "delay": draw.choice([0, 0, 0.05, 0.5, 1, 4]),
        "loss": draw.choice([0, 0.3, draw.uniform(0, 0.3)]),
        "duplicate": draw.choice([0, draw.uniform(0, 0.3)]),
        "crash": outages(),
        "partition": outages(),
        "patience": 10,
        "max_rounds": 2000,
    }


def _some_game(seed):
    return perturbed_case(seed) if seed % 10 == 9 else random_game(seed, nodes=9)


def fault_trial(seed):
    """A random game on a bad network: no false sink, and a sink wherever one is certain."""
    draw, (game, document) = random.Random(seed), _some_game(seed)
    options = unkind_options(game, draw) | {"seed": seed}
    if seed % 3:
        options |= draw.choice(
            [{}, {"latency": None}, {"latency": "cost:1"} if game.network.cost.any() else {}]
        )
        result = cachegame.run(game, engine="sim", no_bound=True, **options)
    else:
        if options["order"] == "async" and seed % 2:
            options |= {"real_time": 0.1, "latency": draw.choice([0, 0.25])}
        result = run_on_hosts(game, draw.randint(2, 9), deaths=draw.randint(0, 3), **options)
    oracle = Oracle(document, options["altruism"], options["threshold"])
    assert result.welfare == close_to(oracle.welfare(result.profile))
    if result.status == "sink":
        assert oracle.is_sink(result.profile, options["response"])
    else:
        assert not is_acyclic(oracle) or result.altruism
    return result.status


def the_run(result):
    """All of a result that the engine must not change."""
    of_the_engine = (
        "seconds",
        "wire_bytes",
        "actors",
        "machines",
        "options",
        "oscillation",
        "scaling",
    )
    document = {key: value for key, value in result.to_dict().items() if key not in of_the_engine}
    return document, {**(result.oscillation or {}), "advice": None}, list(result.trace())


def engine_trial(seed):
    """Several hosts, with shuffled delivery, play exactly the run that one does."""
    draw, (game, _) = random.Random(seed), _some_game(seed)
    options = unkind_options(game, draw) | {"seed": seed}
    if options["order"] != "async" and not options["no_wait"] and seed % 2:
        options |= {"latency": None} | draw.choice([{}, {"delay": 0, "loss": 0, "duplicate": 0}])
    alone = cachegame.run(game, engine="sim", no_bound=True, **options)
    assert the_run(run_on_hosts(game, draw.randint(2, 9), **options)) == the_run(alone)
    return alone.status


def network_trial(seed):
    """The same over real channels, whose sockets stall, write in part and are reset."""
    draw, (game, _) = random.Random(seed), _some_game(seed)
    options = unkind_options(game, draw) | {"seed": seed, "max_rounds": 15, "patience": 3}
    options |= {"change": "capacity=1@2.5"} if seed % 2 else {}
    alone = cachegame.run(game, engine="sim", no_bound=True, **options)
    hosts, network = draw.randint(2, 6), BadSockets(draw, resets=0.02)
    assert the_run(run_on_hosts(game, hosts, network=network, **options)) == the_run(alone)
    return "same run, with resets" if network.reset_count else "same run"


def every_byte_trial(byte):
    """A tiny run with a change, in which the connection that writes this byte is reset."""
    game = cachegame.load("line:3", servers=["0"], items=2, capacity=2, demand="zipf:0.1")
    options = {"latency": 1, "order": "synchronous", "change": "capacity=1@settled"}
    alone = cachegame.run(game, engine="sim", no_bound=True, **options)
    network = BadSockets(random.Random(0), resets=[byte])
    assert the_run(run_on_hosts(game, 2, network=network, **options)) == the_run(alone)
    return "reset" if network.reset_count else "beyond the last byte"


def actor_processes():
    """The actors of a Ray that this process started."""
    found = []
    for child in psutil.Process().children(recursive=True):
        try:
            if "".join(child.cmdline()[:1]).startswith("ray::EngineActor"):
                found.append(child)
        except psutil.Error:
            continue
    return found


def kill_trial(seed, **timing):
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
    options = timing or {"actors": 3 + seed % 3, "order": order, "loss": seed % 2 / 5}
    result = cachegame.run(game, progress=kill_in_time, **options)
    assert (result.status, result.restarts) == ("sink", 1)
    assert Oracle(exported(game)).is_sink(result.profile)
    return result.status


def real_time_trial(seed):
    """Abilene with one actor a node: first undisturbed, and then with one of them killed."""
    result = cachegame.run("abilene", seed=seed, real_time=0.1)
    assert result.status == "sink"
    assert Oracle(exported(result.game)).is_sink(result.profile)
    kill_trial(seed, real_time=0.1)
    return "kept up" if result.real_time["kept_up"] else "did not keep up"


def words_in(figure):
    texts = figure.findobj(lambda part: hasattr(part, "get_text"))
    return " ".join(" ".join(text.get_text() for text in texts).split())
