"""Every feature, in every use, does what the manual's table says."""

import dataclasses
from pathlib import Path

import pytest
from compatibility import tables, verdict

import cachegame
from cachegame.agents.node.motives import Motives
from cachegame.analysis import questions
from cachegame.coordinator import uses
from cachegame.coordinator.run_options import MOTIVES
from cachegame.studies.game_answers import game_id


def best(view):
    return [max(view.values, key=view.values.get)]


# Each feature by itself, or with what it needs in order to matter.
SAMPLES = {
    uses.REACH: {"reach": 1},
    uses.CONGESTION: {"offered_load": 0.5},
    uses.UNEQUAL: {"sizes": [1, 0.5]},
    uses.OWN_RESPONSE: {"response": best},
    uses.BY_COST: {"latency": "cost:0.5"},
    "engine": {"engine": "ray"},
    "order": {"order": "random"},
    "sequence": {"sequence": ["0", "1", "2"]},
    "schedule": {"schedule": {"turns": ["0", ["1", "2"]]}},
    "response": {"response": "approximate"},
    "rule": {"rule": best},
    "observe": {"observe": 5},
    "recall": {"recall": 5, "observe": 5},
    "secretive": {"secretive": ["1"]},
    "altruism": {"altruism": 0.5},
    "providers": {"providers": 2},
    "storage_price": {"storage_price": 0.5},
    "threshold": {"threshold": 0.5},
    "speed": {"speed": 2},
    "timer": {"timer": "periodic"},
    "no_wait": {"no_wait": True, "order": "random", "latency": 1},
    "real_time": {"real_time": 0.02, "engine": "ray", "actors": 1},
    "inertia": {"inertia": 0.5},
    "start": {"start": "random"},
    "latency": {"latency": 1},
    "delay": {"delay": 1},
    "loss": {"loss": 0.2},
    "duplicate": {"duplicate": 0.2},
    "crash": {"crash": "1@1"},
    "partition": {"partition": "1@1"},
    "change": {"change": "capacity=2@1"},
    "cut": {"cut": "1,2@1"},
    "max_rounds": {"max_rounds": 30},
    "patience": {"patience": 7},
    "max_repricings": {"max_repricings": 3, "offered_load": 0.5},
    "timeout": {"timeout": 500},
    "actors": {"actors": 1, "engine": "ray"},
    "address": {"address": "local", "engine": "ray", "actors": 1},
    "ports": {"ports": "21000-21999", "engine": "ray", "actors": 1},
    "no_bound": {"no_bound": True},
    "seed": {"seed": 3},
}
GAME = {"items": 2, "capacity": 1, "servers": ["0"], "game_seed": 0}
REQUESTS = {"requests": 100}


def replayed(**options):
    (row,) = cachegame.sweep(
        "ring:3", policy="lru", replications=1, serial=True, **REQUESTS, **options
    )
    if row["error"]:
        raise cachegame.InputError(row["error"])
    return row["gain"]


def stepped(**options):
    env = cachegame.environment("ring:3", **options)
    return env.step({node: seen[:, 0] for node, seen in env.reset()[0].items()})[1]


def analysed(key, **options):
    return cachegame.analyze("ring:3", **options)[key]


COMMANDS = {
    "run": lambda **options: cachegame.run("ring:3", **{"engine": "sim", **options}).status,
    "check": lambda **options: cachegame.check("ring:3", {}, **options)["welfare"],
    "analyze": lambda **options: analysed("optimum", **options),
    "dynamics": lambda **options: analysed("dynamics", dynamics=True, **options),
    "orders": lambda **options: analysed("orders", orders=True, **options),
    "coalitions": lambda **options: analysed(
        "coalitions", coalitions=True, **{"providers": 2, **options}
    ),
    "remedies": lambda **options: [
        t["cost"] for t in analysed("remedies", remedies=True, **options)
    ],
    "compare": lambda **options: cachegame.compare("ring:3", policies="lru", **REQUESTS, **options),
    "replay": replayed,
    "environment": stepped,
}


def test_every_feature_and_use_is_tried_and_the_manual_shows_them():
    assert (set(SAMPLES), set(COMMANDS)) == (set(uses.FEATURES), set(uses.USES))
    manual = (Path(__file__).parents[2] / "docs" / "compatibility.md").read_text()
    assert [table for table in tables() if table not in manual] == []


