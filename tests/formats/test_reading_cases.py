"""Files that are easily misread, each with its right result in `expected.json`."""

import json
import re
import shlex
from collections import Counter
from pathlib import Path

import pytest

CASES = Path(__file__).parents[1] / "cases" / "reading"
EXPECTED = json.loads((CASES / "expected.json").read_text())


def export(cli, name, *flags):
    case = EXPECTED[name]
    files = [CASES / case["network"], "--demand"] if "network" in case else []
    return cli("export", *files, CASES / name, *case.get("options", []), *flags)


def require_agreement(game, case):
    links = {frozenset((link["from"], link["to"])): link["cost"] for link in game["links"]}
    totals, by_node = Counter(), Counter()
    for request in game["requests"]:
        totals[request["item"]] += request["rate"]
        by_node[request["node"]] += request["rate"]
    found = {
        "nodes": len(game["nodes"]),
        "links": len(links),
        "ids": sorted(node["id"] for node in game["nodes"]),
        "costs": sorted({link["cost"] for link in game["links"]}),
        "free_links": list(links.values()).count(0),
        "requests": len(game["requests"]),
        "items": len(game["items"]),
        "sizes": sorted(item["size"] for item in game["items"]),
        "even_nodes": len({round(rate, 9) for rate in by_node.values()}) == 1,
    }
    assert {key: found[key] for key in found if key in case} == {
        k: case[k] for k in found if k in case
    }
    if "shares" in case:
        factor = totals.total() / sum(case["shares"].values())
        assert totals == pytest.approx({item: n * factor for item, n in case["shares"].items()})


@pytest.mark.parametrize("name", EXPECTED)
def test_a_case_is_read_rightly_or_refused_for_its_cause(cli, name):
    case, outcome = EXPECTED[name], export(cli, name)
    if "refusal" in case:
        assert case["refusal"] in outcome.refusal
        assert name in outcome.refusal
    else:
        assert outcome.status == 0, outcome.err
        require_agreement(outcome.json, case)


# For advice that no flag can follow: a part of the file, and what the advice makes of it.
MENDED = {
    "total.csv": ("Total,80\n", ""),
    "zipf-table.toml": ("{ zipf = 0.8 }", '"zipf:0.8"'),
    "items-with-comma.toml": ('"1,000"', "1000"),
    "json-array.json": (r"\[\n|\]\n|,(?=\n)", ""),
    "neighbours.adjlist": (r"(?s).+", "source,target\n0,1\n0,2\n0,3\n1,2\n2,3\n"),
    "num-matrix.txt": (r"(?s).+", "node 1 2 3 4\n0 0 3 1 2\n1 2 0 4 1\n2 1 5 0 3\n3 3 1 2 6\n"),
    "zones.cnml": (r"(?s).+", "source,target,cost\nmill,barn,1\n"),
}


@pytest.mark.parametrize("name", [name for name in EXPECTED if "refusal" in EXPECTED[name]])
def test_following_a_refusals_advice_gives_the_right_game(cli, write, name):
    case, refusal = EXPECTED[name], export(cli, name).refusal
    offered = re.findall(r"add (--\S+ [^\s);]*[^\s);,])", refusal)
    for flag in offered:
        assert "would be read" not in export(cli, name, *shlex.split(flag)).err
    if "advice" in case:
        assert case["advice"] in offered
        require_agreement(export(cli, name, *shlex.split(case["advice"])).json, case)
    elif name in MENDED:
        part, mended = MENDED[name]
        path = write(name, re.sub(part, mended, (CASES / name).read_text()))
        files = [CASES / case["network"], "--demand"] if "network" in case else []
        require_agreement(cli("export", *files, path).json, case)


@pytest.mark.parametrize(
    ("name", "flags", "sent"),
    [
        ("origin-destination.csv", [], [14, 7, 2, 5]),
        ("pairs.demands", [], [420, 80, 45]),
        ("node-by-hour.csv", ["--columns", "weight=2"], [5, 8, 4, 9]),
    ],
)
def test_what_is_sent_to_node_weights_is_read_there(cli, name, flags, sent):
    assert "--node-weights" in export(cli, name).refusal
    one_item = "--items", 1, "--demand", "homogeneous"
    game = cli("export", CASES / "net.csv", *one_item, "--node-weights", CASES / name, *flags).json
    rates = [request["rate"] for request in game["requests"]]
    assert [rate / sum(rates) for rate in rates] == pytest.approx([n / sum(sent) for n in sent])
