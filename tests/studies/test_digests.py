"""A function's digest follows what it does, and nothing else."""

import os
import subprocess
import sys

import networkx as nx
import pytest

import cachegame
from cachegame.studies.supplied.digests import Digest

IMPORTS = "import functools, dataclasses, math, numpy as np\nfrom random import shuffle\n"
IMPORTS += "from numpy.random import permutation\nfrom networkx import path_graph\n"
NOTEBOOK = """
LIMIT, NAMES, TABLE = 3, {"a", "b", "c"}, np.arange(4.0)

@functools.lru_cache
def helper(x):
    return helper(x - 1) if x > 10 else math.floor(x) + LIMIT

@dataclasses.dataclass
class Weights:
    scale: float
    floor = 0.25
    def of(self, x):
        return self.scale * x + self.floor

def make(temperature):
    weights = Weights(1.5)
    def order(view, spare=7, *, turns=2):
        shuffle([n for n in view.nodes if n in NAMES or n in {"x", "y", "z"}])
        permutation(path_graph(RANKS))
        return sorted(view.nodes, key=lambda n: helper(temperature) * weights.of(TABLE[0]))
    return order

UNUSED, RANKS = 1, {"p": 1}.keys()
order = functools.partial(make(0.5), turns=4)
"""


def digest_of(*cells):
    namespace = {"__name__": "__main__"}
    for number, cell in enumerate(cells):
        exec(compile(cell, f"<cell {number}>", "exec"), namespace)
    return Digest(namespace["order"]).sha256


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *[("= 3,", "= 4,"), ('"c"}', '"d"}'), ("arange(4.0)", "arange(5.0)"), ('"z"}', '"w"}')],
        *[("floor(x)", "ceil(x)"), (") + LIMIT", ") - LIMIT"), ("x > 10", "x >= 10")],
        *[("0.25", "0.35"), ("Weights(1.5)", "Weights(2.5)"), ("* x +", "/ x +")],
        *[("spare=7", "spare=8"), ("turns=2", "turns=3"), ("turns=4", "turns=5")],
        *[("make(0.5)", "make(0.6)"), ("key=", "reverse="), ("TABLE[0]", "TABLE[1]")],
        ('"p"', '"q"'),
    ],
)
def test_a_change_of_behaviour_changes_the_digest(old, new):
    assert NOTEBOOK.count(old) == 1
    assert digest_of(IMPORTS, NOTEBOOK.replace(old, new)) != digest_of(IMPORTS, NOTEBOOK)


def test_layout_comments_and_use_do_not():
    reworded = NOTEBOOK.replace("def helper(x):", 'def helper(x):\n    "Why."  # and how\n')
    reworded = reworded.replace("RANKS = 1", "RANKS = 2").replace("key=", "\n\nkey=")
    used = "import copy; helper(12); copy.copy(Weights(1)); shuffle([1, 2]); path_graph(2)"
    assert digest_of(IMPORTS + reworded, used) == digest_of(IMPORTS, NOTEBOOK)


def test_other_processes_agree_and_the_users_own_modules_count(tmp_path):
    script = (
        f"{IMPORTS}{NOTEBOOK}\nimport mine\n"
        "from cachegame.studies.supplied.digests import Digest\n"
        "def late():\n    import mine as other\n    return other.rank(1)\n"
        "print(*(Digest(f).sha256 for f in (order, lambda: mine.rank(1), late)))"
    )
    found = []
    for number in (1, 2):
        (tmp_path / "mine.py").write_text(f"STEP = {number}\ndef rank(x):\n    return x + STEP\n")
        environment = {**os.environ, "PYTHONHASHSEED": str(number)}
        printed = subprocess.check_output(
            [sys.executable, "-B", "-c", script], cwd=tmp_path, env=environment, text=True
        )
        found.append(printed.split())
    assert found[0][0] == found[1][0] == digest_of(IMPORTS, NOTEBOOK)
    assert len({*found[0][1:], *found[1][1:]}) == 4


def test_a_games_trace_counts_by_its_order(write):
    traces = (
        write("a.csv", "node,item\n1,x\n1,y\n1,x\n"),
        write("b.csv", "node,item\n1,x\n1,x\n1,y\n"),
    )
    first, second = (cachegame.load("line:2", demand=trace, servers=[0]) for trace in traces)
    assert first.table("requests") == second.table("requests")
    assert Digest(first).sha256 != Digest(second).sha256


def test_graphs_and_games_count_by_content():
    graph, game = nx.path_graph(4), cachegame.load("ring:4")
    before = Digest([graph, game]).sha256
    nx.shortest_path(graph, 0), graph.degree, game.item_index
    assert Digest([graph, game]).sha256 == before
    assert Digest([nx.path_graph(4), cachegame.load("ring:4")]).sha256 == before
    assert Digest([graph, cachegame.load("ring:4", capacity=1)]).sha256 != before
    graph.edges[0, 1]["weight"] = 2
    assert Digest([graph, game]).sha256 != before
