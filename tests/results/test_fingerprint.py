"""A result knows the game that it was run on."""

import copy
import json
import math
import operator

import pytest
from random_games import exported

import cachegame
from cachegame.coordinator.results import played
from cachegame.coordinator.results.result import read_result

fingerprint = operator.attrgetter("fingerprint")

SQUARE = {
    "format": "cachegame.game/1",
    "nodes": [{"id": node, "capacity": 1} for node in "ABCD"],
    "items": [{"id": item, "size": 1, "servers": ["D"]} for item in "xy"],
    "links": [{"from": a, "to": b, "cost": 1.5} for a, b in ("AB", "AC", "BD", "CD")],
    "requests": [
        {"node": "A", "item": "x", "rate": 0.1, "path": ["A", "B", "D"]},
        {"node": "A", "item": "y", "rate": 2, "path": ["A", "C", "D"]},
        {"node": "B", "item": "y", "rate": 3, "path": ["B", "D"]},
    ],
}


def changed(section, row, **fields):
    document = copy.deepcopy(SQUARE)
    document[section][row] |= fields
    return document


@pytest.fixture
def load(write):
    return lambda document: cachegame.load(write("source.json", document))


def test_the_fingerprint_never_changes(load):
    assert fingerprint(load(SQUARE)) == "e8cbe9f53265bfc8"
    assert fingerprint(cachegame.load("abilene")) == "69babc3ba2a32e26"


def test_every_part_of_a_game_counts(load):
    swapped = changed("requests", 1, rate=3)
    swapped["requests"][2]["rate"] = 2
    documents = [
        SQUARE,
        swapped,
        changed("nodes", 1, capacity=2),
        changed("items", 0, size=0.5),
        changed("items", 0, servers=["C", "D"]),
        changed("links", 3, cost=1.500001),
        changed("requests", 0, rate=0.1000001),
        changed("requests", 0, path=["A", "C", "D"]),
        changed("requests", 2, item="x"),
        json.loads(json.dumps(SQUARE).replace('"B"', '"E"')),
    ]
    assert len({fingerprint(load(document)) for document in documents}) == len(documents)


def test_spelling_and_last_bits_do_not_count(load):
    documents = [
        SQUARE,
        SQUARE | {"requests": SQUARE["requests"][::-1], "links": SQUARE["links"][::-1]},
        changed("requests", 1, rate=math.nextafter(2, 0)),
        changed("links", 0, cost=math.nextafter(1.5, 2)),
    ]
    assert len({fingerprint(load(document)) for document in documents}) == 1
    game = cachegame.load("grid:4x4", items=5, demand="zipf:0.8")
    assert fingerprint(load(exported(game))) == fingerprint(game)


@pytest.fixture
def large(write, tmp_path, monkeypatch):
    """The source and the folder of a result that is too large to store its game."""
    monkeypatch.setattr(played, "STORED_HOPS_LIMIT", 0)
    cachegame.run(source := write("source.json", SQUARE), engine="sim", out=tmp_path / "run")
    assert not (tmp_path / "run" / "game.json").exists()
    return source, tmp_path / "run"


@pytest.mark.parametrize("is_of_first_release", [False, True])
def test_a_game_is_rebuilt_only_from_an_unchanged_source(is_of_first_release, large, write):
    _, folder = large
    if is_of_first_release:
        document = json.loads((folder / "result.json").read_text())
        write("run/result.json", {k: v for k, v in document.items() if k != "fingerprint"})
    assert read_result(folder).game.nodes == tuple("ABCD")
    write("source.json", changed("requests", 0, rate=0.2))
    with pytest.raises(cachegame.InputError, match=r"source\.json no longer builds the game"):
        _ = read_result(folder).game


def test_check_and_start_say_when_the_game_is_another(large, write, cli, caplog):
    source, folder = large

    def remarks():
        commands = [("check", source, folder), ("run", source, "--engine=sim", "--start", folder)]
        said = [cli(*command).err for command in commands]
        for call in (cachegame.check, lambda s, r: cachegame.run(s, engine="sim", start=r)):
            caplog.clear()
            call(source, read_result(folder))
            said.append(caplog.text)
        return said

    assert remarks() == [""] * 4
    write("source.json", changed("requests", 0, rate=0.2))
    assert all("no longer builds the game that was run" in text for text in remarks())
    assert "it had options {}, not {'capacity'" in cli("check", source, folder, "--capacity=2").err
