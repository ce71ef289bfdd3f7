"""Where a file says what it is, that is read. Where the evidence is weak, the advice is right."""

import json
import re
import shlex
from importlib import resources

import pytest

import cachegame
from cachegame.topologies.building.timeline import Timeline
from cachegame.topologies.options.changes import changes

NET = "source,target,cost\nA,B,3\nB,C,4\n"
MARKET = "%%MatrixMarket matrix "


@pytest.fixture
def net(write):
    return write("net.csv", NET)


def costs(game):
    return {"-".join(sorted((k["from"], k["to"]))): k["cost"] for k in game["links"]}


def totals(game):
    return dict(zip(game.items, game.rate_table().sum(axis=0).tolist(), strict=True))


def offered(refusal):
    return re.findall(r"add (--\S+ [^\s);]*[^\s);,])", refusal)


@pytest.mark.parametrize(
    ("header", "candidates"),
    [
        ("id,ClientRequestURI,time", ["id", "client_request_uri"]),
        ("id,endpoint,time", ["id", "endpoint"]),
        ("query,sku,time", ["query", "sku"]),
        ("cs-uri-query,url_sha256,time", ["cs_uri_query", "url_sha256"]),
        ("key,http.url,time", ["key", "http.url"]),
        ("model,path,time", ["model", "path"]),
    ],
)
def test_of_two_columns_that_could_be_the_item_neither_is_chosen(
    cli, write, net, header, candidates
):
    path = write("d.csv", f"{header}\np,/a,1\np,/b,2\nq,/a,3\np,/c,4\n")
    flags = offered(cli("export", net, "--demand", path).refusal)
    assert flags[:2] == [f"--columns item={name}" for name in candidates]
    game = cli("export", net, "--demand", path, *shlex.split(flags[1])).json
    assert [item["id"] for item in game["items"]] == ["/a", "/b", "/c"]


def test_advice_is_given_until_every_column_has_its_role(cli, write, net):
    text = "place,video,page,like_count,view_count\nA,v,p,1,90\nB,v,q,2,40\nA,w,p,3,7\n"
    arguments = ["export", net, "--demand", write("d.csv", text)]
    while (outcome := cli(*arguments)).status and len(arguments) < 12:
        arguments += shlex.split(offered(outcome.refusal)[0])
    found = {(r["node"], r["item"]): r["rate"] for r in outcome.json["requests"]}
    assert found == {("A", "v"): 90, ("B", "v"): 40, ("A", "w"): 7}


@pytest.mark.parametrize("heading", ["sha256", "SHA-1", "md5sum", "digest"])
def test_a_lone_heading_is_no_request(cli, write, net, heading):
    path = write("d", f"{heading}\n9f86d081\n60303ae2\n9f86d081\n")
    flag = offered(cli("export", net, "--demand", path).refusal)[0]
    assert len(cli("export", net, "--demand", path, *shlex.split(flag)).json["items"]) == 2


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ([], "source,target,cost\n,,ms\nA,B,3\n"),
        ([], "source,target,cost\nA,B,3\nTotal,,3\n"),
        (["--demand"], "node,item,rate\n,,1/s\nA,x,3\n"),
        (["--demand"], "node,item,rate\nA,x,3\nTotal,,3\n"),
        (["--demand"], "node,item,rate\nA,x,3\nTotal,all,3\n"),
        (["--node-weights"], "node,weight\nA,1\nB,2\nTotal,3\n"),
    ],
)
def test_a_row_of_totals_or_units_is_called_so(cli, write, net, flags, text):
    refusal = cli("export", *([net, *flags] if flags else []), write("f", text)).refusal
    assert re.search(r"line \d: .*totals or units, delete it$", refusal)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            MARKET + "coordinate real symmetric\n% x\n3 3 2\n2 1 1.5\n3 2 4\n",
            {"1-2": 1.5, "2-3": 4},
        ),
        (MARKET + "coordinate integer general\n3 3 2\n1 2 4.5\n2 3 2", {"1-2": 4.5, "2-3": 2}),
        ("%MatrixMarket matrix coordinate pattern\n3 3 2\n1 2\n3 2\n", {"1-2": 1, "2-3": 1}),
        (MARKET + "array real symmetric\n3 3\n0\n5\n0\n0\n7\n0\n", {"1-2": 5, "2-3": 7}),
        (MARKET + "array real symmetric\n3 3\n0\n5\n0\n0\n", "declares 6 entries but lists 4"),
        (MARKET + "array real general\n0 0\n", "line 2: must be a whole number"),
        (MARKET + "coordinate real general\n2 2 1\n1 2 4,5\n", "line 3: must be a finite number"),
        (MARKET + "coordinate pattern general\n2 2 1\n1 2 4\n", "line 3: Matrix Market has 2"),
        (MARKET + "coordinate real general\n2 2 1\n1 3 4\n", "Line 3: Column index"),
        (MARKET + "coordinate real general\n2 3 1\n1 3 4\n", "not square"),
        (MARKET + "coordinate complex general\n2 2 1\n1 2 4 1\n", "only real matrices"),
        ('<topology name="t"><router id="1"/></topology>', "neither GraphML"),
        ("a: b c\nb: a\nc: a d e\nd: c\ne: c\n", "neighbours"),
        ("0 1 2 3 4 5\n1 6\n2 7\n", "neighbours"),
        ("1,2,3,4\n2,3\n3,4\n", "neighbours"),
        ("a b 1\nb c\nc d 1\n", {"a-b": 1, "b-c": 1, "c-d": 1}),
    ],
    ids=lambda value: str(value)[22:60],
)
def test_a_file_is_taken_for_what_it_says_or_shows(cli, write, text, expected):
    outcome = cli("export", write("n", text))
    if isinstance(expected, str):
        assert expected in outcome.refusal
    else:
        assert costs(outcome.json) == expected


