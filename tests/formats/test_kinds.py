"""Imitations of public data, by the rule that reads or refuses them."""

import pytest

import cachegame

NET = "source,target,cost\nA,B,3\nB,C,4\nC,D,5\n"


def wide(corner, *labels):
    rows = [[corner, *labels]]
    rows += [
        [n, *(str(1 + (3 * j + k) % 7) for k in range(len(labels)))] for j, n in enumerate("ABCD")
    ]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def net(write):
    return write("net.csv", NET)


def totals(game):
    return dict(zip(game.items, game.rate_table().sum(axis=0).tolist(), strict=True))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (wide("node", *range(24)), "times"),
        (wide("", *range(1, 1441)), "times"),
        (wide("site", 0, 300, 600), "times"),
        (wide("node", 2019, 2020, 2021), "times"),
        (wide("node", 1700000000, 1700000300), "times"),
        (wide("region", "2024-01-01", "2024-01-02"), "times"),
        (wide("node", "2024-01-01T00:00:00Z", "2024-01-01T01:00:00Z"), "times"),
        (wide("node", "1/22/20", "1/23/20"), "times"),
        (wide("node", "Jan", "February", "Mar-24"), "times"),
        (wide("node", "Mon", "Tue", "Wed"), "times"),
        (wide("node", "h0", "h1", "h2"), "times"),
        (wide("node", "slot_1", "slot_2"), "times"),
        (wide("node", "8am", "9am", "1pm"), "times"),
        ("hour,A,B,C,D\n0,1,2,3,4\n1,5,6,7,8\n2,1,1,1,1\n", "times"),
        (",A,B,C,D\n2024-03-01 00:05,1,2,3,4\n2024-03-01 00:10,5,6,7,8\n", "times"),
        ("A,08:00,5\nA,09:00,6\nB,08:00,7\n", "times"),
        ("2024-01-01\n2024-01-01\n2024-01-02\n", "times"),
        (wide("node", "00", "01", "02"), "times"),
        (wide("node", "req_2023", "req_2024"), "times"),
        (wide("node", "00-12", "12-24"), "times"),
        (wide("node", "hour", "news", "film"), "facts about nodes"),
        (wide("node", "to_A", "to_B"), "--node-weights"),
        ("id,lat,lon,count\n0,3.1,4.2,10\n1,5.3,6.1,3\n", "coordinates"),
        (wide("node", "pos_x", "pos_y"), "coordinates"),
        (wide("node", "x", "y"), "coordinates"),
        (wide("id", "Lat", "Lng", "users"), "coordinates"),
        (wide("node", "cpu", "memory_gb"), "facts about nodes"),
        ("52.5,13.4\n48.1,11.6\n50.1,8.7\n53.6,10.1\n", "coordinates"),
        (wide("", *"DCBA"), "--node-weights"),
        (wide("node", *"ABC"), "--node-weights"),
        (wide("src", *"ABCD"), "--node-weights"),
        ("A,B,C,D\n0,1,2,3\n1,0,2,3\n1,2,0,3\n1,2,3,0\n", "--node-weights"),
        ("0 1 2 3\n4 0 2 3\n1 2 0 3\n1 2 3 0\n", "--node-weights"),
        ("A B 10\nA C 4\nB C 7\n", "--node-weights"),
        ("id,ingress,egress,rate\n1,A,B,5\n2,B,C,6\n", "traffic between nodes"),
        ("time,o,d,mbps\n0,A,B,5\n0,B,C,6\n", "traffic between nodes"),
        ("time,A-B,A-C,B-C\n0,1,2,3\n1,4,5,6\n", "--node-weights"),
        ("name,demand\nA,5\nB,3\n", "--node-weights"),
        ("node,rate\nA,5\nB,3\n", "--node-weights"),
        ("Video\nalpha\nbe\nalpha\n", "may be a heading"),
        ('{"t": 0, "hash_ids": [1, 2]}\n{"t": 1, "hash_ids": [1]}\n', "no column holds the item"),
        ('// a remark\n{"key": "a"}\n', "line 1: is not one JSON object"),
        ('{"key": "a"}\n{"key": "b"\n', "line 2: is not one JSON object"),
    ],
)
def test_what_is_not_demand_is_named(cli, write, net, text, cause):
    assert cause in cli("export", net, "--demand", write("d", text)).refusal


def test_what_the_user_calls_items_are_items(write, net):
    game = cachegame.load(
        net, demand=write("d", wide("node", "Mon", "Tue")), demand_format="nodes-by-items"
    )
    assert game.items == ("Mon", "Tue")
    pairs = write("d", "src,dst,demand\nA,B,10\nA,C,4\n")
    assert totals(cachegame.load(net, demand=pairs, columns="node=src,item=dst")) == {
        "B": 10,
        "C": 4,
    }


