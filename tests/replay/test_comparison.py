"""`compare` as users meet it: its rows, their own code, its options and its files."""

import csv
import functools
import json
from pathlib import Path

import pytest
from oracle import Oracle
from random_games import exported

import cachegame
from cachegame.coordinator.resolved_options import run_options
from cachegame.reports.answers.comparison import describe_comparison
from cachegame.reports.comparison_files import read_comparison
from cachegame.reports.pages.page import page
from cachegame.studies.comparison import POLICY_MEASURES, compare_options, policy_row
from cachegame.studies.comparison_document import flat_counts

RELEASED = Path(__file__).parents[1] / "stored" / "1" / "comparison.json"


def read_csv(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_compare_sets_the_policies_side_by_side(cli, tmp_path):
    flags = ["--idle", 3, "--requests", 20_000, "--windows", 5, "--over-time", "--out", tmp_path]
    outcome, found = cli("compare", "abilene", *flags), read_comparison(tmp_path)
    gains = {row["policy"]: row["gain"] for row in found["policies"]}
    assert found["upper_bound"] >= gains["cooperative"] == max(gains.values()) > gains["selfish"]
    oracle = Oracle(exported(cachegame.load("abilene", idle=3)))
    popular = {
        n: [r[0] for r in sorted(own, key=lambda r: -r[1] * (len(r[2]) > 1))[:2]]
        for n, own in oracle.requests.items()
    }
    assert gains["most-popular"] == pytest.approx(float(oracle.welfare(popular)))
    assert [row["policy"] for row in read_csv(tmp_path / "comparison.csv")] == list(gains)
    over_time = [row for row in read_csv(tmp_path / "over-time.csv") if row["policy"] == "lru"]
    assert [int(row["requests"]) for row in over_time] == [5000, 10_000, 15_000, 20_000, 25_000]
    assert sum(float(row["gain"]) for row in over_time[1:]) / 4 == pytest.approx(gains["lru"])
    assert {path.name for path in tmp_path.glob("*.pdf")} == {"comparison.pdf", "over-time.pdf"}
    assert "cooperative (optimal)" in outcome.out
    assert outcome.out.splitlines()[-1].split()[0] == "25,000"
    assert "selfish (no sink)" in cli("compare", "no-equilibrium", "--requests", 100).out


def test_the_released_rows_and_keys_are_still_there():
    stored, now = read_comparison(RELEASED), cachegame.compare("paradox-after", requests=100)
    for old, new in zip(stored["policies"], now["policies"][:7], strict=True):
        assert old["policy"] == new["policy"]
        assert old.keys() <= new.keys()
    assert "cooperative (optimal)" in page(*describe_comparison(stored, in_full=True))


def test_a_comparison_repeats_from_its_own_record():
    found = cachegame.compare("abilene", policies="gradient,lcd+random", requests=2000, drift=900)
    stored = json.loads(json.dumps(found))
    options = stored["game_options"] | stored["options"] | stored["compare_options"]
    assert cachegame.compare(stored["source"], **options)["policies"] == found["policies"]


class Hoarder:
    def __init__(self, cache, chance=1.0):
        self.cache, self.chance = cache, chance

    def on_miss(self, request):
        if self.cache.has_room(request.item) and self.cache.random.random() < self.chance:
            self.cache.store(request.item)


def most_requested(view):
    wanted = [item for item in view.rates if view.values[item] > 0]
    return sorted(wanted, key=view.rates.get, reverse=True)[: int(view.capacity)]


def test_the_users_own_code_gets_rows_under_its_own_names():
    never = {"<b>$never$": functools.partial(Hoarder, chance=0)}
    policies = ["lru", Hoarder, most_requested, never]
    found = cachegame.compare("abilene", policies=policies, requests=1000)
    rows = {row["policy"]: row for row in found["policies"]}
    assert list(rows)[3:] == ["lru", "Hoarder", "most_requested", "<b>$never$"]
    assert rows["most_requested"]["status"] == "sink"
    assert rows["most_requested"]["gain"] == rows["most-popular"]["gain"] != rows["selfish"]["gain"]
    assert rows["<b>$never$"]["gain"] == 0 < rows["Hoarder"]["gain"]
    shown = page(*describe_comparison(found, in_full=True))
    assert "&lt;b&gt;$never$" in shown
    assert "<b>" not in shown
    own = cachegame.compare("abilene", response=most_requested, policies="lru", requests=20)
    assert own["policies"][0]["played"] == "response most_requested"


def test_the_selfish_row_says_what_was_played(cli):
    game = ["abilene", "--capacity", 1, "--idle", 4, "--altruism", 0.5, "--threshold", 0.01]
    outcome = cli("compare", *game, "--requests", 20, "--policies", "lru")
    welfare = cli("run", *game, "--engine", "sim", "--json").json["welfare"]
    (line,) = [line for line in outcome.out.splitlines() if line.startswith("selfish")]
    assert line.split(")")[0] == "selfish (altruism 0.5, threshold 0.01"
    assert line.split(")")[1].split()[0] == f"{welfare:,.0f}"
    found = cachegame.compare(
        "abilene", rule=lambda view: [], max_rounds=20, policies=most_requested
    )
    selfish, _, popular, own = found["policies"]
    assert (selfish["played"], selfish["gain"]) == ("rule <lambda>", 0)
    assert (own["played"], own["gain"]) == (None, popular["gain"])


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda cache, request: cache.store(request.item), "no room for"),
        (lambda cache, request: cache.store("other"), "only the item that is passing"),
        (lambda cache, request: cache.evict(request.item), "it is not held"),
        (lambda cache, request: 1 / 0, "it failed with ZeroDivisionError"),
        (lambda cache, request: True, "must return nothing"),
    ],
)
def test_a_faulty_policy_is_named(act, cause):
    class Faulty(Hoarder):
        def on_miss(self, request):
            return act(self.cache, request)

    with pytest.raises(cachegame.InputError, match=f"policy 'Faulty': .*{cause}"):
        cachegame.compare("abilene", policies=Faulty, requests=200)