def test_a_column_that_could_be_nodes_or_rates_is_neither(cli, write):
    flags = "--demand", write("d", "0 3 1\n2 0 4\n1 5 0\n"), "--demand-format", "nodes-by-items"
    assert "label both rows and columns" in cli("export", "line:3", *flags).refusal


def test_matrix_market_as_rates_and_as_traffic(cli, write, net):
    square = write("m", MARKET + "coordinate real general\n3 3 3\n1 2 6\n1 3 2\n3 1 4\n")
    assert "which way it lies" in cli("export", net, "--demand", square).refusal
    by_item = cachegame.load(net, demand=square, demand_format="items-by-nodes")
    assert by_item.rate_table().tolist() == [[0, 0, 4], [6, 0, 0], [2, 0, 0]]
    weighted = cachegame.load(net, demand=[1], node_weights=square)
    assert weighted.rate_table()[:, 0].tolist() == [2, 0, 1]
    for flags in (["--demand-format", "rates"], ["--columns", "node=1,item=2,rate=3"]):
        assert "matrix" in cli("export", net, "--demand", square, *flags).refusal.lower()
    twice = write("t", MARKET + "coordinate real symmetric\n3 3 2\n1 2 6\n2 1 6\n")
    assert "twice" in cli("export", net, "--node-weights", twice).refusal


@pytest.mark.parametrize(
    "times",
    [
        (1600000900, 1600000100, 1600000500, 1600000700),
        (1600000100000, 1600000100500, 1600000200000, 1600000300000),
        (1600000100.5, 1600000101.25, 1600000300.0, 1600000400.0),
        (20240105, 20240101, 20240301, 20240301),
        (1998, 2004, 2001, 2011),
        ("2024-01-05", "2024-01-01", "2024-03-01", "2024-03-02"),
        (1600000100,) * 4,
        (0, 360, 2900, 7677),
    ],
)
def test_times_are_no_costs(cli, write, times):
    path = write("n", "a b {}\nb c {}\na b {}\nc d {}\n".format(*times))
    for flags in ([], ["--input-format", "edge-list"]):
        assert offered(cli("export", path, *flags).refusal)[0] == "--cost hops"
    assert set(costs(cli("export", path, "--cost", "hops").json).values()) == {1}


def test_a_cost_under_another_word_is_asked_about(cli, write):
    path = write("n", "from,to,queue_delay,cost_unit\nA,B,3,ms\nB,C,4,ms\n")
    assert offered(cli("export", path).refusal) == ["--cost queue_delay"]


