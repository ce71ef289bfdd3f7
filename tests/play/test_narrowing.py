"""Hosts without the items that nobody could want play the run that they would with them."""

import random

import pytest
from local_engine import run_on_hosts
from trials import the_run, unkind_options

import cachegame
from cachegame.coordinator.engines import planning
from cachegame.coordinator.engines.parts import narrowing


@pytest.fixture
def shares(monkeypatch):
    """Of the catalogue, that each attempt at a run kept."""

    def spy(planner, *arguments):
        start(planner, *arguments)
        found.append(planner._first_index.is_kept.mean())

    found, start = [], planning.Planner.__init__
    monkeypatch.setattr(planning.Planner, "__init__", spy)
    return found


def with_all_items(monkeypatch, game, **options):
    with monkeypatch.context() as patch:
        patch.setattr(narrowing, "_GREATEST_SHARE", 0)
        return the_run(cachegame.run(game, engine="sim", no_bound=True, **options))


@pytest.mark.parametrize("margin", [1.25, 0.15])  # the second is too little, and must be noticed
def test_the_run_is_the_same(margin, shares, monkeypatch):
    monkeypatch.setattr(narrowing, "_MARGIN", margin)
    narrowed = repeated = 0
    for seed in range(30):
        draw = random.Random(seed)
        demand = draw.choice(["zipf:0.8", "zipf:default=0.2,3=2", "uniform", "homogeneous"])
        sizes = [draw.choice([1, 1.5, 2, 9]) for _ in range(600)] if seed % 3 == 0 else 1
        shape = {"servers": draw.randint(1, 3), "idle": 1, "capacity": "default=3,2=0,4=6"}
        game = cachegame.load("grid:2x4", items=600, demand=demand, sizes=sizes, seed=seed, **shape)
        options = unkind_options(game, draw) | {"seed": seed, "response": "approximate"}
        options |= {"crash": [], "partition": [], "altruism": 0} if seed % 6 else {}
        expected = with_all_items(monkeypatch, game, **options)
        shares.clear()
        assert the_run(run_on_hosts(game, 1 + seed % 3, **options)) == expected
        narrowed, repeated = narrowed + (shares[-1] < 0.5), repeated + (len(shares) > 1)
    assert narrowed > 15 and (repeated > 5 if margin < 1 else repeated == 0)


@pytest.mark.usefixtures("ray")
def test_an_actor_can_ask_for_a_broader_list(shares, monkeypatch):
    game = cachegame.load("line:4", items=2000, capacity=20, demand="zipf:0.8", servers=["0"])
    expected = with_all_items(monkeypatch, game, latency=0.2, delay=0.2)
    monkeypatch.setattr(narrowing, "_MARGIN", 0.3)
    assert the_run(cachegame.run(game, actors=2, no_bound=True, latency=0.2, delay=0.2)) == expected
    assert shares[1] < shares[2] < 0.1
