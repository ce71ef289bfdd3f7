"""The two promises: the interface stays, and stored files open. And the manual's examples work."""

import doctest
import json
import re
import shutil
from pathlib import Path
from unittest import mock

import pytest
import signatures

import cachegame
from cachegame import api
from cachegame.base.disk import files
from cachegame.cli import commands, flags
from cachegame.topologies.building.generators import GENERATORS
from cachegame.topologies.building.presets import CONSTRUCTIONS, EXPERIMENTS

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests" / "stored" / "1"  # written by a release; never to be edited
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("release", ["1", "2", "3", "4"])
def test_the_released_interface_is_still_there(release):
    released = json.loads((STORED.parent / release / "interface.json").read_text())
    assert all(getattr(cachegame, name) for name in released["python"])
    for name, options in released["commands"].items():
        parameters = commands.cachegame.commands[name].params
        assert set(options) <= {flag for parameter in parameters for flag in parameter.opts}


SIGNATURES = json.loads((STORED.parent / "2" / "signatures.json").read_text())


@pytest.mark.parametrize("release", ["2", "3", "4"])
def test_every_released_call_and_attribute_is_still_there(release):
    released = json.loads((STORED.parent / release / "signatures.json").read_text())
    assert signatures.broken(released) == []


def test_a_function_or_a_method_that_does_nothing_is_noticed():
    functions = [name for name, what in SIGNATURES.items() if isinstance(what, list)]
    assert {"run", "Result.trace", "Sweep.figure"} < set(functions)
    for name in functions:
        owner, _, member = name.rpartition(".")
        with mock.patch.object(getattr(api, owner) if owner else api, member, lambda: None):
            assert signatures.broken(SIGNATURES) == [name]


@pytest.mark.parametrize(
    ("report", "is_broken"),
    [
        (lambda source: None, True),
        (lambda source, to=None: None, True),
        (lambda source, out=".": None, True),
        (lambda source, *, out=None: None, True),
        (lambda source, kind=None, out=None: None, True),
        (lambda source, out=None, *, kind: None, True),
        (lambda source, out=None, kind=None, **more: None, False),
    ],
)
def test_only_a_signature_that_takes_every_released_call_passes(report, is_broken):
    with mock.patch.object(api, "report", report):
        assert signatures.broken(SIGNATURES) == ["report"] * is_broken


