"""Messages, faults and sink detection, on one host and on many."""

import msgpack
import numpy as np
import pytest
from local_engine import run_on_hosts
from oracle import Oracle
from random_games import exported, random_game
from trials import engine_trial, fault_trial, the_run

import cachegame
from cachegame.agents import frames
from cachegame.agents.commands import Report
from cachegame.agents.node.state import MESSAGE
from cachegame.coordinator.engines.packing import pack
from cachegame.coordinator.play import sink_detection

TURN_TAKING = ["random", "round-robin", "synchronous", "max-gain", "add-swap"]


def test_no_false_sink_on_a_bad_network():
    outcomes = {fault_trial(seed) for seed in [*range(300), 1049]}  # the last ends in a cycle
    assert outcomes == {"sink", "cycle", "unsettled"}


def test_several_hosts_play_the_run_that_one_does():
    assert {engine_trial(seed) for seed in range(120)} >= {"sink", "unsettled"}


@pytest.mark.parametrize("options", [{}, {"delay": 0.3, "duplicate": 0.2, "crash": "5@2"}])
def test_so_they_do_where_few_nodes_have_another_host_downstream(options):
    for seed in range(6):
        game = cachegame.load("barabasi-albert:400", servers=1 + seed % 2, idle=50, seed=seed)
        alone = cachegame.run(game, engine="sim", no_bound=True, latency=0.2, **options)
        assert the_run(run_on_hosts(game, 2 + seed // 2, latency=0.2, **options)) == the_run(alone)


def test_the_trials_fail_without_the_check_for_outstanding_messages(monkeypatch):
    monkeypatch.setattr(sink_detection, "nothing_outstanding", lambda wave: True)
    with pytest.raises(cachegame.RunError, match="a sink was detected, but"):
        for seed in range(300):
            fault_trial(seed)


@pytest.mark.parametrize("order", TURN_TAKING)
def test_moves_do_not_depend_on_hosts_or_on_the_network(order):
    for seed in range(25):
        game, _ = random_game(seed, nodes=9, items=5)
        options = {"order": order, "seed": seed, "inertia": [1, 0.7][seed % 2], "start": "random"}
        if seed % 3 == 0:
            options |= {"crash": "n1@1+2", "partition": "n0,n2@0.5+3"}
        alone = cachegame.run(game, engine="sim", no_bound=True, **options)
        apart = run_on_hosts(game, 2 + seed % 8, delay=1, loss=0.3, duplicate=0.3, **options)
        assert list(apart.trace()) == list(alone.trace())
        assert (apart.status, apart.rounds) == (alone.status, alone.rounds)


def test_every_message_is_msgpack_and_crosses_a_link():
    game, seen = cachegame.load("geant"), []

    def spy(engine, sender, destination, data):
        msgpack.unpackb(data, strict_map_key=False)
        layout, batch = engine.plan.layout, frames.decode(data)
        for message in np.frombuffer(b"".join(getattr(batch, "records", [])), MESSAGE):
            ends = layout.node_at[[message["sender"], message["receiver"]]]
            assert layout.host_of[ends].tolist() == [sender, destination]
            seen.append(tuple(game.node_ids(ends)))

    result = run_on_hosts(game, len(game.nodes), spy=spy)
    assert len(seen) == result.messages > 0
    assert set(seen) <= Oracle(exported(game)).cost.keys()


def test_a_cache_shields_what_is_behind_it():
    game = cachegame.load("line:50", servers=["0"], items=1, capacity=1)
    everyone = {node: ["1"] for node in game.nodes[2:]}
    before = cachegame.run(game, engine="sim", start=everyone, sequence=["0"])
    after = cachegame.run(game, engine="sim", start=everyone, sequence=["1"])
    assert after.messages - before.messages == 1


def test_two_settled_waves_are_a_sink_only_if_they_agree():
    """Between these two a message was sent and applied, so neither need describe one instant."""
    first, second = ([Report(0, True, count, count, 0, 0, 0, 0, None)] for count in (1, 2))
    assert sink_detection.is_sink(first, first) and sink_detection.is_sink(second, second)
    assert not sink_detection.is_sink(first, second)


def test_loss_and_duplication_happen_at_their_rates():
    game = cachegame.load("line:400", servers=["0"], items=1, capacity={"default": 0, "1": 1})
    counts = {
        name: cachegame.run(game, engine="sim", order="round-robin", **options).messages
        for name, options in {
            "clean": {},
            "lossy": {"loss": 0.3},
            "both": {"loss": 1e-9, "duplicate": 0.5},
        }.items()
    }
    assert counts["clean"] == 398
    # An update is sent until it and its acknowledgement both get through.
    assert counts["lossy"] == pytest.approx(398 * (1 + 0.7) / 0.7**2, rel=0.1)
    assert counts["both"] == pytest.approx(398 * (1 + 1.5), rel=0.05)


@pytest.mark.parametrize("order", ["async", "round-robin"])
def test_a_crash_empties_the_cache_until_the_node_is_back(order):
    calm = cachegame.run("abilene", engine="sim", order=order)
    result = cachegame.run("abilene", engine="sim", order=order, crash="Denver@500+7")
    crash, *later = (move for move in result.trace() if move["time"] >= 500)
    assert (crash["node"], crash["out"], crash["crash"]) == ("Denver", calm.profile["Denver"], True)
    assert crash["welfare"] < calm.welfare
    assert later[0]["time"] > 507
    assert (result.status, result.profile) == ("sink", calm.profile)


def test_a_partition_keeps_views_stale_until_it_heals():
    east = ["Indianapolis", "Chicago", "New York", "Washington", "Atlanta"]
    result = cachegame.run(
        "abilene", engine="sim", partition={"nodes": east, "at": 0, "duration": 50}
    )
    healed = {move["node"] for move in result.trace() if move["time"] > 50}
    assert result.status == "sink"
    assert set() < healed <= set(east)


@pytest.mark.parametrize("hosts", [2, 5])
def test_packing_is_balanced_and_cuts_few_routes(hosts):
    game = cachegame.load("grid:40x40", servers=4)
    host_of, routes = pack(game, hosts), game.routes
    assert np.bincount(host_of) == pytest.approx([1600 / hosts] * hosts, rel=0.04)
    crossing = host_of[routes.node] != host_of[routes.node[routes.parent]]
    assert crossing[routes.parent >= 0].mean() < 0.1  # at random it would be a half or more
