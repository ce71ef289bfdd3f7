"""Every request of a trace is replayed, and what is counted of them."""

import csv
import random
from collections import Counter

import numpy as np
import pytest
from naive_policies import OnPath
from oracle import Oracle
from random_games import exported

import cachegame
from cachegame.analysis.extremes.optimum import fits
from cachegame.replay import counts, demand
from cachegame.studies import cooperation
from cachegame.topologies.building import assembly, given_rates
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.routes import nothing_held

# The hits of libCacheSim 0.3.5 at its defaults on `shifting(40_000)`, by capacity.
LIBCACHESIM = {
    57: {"lru": 7144, "fifo": 6434, "clock": 7332, "sieve": 8321, "s3fifo": 9336, "arc": 9613},
    2000: {
        "lru": 17219,
        "fifo": 16076,
        "clock": 17653,
        "sieve": 18694,
        "s3fifo": 19164,
        "arc": 19116,
    },
}


def shifting(count):
    """Popularity that moves on, with a scan now and then."""
    draw = random.Random(0)
    ranks = (int(draw.random() ** 5 * 20_000) + k // 5000 * 40 for k in range(count))
    return [50_000 + k % 7000 if k % 4000 < 400 else rank for k, rank in enumerate(ranks)]


def by_name(found):
    return {row["policy"]: row for row in found["policies"]}


@pytest.mark.parametrize("capacity", LIBCACHESIM)
def test_one_cache_has_the_hits_of_libcachesim(write, capacity):
    objects, hits = shifting(40_000), LIBCACHESIM[capacity]
    path = write("t", "".join(f"{label}\n" for label in objects))
    game = cachegame.load("one-cache", demand=path, capacity=capacity)
    found = cachegame.compare(game, warm_up=0, policies=list(hits))
    assert len(game.items) == 10_000 < found["items"] == len(set(objects))
    assert {name: by_name(found)[name]["hits"] for name in hits} == hits
    assert all(row["byte_hit_ratio"] is None for row in found["policies"])


@pytest.fixture
def sized(write, monkeypatch):
    """A trace with nodes and sizes, whose game has only 10 of its objects."""
    monkeypatch.setattr(given_rates, "CATALOGUE_LIMIT", 10)
    draw = random.Random(1)
    rows = [(draw.randrange(9), int(draw.random() ** 2 * 60)) for _ in range(1500)]
    text = "node,item,size\n" + "".join(f"{n},o{k},{100 * (1 + k % 4)}\n" for n, k in rows)
    return [(str(n), f"o{k}") for n, k in rows], write("t.csv", text)


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("more", [{}, {"routing": "tree", "idle": ["4"]}, {"items": 7}])
def test_every_measure_agrees_with_plain_counting(sized, monkeypatch, more, is_large):
    options = {"demand": sized[1], "servers": ["0"], "capacity": "1.5kB", **more}
    document = exported(cachegame.load("grid:3x3", **options | {"items": 60}))
    if is_large:
        monkeypatch.setattr(assembly, "_MOST_CELLS", 0)
        monkeypatch.setattr(demand, "_MOST_CELLS", 0)
        monkeypatch.setattr(counts, "_SLOTS", 4)
    game = cachegame.load("grid:3x3", **options)
    paths = {(r["node"], r["item"]): r["path"] for r in document["requests"]}
    named = [(item, paths[node, item]) for node, item in sized[0] if (node, item) in paths]
    naive = OnPath(document, "lcd", "arc")
    served = list(zip(named, naive.play(named), strict=True))[100:]
    hits = [(item, path[hop]) for (item, path), hop in served if hop < len(path) - 1]
    costs = [naive.distance(path, 0, hop) for (_, path), hop in served]
    volume = sum(naive.size[item] for (item, _), _ in served)
    load = sum(naive.size[item] * hop for (item, _), hop in served)
    for source in (game, cachegame.load(game, seed=0)):
        found = cachegame.compare(source, policies="lcd+arc", warm_up=100)
        row = found["policies"][-1]
        assert (row["hits"], row["misses"]) == (len(hits), len(served) - len(hits))
        assert row["hits_by_node"] == Counter(node for _, node in hits)
        assert row["byte_hit_ratio"] == pytest.approx(sum(naive.size[i] for i, _ in hits) / volume)
        assert row["mean_cost"] == pytest.approx(np.mean(costs))
        assert row["link_load"] == pytest.approx(load * len(named) / len(served))
        expected = np.percentile(costs, [50, 95, 99], method="inverted_cdf")
        assert list(row["cost_percentiles"].values()) == pytest.approx(expected)
        outside = sum(item not in game.items for (item, _), _ in served)
        assert found["outside_catalogue"] == outside * ("items" in more)


def test_the_exact_counts_of_a_placement_are_what_a_replay_finds():
    options = {"policies": "lfu", "requests": 100_000, "capacity": 3, "demand": "zipf:1"}
    exact, replayed = (
        cachegame.compare("abilene-unequal", **options, **more)["policies"]
        for more in ({}, {"reshuffle": 10**9})
    )
    for one, other in zip(exact, replayed, strict=True):
        assert one["hits"] == sum(one["hits_by_node"].values()) == 100_000 - one["misses"]
        assert one["hits_by_node"] == pytest.approx(other["hits_by_node"], abs=400)
        assert one["byte_hit_ratio"] == pytest.approx(other["byte_hit_ratio"], abs=0.01)
        assert abs(one["byte_hit_ratio"] - one["hit_ratio"]) > 0.05
        assert one["cost_percentiles"] == other["cost_percentiles"]


def test_the_counts_are_in_the_text_the_files_and_the_page(cli, sized, tmp_path):
    flags = ["compare", "line:9", "--demand", sized[1], "--policies", "sieve"]
    text = cli(*flags, "--capacity", "1KiB", "--out", tmp_path / "out").out
    row, page = cachegame.read(tmp_path / "out")["policies"][-1], cachegame.report(tmp_path / "out")
    for shown in ("Byte hit ratio", "Misses", "Cost, 99th percentile", "Hits at 3"):
        assert shown in text
        assert shown in page.read_text()
    *_, last = csv.DictReader((tmp_path / "out/comparison.csv").read_text().splitlines())
    assert (int(last["hits"]), float(last["cost_p95"])) == (
        row["hits"],
        row["cost_percentiles"]["95"],
    )
    lines = csv.DictReader((tmp_path / "out/hits-by-node.csv").read_text().splitlines())
    assert {k["node"]: int(k["hits"]) for k in lines if k["policy"] == "sieve"} == row[
        "hits_by_node"
    ]
    assert "Byte" not in cli(*flags).out


def test_a_miss_ratio_curve_is_one_sweep(sized):
    vary = {"policy": ["lru"], "capacity": ["5%", "20%", "100%"]}
    options = {"demand": sized[1], "warm_up": 0}
    rows = cachegame.sweep("one-cache", vary=vary, replications=1, serial=True, **options)
    twelve = cachegame.compare("one-cache", capacity=12, policies="lru", **options)["policies"][-1]
    assert [row["misses"] for row in rows[1:]] == [twelve["misses"], 60]
    assert rows[1]["hits_by_node"] == {"cache": twelve["hits"]}
    assert rows.figure("miss_ratio").axes[0].get_xticks().tolist() == [5, 20, 100]


@pytest.mark.parametrize(
    ("capacity", "sizes", "room"),
    [
        ("128MiB", "4 kB", 128 * 2**20),
        ("1.5 gb", 1, 1.5e9),
        ("29%", None, 29),
        ("10 %", "2KiB", 20_480),
        ("default=1,cache=2B", 1, 2),
    ],
)
def test_a_capacity_may_have_a_unit(capacity, sizes, room):
    game = cachegame.load("one-cache", items=100, capacity=capacity, sizes=sizes)
    assert game.capacities.tolist() == [room, 0]
    assert cachegame.load("one-cache", **game.origin.options).fingerprint == game.fingerprint


def test_units_merge_by_name_and_are_checked(cli):
    merged = cli("export", "line:2", "--capacity", "50%", "--capacity", "1=1").json
    assert [node["capacity"] for node in merged["nodes"]] == [5, 1]
    assert "bytes need items with sizes" in cli("export", "abilene", "--capacity", "1MB").refusal
    assert "unknown unit" in cli("export", "abilene", "--capacity", "1M").refusal
    assert "cannot be a share" in cli("export", "abilene", "--sizes", "1%").refusal


def test_the_cooperative_search_ends_when_it_stops_improving(monkeypatch):
    real, stints = cooperation.social_optimum, []

    def improving_twice(game, bound, seconds, start):
        stints.append(seconds)
        found = real(game, bound, 0, start)
        return found._replace(welfare=min(len(stints), 3), proof=None, obstacle="time")

    monkeypatch.setattr(cooperation, "social_optimum", improving_twice)
    monkeypatch.setattr(cooperation, "_PATIENCE", 0)
    for limit, expected in ((20, [0, 1, 2, 4]), (100, [0, 5, 10, 20])):
        stints.clear()
        cachegame.compare("paradox-after", policies="lru", requests=20, time_limit=limit)
        assert stints == expected


def test_shaking_improves_a_greedy_placement_and_keeps_it_feasible():
    game = cachegame.load("abilene-unequal", items=40, capacity=3.3)
    greedy = cooperation.greedy_placement(game, nothing_held(game.routes))
    oracle = Oracle(exported(game))
    before = float(oracle.welfare(Holdings.from_flags(game, greedy).named(game)))
    shaken = cooperation._shaken(game, greedy, before, 60)
    assert fits(game, shaken)
    assert oracle.welfare(Holdings.from_flags(game, shaken).named(game)) > 1.005 * before


def test_a_users_class_may_keep_the_name_of_a_newer_rule():
    class Nothing:
        def __init__(self, cache): ...
        def on_miss(self, request): ...

    found = cachegame.compare("one-cache", policies=["all", {"clock": Nothing}], requests=100)
    assert by_name(found)["clock"]["hits"] == 0 < by_name(found)["sieve"]["hits"]


def test_belady_and_tinylfu_beside_libcachesim(write):
    """Its hits are those of release 0.3.5. Its W-TinyLFU counts with a sketch, and ours exactly."""
    objects = np.random.default_rng(0).permutation(
        np.repeat(range(3000), 9000 // np.arange(1, 3001))
    )
    path = write("t", "".join(f"{label}\n" for label in objects))
    options = {"demand": path, "capacity": 200, "warm_up": 0, "policies": "belady,W-TinyLFU"}
    rows = by_name(cachegame.compare("one-cache", **options))
    assert rows["belady"]["hits"] == 56738
    assert rows["tinylfu"]["hits"] == pytest.approx(50560, abs=0.01 * len(objects))


def test_belady_may_pass_the_bound_and_needs_a_single_cache(cli):
    options = {"items": 20, "demand": "homogeneous", "policies": "belady", "requests": 2000}
    found = cachegame.compare("line:3", servers="2,", capacity="default=0,1=5", **options)
    row = by_name(found)["belady"]
    assert row["gain"] > 1.3 * found["upper_bound"] and row["efficiency"] is None
    assert "knows the requests" in cli("compare", "one-cache", "--policies", "belady").out
    assert "single cache" in cli("compare", "abilene", "--policies", "belady").refusal
    assert "single cache" in cli("compare", "one-cache", "--policies", "lcd+belady").refusal
