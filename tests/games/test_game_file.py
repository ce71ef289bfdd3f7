"""Reading and writing games, routing them, and refusing bad ones."""

import networkx as nx
import pytest
from oracle import Oracle
from random_games import case, exported, random_game

import cachegame
from cachegame.topologies.formats import game_writer
from cachegame.topologies.formats.game_reader import parse_game

NAN, INFINITY = float("nan"), float("inf")


@pytest.mark.parametrize(
    ("section", "key", "value", "cause"),
    [
        ("nodes", "capacity", -1, "capacity: must not be negative"),
        ("nodes", "capacity", NAN, "capacity: must be a finite number"),
        ("nodes", "capacity", True, "capacity: must be a finite number"),
        ("nodes", "capacity", 10**400, "capacity: must be a finite number"),
        ("nodes", "capcity", 1, "did you mean 'capacity'"),
        ("nodes", "id", "1", "the node id '1' is repeated"),
        ("nodes", "id", "\ud800", "not valid Unicode"),
        ("items", "id", "a", "the item id 'a' is repeated"),
        ("items", "size", 0, "size: must be greater than 0"),
        ("items", "servers", [], "one or more nodes"),
        ("items", "servers", ["9"], "unknown node '9'"),
        ("links", "cost", INFINITY, "cost: must be a finite number"),
        ("links", "cost", 1e-160, "cost: must be 0 or at least"),
        ("links", "to", "nowhere", "unknown node 'nowhere'"),
        ("links", "to", "2", "joins '2' to itself"),
        ("requests", "rate", -0.5, "rate: must not be negative"),
        ("requests", "item", "z", "unknown item 'z'"),
        ("requests", "node", "1", "is repeated"),
        ("requests", "path", ["2", "1", "2", "4"], "has a loop"),
        ("requests", "path", ["2", "5", "4"], "no link from '2' to '5'"),
        ("requests", "path", ["2", "4", "3"], "no link from '4' to '3'"),
        ("requests", "path", ["2", "1"], "not a server"),
        ("requests", "path", ["1", "2", "4"], "must start at"),
    ],
)
def test_a_bad_value_gets_one_line_with_its_place(cli, write, section, key, value, cause):
    document = case("no-equilibrium")
    document[section][1][key] = value
    line = cli("run", write("bad.json", document)).refusal
    assert f"bad.json: {section}[1]" in line
    assert cause in line


def test_an_early_server_is_refused(cli, write):
    document = case("no-equilibrium")
    document["items"][0]["servers"].append("2")
    assert "passes the server '2'" in cli("run", write("bad.json", document)).refusal


def test_an_unreachable_item_is_refused(cli, write):
    document = case("paradox-before") | {
        "links": [],
        "requests": [{"node": "1", "item": "b", "rate": 1}],
    }
    assert "'b' but cannot reach its server" in cli("run", write("bad.json", document)).refusal
    path = write("apart.json", document | {"requests": []})
    assert "cannot reach its server" in cli("run", path, "--demand", "uniform").refusal


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": "cachegame.game/2", "anything": 1}', "unknown format 'cachegame.game/2'"),
        ('{"requests": []}', "names no format"),
        ('{"format": "cachegame.game/1"}', "'nodes' is missing"),
        ('{"format": 1, "format": 2}', "given twice"),
        ('{"format":\n ]', "line 2, column 2"),
        ('{"a":' + "[" * 10**5, "nested too deeply"),
        ("", "is empty"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_document_is_refused(cli, write, text, cause):
    assert cause in cli("export", write("bad.json", text)).refusal


def test_a_game_without_requests_is_a_sink_at_once(write):
    path = write("game.json", case("paradox-before") | {"requests": []})
    result = cachegame.run(path, engine="sim")
    assert (result.status, result.moves, result.welfare, result.efficiency) == ("sink", 0, 0, 1)
    assert cachegame.analyze(path, exact=True)["equilibria"] == 3


def test_a_game_cannot_be_changed():
    game = cachegame.load("abilene")
    with pytest.raises(AttributeError):
        game.items = ()
    for array in (*game.routes, *game.units, game.capacities, game.sizes, game.network.cost):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_export_keeps_everything(monkeypatch):
    monkeypatch.setattr(game_writer, "_HOPS_PER_CHUNK", 7)
    for seed in range(50):
        game, document = random_game(seed, overlap=False)
        written, read = Oracle(document), Oracle(exported(game))
        assert vars(written) == vars(read)
        assert exported(parse_game(exported(game))) == exported(game)


def test_an_exported_game_plays_bit_for_bit_like_its_source(cli, write):
    path = write("geant.json", cli("export", "geant", "--seed", 4, "--idle", 3).out)
    options = {"engine": "sim", "seed": 4, "delay": 1, "loss": 0.1}
    original, copy = cachegame.run("geant", idle=3, **options), cachegame.run(path, **options)
    assert list(original.trace()) == list(copy.trace())


def test_default_paths_are_cheapest_for_the_item_and_overlap():
    for seed in range(100):
        _, document = random_game(seed, nodes=10, overlap=True)
        oracle, servers = Oracle(document), {i["id"]: i["servers"] for i in document["items"]}
        graph = nx.DiGraph([(*ends, {"weight": cost}) for ends, cost in oracle.cost.items()])
        onward = {}
        for request in document["requests"]:
            item, path = request["item"], request["path"]
            least = nx.multi_source_dijkstra_path_length(graph, servers[item])[path[0]]
            assert nx.path_weight(graph, path[::-1], "weight") == least
            for k, node in enumerate(path):
                assert onward.setdefault((node, item), path[k:]) == path[k:]


def test_options_change_a_game_file_and_keep_its_paths(cli):
    before = case("no-equilibrium")
    after = cli(
        "export", "no-equilibrium", "--capacity", "default=2,4=0", "--node-weights", "5=0"
    ).json
    assert [node["capacity"] for node in after["nodes"]] == [2, 2, 2, 0, 2]
    assert Oracle(after).requests == Oracle(before).requests | {"5": []}