def test_a_stored_run_opens_and_repeats(cli, tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    stored = json.loads((folder / "result.json").read_text())
    assert cli("check", folder / "game.json", folder / "result.json").status == 0
    assert cli("report", folder).status == 0
    game = cachegame.load(stored["source"], **stored["game_options"])
    again = cachegame.run(game, **stored["options"])
    assert stored.keys() - {"files"} <= again.to_dict().keys()
    assert again.profile == stored["profile"]  # its only sink; the moves of async are not pinned
    assert again.upper_bound == pytest.approx(stored["upper_bound"])
    assert cachegame.run(folder / "game.json", engine="sim", start=folder).moves == 0


def test_a_stored_run_with_changes_and_a_reach_opens_and_repeats(cli, tmp_path):
    folder = shutil.copytree(STORED.parent / "3" / "changed-run", tmp_path / "run")
    stored = cachegame.read(folder)
    assert list(stored.trace())[-1]["phase"] <= len(stored.phases) - 1 == 3
    assert cli("check", folder / "game.json", folder).status == cli("report", folder).status == 0
    again = cachegame.run(cachegame.load(stored.source, **stored.game_options), **stored.options)
    assert stored.to_dict().keys() <= again.to_dict().keys()
    for number, (old, new) in enumerate(zip(stored.phases, again.phases, strict=True)):
        assert old.keys() <= new.keys() and old["profile"] == new["profile"]
        assert old["fingerprint"] == new["fingerprint"] == stored.phase_game(number).fingerprint


def test_a_stored_run_with_congestion_opens_and_repeats(cli, tmp_path):
    folder = shutil.copytree(STORED.parent / "4" / "congested-run", tmp_path / "run")
    stored = cachegame.read(folder)
    assert (cli("check", folder / "game.json", folder).status, cli("report", folder).status) == (
        3,
        0,
    )
    again = cachegame.run(cachegame.load(stored.source, **stored.game_options), **stored.options)
    assert stored.fingerprint == stored.game.fingerprint == again.fingerprint
    assert stored.congestion.keys() <= again.congestion.keys() and stored.profile == again.profile
    assert again.congestion["swing"]["cost"] == pytest.approx(stored.congestion["swing"]["cost"])
    assert again.welfare == pytest.approx(stored.welfare)


def test_a_stored_run_with_a_late_fault_and_a_comparison_with_replanning_open(tmp_path):
    stored = cachegame.read(STORED.parent / "4" / "run-with-late-fault")
    again = cachegame.run(cachegame.load(stored.source, **stored.game_options), **stored.options)
    for old, new in zip(stored.phases, again.phases, strict=True):
        assert (old["changes"], old["profile"]) == (new["changes"], new["profile"])
    assert "crash of 1" in cachegame.report(stored, tmp_path / "run.html").read_text("utf-8")
    shutil.copy(STORED.parent / "4" / "comparison.json", tmp_path)
    assert cachegame.read(tmp_path)["compare_options"]["replan"] == 100
    assert "tinylfu" in cachegame.report(tmp_path).read_text(encoding="utf-8")


def test_a_stored_sweep_keeps_the_dip_after_a_late_change():
    stored = cachegame.read(STORED.parent / "3" / "sweep-with-late-change")
    options = {"demand": "zipf:1.2", "change": "shuffle=1@101", "seed": stored[0]["seed"]}
    dip = cachegame.run("abilene", engine="sim", **options).phases[1]["first_welfare"]
    table = stored.table("welfare")
    assert table["welfare"][table["time"].index(101)] == pytest.approx(dip)


def test_a_stored_sweep_of_cuts_and_a_comparison_with_counts_open(tmp_path):
    folder = shutil.copytree(STORED.parent / "3" / "sweep", tmp_path / "sweep")
    stored, vary = cachegame.read(folder), {"cut": ["none", "0,1@settled"], "reach": [0, 1]}
    again = cachegame.sweep("ring:4", items=3, vary=vary, replications=1, serial=True)
    for old, new in zip(stored, again, strict=True):
        assert old.keys() <= new.keys() and old.get("settling_time") == new.get("settling_time")
    shutil.copy(STORED.parent / "3" / "comparison.json", tmp_path)
    assert "selfish (frozen)" in cachegame.report(tmp_path).read_text(encoding="utf-8")


def test_a_stored_sweep_and_its_scenario_open_and_resume(cli, tmp_path):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    assert cli("report", folder).status == 0
    assert cli("sweep", STORED / "scenario.toml", "--out", folder, "--serial").status == 0
    assert (folder / "rows.jsonl").read_text() == (STORED / "sweep" / "rows.jsonl").read_text()
    for name in ("rows.csv", "summary.csv"):
        old, new = (
            (place / name).read_text().split("\n")[0] for place in (STORED / "sweep", folder)
        )
        assert set(old.split(",")) <= set(new.split(","))


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("analysis", ["analyze", "paradox-after", "--exact"]),
        ("comparison", ["compare", "paradox-after", "--requests", 100]),
        ("check", ["check", STORED / "run" / "game.json", STORED / "run" / "result.json"]),
    ],
)
def test_documents_keep_their_keys(cli, name, arguments):
    stored, now = json.loads((STORED / f"{name}.json").read_text()), cli(*arguments, "--json").json
    assert stored["format"] == now["format"]
    assert stored.keys() <= now.keys()


