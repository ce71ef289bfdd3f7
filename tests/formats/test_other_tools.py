"""One network and one table of rates, in the shapes that other tools save. None is misread."""

import bz2
import gzip
import io
import lzma
import re
import shlex
import struct
import sys
import tarfile
import zipfile

import networkx as nx
import numpy as np
import pytest

import cachegame
from cachegame.base.disk import decoding

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

LINKS = [(0, 1, 3), (0, 2, 7), (1, 2, 4.5), (1, 4, 2), (2, 3, 5), (3, 4, 6)]
GRAPH = nx.Graph()
GRAPH.add_nodes_from(range(5))
GRAPH.add_weighted_edges_from(LINKS)
MATRIX = nx.to_numpy_array(GRAPH)
RATES = np.array([[5, 2, 0], [1, 8, 3], [0, 1, 9], [4, 4, 1.5]])


def links(row, head=""):
    """`a` and `b` count from 0, `i` and `j` from 1, and `A` and `B` are letters."""
    return head + "".join(
        row.format(k=k, n=k + 1, a=a, b=b, i=a + 1, j=b + 1, A="ABCDE"[a], B="ABCDE"[b], w=w) + "\n"
        for k, (a, b, w) in enumerate(LINKS)
    )


def matrix(numbers, delimiter=",", head="", labels=None, cell="{:g}", zero=None):
    rows = [[cell.format(x) if x or zero is None else zero for x in row] for row in numbers]
    rows = [[label, *row] for label, row in zip(labels, rows, strict=True)] if labels else rows
    return head + "".join(delimiter.join(row) + "\n" for row in rows)


QUOTED = [f'"{letter}"' for letter in "ABCDE"]
NETWORKS = {  # a file, and what its refusal says if it is not read as it stands
    "pandas to_csv": (links("{k},{A},{B},{w}", ",source,target,weight\n"), ""),
    "pandas, unnamed columns": (links("{k},{a},{b},{w}", ",0,1,2\n"), ""),
    "pandas, no header": (links("{k},{a},{b},{w}"), "numbers the rows"),
    "pandas, float ids": (links("{a},{b}.0,{w}", "u,v,cost\n"), ""),
    "pandas to_string": (links("{k}  {A}  {B}  {w}", "  source target weight\n"), ""),
    "pandas adjacency": (matrix(MATRIX, ",", ",A,B,C,D,E\n", "ABCDE", "{}"), ""),
    "pandas adjacency, no index": (matrix(MATRIX, ",", "0,1,2,3,4\n"), ""),
    "pandas adjacency with gaps": (matrix(MATRIX, ",", ",0,1,2,3,4\n", "01234", zero=""), ""),
    "R write.table": (links('"{n}" "{A}" "{B}" {w}', '"from" "to" "weight"\n'), ""),
    "R write.csv": (links('"{n}",{i},{j},{w}', '"","V1","V2","V3"\n'), ""),
    "R write.csv2": (links('"{n}";{i};{j};{w}', '"";"from";"to";"ms"\n').replace(".", ","), ""),
    "R matrix": (matrix(MATRIX, " ", " ".join(QUOTED) + "\n", QUOTED, zero="NA"), ""),
    "igraph ncol": (links("{A} {B} {w}"), ""),
    "igraph Pajek": (links("{i} {j} {w}", "*Vertices 5\n*Edges\n"), ""),
    "Gephi edges": (
        links("{a},{b},Undirected,{k},,{w}", "Source,Target,Type,Id,Label,Weight\n"),
        "",
    ),
    "Gephi, filler weights": (
        links("{a},{b},1,{w}", "Source,Target,Weight,rtt\n"),
        "could each be",
    ),
    "Gephi matrix": (matrix(MATRIX, ";", ";A;B;C;D;E\n", "ABCDE"), ""),
    "NetworkX GEXF": ("\n".join(nx.generate_gexf(GRAPH)), ""),
    "NetworkX Pajek": ("\n".join(nx.generate_pajek(GRAPH)), ""),
    "MATLAB writetable": (links("{i},{j},{w}", "EndNodes_1,EndNodes_2,Weight\n"), ""),
    "MATLAB save -ascii": (links("   {i:.7e}   {j:.7e}   {w:.7e}"), ""),
    "MATLAB writematrix": (matrix(MATRIX, zero="Inf"), ""),
    "ns-3 upper triangle": (matrix(np.triu(MATRIX), "\t"), ""),
    "ns-3 Inet": (
        links("{a}\t{b}\t{w}", "5 6\n" + matrix([[k, 9, 7] for k in range(5)], "\t")),
        "",
    ),
    "King latencies": (matrix(MATRIX, " ", zero="-1"), ""),
    "Matrix Market": (links("{j} {i} {w}", "%%MatrixMarket matrix coordinate real\n5 5 6\n"), ""),
    "SQL, with a key": (links("{n},{a},{b},{w}", "id,src_id,dst_id,rtt\n"), "belong together"),
    "an unknown heading": (links("{A};{B};{w}", "von;nach;Kosten\n"), "left unused"),
    "two delays": (links("{A},{B},{n},{w}", "from,to,min_delay,mean_delay\n"), "could each be"),
    "bandwidth first": (links("{A} {B} 1000 {w}"), "left unused"),
    "named links": (links("L{k} {A} {B} {w}"), "look more like the ends"),
    "cost first": (links("{w} {a} {b}"), "numbers such as 4.5"),
}


