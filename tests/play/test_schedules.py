"""`run --schedule`: set turns from a file, an analysis or Python."""

import json
import shutil
from pathlib import Path

import pytest

import cachegame

STORED = Path(__file__).parents[1] / "stored" / "5" / "schedule.json"
GEANT = {"demand": "zipf:0.8", "seed": 5}
PAIR = "synchronous-cycle"


@pytest.fixture(scope="module")
def own():
    return cachegame.analyze(PAIR, orders=True)["orders"]["schedule"]


def played(source=PAIR, **options):
    return cachegame.run(source, **{"engine": "sim", **options})


@pytest.mark.usefixtures("ray")
def test_a_stored_schedule_cycles_on_both_engines_and_its_result_repeats(tmp_path, caplog):
    path = shutil.copy(STORED, tmp_path)
    result = played("geant", schedule=path, out=tmp_path / "run", **GEANT)
    assert (result.status, result.oscillation["period"], result.moves) == ("cycle", 1, 4)
    assert not caplog.messages
    Path(path).unlink()
    stored = cachegame.read(tmp_path / "run")
    again = cachegame.run(stored.game, **stored.options | {"engine": "ray", "actors": 2})
    assert list(again.trace()) == list(result.trace()) and again.status == "cycle"
    assert "a schedule" in cachegame.report(tmp_path / "run").read_text("utf-8")


def test_a_profile_that_repeats_within_a_round_is_no_cycle(own):
    pair = next(turn for turn in own["turns"] if own["turns"].count(turn) > 1)
    schedule = {"start": own["start"], "turns": [pair] * 4 + pair}
    assert played(schedule=schedule).status == "sink"


def test_faults_and_changes_fall_between_its_turns(own):
    crashed = played(schedule=own, crash=f"{next(iter(own['start']), 'A')}@2+1", delay=1, loss=0.2)
    assert crashed.rounds >= 3
    assert (crashed.status == "sink") == (not cachegame.check(PAIR, crashed)["deviations"])
    changed = played(schedule=own, change="capacity=2@3")
    assert [phase["status"] for phase in changed.phases] == ["cut_short", "sink"]


def test_one_that_leaves_a_cache_out_is_not_called_fair(cli, write):
    stored = json.loads(STORED.read_text())
    waiting = max(stored["turns"], key=len)
    missing = waiting.pop()
    flags = ["--demand", "zipf:0.8", "--seed", 5, "--engine", "sim"]
    outcome = cli("run", "geant", *flags, "--schedule", write("mine.json", stored))
    for text in (outcome.out, outcome.err):
        assert f"not fair; give a turn to {missing} too" in text


def test_another_game_other_motives_and_another_start_are_noted(caplog):
    played("geant", schedule=STORED, demand="zipf:0.8", seed=6, threshold=0.5, start="empty")
    notes = " ".join(caplog.messages)
    assert "that schedule is of another game" in notes and "threshold none" in notes
    assert "not at the schedule's" in notes


@pytest.mark.parametrize(
    ("schedule", "cause"),
    [
        ({"turns": ["1", ["2", "nobody"]]}, "turn 2: unknown node 'nobody'"),
        ({"turns": ["1"], "start": {"1": ["a", "b"]}}, "start: profile['1']: the items take 2"),
        ({"turns": ["1"], "start": {"1": ["z"]}}, "unknown item 'z'"),
        ({"turns": ["1"], "start": ["a"]}, "start: profile: must map nodes"),
        ({"turns": []}, "turns: there is none"),
        ({"turns": ["1", []]}, "turn 2: names no node"),
        ({"turns": [[["1"]]]}, "turn 1: must be a name"),
        ({"turn": ["1"]}, "did you mean 'turns'"),
        ({"format": "cachegame.schedule/2", "turns": ["1"]}, "unknown format"),
        ('["1", "2"]', "must be an object with turns"),
        ("1,2", "line 1, column 2: not valid JSON"),
    ],
)
def test_a_bad_schedule_is_refused_with_its_place(cli, write, schedule, cause):
    path = write("mine.json", schedule)
    refusal = cli("run", "no-equilibrium", "--engine", "sim", "--schedule", path).refusal
    assert refusal.startswith(f"error: schedule: {path}: ") and cause in refusal


def test_an_analysis_stands_for_its_schedule_or_says_why_it_has_none(cli, tmp_path):
    assert played(schedule=cachegame.analyze(PAIR, orders=True)).status == "cycle"
    cachegame.analyze("no-equilibrium", orders=True, out=tmp_path)
    assert (
        "its verdict is 'never-settles'"
        in cli("run", PAIR, "--engine", "sim", "--schedule", tmp_path).refusal
    )


def test_a_sweep_reads_it_beside_its_scenario_and_notices_a_change(own, write, monkeypatch):
    monkeypatch.setattr("cachegame.reports.finished_sweep.plotted", lambda _: [])
    out = write("turns.json", own).parent / "out"
    scenario = write("study.toml", f'network = "{PAIR}"\n[run]\nschedule = "turns.json"\n')
    given = {"replications": 1, "serial": True}
    assert cachegame.sweep(scenario, out=out, **given)[0]["status"] == "cycle"
    assert cachegame.sweep(scenario, order="round-robin", **given)[0]["status"] == "sink"
    write("turns.json", own | {"turns": own["turns"][::-1] * 2})
    with pytest.raises(cachegame.InputError, match="differ in schedule"):
        cachegame.sweep(scenario, out=out, **given)


def test_an_order_of_your_own_sees_the_profile():
    seen = []

    def watching(view):
        seen.append(dict(view.profile))
        return view.nodes

    result = played("abilene", order=watching)
    after = [played("abilene", order="round-robin", max_rounds=k + 1) for k in range(len(seen))]
    assert len(seen) > 1 and not any(seen[0].values())
    assert [*seen[1:], result.profile] == [run.profile for run in after]