def test_check_names_who_would_deviate(cli, write):
    outcome = cli("check", "paradox-before", write("p.json", {"profile": {"1": ["b"]}}))
    assert outcome.status == 3
    assert outcome.out.splitlines()[-1].split() == ["1", "40", "10"]
    assert (
        "unknown item 'z'"
        in cli("check", "paradox-before", write("p.json", {"profile": {"1": ["z"]}})).refusal
    )
    assert (
        "unknown format"
        in cli(
            "check", "abilene", write("p.json", {"format": "cachegame.result/2", "profile": {}})
        ).refusal
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run abilen", "did you mean 'abilene'"),
        ("run missing.graphml", "no such file"),
        ("run topohub:topozoo/Cogentco", "give the network's GML"),
        ("run topohub:../x", "unknown network"),
        ("run grid:8", "grid:8x8"),
        ("run ring:1", "2 or more"),
        ("run barabasi-albert:1000000000", "GB is available"),
        ("run abilene --items 1e12", "GB is available"),
        ("run line:50000 --items 1 --actors 50000", "50,000 actors would need"),
        ("run abilene --capacity nan", "capacity: must be"),
        ("run abilene --loss 1", "loss: must be at least 0 and below 1"),
        ("run abilene --demand zipf:x", "zipf:A"),
        ("run abilene --servers 12", "more than the network's 11"),
        ("run abilene --crash Denver", "NODES@TIME"),
        ("run abilene --crash Denver@99 --max-rounds 9", "before max_rounds"),
        ("run abilene --seed -1", "seed: must be"),
        ("run abilene --out /dev/null/x", "cannot be used as a folder"),
        ("run abilene --capcity 1", "--capacity"),
        ("run abilene --capacity", "requires an argument"),
        ("run", "SOURCE"),
    ],
)
def test_bad_arguments_get_one_line(cli, arguments, cause):
    assert cause in cli(*arguments.split()).refusal


def test_a_failed_write_leaves_the_old_file(write, tmp_path):
    path = write("kept.json", "old")
    with pytest.raises(KeyboardInterrupt), files.replacing(path) as stream:
        stream.write(b"half of the n")
        raise KeyboardInterrupt
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]


def test_a_result_does_not_replace_the_game_it_was_run_from(tmp_path):
    cachegame.export("abilene", tmp_path / "game.json")
    original = (tmp_path / "game.json").read_text()
    cachegame.run(tmp_path / "game.json", engine="sim", capacity=1, out=tmp_path)
    assert (tmp_path / "game.json").read_text() == original


def test_help_and_version(cli):
    assert cli("--version").out == f"cachegame {cachegame.__version__}\n"
    assert all("Example" in cli(name, "--help").out for name in commands.cachegame.commands)
    assert all(name in flags.SOURCES for name in [*EXPERIMENTS, *CONSTRUCTIONS, *GENERATORS])


@pytest.mark.parametrize("name", ["run", "sweep", "compare", "analyze"])
def test_the_short_help_has_about_a_dozen_options_and_the_long_one_all(cli, name):
    brief, whole = (re.findall(r"^  (--[a-z-]+)", cli(name, h).out, re.M) for h in ("-h", "--help"))
    every = {p.opts[0] for p in commands.cachegame.commands[name].params} - {"source"}
    assert 9 <= len(brief) <= 13 and set(brief) < set(whole) == every


def test_the_docstring_examples():
    outcome = doctest.testmod(api)
    assert outcome.failed == 0 < outcome.attempted


@pytest.mark.parametrize("page", [p for p in PAGES if ">>>" in p.read_text()], ids=lambda p: p.name)
def test_the_manuals_examples(page):
    text = page.read_text(encoding="utf-8").replace("```", "")
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
    )
    assert outcome.failed == 0 < outcome.attempted


def test_the_manual_names_every_flag_and_its_links_lead_somewhere():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    parameters = [p for command in commands.cachegame.commands.values() for p in command.params]
    assert [f for p in parameters for f in p.opts if f.startswith("--") and f not in manual] == []
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / path if path else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (
                page,
                path,
                anchor,
            )


def anchors(page):
    text = re.sub("```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)
    headings = re.findall("^#+ (.*)", text, re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}
