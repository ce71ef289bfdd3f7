"""Providers that own many caches, and a price of storage, in runs."""

import random
from pathlib import Path

import networkx as nx
import provider_trials
import pytest
from oracle import Oracle
from random_games import exported, random_game
from trials import close_to, the_run

import cachegame

EXAMPLES = Path(__file__).parents[2] / "examples"
SIM = {"engine": "sim", "no_bound": True}
GEANT = {"demand": "zipf:0.8", "latency": 0.2, **SIM}


@pytest.mark.parametrize("seed", range(36))
def test_brute_force_confirms_sinks_and_gains_on_any_hosts(seed):
    assert provider_trials.play_trial(seed) in ("sink", "unsettled", "cycle")


def test_a_provider_for_each_node_and_a_price_of_nothing_give_the_selfish_run():
    slow = GEANT | {"delay": 0.3, "loss": 0.1, "crash": "de1.de@2+1"}
    selfish = cachegame.run("geant", **slow)
    for options in ({"providers": 22}, {"storage_price": 0}):
        result = cachegame.run("geant", **slow, **options)
        assert (list(result.trace()), result.messages) == (list(selfish.trace()), selfish.messages)
    assert (result.storage_cost, result.net_welfare) == (0, selfish.welfare)
    assert selfish.storage_cost is selfish.net_welfare is selfish.providers is None


@pytest.mark.parametrize("seed", range(10))
def test_one_provider_for_all_has_the_sinks_of_full_altruism(seed):
    game, document = random_game(seed)
    owned = cachegame.run(game, providers=1, order="random", response="exact", seed=seed, **SIM)
    assert owned.status == "sink" and Oracle(document, altruism=1).is_sink(owned.profile)
    altruists = cachegame.run(game, altruism=1, response="exact", order="random", seed=seed, **SIM)
    assert cachegame.check(game, dict(altruists.profile), providers=1, response="exact")["is_sink"]
    assert owned.altruism is None


def test_a_rate_travels_only_as_far_as_its_provider_has_a_cache():
    line = cachegame.load("line:7", servers=["0"], items=1, capacity="default=0,2=1")

    def messages(providers):
        return cachegame.run(line, providers=providers, storage_price=1e9, **SIM).messages

    assert messages("default=X,2=Y,5=Y") == 3  # from 5 to 2
    assert messages("default=X,2=Y,1=Y") == 0


def test_a_large_game_in_pieces_agrees_with_the_whole(monkeypatch):
    options = {"items": 32, "servers": 3, "demand": "zipf:0.8", "capacity": 2}
    motives = {"providers": 5, "storage_price": 3, "altruism": 0.25, "engine": "sim"}
    whole = cachegame.run("barabasi-albert:60", **options, **motives)
    monkeypatch.setattr("cachegame.topologies.pieces.rate_models.PIECE_CELLS", 256)
    pieces = cachegame.run("barabasi-albert:60", **options, **motives)
    assert pieces.game.is_in_pieces and pieces.status == "sink" and pieces.profile == whole.profile
    for name, provider in whole.providers.items():
        assert pieces.providers[name]["served_by"] == pytest.approx(provider["served_by"])
    assert whole.net_welfare <= pieces.upper_bound == pytest.approx(whole.upper_bound, rel=0.01)


@pytest.mark.parametrize("reach", [0, 2])
@pytest.mark.parametrize("price", [2, 20, 150, 1e9])
def test_the_dual_bound_counts_the_price_and_is_close(monkeypatch, reach, price):
    options = {"demand": "zipf:0.8", "reach": reach, "storage_price": price, "engine": "sim"}
    exact = cachegame.run("geant", **options)
    monkeypatch.setattr("cachegame.coordinator.welfare.bound.LP_NONZEROS", 0)
    dual = cachegame.run("geant", **options)
    assert (exact.bound_method, dual.bound_method) == ("lp", "dual")
    slack = 0.01 * exact.upper_bound + 1e-4 * exact.cost["before"] * bool(reach)
    assert exact.upper_bound * (1 - 1e-9) <= dual.upper_bound <= exact.upper_bound + slack
    assert exact.efficiency == (exact.net_welfare / exact.upper_bound if price < 1e9 else 1)


@pytest.mark.parametrize("options", [{}, {"threshold": 1e6}, {"sizes": [1, 2] * 5}])
def test_a_copy_that_is_worth_less_than_its_price_is_dropped(options):
    result = cachegame.run("abilene", change="storage-price=1e7@settled", **options, **SIM)
    before, after = result.phases
    assert before["welfare"] > 0 == before["storage_cost"] == after["welfare"]
    assert not any(result.profile.values()) and after["storage_price"] == 1e7


def test_a_users_response_is_shown_net_values_and_may_drop_a_copy():
    def worthwhile(view):
        shown.update(view.values)
        return [item for item in view.held if view.values[item] > 0]

    shown, game = {}, cachegame.load("paradox-before")
    options = {"response": worthwhile, "start": {"1": ["b"]}, **SIM}
    assert cachegame.run(game, storage_price=45, **options).profile["1"] == []
    assert shown == {"a": 5, "b": -5}
    assert cachegame.run(game, storage_price=30, **options).profile["1"] == ["b"]


def test_a_price_and_providers_go_with_congestion():
    motives = {"storage_price": 30, "providers": 3}
    result = cachegame.run("geant", offered_load=0.25, threshold=0.2, **motives, **GEANT)
    assert result.status == "sink" and cachegame.check(result.game, result)["is_sink"]
    assert sum(p["gain"] for p in result.providers.values()) == pytest.approx(result.welfare)
    assert result.storage_cost == 30 * sum(result.copies.values()) > 0


