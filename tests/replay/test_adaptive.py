"""Selfish nodes that play on when the demand changes."""

from collections import Counter

import numpy as np
import pytest

import cachegame
from cachegame.replay.demand import ChangingDemand
from cachegame.reports.comparison_wording import policy_label


def rows_of(found):
    return {row["policy"]: row for row in found["policies"]}


def test_after_each_reshuffle_it_gains_what_selfish_nodes_did_before():
    """With one server, a reshuffle only renames the items, and the sink is unique."""
    game = cachegame.load("abilene", servers=["Denver"], demand="zipf:1")
    found = cachegame.compare(game, reshuffle=30_000, requests=200_000, warm_up=0, windows=4)
    rows, welfare = rows_of(found), cachegame.run(game, engine="sim").welfare
    assert found["over_time"]["gain"]["selfish-adaptive"] == pytest.approx([welfare] * 4, rel=0.02)
    assert rows["selfish"]["gain"] < 0.85 * welfare
    labels = [policy_label(row) for row in found["policies"] if row["status"] != "replayed"]
    assert labels == [f"{name} (frozen)" for name in list(rows)[:3]] + ["selfish-adaptive"]
    alone = cachegame.compare(game, reshuffle=30_000, requests=200_000, warm_up=0, policies="lru")
    assert rows_of(alone)["lru"]["hits"] == rows["lru"]["hits"] and len(alone["policies"]) == 4


def test_the_rates_that_it_is_told_are_those_that_requests_are_drawn_from():
    game = cachegame.load("abilene", items=4)
    demand = ChangingDemand(game, 0, None, 300_000)
    demand.take(600_000)
    told = demand.rates(1)
    drawn = np.bincount(demand.take(300_000), minlength=len(told))
    assert drawn / drawn.sum() == pytest.approx(told / told.sum(), abs=0.002)
    assert not np.allclose(told, game.routes.rate)


def test_on_a_trace_one_cache_holds_the_most_requested_of_each_stretch(write):
    draw = np.random.default_rng(0)
    windows = [(draw.zipf(1.5, 500) + 7 * k) % 40 for k in range(4)]
    trace = write("trace.csv", "item\n" + "".join(f"o{n}\n" for n in np.concatenate(windows)))
    options = {"demand": trace, "capacity": 3, "warm_up": 0, "replan": 500}
    rows = rows_of(cachegame.compare("one-cache", policies="selfish-adaptive", **options))
    best = sum(count for window in windows for _, count in Counter(window).most_common(3))
    assert rows["selfish-adaptive"]["hits"] == best > rows["selfish"]["hits"]


def test_what_has_no_effect_or_no_meaning_says_so(caplog):
    rows = rows_of(cachegame.compare("abilene", policies="selfish-adaptive"))
    assert rows["selfish-adaptive"]["gain"] == rows["selfish"]["gain"]
    assert "is the same as selfish" in caplog.text
    with pytest.raises(cachegame.InputError, match="cut: cannot go with a comparison"):
        cachegame.compare("abilene", cut="Denver@3")
    cachegame.compare("abilene", policies="lru", drift=1000, replan=50, requests=100)
    assert "--replan has no effect" in caplog.text


@pytest.mark.parametrize("demand", [{}, {"drift": 2000}, {"drift": 9000, "reshuffle": 2500}])
def test_the_windows_change_no_row_and_add_up_to_it(demand):
    options = {"policies": "lcd,selfish-adaptive", "requests": 6000, "warm_up": 0, **demand}
    few, many = (cachegame.compare("abilene", windows=count, **options) for count in (1, 75))
    assert few["policies"] == many["policies"]
    for row in many["policies"]:
        assert np.mean(many["over_time"]["gain"][row["policy"]]) == pytest.approx(row["gain"])


def test_replanning_follows_the_demand_unless_it_is_given(write):
    def adaptive(**options):
        found = cachegame.compare("one-cache", policies="selfish-adaptive", warm_up=0, **options)
        rows = rows_of(found)
        gained = rows["selfish-adaptive"]["hits"] - rows["selfish"]["hits"]
        return found["compare_options"]["replan"], gained

    drifting = {"demand": "zipf:1", "drift": 2000, "requests": 6000}
    (usual, gained), (_, stale) = adaptive(**drifting), adaptive(**drifting, replan=3000)
    assert usual == 200 and gained > stale
    assert adaptive(demand="zipf:1", reshuffle=500, requests=2000, replan=2000) == (2000, 0)
    trace = write("trace.csv", "item\n" + "".join(f"o{n % 7}\n" for n in range(5000)))
    assert adaptive(demand=trace, requests=300)[0] == 100


def test_it_says_why_selfish_routers_cache_nothing(cli):
    flags = ["compare", "line:4", "--servers", "3,", "--idle", "1,2", "--requests", "100"]
    text = " ".join(cli(*flags, "--policies", "lru").out.split())
    assert "selfish (2 idle caches)" in text and "stores only what it requests itself" in text
    assert "idle" not in cli(*flags, "--policies", "lru", "--altruism", "1").out