def settled(cli, arguments, doubt):
    """The exported game: at once or, after a refusal, with the first flag that it offers."""
    outcome = cli("export", *arguments)
    if doubt:
        assert doubt in outcome.refusal
        flag = re.search(r"add (--\S+ [^\s),;]+(,\w+=\w+)*)", outcome.refusal)[1]
        outcome = cli("export", *arguments, *shlex.split(flag))
    assert outcome.status == 0, outcome.err
    return outcome.json


@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_from_another_tool(cli, write, name):
    text, doubt = NETWORKS[name]
    extra = ["--columns", "cost=1"] if name == "cost first" else []
    game = settled(cli, [write("network.txt", text), *extra], doubt)
    number = {node: k for k, node in enumerate(sorted(node["id"] for node in game["nodes"]))}
    found = [(*sorted((number[k["from"]], number[k["to"]])), k["cost"]) for k in game["links"]]
    assert sorted(found) == LINKS


def rows(row, head=""):
    cells = enumerate(np.ndenumerate(RATES), start=1)
    return head + "".join(
        row.format(n=n, node="ABCD"[k], item="xyz"[i], rate=rate) + "\n"
        for n, ((k, i), rate) in cells
    )


DEMANDS = {
    "pandas wide": (matrix(RATES, ",", ",x,y,z\n", "ABCD"), ""),
    "pandas pivot": (matrix(RATES, ",", "node,0,1,2\n", "ABCD", zero=""), ""),
    "pandas, no index": (matrix(RATES.T, ",", "A,B,C,D\n"), ""),
    "pandas long": (rows("{n},{node},{item},{rate}", ",node,item,rate\n"), ""),
    "R matrix": (matrix(RATES.T, " ", '"A" "B" "C" "D"\n', ['"x"', '"y"', '"z"'], zero="NA"), ""),
    "R table": (rows('"{n}" "{node}" "{item}" {rate}', '"node" "item" "Freq"\n'), "named rate"),
    "R with NA": (rows("{node},{item},{rate}", "node,item,rate\nA,w,NA\n"), ""),
    "MATLAB writematrix": (matrix(RATES), ""),
    "labels only": (matrix(RATES, labels="ABCD"), "may be a matrix"),
    "an unknown node column": (rows("{node},{item},{rate}", "src,item,rate\n"), "left unused"),
}


@pytest.mark.parametrize("name", DEMANDS)
def test_rates_from_another_tool(cli, write, name):
    text, doubt = DEMANDS[name]
    game = settled(cli, [write("n", "A B\nB C\nC D\n"), "--demand", write("d.csv", text)], doubt)
    items, found = [item["id"] for item in game["items"]], np.zeros((4, 3))
    for request in game["requests"]:
        found["ABCD".index(request["node"]), items.index(request["item"])] = request["rate"]
    assert (found == RATES).all()


