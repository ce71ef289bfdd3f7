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


@pytest.mark.parametrize(
    "name",
    [
        "arrows.txt",
        "link-id-first.csv",
        "ports.csv",
        "hits-days.csv",
        "rate-blank.csv",
        "node-unknown.csv",
        "percent-rates.csv",
    ],
)
def test_a_doubt_gives_the_flag_for_each_reading(cli, name):
    refusal = export(cli, name).refusal
    right, *_, as_shown = re.findall(r"add (--\S+ [^\s);]+)", refusal)
    assert "It would be read as" in refusal
    require_agreement(export(cli, name, *shlex.split(right)).json, EXPECTED[name])
    assert "would be read" not in export(cli, name, *shlex.split(as_shown)).err
