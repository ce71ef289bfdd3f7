"""A save replaces only our own files, and changes all of them or none."""

import errno
import itertools
import json
import os
import resource
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import cachegame
from cachegame.base.disk import files
from cachegame.coordinator.results import played
from cachegame.coordinator.results.result import read_result

RELEASED = Path(__file__).parents[1] / "stored" / "1" / "run"
SIM = {"engine": "sim", "no_bound": True}
OUR_PAGE = '<meta name="format" content="cachegame.report/1">'


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def test_a_users_game_is_kept_and_ours_goes_beside_it(tmp_path):
    for name in ("game.json", "game-as-run.json"):
        cachegame.export("paradox-before", tmp_path / name)
    before = contents(tmp_path)
    for _ in range(2):
        result = cachegame.run("abilene", out=tmp_path, **SIM)
    assert before.items() <= contents(tmp_path).items()
    assert contents(tmp_path).keys() - before == {
        "result.json",
        "trace.jsonl",
        "game-as-run-2.json",
    }
    assert read_result(tmp_path).game.nodes == result.game.nodes


@pytest.mark.parametrize("source", ["game.json", "scenario.toml"])
def test_a_stored_game_that_the_run_reads_is_kept(source, write, tmp_path):
    cachegame.run("abilene", out=tmp_path, **SIM)
    write("scenario.toml", 'network = "game.json"')
    before = (tmp_path / "game.json").read_bytes()
    cachegame.run(tmp_path / source, capacity=1, out=tmp_path, **SIM)
    cachegame.run("paradox-before", out=tmp_path, **SIM)
    assert (tmp_path / "game.json").read_bytes() == before


def test_a_stored_game_that_was_edited_is_kept(tmp_path):
    cachegame.run("abilene", out=tmp_path, **SIM)
    edited = (tmp_path / "game.json").read_text().replace("Denver", "Boulder")
    (tmp_path / "game.json").write_text(edited)
    cachegame.run("abilene", out=tmp_path, **SIM)
    assert (tmp_path / "game.json").read_text() == edited


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("result.json", '{"mine": 1}'),
        ("result.json", '{"format": "cachegame.result/1", "profile": {}}'),
        ("trace.jsonl", '{"node": "A", "item": "x"}\n'),
        ("trace.jsonl/inner", "a folder is in the way"),
    ],
)
def test_a_users_file_in_the_way_is_refused_before_the_run(name, content, cli, write, monkeypatch):
    path = write(name, content)
    monkeypatch.setattr("cachegame.api.run_game", lambda *_: pytest.fail("the run began"))
    folder = path.parents[name.count("/")]
    refusal = cli("run", "abilene", "--engine", "sim", "--out", folder).refusal
    assert f"{folder / name.split('/')[0]}: exists and is not as cachegame wrote it" in refusal
    assert path.read_text() == content


def test_a_file_that_appears_during_the_run_loses_neither(tmp_path):
    def write_mine(_):
        (tmp_path / "result.json").write_text("mine")

    with pytest.raises(cachegame.InputError) as caught:
        cachegame.run("paradox-before", out=tmp_path, progress=write_mine, **SIM)
    assert (caught.value.result.welfare, contents(tmp_path)) == (50, {"result.json": b"mine"})


@pytest.mark.parametrize(("page", "is_kept"), [(OUR_PAGE, False), ("<p>My notes</p>", True)])
def test_a_released_result_is_replaced_with_all_that_was_ours(page, is_kept, tmp_path, monkeypatch):
    folder = shutil.copytree(RELEASED, tmp_path / "run")
    (folder / "report.html").write_text(page)
    monkeypatch.setattr(played, "STORED_HOPS_LIMIT", 0)
    cachegame.run("paradox-before", out=folder, **SIM)
    assert set(contents(folder)) == {"result.json", "trace.jsonl", *["report.html"] * is_kept}
    assert read_result(folder).welfare == 50


@pytest.mark.parametrize("has_earlier", [True, False])
@pytest.mark.parametrize("call", ["fsync", "replace"])
def test_a_failure_at_any_step_changes_nothing(call, has_earlier, tmp_path, monkeypatch):
    if has_earlier:
        cachegame.run("abilene", out=tmp_path, **SIM)
        (tmp_path / "report.html").write_text(OUR_PAGE)
    before, result = contents(tmp_path), cachegame.run("paradox-before", **SIM)
    real = getattr(os, call)
    for step in itertools.count():
        calls = itertools.count()

        def fail_once(*arguments, step=step, calls=calls):
            if next(calls) == step:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return real(*arguments)

        monkeypatch.setattr(os, call, fail_once)
        try:
            result.save(tmp_path)
            break
        except OSError as error:
            failure = error
        assert (failure.errno, failure.result) == (errno.ENOSPC, result)
        assert str(failure).startswith(str(tmp_path)) and ".part" not in str(failure)
        assert contents(tmp_path) == before
    assert step >= 3
    assert set(contents(tmp_path)) == {"result.json", "trace.jsonl", "game.json"}