@pytest.mark.parametrize(
    "text",
    [
        "1 2 3\n2 3 4\n3 4 5\n",  # a line, and symmetric
        "0 1 5\n1 2 3\n2 0 4\n",
        "1 0 4\n2 0 1\n3 1 2\n4 1 2\n5 2 1\n",  # a tree, child by child
        "network core {'weight': 2}\ngraph core {}\n",
        "hub a 1\nhub b 2\nhub c 3\n",
        "leaf,spine,delay\nl1,s1,1\nl1,s2,2\nl2,s1,3\n",
        "1.1 1.2\n1.2 2.1\n2.1 1.1\n",
        "1 2 1 1500000000\n2 3 1 1500000007\n1 2 1 1500000009\n",
        "a b 5 100\nb c 7 1000\n",
        "from,to,capacity,id\na,b,10,1\nb,c,40,2\n",
        "from,to,source,length_km,length_miles\na,b,survey,16.1,10\nb,c,map,32.2,20\n",
        "# core\na b\n# edge\nb c\n",
    ],
)
def test_an_ordinary_edge_list_needs_no_flag(cli, write, text):
    outcome = cli("export", write("n.net", text))
    assert (outcome.status, "as edge-list" in outcome.err) == (0, True)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("n", "5 6\n" + links("{a} {b}"), "may count the nodes"),
        ("n", links("{a},{b},{w:.1f}", "0,1,2\n"), "may number the columns"),
        ("n", "0 3 1 2\n2 1 4 1\n1 5 0 3\n3 1 2 6\n", "is square"),
        ("n", "0 1 0 1 1 0\n1 0 1 0 0 1\n0 1 0 1 0 0\n", "wide block of numbers"),
        ("n", "0 1 3\n1 0 2\n2 1 3\n3 0 2\n", "neighbours"),
        ("n", "# 0\n1 3\n2 7\n# 1\n2 4\n# 2\n3 5\n", "neighbours"),
        ("n", "1 A\n2 B\n3 C\n#\n1 2\n2 3\n", "lone #"),
        ("n", "10.5 20.1\n30 40.2\n", "numbers such as 10.5"),
        ("n", "(0, 0) (0, 1)\n(0, 1) (1, 1)\n", "which columns hold the ends"),
        ("n", "from,to\nr1:0,r2:0\nr2:1,r3:0\nr3:1,r1:1\n", "most nodes would be dropped"),
        ("n", "node,item,rate\nA,x,1\nB,x,2\n", "which columns hold the ends"),
        ("n", "from,to,src,dst\nA,B,x,y\nA,C,y,z\n", "two pairs of headings"),
        ("n", "1;701;2;bgp\n701;32766;0;mlp\n", "CAIDA's relationship"),
        ("n", "0 1 0 Inf\n1 0 1 0\n0 1 0 1\n0 0 1 0\n", "use only one"),
        ("n", "\uff10,7,4,5\n7,0,2,3\n4,2,0,6\n5,3,6,0\n", "line 1: must be a finite number"),
        ("n.gml.gz", "a b\nb c\n", "the extension .gml says GML"),
        ("n", "network Net\n{\n submodules:\n  a: Node;\n}\n", "OMNeT++"),
        ("n", "// made by hand\ndigraph {\n graph [rankdir=LR];\n a -> b;\n}\n", "DOT"),
        ("n", "c note\np sp 3 2\na 1 2 5\na 2 3 5\n", "DIMACS"),
        (
            "n",
            "NODES (\nA ( 0 0 )\nB ( 1 1 )\n)\nDEMANDS (\nD ( A B ) 1 3 U\n)\n",
            "traffic matrix",
        ),
        ("n", b"MATLAB 5.0 MAT-file\0\0", "writematrix"),
    ],
)
def test_what_is_no_edge_list_is_refused(cli, write, name, text, cause):
    assert cause in cli("export", write(name, text)).refusal


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("day,url,foo\n1,/a,9\n1,/b,2\n2,/a,7\n2,/b,1\n3,/a,8\n3,/b,3\n", "rate=foo"),
        ("key,url\n1,/a\n2,/a\n3,/b\n", "could each be the item"),
        ("item,rate\na,1\nb,2\nc,3\nd,4\ne,5\nf,15\n", "sum of the others"),
        (",x,y,All\n0,1,2,3\n1,2,2,4\n", "sum of the others"),
        ("0.5\n0.3\n0.2\n", "numbers such as 0.5"),
        ("500\n30\n2\n", "counts by rank"),
        ("6\n1\n2\n1\n3\n1\n2\n", "may count the others"),
        ("path\n/a\n/b\n/a\n", "--columns item=path"),
        (",0,1,2\n0,0,1,2\n1,3,0,4\n2,5,6,0\n", "which way it lies"),
        ('[{"item": "a"},\n{"item": "b"}]\n', "is JSON"),
        ("?SNDlib native format\nDEMANDS (\n)\n", "--node-weights traffic"),
    ],
)
def test_what_is_no_trace_or_table_is_refused(cli, write, text, cause):
    assert cause in cli("export", "line:3", "--demand", write("d", text)).refusal


def test_a_stated_format_is_obeyed(write):
    def totals(text, **options):
        game = cachegame.load("line:3", demand=write("d", text), **options)
        return dict(zip(game.items, game.rate_table().sum(axis=0), strict=True))

    assert totals("item,count\na,5\na,7\n", demand_format="trace") == {"a": 2}
    assert totals("item,rate\na,1\nTotal,1\n", demand_format="rates") == {"a": 3, "Total": 3}
    assert totals("item,rate\na,1\nb,2\nc,3\n") == {"a": 3, "b": 6, "c": 9}
    square = "1 2 3\n0 0 0\n0 0 1\n"
    assert totals(square, demand_format="nodes-by-items") == {"1": 1, "2": 2, "3": 4}
    assert totals(square, demand_format="items-by-nodes") == {"1": 6, "2": 0, "3": 1}
    as_links = cachegame.load(write("n", "0 1 2\n1 0 3\n2 3 0\n"), input_format="edge-list")
    assert as_links.nodes == ("0", "1")


