"""What a reader sees and can do on the pages, in a real browser."""

import networkx
import pytest

import cachegame

ALONE = {"engine": "sim", "no_bound": True}
SMALLEST_TEXT = """[...document.querySelectorAll("svg text")].filter((text) => text.textContent)
    .map((text) => parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a)"""


def down_nodes(page):
    return page.locator("#nodes tr.out td:first-child").all_text_contents()


def opening(page):
    """The text that is in sight without scrolling."""
    blocks = page.locator("p, td, li").all()[:40]
    return " ".join(k.inner_text() for k in blocks if (k.bounding_box() or {"y": 999})["y"] < 600)


def test_a_node_is_down_from_its_fault_until_it_returns(open_report, tmp_path):
    faults = {"crash": "Denver@3+2", "partition": "Seattle,Sunnyvale@6+2", "cut": "Chicago@10+1"}
    cachegame.run("abilene", out=tmp_path, **faults, **ALONE)
    page = open_report(tmp_path)
    spans = {(3, 5): ["Denver"], (6, 8): ["Seattle", "Sunnyvale"], (10, 11): ["Chicago"]}
    page.locator("#slider").fill("0")
    for time in page.evaluate("data.frames.map((frame) => frame.time)")[1:]:
        page.click("#forward")
        expected = [
            n for (start, end), nodes in spans.items() if start <= time < end for n in nodes
        ]
        if time != 10:  # it evicts, perhaps, and then the links go down
            assert down_nodes(page) == expected, time
    assert page.is_disabled("#forward")
    for button, nodes in zip(page.locator("#events button").all(), spans.values(), strict=False):
        button.click()
        assert down_nodes(page) == nodes and "is down" in page.inner_text("#legend")
    position = int(page.input_value("#slider"))
    page.click("#back")
    assert int(page.input_value("#slider")) == position - 1


def test_a_node_and_an_item_can_be_picked_and_survive_going_back(open_report, tmp_path):
    result = cachegame.run("abilene", out=tmp_path, reach=2, **ALONE)
    page = open_report(tmp_path)
    page.locator("#network .node").nth(result.game.nodes.index("Houston")).click()
    count = sum(move["node"] == "Houston" for move in result.trace())
    assert f"Houston holds {', '.join(result.profile['Houston'])}," in page.inner_text("#picked")
    assert f"{count} of its {count} moves" in page.inner_text("#picked")
    assert "the more it gains" in page.inner_text("#legend")
    page.select_option("#item", label="3")
    assert "item 3" in page.inner_text("#legend") and "gains" not in page.inner_text("#legend")
    page.locator("#slider").fill("4")
    page.goto("data:text/html,elsewhere")
    page.go_back()
    page.wait_for_timeout(50)
    assert f"Move {page.input_value('#slider')} of" in page.inner_text("#now")
    assert ("item 3" in page.inner_text("#legend")) == (page.input_value("#item") != "-1")


def test_an_eviction_is_told_as_one(open_report, tmp_path):
    cachegame.run("abilene", change="capacity=Denver=0@settled", out=tmp_path, **ALONE)
    page = open_report(tmp_path)
    page.locator("#slider").fill(str(page.evaluate("data.frames.findIndex((f) => f.evicted)")))
    assert "Denver must drop" in page.inner_text("#now")
    assert (
        page.locator("#nodes tr", has_text="Denver").locator("td").nth(1).inner_text() == "\u2013"
    )


def test_a_narrow_page_with_long_names_and_an_overloaded_link_can_be_read(open_report, tmp_path):
    graph = networkx.relabel_nodes(networkx.path_graph(5), lambda k: f"{k}{'Llanfair' * 12}")
    result = cachegame.run(graph, capacity=1, offered_load=9, out=tmp_path, **ALONE)
    assert result.congestion["overloaded_links"]
    page = open_report(tmp_path)
    page.set_viewport_size({"width": 390, "height": 800})
    page.locator('#network[viewBox^="0 0 3"]').wait_for()
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert min(page.evaluate(SMALLEST_TEXT)) >= 11
    for part in page.locator("#utilisation li, #network text:not(:empty)").all():
        box = part.bounding_box()
        assert 0 <= box["x"] <= box["x"] + box["width"] <= 390
    key = page.locator("#utilisation li", has_text="overloaded").evaluate(
        "k => k.style.borderColor"
    )
    assert key in page.evaluate("[...network.querySelectorAll('line')].map((k) => k.style.stroke)")

    def brightness(scheme):
        page.emulate_media(color_scheme=scheme)
        return int(
            page.evaluate("getComputedStyle(document.body).backgroundColor")[4:].split(",")[0]
        )

    assert brightness("dark") < 50 < 200 < brightness("light")


def test_a_large_page_says_what_it_leaves_out(open_report, tmp_path):
    result = cachegame.run("barabasi-albert:1000", out=tmp_path, **ALONE)
    said = opening(page := open_report(tmp_path))
    stride = page.evaluate("data.frames[2].count - data.frames[1].count")
    assert result.moves > 1000 and "more than 300 nodes" in said
    assert f"one in every {stride}" in said


@pytest.mark.usefixtures("fewer_plots")
def test_each_page_opens_with_its_answer_and_ends_with_its_command(open_report, cli, tmp_path):
    answers = {
        "run no-equilibrium --engine sim": ["You could:"],
        "analyze line:4 --items 3 --exact": ["Price of anarchy"],
        "compare abilene --policies lru,cooperative --requests 500": ["Most gain: cooperative"],
        "sweep line:5 --vary servers=1,2,8 --serial --replications 2": [
            "2 failed",
            "lowest with servers 2",
        ],
    }
    for typed, expected in answers.items():
        verb, source, *flags = typed.split()
        cli(verb, source, *flags, "--out", tmp_path / verb)
        page = open_report(tmp_path / verb)
        assert all(text in opening(page) for text in expected), opening(page)
        assert page.locator("pre").last.inner_text().startswith(f"cachegame {verb} {source}")
    assert "more than the network's 5 nodes" in page.inner_text("main")