LINE = '{} "GET /{} HTTP/1.1" 200 64\n'


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ('{"req": {"url": "a,b"}}\n\n{"ts": 1, "req": {"url": "a,b"}}\n', {}, {"a,b": 2}),
        ('{"a": {"b": 7}}\n{"a": {"b": 7}}\n', {"columns": "item=a.b"}, {"7": 2}),
        (
            '{"node": "A", "item": "x", "rate": 1.5}\n{"rate": 2, "item": "x", "node": "B"}\n',
            {},
            {"x": 3.5},
        ),
        (
            '{"key": "a"}\n' * 1500 + '{"key": "b"}\n' * 40_000,
            {"demand_format": "trace"},
            {"a": 1500, "b": 40_000},
        ),
        ("time,src,dst,path\n1,p,q,/a\n2,p,q,/a\n", {}, {"/a": 2}),
        ("node,long_video,cpu.html\nA,1,2\n", {}, {"long_video": 1, "cpu.html": 2}),
        ("cacheKey\nkx\nkx\n", {"columns": "item=1"}, {"kx": 2}),
        ("ts,CACHEKEY\n1,a\n2,a\n", {}, {"a": 2}),
        ("Timestamp,Model,Request tokens\n5,big,472\n45,big,10\n46,big,10\n", {}, {"big": 3}),
        ("time,user_id,request_id,object_name\n1,u,1,a\n2,v,2,a\n", {}, {"a": 2}),
        ('en\t"Blue"\t4\nen\tBlue\t1\n', {"columns": "item=2,rate=3"}, {'"Blue"': 16, "Blue": 4}),
        ('"A" "x" 4\n"B" "y z" 1\n', {}, {"x": 4, "y z": 1}),
        ("node,a,b\nA,50%,—\nB,25 %,1\n", {}, {"a": 0.75, "b": 1}),
        (LINE.format("[2024-02-09T08:15:00Z]", "a") * 2, {}, {"/a": 2}),
        (
            LINE.format("Feb  9 08:15:00 web nginx: 192.0.2.1 - - [09/Feb/2022:08:15:00] 0.2", "a")
            * 2,
            {},
            {"/a": 2},
        ),
        (
            LINE.format("https 2024-02-09 192.0.2.1:80", "a"),
            {"demand_format": "common-log"},
            {"/a": 1},
        ),
    ],
    ids=lambda value: str(value)[:40],
)
def test_items_are_seen_and_kept_apart(write, net, text, options, expected):
    assert totals(cachegame.load(net, demand=write("d", text), **options)) == expected


@pytest.mark.parametrize(
    ("heading", "cells", "capacity", "sizes"),
    [
        ("size (MB)", (7, 2), "9MB", [7e6, 2e6]),
        ("size (MB)", (7, 2), 9, [7, 2]),
        ("sizeKiB", (7, 2), "9MB", [7168, 2048]),
        ("Size [kB]", (7, 2), "9MB", [7e3, 2e3]),
        ("model_size_gb", (7, 2), "9GB", [7e9, 2e9]),
        ("size in megabytes", (7, 2), "9MB", [7e6, 2e6]),
        ("size (bytes)", (7, 2), "9MB", [7, 2]),
        ("size", ("7 MB", "2KiB"), "9MB", [7e6, 2048]),
        ("size (MB)", ("7 GB", 2), "9GB", [7e9, 2e6]),
        ("size", ("7 MB", 2), "9MB", "has no unit"),
        ("size (blocks)", (7, 2), "9MB", "unit"),
        ("header_size", (7, 2), "9MB", "bytes need items with sizes"),
    ],
)
def test_a_size_has_the_unit_of_its_heading(write, net, heading, cells, capacity, sizes):
    path = write("d", f"item,rate,{heading}\na,5,{cells[0]}\nb,9,{cells[1]}\n")
    if isinstance(sizes, str):
        with pytest.raises(cachegame.InputError, match=sizes):
            cachegame.load(net, demand=path, capacity=capacity)
    else:
        assert cachegame.load(net, demand=path, capacity=capacity).sizes.tolist() == sizes


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("from,to,setup_cost,latency\nA,B,9,3\nB,C,5,4\n", {"AB": 3, "BC": 4}),
        ("from,to,fiber_length_km\nA,B,3\nB,C,4\n", {"AB": 3, "BC": 4}),
        ("from,to,delay (s)\nA,B,3ms\nB,C,0.004\n", {"AB": 3, "BC": 4}),
        ("from,to,delay\nA,B,3 ms\nB,C,\u2013\n", {"AB": 3, "BC": 3}),
        (
            '{"source": "A", "target": "B", "rtt": 3}\n{"source": "B", "target": "C", "rtt": 4}\n',
            {"AB": 3, "BC": 4},
        ),
        (";C;A;B\nA;\u2013;0 ms;1,5 ms\nB;4ms;1,5ms;0\nC;--;--;4ms\n", {"AB": 1.5, "BC": 4}),
        ("to\\from,B,A\nA,3,0\nB,0,3\nC,4,\nD,,6\n", {"AB": 3, "BC": 4, "AD": 6}),
        (",D,C,B,A\nA,6,,3,\nB,,4,,3\n", {"AB": 3, "BC": 4, "AD": 6}),
        (",4,3,2,1\n1,6,,3,0\n2,,4,0,3\n", {"12": 3, "23": 4, "14": 6}),
        (",1,2,3\n3,,6,0\n1,0,4,\n2,4,0,6\n", {"12": 4, "23": 6}),
        ("from,to,processing_delay,rtt\nA,B,9,3\n", {"AB": 3}),
        (",A,B,C\nA,x,1,2\nB,1,x,3\nC,2,3,x\n", "labels along two sides"),
        ("C,B,A,\n,3,0,A\n4,0,3,B\n0,4,,C\n", {"AB": 3, "BC": 4}),
        ("Source,A,B,C\na,0,3,\nb,3,0,4\n", {"ab": 3, "Cb": 4}),
        (",A,B\nA,0,3\nB,3,0\nTotal,3,3\n", "looks like a sum"),
        ("from,to,line_weight\nA,B,3\nB,C,4\n", "may not be what a link costs"),
        (",A,B,Cc\nA,0,1,2\nB,1,0,3\nC,2,3,0\n", "should be one node"),
        (",s1,s2,s3\nu1,10,20,30\nu2,20,30,10\n", "--input-format matrix"),
        ("src,dst,demand\nA,B,10\nB,C,4\n", "traffic between nodes"),
        ("id,name,lat,lon\n1,2,50,8\n2,3,51,9\n", "no links"),
        ("id,x,y\n1,2,3\n2,3,4\n", "no links"),
    ],
)
def test_a_cost_is_read_alike_in_lists_and_matrices(cli, write, text, expected):
    outcome = cli("export", write("n", text))
    if isinstance(expected, str):
        assert expected in outcome.refusal
    else:
        links = outcome.json["links"]
        assert {"".join(sorted(k["from"] + k["to"])): k["cost"] for k in links} == expected