@pytest.mark.parametrize(
    ("policies", "cause"),
    [
        ("lur", "did you mean 'lru'"),
        ("lcd+lur", "unknown eviction rule"),
        ("greedy+lfu", "stands alone"),
        ("lru+lcd", "stands alone"),
        ("bernoulli", "takes a chance"),
        ("lcd:2", "takes a chance"),
        ("bernoulli:2", "at most 1"),
        ("lru,LRU", "two policies"),
        ([], "at least one"),
        (dict, "no method on_miss"),
        ([Hoarder(None)], "the class Hoarder itself"),
        ({"lru": Hoarder}, "is built in"),
        ({"mine": "fifo"}, "must be a class or a function"),
        ([3], "a name, a class or a function"),
    ],
)
def test_a_wrong_policy_is_refused(policies, cause):
    with pytest.raises(cachegame.InputError, match=f"policies: .*{cause}"):
        cachegame.compare("abilene", policies=policies)


def test_options_come_from_a_scenario_and_idle_ones_say_so(cli, write):
    text = 'network = "abilene"\n[compare]\npolicies = ["lcd+lfu"]\nrequests = 200\nmemory = 5'
    outcome = cli("compare", write("s.toml", text), "--requests", 400, "--independent", "--json")
    assert (outcome.json["policies"][-1]["policy"], outcome.json["requests"]) == ("lcd+lfu", 400)
    assert "--memory has no effect" in outcome.err
    assert "--independent has no effect" in outcome.err
    assert "[compare]: unknown key" in cli("compare", write("s.toml", text + "\nmemo = 1")).refusal


def test_one_policy_alone_has_its_row_of_the_comparison():
    game = cachegame.load("abilene", idle=2)
    found = cachegame.compare(game, policies="lcd", requests=1000)
    for row in found["policies"]:
        options = compare_options(game, {"policies": row["policy"], "requests": 1000})
        alone = policy_row(game, run_options(game, {}, engine="sim"), options)
        columns = found | row | flat_counts(row) | {"miss_ratio": 1 - row["hit_ratio"]}
        expected = [columns[measure] for measure in POLICY_MEASURES]
        assert [alone[measure] for measure in POLICY_MEASURES] == pytest.approx(expected)


def test_a_file_of_the_users_is_not_replaced(cli, write, tmp_path):
    path = write("comparison.json", "mine")
    assert "not replaced" in cli("compare", "abilene", "--out", tmp_path).refusal
    assert path.read_text() == "mine"
