"""Timers, latency and stale turns, against what theory gives for games small enough to work out."""

import math
from itertools import pairwise

import numpy as np
import pytest
from local_engine import run_on_hosts
from scipy import stats

import cachegame
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.timing import with_timing


def play(source, **options):
    return cachegame.run(source, engine="sim", no_bound=True, **options)


def turn_times(node, rounds, **options):
    times = []

    def note_the_time(view):
        times.extend([view.time] * (view.node == node))
        return []

    play("line:3", servers=["0"], items=1, rule=note_the_time, max_rounds=rounds, **options)
    return np.array(times)


def test_a_poisson_timer_has_independent_exponential_gaps():
    gaps = np.diff(turn_times("1", 600, speed={"1": 5}, inertia=0.8))
    assert stats.kstest(gaps, "expon", (0, 1 / 4)).pvalue > 0.01
    assert abs(np.corrcoef(gaps[1:], gaps[:-1])[0, 1]) < 0.06


def test_a_periodic_timer_keeps_its_period_and_its_phase_is_uniform():
    assert np.diff(turn_times("2", 9, speed={"2": 4}, timer="periodic")) == pytest.approx(
        [0.25] * 35
    )
    first = [m["time"] for m in play("star:3000", servers=["0"], timer="periodic", speed=2).trace()]
    assert stats.kstest(first, "uniform", (0, 0.5)).pvalue > 0.01


def test_a_periodic_timer_with_inertia_skips_ticks():
    times = turn_times("1", 2000, timer="periodic", inertia=0.25)
    assert np.diff(times) == pytest.approx(np.diff(times).round())
    assert len(times) == pytest.approx(500, abs=60)


def rivals(count):
    """Many copies of s - u - d. Downstream d wants the item `a` only until it knows u has it."""
    nodes, links, requests = [{"id": "s", "capacity": 0}], [], []
    for k in range(count):
        nodes += [{"id": f"u{k}", "capacity": 1}, {"id": f"d{k}", "capacity": 1}]
        links += [
            {"from": "s", "to": f"u{k}", "cost": 7},
            {"from": f"u{k}", "to": f"d{k}", "cost": 1},
        ]
        wanted = [(f"u{k}", "a", 1), (f"d{k}", "a", 2), (f"d{k}", "b", 1)]
        requests += [{"node": node, "item": item, "rate": rate} for node, item, rate in wanted]
    items = [{"id": item, "servers": ["s"]} for item in "ab"]
    return {
        "format": "cachegame.game/1",
        "nodes": nodes,
        "items": items,
        "links": links,
        "requests": requests,
    }


FAST = {f"u{k}": 3 for k in range(3000)}


@pytest.mark.parametrize(
    ("options", "informed"),
    [
        ({}, 1 / 2),
        ({"speed": FAST}, 3 / 4),
        ({"latency": 0.7}, math.exp(-0.7) / 2),
        ({"latency": "cost:2"}, math.exp(-0.5) / 2),  # the link u - d costs a quarter of the mean
        ({"latency": 0.4, "delay": 0.5, "speed": FAST}, 3 / 4 * math.exp(-0.4) / 1.5),
        ({"timer": "periodic", "latency": 0.3}, 0.7**2 / 2),
        ({"order": "random", "latency": 0.3}, 1 / 2),
        ({"order": "random", "latency": 0.3, "no_wait": True}, 0.7**2 / 2),
    ],
)
def test_the_chance_that_news_arrives_before_a_nodes_first_turn(write, options, informed):
    moves = play(write("rivals.json", rivals(3000)), **options).trace()
    mistakes = sum(move["node"][0] == "d" and move["in"] == ["a"] for move in moves)
    assert 1 - mistakes / 3000 == pytest.approx(informed, abs=0.03)


def test_news_takes_its_latency_on_every_hop():
    seen = []

    def watch(view):
        seen.extend([(view.time, view.values["1"] / view.rates["1"])] * (view.node == "5"))
        return ["1"] * (view.node == "1")

    capacity = {"default": 0, "1": 1, "5": 1}
    game = cachegame.load("line:6", servers=["0"], items=1, cost="hops", capacity=capacity)
    result = play(game, rule=watch, latency=0.5, speed={"5": 100}, timer="periodic", max_rounds=4)
    (heard,) = (now for (_, before), (now, after) in pairwise(seen) if after < before)
    assert heard - next(result.trace())["time"] == pytest.approx(4 * 0.5 + 0.005, abs=0.005)