def test_saves_into_one_folder_at_once_leave_one_whole_result(tmp_path):
    results = [cachegame.run("abilene", seed=seed, **SIM) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda result: result.save(tmp_path), results * 3))
    stored = read_result(tmp_path)
    assert list(stored.trace()) == list(results[stored.options["seed"]].trace())
    assert set(contents(tmp_path)) == {"result.json", "trace.jsonl", "game.json"}


def test_a_result_that_cannot_be_saved_is_still_printed(cli, tmp_path):
    run = ("run", "geant", "--engine", "sim", "--no-bound", "--items", 40, "--out", tmp_path)
    welfare = cli(*run, "--json").json["welfare"]
    before, limit = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before["game.json"]) // 2, limit[1]))
    try:
        as_json, as_text = cli(*run, "--json"), cli(*run)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    assert (as_json.status, as_json.json["welfare"]) == (1, welfare)
    assert as_text.status == 1 and "Certified sink" in as_text.out and "Saved" not in as_text.out
    assert f"error: {tmp_path / 'game.json'}: could not be written: File too large" in as_text.err
    assert contents(tmp_path) == before


def test_a_result_cannot_have_files_outside_its_folder_removed(tmp_path, write):
    outside = write("outside.json", "mine")
    cachegame.run("paradox-before", out=tmp_path / "run", **SIM)
    document = json.loads((tmp_path / "run" / "result.json").read_text())
    document["files"]["game"] = {"name": "../outside.json", "sha256": files.digest(outside)}
    (tmp_path / "run" / "result.json").write_text(files.to_json(document))
    with pytest.raises(cachegame.InputError, match="not as cachegame wrote it"):
        cachegame.run("paradox-before", out=tmp_path / "run", **SIM)
    assert outside.read_text() == "mine"


@pytest.mark.parametrize("name", ["game.json", "game-of-phase-1.json"])
@pytest.mark.parametrize("way", ["option", "scenario", "inner scenario", "link", "in memory"])
def test_a_stored_game_that_a_change_reads_is_kept(name, way, write, tmp_path):
    cachegame.run("abilene", seed=1, change="capacity=1@5", out=tmp_path, **SIM)
    before, source, game = (tmp_path / name).read_bytes(), "abilene", tmp_path / name
    if way == "inner scenario":
        game = write("inner.toml", f'network = "{name}"')
    elif way == "link":
        (game := tmp_path / "link.json").symlink_to(name)
    elif way == "in memory":
        game = cachegame.load(game)
    options = {"change": {"game": game, "at": 5}}
    if way == "scenario":
        source = write("outer.toml", f'network = "abilene"\nchange = "game={name}@5"')
        options = {}
    result = cachegame.run(source, out=tmp_path, **options, **SIM)
    assert (tmp_path / name).read_bytes() == before
    assert read_result(tmp_path).phase_game().fingerprint == result.phase_game().fingerprint


def test_a_result_that_is_saved_later_keeps_its_inputs_too(tmp_path):
    cachegame.run("abilene", seed=1, out=tmp_path, **SIM)
    before = (tmp_path / "game.json").read_bytes()
    cachegame.run("abilene", change=f"game={tmp_path / 'game.json'}@5", **SIM).save(tmp_path)
    assert (tmp_path / "game.json").read_bytes() == before


def test_a_start_file_is_not_replaced_but_a_run_can_go_on_in_its_folder(tmp_path):
    cachegame.run("abilene", out=tmp_path, **SIM)
    before = contents(tmp_path)
    with pytest.raises(cachegame.InputError, match=f"is an input.*--start {tmp_path} "):
        cachegame.run("abilene", start=tmp_path / "result.json", out=tmp_path, **SIM)
    assert contents(tmp_path) == before
    assert cachegame.run("abilene", start=tmp_path, out=tmp_path, **SIM).moves == 0


def test_no_other_command_replaces_its_input(tmp_path):
    cachegame.analyze("paradox-after", exact=True, out=tmp_path)
    cachegame.export("paradox-after", game := tmp_path / "game.json")
    before = contents(tmp_path)
    with pytest.raises(cachegame.InputError, match="is an input"):
        cachegame.analyze(game, dynamics=True, start=tmp_path / "analysis.json", out=tmp_path)
    with pytest.raises(cachegame.InputError, match="is an input"):
        cachegame.export(game, game, capacity=2)
    assert contents(tmp_path) == before


def test_a_folder_in_rays_copy_of_the_working_folder_is_not_taken_for_safe(
    cli, tmp_path, monkeypatch, caplog
):
    copy = tmp_path / "runtime_resources" / "working_dir_files" / "_ray_pkg_1f"
    copy.mkdir(parents=True)
    monkeypatch.chdir(copy)
    cachegame.run("paradox-before", out="out", **SIM)
    assert caplog.text.count("Ray deletes") == 1
    for command in ("run", "analyze", "compare", "sweep", "report"):
        assert "Ray deletes" in cli(command, "paradox-before", "--out", "other").refusal
    assert "Ray deletes" in cli("reproduce").refusal
    assert cli("run", "paradox-before", "--engine", "sim", "--out", tmp_path / "safe").status == 0