def test_a_flag_for_demand_keeps_a_scenarios_columns_of_links(write):
    write("n.csv", links("{k},{A},{B},{w}"))
    path = write("s.toml", 'network = "n.csv"\ncolumns = { source = 2, target = 3, item = 9 }')
    assert len(cachegame.load(path, demand="zipf:1").nodes) == 5
    assert cachegame.load(path, demand=write("d", "x a\ny a\n"), columns="item=2").items == ("a",)


APACHE = '192.0.2.1 - me [01/Jan/2024:00:00:01 +0000] "GET {} HTTP/1.1" 200 -{}\n'
SQUID = "1614080580.375    204 192.0.2.1 TCP_MISS/200 14 GET {} - HIER_DIRECT/192.0.2.9 text/html\n"
ORDER = ["7", "8", "7", "9"]
TRACES = {
    "common": "".join(APACHE.format(k, "") for k in ORDER) + APACHE.replace("GET {} HTTP/1.1", "-"),
    "combined": "".join(APACHE.format(k, ' "-" "A \\"b\\", c"') for k in ORDER),
    "squid": "".join(map(SQUID.format, ORDER)),
    "w3c": "#Fields: time cs-uri-stem\n0:1 7\n0:2 8\n#Fields: cs-uri-stem time\n7 0:3\n9 0:4\n",
    "oracleGeneral": b"".join(
        struct.pack("<IQIq", 5, int(k), 512, n) for k, n in zip(ORDER, (3, -1, -1, -1), strict=True)
    ),
}


@pytest.mark.parametrize("name", TRACES)
def test_a_log_is_a_trace_in_its_order(write, name):
    content = TRACES[name] if name == "oracleGeneral" else TRACES[name].encode()
    game = cachegame.load("line:3", demand=write("log", zstd.compress(content)))
    assert [game.items[k] for _, items in game.trace.chunks() for k in items] == ORDER


def test_a_logs_columns_can_be_chosen(cli, write):
    path = write("log", TRACES["common"])
    assert (
        cachegame.load("line:9", demand=path, columns="client=client").rate_table() > 0
    ).sum() == 3
    by_number = cachegame.load("line:3", demand=path, columns="item=6")
    assert by_number.items[0] == "GET 7 HTTP/1.1"
    cut = write("bin", TRACES["oracleGeneral"][:-5])
    assert "ends within record 4" in cli("export", "line:3", "--demand", cut).refusal


def zipped(*contents, names=("a", "b")):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in zip(names, contents, strict=False):
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(*contents):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name, content in zip("ab", contents, strict=False):
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


PACKINGS = {
    "bzip2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "zstd": zstd.compress,
    "zip": lambda content: zipped(content, b"", names=("d/a", "__MACOSX/d/._a")),
    "tar": tarred,
    "gzip in zip": lambda content: zipped(gzip.compress(content)),
}


@pytest.mark.parametrize("name", PACKINGS)
def test_a_packing_is_opened_within_the_limit(cli, write, monkeypatch, name):
    pack, content = PACKINGS[name], links("{A} {B} {w}").encode()
    assert len(cachegame.load(write("n", pack(content))).nodes) == 5
    for cut in range(12, len(pack(content)) - 30, 25):
        assert cli("export", write("n", pack(content)[:cut])).refusal
    monkeypatch.setattr(decoding, "SIZE_LIMIT_BYTES", 2**20)
    bomb = write("n", pack((b"x" * 9999 + b"\n") * 120))
    assert "limit of 1 MiB" in cli("export", bomb).refusal
    assert "limit of 1 MiB" in cli("export", "line:2", "--demand", bomb).refusal


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped(b"A B", b"B C"), "several files (a, b)"),
        (tarred(b"A B", b"B C"), "several files (a, b)"),
        (zipped(b"", b"", names=("[Content_Types].xml", "xl/workbook.xml")), "is a workbook"),
        (zipped(zipped(zipped(zipped(b"A B")))), "times over"),
    ],
    ids=["zip", "tar", "workbook", "nested"],
)
def test_an_archive_must_hold_one_file(cli, write, content, cause):
    assert cause in cli("export", write("n", content)).refusal