def test_real_actors_play_the_run_of_sim(ray):
    options = GEANT | {"providers": 3, "storage_price": 20, "loss": 0.1}
    on_ray = cachegame.run("geant", **options | {"engine": "ray", "actors": 3})
    assert the_run(on_ray) == the_run(cachegame.run("geant", **options))


@pytest.mark.parametrize("seed", range(5))
def test_regions_are_connected_and_outlast_a_cut(seed):
    count = random.Random(seed).randint(2, 6)
    result = cachegame.run("grid:5x5", providers=count, seed=seed, **SIM)
    graph = result.game.to_networkx().to_undirected()
    assert len(result.providers) == count
    assert all(nx.is_connected(graph.subgraph(p["nodes"])) for p in result.providers.values())
    cut = cachegame.run("grid:5x5", providers=count, seed=seed, cut="random:8@2", **SIM)
    assert cut.table("nodes")["provider"] == result.table("nodes")["provider"]


def owners(source, providers, **options):
    table = cachegame.run(source, providers=providers, **options, **SIM).table("nodes")
    return dict(zip(table["node"], table["provider"], strict=True))


@pytest.mark.parametrize(
    "given",
    [
        "default=Y,0=X,1=X",
        {"X": ["0", 1], "Y": ["2"]},
        ["X", "X", "Y"],
        "node,provider\n0,X\n1,X\n2,Y\n",
        "\ufeffOwner;City;Notes\r\nX;0;a\r\nX;1;b\r\nY;2;c\r\n",
        "X 0\nX 1\nY 2\n",
    ],
)
def test_each_way_to_name_the_owners(given, write):
    given = write("owners.csv", given) if "\n" in given else given
    assert owners("line:3", given) == {"0": "X", "1": "X", "2": "Y"}


@pytest.mark.parametrize("other", ["west", "West.", "\uff37est"])
def test_providers_whose_names_look_alike_get_a_note(other, caplog):
    assert len(set(owners("line:2", ["West", other]).values())) == 2
    assert "are taken for two providers" in caplog.text


def test_an_attribute_names_the_owners_and_a_node_without_one_is_its_own():
    graph = nx.path_graph("abc")
    nx.set_node_attributes(graph, {"a": 7.0, "b": 7}, "AS Number")
    found = owners(graph, "as-number", cost="hops", extra_nodes=1)
    assert found == {"a": "7", "b": "7", "c": "c", "extra1": "extra1"}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--providers Denvr=X", "unknown node 'Denvr'; did you mean 'Denver'"),
        ("--providers Denver=X,Denver=Y", "'Denver' is named twice"),
        ("--providers Denver=Houston", "'Houston' is the name of a provider, and of a node"),
        ("--providers 12", "more than the network's 11"),
        ("--providers 0", "1 or more"),
        ("--providers country", "no file, and no attribute"),
        ("--providers twice.csv", "twice.csv: line 3: the node 'Denver' is named twice"),
        ("--providers unknown.csv", "unknown.csv: line 2: unknown node 'Paris'"),
        ("--providers wide.csv", "cannot tell which column"),
        ("--storage-price -1", "must not be negative"),
        ("--storage-price Denver=1,Denver=2", "named twice"),
        ("--change storage-price=Paris=1@2", "unknown node 'Paris'"),
    ],
)
def test_bad_input_gets_a_clear_error(cli, write, monkeypatch, flags, cause):
    write("twice.csv", "node,provider\nDenver,X\nDenver,X\n")
    write("wide.csv", "Denver,X,a\nHouston,Y,b\n")
    monkeypatch.chdir(write("unknown.csv", "node,provider\nParis,X\n").parent)
    assert cause in cli("run", "abilene", "--engine", "sim", *flags.split()).refusal


def test_a_stored_result_is_checked_by_the_owners_and_the_price_that_it_ended_with(cli, write):
    table = write("owners.csv", "node,provider\n0,X\n1,X\n2,X\n3,X\n")
    game, out = ["line:4", "--servers", "0,", "--idle", "1,"], table.parent / "out"
    flags = ["--providers", table, "--change", "storage-price=5@settled", "--out", out]
    said = cli("run", *game, "--engine", "sim", *flags).out
    assert "no single cache can do better for its provider" in said and "Nash" not in said
    table.unlink()
    checked = cli("check", out / "game.json", out, "--json").json
    assert checked["is_sink"] and checked["net_welfare"] == cachegame.read(out).net_welfare
    assert not cli("check", *game, out, "--providers", 4, "--json").json["is_sink"]


def test_a_copy_that_no_request_passes_still_costs_its_price():
    game = cachegame.load("line:3", servers=["0"], items=1, idle=["2"])
    found = cachegame.check(game, {"1": ["1"], "2": ["1"]}, storage_price=0.001)
    assert [d["node"] for d in found["deviations"]] == ["2"] and found["storage_cost"] == 0.002


def test_the_reference_figures_of_selfish_nodes():
    game = cachegame.load(EXAMPLES / "three-providers.toml")
    for price, expected in ((0, 8748), (40, 3900), (80, 1879)):
        result = cachegame.run(game, providers=50, storage_price=price, **SIM)
        assert round(result.net_welfare) == expected
    oracle = Oracle(exported(game), storage_price=80)
    assert result.net_welfare == close_to(oracle.net_welfare(result.profile))
