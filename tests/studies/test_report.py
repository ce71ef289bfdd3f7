"""The HTML report in a real browser, and names that try to be something else."""

import csv
import json
from pathlib import Path

import pytest
from random_games import case

import cachegame

NAMES = ["<script>alert(1)</script>", "$x_{", "[red]", "=1+1", "\x1b[31m__proto__"]


def node_table(page):
    rows = page.locator("#nodes tr").all()[1:]
    return [row.locator("td").all_text_contents() for row in rows]


@pytest.fixture
def hostile_game(write):
    text = json.dumps(case("no-equilibrium"))
    for old, new in zip(["1", "2", "3", "4", "5", "a", "b"], [*NAMES, *NAMES[:2]], strict=True):
        text = text.replace(f'"{old}"', json.dumps(new))
    return write("$x_{.json", text)


@pytest.mark.parametrize("reach", [0, 2])
def test_the_slider_replays_the_moves(open_report, tmp_path, reach):
    result = cachegame.run("abilene", engine="sim", out=tmp_path, crash="Denver@3", reach=reach)
    page = open_report(tmp_path)
    net = "{...data.network, ...data.network.phases[0]}"
    loads = page.evaluate(f"evaluate({net}, holdingsAt(data.network, data.frames.length)).loads")
    for ends, load in zip(page.evaluate("data.network.links"), loads, strict=True):
        ends = set(result.game.node_ids(ends))
        both_ways = [k["load"] for k in result.link_load if {k["from"], k["to"]} == ends]
        assert load == pytest.approx(sum(both_ways))
    for node, held, gain in node_table(page):
        assert held == ", ".join(result.profile[node])
        assert float(gain.replace(",", "")) == pytest.approx(result.gains[node], rel=1e-5)
    at_the_end = page.inner_html("#network")
    page.locator("#slider").fill("0")
    assert {row[2] for row in node_table(page)} == {"0"}
    assert page.inner_html("#network") != at_the_end
    for position, move in list(enumerate(result.trace(), start=1))[::5]:
        page.locator("#slider").fill(str(position))
        assert move["node"] in page.inner_text("#now")
        gains = [float(row[2].replace(",", "")) for row in node_table(page)]
        assert sum(gains) == pytest.approx(move["welfare"], rel=1e-5)
    page.locator("#slider").fill("0")
    page.click("#play")
    page.locator("#now", has_text="Move").wait_for()


def test_a_network_with_coordinates_is_drawn_as_on_a_map(open_report, tmp_path):
    cachegame.run("abilene", engine="sim", out=tmp_path)
    page = open_report(tmp_path)
    seattle, houston, new_york = (
        page.locator("#network .name", has_text=n).bounding_box()
        for n in ("Seattle", "Houston", "New York")
    )
    assert seattle["x"] < houston["x"] < new_york["x"]
    assert seattle["y"] < new_york["y"] < houston["y"]


def test_a_large_network_gets_summaries(open_report, tmp_path):
    cachegame.run("barabasi-albert:1000", engine="sim", no_bound=True, out=tmp_path)
    page = open_report(tmp_path)
    assert (page.locator("#network").count(), page.locator("img").count()) == (0, 2)
    last = page.inner_text("#now")
    page.locator("#slider").fill("10")
    assert page.inner_text("#now") != last


def test_names_stay_text_in_the_page_and_oscillation_is_marked(open_report, hostile_game, tmp_path):
    cachegame.run(hostile_game, engine="sim", out=tmp_path / "out")
    page = open_report(tmp_path / "out")
    assert [row[0] for row in node_table(page)] == NAMES
    assert page.locator("script").count() == 2
    assert page.locator("#network .ring").count() == 3
    swing, chart = (page.locator(s).bounding_box() for s in ("#close-up .welfare", "#close-up"))
    assert swing["height"] > 0.6 * chart["height"]
    assert page.locator("tr.oscillating td:first-child").all_text_contents() == NAMES[:3]


def test_names_stay_text_in_a_sweep(open_report, hostile_game, tmp_path):
    vary = {"idle": [[name] for name in NAMES[:2]], "cost": ["hops", *NAMES[:4]]}
    cachegame.sweep(hostile_game, out=tmp_path / "out", vary=vary, replications=1, serial=True)
    with (tmp_path / "out" / "rows.csv").open(encoding="utf-8") as stream:
        costs = [row["cost"] for row in csv.DictReader(stream)]
    assert costs[:5] == ["hops", *NAMES[:3], "'=1+1"]
    page = open_report(tmp_path / "out")
    assert all(name in page.inner_text("body") for name in NAMES[:4])
    assert (page.locator("script").count(), page.locator("img").count()) == (0, 11)


def test_names_stay_text_in_the_terminal(cli, hostile_game):
    printed = cli("run", hostile_game, "--engine", "sim").out
    assert all(name in printed for name in NAMES[:4])
    assert "\\x1b[31m" in printed
    assert (
        "\x1b"
        not in printed
        + cli("analyze", hostile_game).out
        + cli("run", hostile_game, "--idle", "x").err
    )


def test_files_that_do_not_belong_together_are_refused(cli, tmp_path):
    assert "neither a result.json" in cli("report", tmp_path).refusal
    cachegame.run("abilene", engine="sim", out=tmp_path)
    assert "not a page" in cli("report", tmp_path, "--out", tmp_path / "result.json").refusal
    cachegame.export("geant", tmp_path / "game.json")
    assert "belongs to another" in cli("report", tmp_path).refusal
    (tmp_path / "result.json").write_text('{"format": "cachegame.result/1", "profile": {}}')
    assert "'status' is missing" in cli("report", tmp_path).refusal


def test_a_new_run_leaves_no_report_of_the_old_one(cli, tmp_path):
    cachegame.run("abilene", engine="sim", out=tmp_path)
    assert cli("report", tmp_path).status == 0
    assert (
        "replacing the earlier result"
        in cli("run", "geant", "--engine", "sim", "--out", tmp_path).err
    )
    assert not (tmp_path / "report.html").exists()


def test_the_replay_follows_a_game_that_changes(open_report, tmp_path):
    events = {"cut": "Denver@9+9", "change": "capacity=1@12", "crash": "Chicago@30"}
    result = cachegame.run("abilene", engine="sim", out=tmp_path, loss=0.1, **events)
    page = open_report(tmp_path)
    assert "loss 0.1" in page.inner_text("body") and page.locator("#chart .fault").count() == 1
    assert page.locator("#chart .change").count() == 3
    down, last = [], int(page.locator("#slider").get_attribute("max"))
    for position in range(last + 1):
        page.locator("#slider").fill(str(position))
        if "the game changes" in (said := page.inner_text("#now")) or position == last:
            welfare = float(said.rpartition("Welfare ")[2].rstrip(".").replace(",", ""))
            gains = [float(row[2].replace(",", "")) for row in node_table(page)]
            assert sum(gains) == pytest.approx(welfare, rel=1e-4)
            down.append(page.locator("#network .down").count())
    assert down == [3, 3, 0, 0] and welfare == pytest.approx(result.welfare, rel=1e-5)


def test_the_first_releases_analysis_has_a_page(tmp_path):
    stored = Path(__file__).parents[1] / "stored" / "1" / "analysis.json"
    assert "Price of anarchy" in cachegame.report(stored, tmp_path / "old.html").read_text()