@pytest.mark.usefixtures("ray")
@pytest.mark.parametrize("use", COMMANDS)
def test_each_feature_works_is_noted_or_is_refused(use, caplog, monkeypatch):
    monkeypatch.setattr("cachegame.reports.finished_sweep.plotted", lambda _: [])
    plain, found = COMMANDS[use](**GAME), {}
    for feature, options in SAMPLES.items():
        caplog.clear()
        try:
            answer = COMMANDS[use](**GAME, **options)
        except cachegame.InputError as error:
            is_clear = "cannot go with" in str(error) or (
                use == "check" and "unknown" in str(error)
            )
            found[feature] = "refused" if is_clear else error
            continue
        notes = [text for text in caplog.messages if "no effect" in text]
        notes = [text for text in notes if use != "compare" or "no effect on lru" not in text]
        is_noted = any(f"--{next(iter(options)).replace('_', '-')}" in text for text in notes)
        if feature == uses.CONGESTION and use in ("analyze", *questions.USES):
            is_noted = analysed("ignores_congestion", **GAME, **options)
        found[feature] = "no effect" if is_noted else "yes"
        if is_noted:
            assert answer == plain, feature
    expected = {feature: verdict(feature, use) for feature in SAMPLES}
    if use == "replay":  # every run names an engine and a response, and the address is the sweep's
        expected |= dict.fromkeys(("engine", "address", "response", uses.OWN_RESPONSE), "yes")
    if use == "environment":  # that sample has congestion
        expected["max_repricings"] = "refused"
    assert found == expected


CIRCUMSTANCES = {
    "the sim engine": {"engine": "sim"},
    "async": {"order": "async"},
    "an order of turns": {"order": "random"},
    "another order": {"order": "random"},
    "an order by gains": {"order": "max-gain"},
    "add-swap": {"order": "add-swap"},
    "instant messages": {"latency": 0},
    "an event at settled": {"crash": "1@settled"},
    "learners": {"rule": "fictitious"},
    "a rule that is obeyed": {"rule": "fictitious"},
    uses.DRAWS: {"rule": "logit"},
    "nothing to recall": {"rule": "logit", "observe": None},
    uses.FIXED_COSTS: {"offered_load": None},
    **SAMPLES,
}


@pytest.mark.parametrize(("feature", "other"), uses.CLASHES)
def test_each_clash_is_refused(feature, other):
    with pytest.raises(cachegame.InputError, match=f"^{feature}: cannot go with {other}, since"):
        COMMANDS["run"](**GAME, **SAMPLES[feature] | CIRCUMSTANCES[other])


@pytest.mark.parametrize(
    ("name", "other"), [(name, other) for names, other in uses.IDLE for name in names]
)
def test_each_idle_option_is_named_and_changes_no_move(name, other, caplog):
    options = {"engine": "sim", **GAME, **SAMPLES[name], **CIRCUMSTANCES[other]}
    moves = list(cachegame.run("ring:3", **options).trace())
    assert any(f"--{name.replace('_', '-')}" in m and "no effect" in m for m in caplog.messages)
    assert moves == list(cachegame.run("ring:3", **options | {name: None}).trace())


@pytest.mark.parametrize("feature", sorted(uses.taken_by("analyze") - {"seed"}))
def test_a_method_is_used_only_where_it_holds(feature):
    found = cachegame.analyze("line:2", **GAME, **SAMPLES[feature])
    is_used = {
        "elimination": found["elimination"] is not None,
        "acyclic dependence": found["proofs"]["sink_is_certain"] == "acyclic",
        "the paper's results": found["paper"]["claims_equilibrium"] or feature == uses.UNEQUAL,
    }
    assert is_used == {method: feature in uses.METHODS[method] for method in is_used}


def test_every_motive_is_in_the_one_value_and_in_a_games_identity():
    ways_to_choose = {"response", "rule", "observe", "recall"}
    own = {field.name for field in dataclasses.fields(Motives)} - {*ways_to_choose, "stated"}
    assert own == set(MOTIVES)
    ids = {game_id("a game", SAMPLES[name]) for name in (*MOTIVES, "order")}
    assert len(ids) == len(MOTIVES) + 1 and game_id("a game", {}) in ids


def test_options_that_a_use_ignores_do_not_clash_in_it():
    assert analysed("optimum", no_wait=True, order="max-gain") == analysed("optimum")