@pytest.mark.parametrize(
    ("key", "ids", "ends", "expected"),
    [
        ("nodeId", (1, 2, 3, 4), (1, 2, 1, 3), ["a-b", "a-c"]),
        ("uid", (2, 0, 1, 3), (0, 1, 0, 2), ["b-c", "a-b"]),
        ("node_id", (1, 2, 4, None), (1, 2, 1, 2), ["a-b"]),
        ("info", [{"id": k} for k in (1, 2, 3, 4)], (1, 2, 1, 3), ["a-b", "a-c"]),
        ("mac", "wxyz", "wxwz", ["a-b", "a-d"]),
        ("number", (1, 2, 3, 4), (1, 4, 1, 2), ["a-d", "a-b"]),
        ("id", "wxyz", (0, 1, 0, 3), ["a-b", "a-d"]),
        ("group", (1, 2, 3, 4), (0, 1, 0, 3), ["a-b", "a-d"]),
        ("group", (1, 2, 3, 4), "abad", ["a-b", "a-d"]),
        ("number", (1, 2, 3, 4), (1, 2, 1, 3), "positions or their number"),
        ("node_id", (1, 2, 3, 4), (1, 2, 0, 3), "links[1]: unknown node 0"),
    ],
)
def test_the_key_of_nodes_is_the_one_that_links_match(cli, write, key, ids, ends, expected):
    nodes = [{key: own, "name": name} for own, name in zip(ids, "abcd", strict=True)]
    links = [{"source": a, "target": b} for a, b in zip(ends[::2], ends[1::2], strict=True)]
    outcome = cli("export", write("n.json", {"nodes": nodes, "links": links}))
    if isinstance(expected, str):
        assert expected in outcome.refusal
    else:
        assert costs(outcome.json).keys() == set(expected)


@pytest.mark.parametrize("name", ["polska", "atlanta"])
def test_a_file_of_topohub_is_read_as_its_name_is(name):
    path = resources.files("topohub") / "data" / "sndlib" / f"{name}.json"
    games = (cachegame.load(s, node_weights="traffic") for s in (path, f"topohub:sndlib/{name}"))
    assert len({game.fingerprint for game in games}) == 1


def test_a_key_without_a_value_keeps_its_column(write, net):
    line = json.dumps({"tags": [1], "more": {}, "a": "x", "b": "y"}) + "\n"
    assert totals(cachegame.load(net, demand=write("d", line * 2), columns="item=3")) == {"x": 2}


@pytest.mark.parametrize("odd", ["a\u00a0b", "a\u202fb", "a b\u200b", "\u2060a b"])
def test_names_that_look_the_same_are_one(write, net, caplog, odd):
    for first, second in ((odd, "a b"), ("a b", odd)):
        trace = write("d", f"time,item\n1,{first}\n2,{second}\n3,{first}\n")
        assert totals(cachegame.load(net, demand=trace)) == {"a b": 3}
        links = write("n", f"source,target\n{first},c\nd,{second}\n")
        assert cachegame.load(links).nodes == ("a b", "c", "d")
    assert "look the same" in caplog.text
    assert cachegame.load(write("n", f"source,target\n{odd},c\nd,{odd}\n")).nodes[0] == odd


@pytest.mark.parametrize(
    ("later", "own", "rate"),
    [
        ("item;rate\nx;2.500\n", {}, 2500),
        ("item,rate\nx,2.500\n", {}, 2.5),
        ("item;rate\nx;2.500\n", {"decimal": "point"}, 2.5),
    ],
)
def test_a_decimal_mark_stays_with_its_files(write, later, own, rate):
    links, first = write("n", "A B 1.250\n"), write("a", "item;rate\nx;1,500\n")
    game = cachegame.load(links, demand=first, decimal="comma")
    change = {"at": 5, "demand": str(write("b", later)), **own}
    changed = Timeline(game, {"change": changes([change])}).foreseen[-1].game
    assert (changed.rate_table().max(), changed.network.cost[0]) == (rate, 1250)
    scenario = write("s.toml", 'network = "n"\ndemand = "a"\ndecimal = "comma"')
    if not own:
        game = cachegame.load(scenario, demand=change["demand"])
        assert (game.rate_table().max(), game.network.cost[0]) == (rate, 1250)