SNDLIB = "?SNDlib\nNODES (\nA\nB\nC\nD\n)\nDEMANDS (\n1 ( A B ) 1 1 U\n2 ( B C ) 1 2 U\n)\n"


@pytest.mark.parametrize(
    ("text", "sent"),
    [
        ("src,dst,demand\nA,B,1\nA,C,3\nB,A,2\nD,A,2\n", [4, 2, 0, 2]),
        ("time,dst_node,src_node,bytes\n0,B,A,1\n1,B,A,3\n1,A,C,4\n", [4, 0, 4, 0]),
        ("A B 1Gbps\nB A 500Mbps\n", [2, 1, 0, 0]),
        ("A B 1\nA C 2\nB C 4\n", [3, 5, 6, 0]),
        (",D,C,B,A\nA,1,1,1,0\nC,4,0,0,1\nB,0,0,0,2\nD,0,1,0,0\n", [3, 2, 5, 1]),
        ("1 2 3 4\n1 1 1 1\n0 0 5 0\n2 0 0 0\n", [10, 4, 5, 2]),
        ("A,B,C,D\n0,1,2,3\n0,0,1,0\n0,0,0,1\n0,0,0,0\n", [6, 2, 4, 4]),
        ("node,weight\nB,2\nA,1\nD,5\n", [1, 2, 0, 5]),
        ("id;city;lat;lon;population\n1;A;50,1;8,5;3\n2;C;51,2;9,5;1\n", [3, 0, 1, 0]),
        ("hour,A,B,D\n0,1,2,3\n1,1,0,1\n", [2, 2, 0, 4]),
        ("A 75%\nB 25%\n", [3, 1, 0, 0]),
        ("4\n3\n2\n1\n", [4, 3, 2, 1]),
        ('{"node": "A", "users": 3}\n{"node": "D", "users": 1}\n', [3, 0, 0, 1]),
        ("DEMANDS 2\nlabel src dest bw\nd0 0 1 300\nd1 3 0 100\n", [3, 0, 0, 1]),
        (SNDLIB, [1, 3, 2, 0]),
        (NET, "no column could hold"),
        (wide("node", "Mon", "Tue"), "--columns weight="),
        ("node,weight\nA,1\nE,2\n", "line 3: unknown node 'E'"),
        ("node,weight\nA,0\n", "no node any traffic"),
    ],
)
def test_node_weights_from_a_file(cli, write, net, text, sent):
    path = write("w", text)
    if isinstance(sent, str):
        assert sent in cli("export", net, "--node-weights", path).refusal
    else:
        rates = cachegame.load(net, demand=[1], node_weights=path).rate_table()[:, 0]
        assert rates == pytest.approx([4 * amount / sum(sent) for amount in sent])


def test_a_file_of_weights_in_a_scenario_under_weights_by_name(cli, write, net):
    write("w.csv", "node,mon,tue\nA,1,2\nB,1,6\n")
    text = 'network = "net.csv"\ndemand = [1]\nnode_weights = "w.csv"\ncolumns = {weight = "tue"}'
    game = cli("export", write("s.toml", text), "--node-weights", "C=7").json
    assert [request["rate"] for request in game["requests"]] == [1, 3, 7]
