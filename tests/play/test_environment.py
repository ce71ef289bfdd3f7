"""The PettingZoo environment."""

import sys

import numpy as np
import pytest
from oracle import Oracle
from pettingzoo.test import parallel_api_test, parallel_seed_test
from random_games import exported
from trials import close_to

import cachegame

UNKIND = {"latency": 0.4, "delay": 0.3, "loss": 0.1, "crash": "Chicago@3+2", "max_rounds": 10}


def greedy(observations):
    return {node: seen[:, 0] for node, seen in observations.items()}


def profile_in(observations, game):
    held = {node: np.flatnonzero(seen[:, 2]) for node, seen in observations.items()}
    return {node: [game.items[item] for item in held.get(node, ())] for node in game.nodes}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [UNKIND, {"order": "random", "observe": 5, "max_rounds": 10}])
def test_pettingzoos_own_tests_pass(options):
    parallel_api_test(cachegame.environment("abilene", **options))
    parallel_seed_test(lambda: cachegame.environment("abilene", **options))


@pytest.mark.parametrize(
    "options", [{}, {"storage_price": 900}, {"sizes": [1, 2] * 5}, {"reach": 1}]
)
def test_the_reward_is_the_true_net_gain_whatever_the_nodes_believe(options):
    env = cachegame.environment("abilene", secretive=3, observe=4, **UNKIND, **options)
    oracle = Oracle(exported(env.game), storage_price=options.get("storage_price"))
    env.reset(seed=1)
    for _ in range(10):
        actions = {node: env.action_space(node).sample() for node in env.agents}
        observations, rewards, ended, cut_off, _ = env.step(actions)
        profile = profile_in(observations, env.game)
        assert rewards == {node: close_to(oracle.net_gain(node, profile)) for node in rewards}
        assert all(oracle.fits(node, items) for node, items in profile.items())
        assert all(env.observation_space(node).contains(o) for node, o in observations.items())
    assert env.agents == [] and all(cut_off.values()) and not any(ended.values())


def test_an_observation_is_the_nodes_own_view_and_lags_by_the_latency():
    line = {"servers": ["0"], "items": 1, "cost": "hops", "order": "synchronous", "no_wait": True}
    env = cachegame.environment("line:3", latency=2.5, **line)
    (whole, rate, held), values = env.reset()[0]["2"][0], []
    for _ in range(5):
        values.append(env.step({"1": [1]})[0]["2"][0, 0])
    assert (whole, held) == (pytest.approx(2 * rate), 0)
    assert values[:2] == [whole] * 2 and values[-1] == pytest.approx(rate)


def test_scores_that_are_the_values_lead_to_the_sink_of_a_run():
    env = cachegame.environment("tree:15", items=6, servers=1, max_rounds=15)
    observations, _ = env.reset()
    while env.agents:
        observations, *_ = env.step(greedy(observations))
    assert profile_in(observations, env.game) == cachegame.run(env.game, engine="sim").profile


def test_a_seed_fixes_an_episode_and_the_next_episode_differs():
    def episode(seed=None):
        (observations, _), rewards = env.reset(seed=seed), []
        while env.agents:
            observations, reward, *_ = env.step(greedy(observations))
            rewards.append(reward)
        return rewards

    env = cachegame.environment("abilene", **UNKIND)
    assert episode(5) == episode(5) != episode()


@pytest.mark.parametrize(
    ("actions", "words"),
    [
        ({"Chicago": [1, 2]}, "10 finite scores"),
        ({"Chicago": [np.nan] * 10}, "10 finite scores"),
        ({"Chicago": "all"}, "10 finite scores"),
        (None, "dict by agent"),
        ({"Chikago": [0] * 10}, "Chicago"),
    ],
)
def test_a_bad_action_gets_a_clear_error(actions, words):
    env = cachegame.environment("abilene")
    with pytest.raises(cachegame.InputError, match="call reset"):
        env.step({})
    env.reset()
    with pytest.raises(cachegame.InputError, match=words):
        env.step(actions)


def test_without_the_extra_the_error_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(ImportError, match=r"\[pettingzoo\]"):
        cachegame.environment("abilene")