def test_a_users_order_can_have_stale_views_too():
    options = {"no_wait": True, "latency": 0.4}
    stale = list(play("geant", order="round-robin", **options).trace())
    assert list(play("geant", order=lambda view: view.nodes, **options).trace()) == stale
    assert stale != list(play("geant", order="round-robin", latency=0.4).trace())


def test_nodes_that_act_at_once_hear_nothing_of_each_other_even_without_latency():
    stale = play("grid", order="synchronous", no_wait=True, loss=1e-12, max_rounds=4)
    assert list(stale.trace()) == list(play("grid", order="synchronous", max_rounds=4).trace())


def test_stale_turns_prove_no_cycle():
    result = play("synchronous-cycle", order="synchronous", no_wait=True, latency=0.5, patience=5)
    assert result.status == "unsettled"


@pytest.mark.parametrize("options", [{"latency": 39}, {"speed": {"1": 1 / 40}}])
def test_patience_allows_for_slow_links_and_slow_nodes(options):
    result = play("no-equilibrium", patience=8, **options)
    assert result.reason == "no progress in 320 rounds (--patience)"


def test_a_run_says_why_a_waiting_order_ignores_delay(cli):
    arguments = ["run", "abilene", "--engine", "sim", "--order", "random", "--delay", 1]
    assert "--no-wait gives stale views" in cli(*arguments).out
    assert "stale views" not in cli(*arguments, "--no-wait").out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--latency 0", "--engine sim, --actors 1, or --real-time"),
        ("--latency 0 --delay 1 --order random --no-wait", "--engine sim, --actors 1"),
        ("--latency soon", "a number of rounds, or cost:MEAN"),
        ("--latency 1e-9", "0 or at least 1e-06"),
        ("--speed 0", "speed: must be greater than 0"),
        ("--speed Denvr=2", "did you mean 'Denver'"),
        ("--timer regular", "unknown timer"),
        ("--real-time 1 --engine sim", "needs actors"),
        ("--real-time 1 --order random", "must be async"),
        ("--no-wait --order max-gain", "no set times"),
        ("--timer periodic --inertia 1e-7", "at least 0.001"),
        ("--crash Denver@50+1e-20", "lost in the rounding"),
        ("--altruism 2", "at most 1"),
    ],
)
def test_timing_that_cannot_be_honoured_is_refused(cli, arguments, cause):
    assert cause in cli("run", "abilene", *arguments.split()).refusal


def test_a_free_link_between_actors_cannot_take_its_latency_from_its_cost(write):
    document = rivals(1)
    document["links"][1]["cost"] = 0
    with pytest.raises(cachegame.InputError, match="costs nothing"):
        run_on_hosts(cachegame.load(write("free.json", document)), 3, latency="cost:1")


@pytest.mark.parametrize(
    "options",
    [{"no_wait": True}, {"order": "random", "no_wait": True}, {"order": "random", "speed": 2}],
)
def test_an_option_without_effect_says_so(caplog, options):
    play("paradox-before", **options)
    assert " no effect, since " in caplog.text


@pytest.mark.parametrize("options", [{"order": "random", "loss": 1 - 1e-9}, {"speed": 1e6}])
def test_a_timeout_is_noticed_within_a_step_that_would_not_end(options):
    result = play("no-equilibrium", timeout=0.01, **options)
    assert "--timeout" in result.reason
    assert result.last_move < 1


def test_no_wait_alone_takes_no_latency_on_actors():
    alone, delayed = (RunOptions(order="random", no_wait=True, delay=d) for d in (0, 1))
    assert (with_timing(alone).latency, with_timing(delayed).latency) == (None, 0.1)


def test_patience_is_counted_in_turns_once_every_node_is_very_fast():
    def rounds(speed, **more):
        return cachegame.run("no-equilibrium", engine="sim", speed=speed, no_bound=True, **more)

    assert rounds(100).reason == "no progress in 50 rounds (--patience)"
    assert rounds(1e5, patience=30).reason == "no progress in 3 rounds (--patience)"
    fastest = rounds(1e6, max_rounds=4)
    assert fastest.reason == "no progress in 1 round (--patience)" and fastest.moves < 4e6
