"""Topology files. Each fixture is the same small network, with the traps of its format."""

import bz2
import gzip
import math
from pathlib import Path

import pytest
import topohub
from oracle import Oracle
from random_games import exported

import cachegame
from cachegame.base.disk import decoding
from cachegame.topologies.formats.networks.recognition import recognise
from cachegame.topologies.options.input_formats import INPUT_FORMATS

GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d7" for="node" attr.name="label"/>
<key id="d1" for="edge" attr.name="weight"><default>2.5</default></key>
<graph edgedefault="undirected">
<node id="0"><data key="d7">A</data></node><node id="1"><data key="d7">B</data></node>
<node id="2"><data key="d7">C</data></node>
<edge id="e" source="1" target="0"><data key="d1">4</data></edge>
<edge id="e" source="0" target="1"><data key="d1">9</data></edge>
<edge source="1" target="2"/></graph></graphml>"""
SNDLIB = """# network small
NODES (
  A ( 0.0 0.0 )
  B ( 0.0 1.0 )
  C ( 90.0 0.0 )
)
LINKS (
  L1 ( B A ) 9920.00 0.00 4.00 0.00 ( 40000.00 133.00 )
  L2 ( B C ) 9920.00 0.00 2.50 0.00 ( )
)
DEMANDS (
  D1 ( A C ) 1 30.00 UNLIMITED
  D2 ( A B ) 1 10.00 UNLIMITED
  D3 ( C A ) 1 20.00 UNLIMITED
)
"""
SNDLIB_XML = """<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes><node id="A"/><node id="B"/><node id="C"/></nodes><links>
<link id="1"><source>A</source><target>B</target><routingCost>4</routingCost></link>
<link id="2"><source>C</source><target>B</target><routingCost>2.5</routingCost></link>
</links></networkStructure><demands>
<demand id="1"><source>A</source><target>C</target><demandValue>40</demandValue></demand>
<demand id="2"><source>C</source><target>A</target><demandValue>20</demandValue></demand>
</demands></network>"""
FIXTURES = [  # a format, a file, its nodes in a row, and the costs between them
    ("graphml", GRAPHML, "A B C", (4, 2.5)),
    (
        "gml",
        'Creator "x"\ngraph [\n Note "a ] here" node [ id 0 label "Zürich" ] '
        'node [ id 1 label "B" ]\n'
        'node [ id 2 label "B" ] edge [ source 0 target 1 weight 9 ]\n'
        "edge [ source 1 target 0 weight 4 ] edge [ source 1 target 2 weight 25e-1 ] ]",
        "Zürich B#1 B#2",
        (4, 2.5),
    ),
    ("sndlib", SNDLIB, "A B C", (4, 2.5)),
    ("sndlib-xml", SNDLIB_XML, "A B C", (4, 2.5)),
    (
        "rocketfuel",
        "A,+Oz1 B,+Oz2 4\nB,+Oz2 A,+Oz1 4\nB,+Oz2 C3 2.5\n",
        "A,+Oz1 B,+Oz2 C3",
        (4, 2.5),
    ),
    (
        "rocketfuel-cch",
        "1 @A,+X + bb\t(7) &2 -> <2> {-9} =a.net! r0\n2 @B  (1) -> <1> <3>  =b r0\n"
        "3 @C + \t(1) -> <2> =c r1\n4 @D (3) ->   =d r0\n-9 =outside r1\n",
        "1 2 3",
        (1, 1),
    ),
    (
        "brite",
        "Topology: ( 3 Nodes, 2 Edges )\nModel (1 - RTWaxman): 3 1 1\n\nNodes: ( 3 )\n"
        "0 1 1 1 1 -1 RT_NODE\n1 5 5 2 2 -1 RT_NODE\n2 9 9 1 1 -1 RT_NODE\n\nEdges: ( 2 )\n"
        "0 1 0 1200.0 4 10.0 -1 -1 E_RT U\n1 2 1 750.0 0.25 10.0 -1 -1 E_RT U\n",
        "0 1 2",
        (4, 0.25),
    ),
    (
        "ndnsim",
        "# note\nrouter\nrouter0 NA 0 1\nlinker NA 0 1\nC\n\nlink\n"
        "router0 linker 10Mbps 4 5ms\nlinker\tC 1Mbps 2.5 5ms 20\n",
        "router0 linker C",
        (4, 2.5),
    ),
    (
        "mini-ndn",
        "[nodes]\nA: _ radius=1 angle=2\nB: _\nC: _\n[links]\n"
        "B:A delay=4ms\nB:C bw=10 delay=2500us\n",
        "A B C",
        (4, 2.5),
    ),
    (
        "repetita",
        "NODES 3\nlabel x y\nA,+X 0.0 0.0\nB 0.0 0.0\nC 0.0 0.0\n\nEDGES 3\n"
        "label src dest weight bw delay\nL0 0 1 4 9 7\nL1 1 0 4 9 7\nL2 1 2 2.5 9 7\n",
        "A,+X B C",
        (4, 2.5),
    ),
    ("caida", "# source:topology|BGP\n1|701|-1\n701|32766|0\n", "1 701 32766", (1, 1)),
    (
        "node-link",
        '{"nodes": [{"id": 1, "name": "A"}, {"id": "B"}, {"id": [0, 1]}], "edges": ['
        '{"source": 1, "target": "B", "delay": 4}, '
        '{"source": "B", "target": [0, 1], "delay": 2.5}]}',
        "A B (0,\u00a01)",
        (4, 2.5),
    ),
    ("caida", "1|701|2|bgp\n701|32766|0|bgp,mlp\n", "1 701 32766", (1, 1)),
    (
        "gml",
        'Creator "x" graph [ node [ id 0 label A _pos [ x Inf ] ] node [ id 1 label "B" up true ]\n'
        'node [ id 2 label "C" note "two\nlines" fill #ff0000\n]'
        " edge [ source 0 target 1 weight 4 ]\n"
        "edge [ source 1 target 2 weight NaN ] edge [ source 2 target 1 weight 2.5 empty ] ]",
        "A B C",
        (4, 2.5),
    ),
    (
        "gexf",
        '<gexf xmlns="http://gexf.net/1.3"><graph><attributes class="edge">'
        '<attribute id="0" title="delay"><default>4</default></attribute></attributes><nodes>'
        '<node id="0" label="A"/><node id="1" label="B"/><node id="C"/></nodes><edges>'
        '<edge source="0" target="1"/><edge source="1" target="C" type="directed">'
        '<attvalues><attvalue for="0" value="2.5"/></attvalues></edge></edges></graph></gexf>',
        "A B C",
        (4, 2.5),
    ),
    (
        "pajek",
        '% note\n*Vertices 3\n1 "A" 0.1 0.2\n2 "A"\n*Arcs\n2 3 2.5 c Blue\n*Edges\n1 2 4\n',
        "A#1 A#2 3",
        (4, 2.5),
    ),
    ("inet", "3 2\n0\t5\t9\n1\t7\t7\n2\t1\t3\n0\t1\t4\n1\t2\t2.5\n", "0 1 2", (4, 2.5)),
    ("matrix", "Delays\n,C,A,B\nA,,0,4\nB,2.5,4,0\nC,0,NA,2.5\n", "A B C", (4, 2.5)),
    ("edge-list", "A B {'capacity': 100}\n\nB C {'capacity': 10}\n", "A B C", (1, 1)),
    ("edge-list", "A B {'x': 'y', 'weight': 4}\nB C {'weight': 2.5}", "A B C", (4, 2.5)),
    ("edge-list", "# a comment\nA B 4 # another\nB\tC   2.5\nC C 1\nD E 1\n", "A B C", (4, 2.5)),
    ("edge-list", "id,Target,Source,Cost (ms)\n1,A,B,4\n2,B,C,2.5\n", "A B C", (4, 2.5)),
]


def costs(path, **options):
    return Oracle(exported(cachegame.load(path, **options))).cost


@pytest.mark.parametrize(
    ("kind", "text", "nodes", "expected"), FIXTURES, ids=[f[0] for f in FIXTURES]
)
def test_a_format_is_recognised_and_read(write, kind, text, nodes, expected):
    a, b, c = (name.replace("\u00a0", " ") for name in nodes.split(" "))
    links = {(a, b): expected[0], (b, a): expected[0], (b, c): expected[1], (c, b): expected[1]}
    assert recognise(text) == kind
    windows = text.replace("\n", "\r\n")
    for content in (
        text,
        gzip.compress(windows.encode("utf-16")),
        bz2.compress(windows.encode("utf-8-sig")),
    ):
        assert costs(write("network", content)) == links
    assert costs(write("network", text), input_format=kind) == links


def test_every_format_has_a_fixture():
    assert {fixture[0] for fixture in FIXTURES} == set(INPUT_FORMATS)


@pytest.mark.parametrize(("kind", "text"), [f[:2] for f in FIXTURES], ids=[f[0] for f in FIXTURES])
def test_a_damaged_file_is_read_or_refused_and_never_a_crash(cli, write, kind, text):
    statuses = {cli("export", write("network", text)).status}
    for cut in range(0, len(text), max(1, len(text) // 25)):
        for damaged in (text[:cut], text[:cut] + text[cut + 3 :], text[:cut] + '"-' + text[cut:]):
            statuses.add(cli("export", write("network", damaged), "--input-format", kind).status)
    assert statuses == {0, 2}


def test_what_was_chosen_filled_in_and_dropped_is_said(cli, write):
    path = write("n.csv", "from,to,delay\nA,B,1\nB,A,7\nA,B,3\nB,C,\nC,D,0\nD,D,1\nX,Y,5\n")
    outcome = cli("export", path)
    links = Oracle(outcome.json).cost
    assert (links["A", "B"], links["B", "A"], links["C", "B"], links["D", "C"]) == (1, 7, 3, 0)
    for phrase in (
        "6 nodes and 4 links",
        "1 self-loop",
        "1 parallel link",
        "'delay'",
        "median, 3",
        "dropped 2",
    ):
        assert phrase in outcome.err


def test_cost_rules(cli, write):
    path = write("n.txt", SNDLIB)
    by_distance = costs(path, cost="distance")
    assert float(by_distance["A", "B"]) == pytest.approx(40030 / 360, rel=1e-4)  # one degree
    assert float(by_distance["B", "C"]) == pytest.approx(40030 / 4, rel=1e-4)
    assert costs(write("z.txt", SNDLIB.replace("4.00", "0").replace("2.50", "0"))) == by_distance
    assert set(costs(path, cost="Capacity").values()) == {9920}
    assert all(5 <= cost <= 6 for cost in costs(path, cost="uniform:5:6").values())
    assert "did you mean 'capacity'" in cli("export", path, "--cost", "capacty").refusal


@pytest.mark.parametrize("text", [SNDLIB, SNDLIB_XML], ids=["native", "xml"])
def test_sndlib_traffic_weighs_the_nodes(write, text):
    path = write("network", text)
    plain, weighted = (cachegame.load(path, node_weights=w).rate_table() for w in (None, "traffic"))
    assert (weighted / plain)[:, 0] == pytest.approx([2, 0, 1])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE x [<!ENTITY a "b">]><graphml><graph>&a;</graph></graphml>', "entities"),
        ("<graphml>" + "<a>" * 200, "nested more than 100"),
        ("graph [" + " a [" * 200, "nested more than 100"),
        ("<graphml><graph/></graphml>", "has no nodes"),
        ("graph [ node [ id 1 ] ]", "has no links"),
        ("A A 1\n", "has no links"),
        ("<html><body>Not found</body></html>", "neither GraphML nor"),
        (GRAPHML.replace('target="2"', 'target="9"'), "<edge> number 3: unknown node '9'"),
        ("A B 1\nB C -2\n", "line 2: weight: must not be negative"),
        ("A B 1\nB C nan\nC D 1\n", "line 2: weight: must be a finite number"),
        ("A B 1\nNew York B 2\nB C 1\n", "line 2: has 4 columns"),
        ("NODES 2\nlabel x y\nA 0 0\n", "declares 2 nodes but lists 1"),
        (gzip.compress(b"A B\n" * 99, mtime=0)[:-9], "damaged"),
        (b"PK\x03\x04....", "save it as CSV"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "text"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_file_is_refused(cli, write, content, cause):
    line = cli("export", write("network.txt", content)).refusal
    assert "network.txt" in line
    assert cause in line


def test_the_size_limit_applies_after_unpacking(cli, write, monkeypatch):
    monkeypatch.setattr(decoding, "SIZE_LIMIT_BYTES", 2**20)
    assert "limit of 1 MiB" in cli("export", write("bomb.gz", gzip.compress(b"\n" * 2**22))).refusal


@pytest.mark.parametrize(
    ("default", "one", "other"), [("directed", "false", ""), ("undirected", "", "true")]
)
def test_a_graphml_link_has_its_own_direction(write, default, one, other):
    def edge(source, target, cost, directed):
        flag = f'directed="{directed}"' if directed else ""
        data = f'<data key="cost">{cost}</data>'
        return f'<edge source="{source}" target="{target}" {flag}>{data}</edge>'

    text = f'<graphml><graph edgedefault="{default}"><node id="A"/><node id="B"/>'
    text += f"{edge('A', 'B', 5, one)}{edge('B', 'A', 9, other)}</graph></graphml>"
    assert costs(write("n", text)) == {("A", "B"): 5, ("B", "A"): 5}
    assert costs(write("n", text.replace("9", "2"))) == {("A", "B"): 5, ("B", "A"): 2}


def test_a_matrix_prices_each_direction(write):
    found = costs(write("n", ",A,B,C\nA,0,1.5,9\nB,2,0,\nC,Inf,0,0\n"))
    assert found == {
        ("A", "B"): 1.5,
        ("B", "A"): 2,
        **dict.fromkeys(map(tuple, ("AC", "CA")), 9),
        **dict.fromkeys(map(tuple, ("BC", "CB")), 0),
    }


@pytest.mark.parametrize("name", ["sun", "atlanta", "india35"])
def test_sndlibs_drawings_are_measured_in_the_plane(name):
    nodes = topohub.get(f"sndlib/{name}")["nodes"]
    position = {str(node["name"]): node["pos"] for node in nodes}
    for (tail, head), cost in costs(f"topohub:sndlib/{name}", items=1).items():
        assert float(cost) == pytest.approx(math.dist(position[tail], position[head]))


@pytest.mark.parametrize(
    ("name", "what"),
    [
        ("run", "the folder of a run"),
        ("run/result.json", "the result of a run"),
        ("run/trace.jsonl", "a run's moves"),
        ("sweep", "the folder of a sweep"),
        ("sweep/rows.csv", "the rows of a sweep"),
        ("sweep/study.json", "the description of a sweep"),
        ("comparison.json", "a comparison of policies"),
    ],
)
def test_our_own_output_says_what_it_is(cli, name, what):
    path = Path(__file__).parents[1] / "stored" / "1" / name
    assert what in cli("run", path).refusal
    assert what in cli("run", "abilene", "--demand", path).refusal


def test_a_result_in_memory_points_to_its_game():
    with pytest.raises(cachegame.InputError, match=r"result\.game"):
        cachegame.load(cachegame.run("paradox-before", engine="sim", no_bound=True))
