"""A result read back is the result that was saved; its tables and its display."""

import json
import re
import shutil
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
from oracle import Oracle
from random_games import exported

import cachegame
from cachegame.coordinator.results.result import read_result
from cachegame.coordinator.results.tables import TABLES

RELEASED = Path(__file__).parents[1] / "stored" / "1" / "run"


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("abilene", {"crash": "Denver@2", "start": "random", "seed": 4}),
        ("no-equilibrium", {"order": "round-robin"}),
        ("paradox-before", {"start": {"1": ["a"]}}),
    ],
)
def test_a_result_read_back_has_everything_but_needs_no_game(source, options, tmp_path):
    fresh = cachegame.run(source, engine="sim", out=tmp_path / "first", **options)
    read_result(tmp_path / "first").save(tmp_path / "copy")
    assert exported(read_result(tmp_path / "copy").game) == exported(fresh.game)
    (tmp_path / "copy" / "game.json").unlink()
    stored = read_result(tmp_path / "copy")
    public = [name for name in dir(fresh) if name[0] != "_" and name != "game"]
    values = [name for name in public if not callable(getattr(fresh, name))]
    assert {"welfare", "profile", "options", "oscillation"} <= set(values)
    assert [getattr(stored, name) for name in values] == [getattr(fresh, name) for name in values]
    assert (stored.to_dict(), list(stored.trace())) == (fresh.to_dict(), list(fresh.trace()))
    assert [stored.table(name) for name in TABLES] == [fresh.table(name) for name in TABLES]
    assert stored._repr_html_() == fresh._repr_html_()
    assert isinstance(stored, cachegame.Result) and "game" not in vars(stored)


def test_a_released_result_opens_whole():
    stored, document = read_result(RELEASED), json.loads((RELEASED / "result.json").read_text())
    assert stored.to_dict() | {"files": document["files"]} == document
    assert (stored.moves, stored.fingerprint, stored.profile[0]) == (10, None, ["2"])
    moves = pd.DataFrame(stored.table("moves"))
    assert (len(moves), list(moves.time[moves.crash])) == (11, [2.0])
    assert cachegame.check(stored.game, stored)["is_sink"]
    assert cachegame.run(stored.game, engine="sim", start=stored).moves == 0


@pytest.mark.parametrize("order", ["async", "synchronous"])
def test_the_tables_match_a_brute_force(order):
    result = cachegame.run("abilene", engine="sim", order=order, start="random", no_bound=True)
    oracle, tables = (
        Oracle(exported(result.game)),
        {n: pd.DataFrame(result.table(n)) for n in TABLES},
    )
    profile = {
        node: set(result._details.beginning["start"].get(node, ())) for node in result.game.nodes
    }
    expected = {0: float(oracle.welfare(profile))}
    for move in tables["moves"].to_dict("records"):
        profile[move["node"]] = profile[move["node"]].union(move["in"]).difference(move["out"])
        expected[move["time"]] = float(oracle.welfare(profile))
    assert (len(expected) <= result.moves) == (order == "synchronous")
    assert list(tables["welfare"].time) == list(expected)
    assert list(tables["welfare"].welfare) == pytest.approx(list(expected.values()))
    nodes = tables["nodes"].set_index("node")
    assert nodes["items"].map(set).to_dict() == profile
    assert nodes.gain.sum() == pytest.approx(float(oracle.welfare(profile)))
    assert tables["items"].copies.sum() == sum(map(len, profile.values()))
    cost = sum(load * oracle.cost[a, b] for a, b, load in tables["links"].itertuples(index=False))
    assert cost == pytest.approx(result.cost["after"])
    with pytest.raises(cachegame.InputError, match="did you mean 'nodes'"):
        result.table("node")


def test_the_display_is_short_and_names_stay_text():
    graph = nx.relabel_nodes(nx.path_graph(40), lambda node: f"<script>{node}</script>")
    result = cachegame.run(graph, engine="sim", items=["<b>x</b>"], no_bound=True)
    page = result._repr_html_()
    tags = {"div", "p", "strong", "small", "table", "tr", "th", "td"}
    assert set(re.findall(r"<(\w+)", page)) <= tags and page.count("<tr>") < 20
    assert "Certified sink" in page and "&lt;script&gt;" in page and "&lt;b&gt;x" in page


def test_a_damaged_folder_is_refused_with_its_place(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "run")
    for name in ("trace.jsonl", "game.json"):
        (folder / name).write_text((folder / name).read_text().replace("3", "4"))
    stored = read_result(folder)
    with pytest.raises(cachegame.InputError, match=r"trace\.jsonl has changed since the run"):
        stored.table("moves")
    with pytest.raises(cachegame.InputError, match=r"game\.json has changed since the run"):
        _ = stored.game
    (folder / "trace.jsonl").unlink()
    with pytest.raises(cachegame.InputError, match=r"has no trace\.jsonl"):
        stored.table("welfare")
    for change, cause in [
        ({"gains": []}, "'gains' is of the wrong kind"),
        ({"format": "cachegame.result/2"}, "unknown format"),
    ]:
        (folder / "result.json").write_text(json.dumps(stored.to_dict() | change))
        with pytest.raises(cachegame.InputError, match=rf"result\.json: .*{cause}"):
            read_result(folder)


def test_python_takes_what_a_profile_file_holds():
    result = cachegame.run("paradox-before", engine="sim", altruism=0.5)
    bare = cachegame.check("paradox-before", {"1": ["b"]})
    assert cachegame.check("paradox-before", {"profile": {"1": ["b"]}}) == bare
    assert cachegame.check("paradox-before", result.to_dict())["altruism"] == 0.5
    assert cachegame.check("paradox-after", cachegame.analyze("paradox-after", exact=True))[
        "is_sink"
    ]
    again = cachegame.run("paradox-before", engine="sim", altruism=0.5, start=result.to_dict())
    assert again.moves == 0


@pytest.mark.parametrize("is_first", [True, False])
def test_a_missing_phase_of_a_game_from_memory_is_explained(is_first, tmp_path):
    game = cachegame.load(cachegame.load("abilene"), capacity=1)
    source, change = (game, "capacity=2@5") if is_first else ("abilene", {"game": game, "at": 5})
    cachegame.run(source, engine="sim", change=change, out=tmp_path)
    (tmp_path / "game-of-phase-1.json").unlink()
    with pytest.raises(cachegame.InputError, match="phase 1 is not stored: it was made in memory"):
        cachegame.read(tmp_path).phase_game()


def test_stored_providers_learners_and_secrets_open_whole(tmp_path):
    folder = RELEASED.parents[1] / "5"
    stored = cachegame.read(folder / "learners-run")
    again = cachegame.run(stored.game, **stored.options)
    assert list(again.trace()) == list(stored.trace()) != []
    assert (again.learning, again.providers) == (stored.learning, stored.providers)
    analysis = cachegame.read(folder / "coalitions")
    best = cachegame.check(stored.game, folder / "coalitions" / "optimum.json")
    assert best["net_welfare"] == pytest.approx(sum(analysis["coalitions"]["shapley"].values()))
    rows = cachegame.read(folder / "kinds-sweep")
    for name in ("providers", "regret", "privacy"):
        written = pd.read_csv(folder / "kinds-sweep" / f"{name}.csv")
        numbers = written.select_dtypes("number").columns
        pd.testing.assert_frame_equal(pd.DataFrame(rows.table(name))[numbers], written[numbers])
