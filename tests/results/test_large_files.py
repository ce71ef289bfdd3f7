"""Results are written from arrays and read in part. Python's own `json` is the judge of both."""

import json
import pickle
import time

import networkx as nx
import numpy as np
import pytest

import cachegame
from cachegame.base import compiled
from cachegame.base.disk import files, json_arrays
from cachegame.coordinator.results import played, stored

NAMES = ['a "b", "welfare": 1}', "Zürich\n", "\\", "😀", "], 7", "x"]
FAULTS = {"crash": {"nodes": [NAMES[1]], "at": 2}, "change": "capacity=1@5"}


def text_of(texts):
    return [texts.data[a:b].tobytes().decode() for a, b in zip(texts.start, texts.end, strict=True)]


def test_numbers_are_spelled_as_python_spells_them():
    draw = np.random.default_rng(0)
    numbers = draw.integers(2**63, size=20_000).view(float)
    numbers = np.concatenate([numbers[np.isfinite(numbers)], 10 ** draw.uniform(-8, 20, 20_000)])
    numbers = np.concatenate([numbers, [0.0, -0.0, -1e-5], 10.0 ** np.arange(-9, 24)])
    assert text_of(json_arrays.numerals(numbers)) == list(map(json.dumps, numbers.tolist()))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_number_that_is_not_finite_is_an_error_and_never_null(bad):
    with pytest.raises(cachegame.RunError, match="gains: a number is infinite or undefined"):
        files.to_json({"gains": dict.fromkeys(map(str, range(30_000)), bad)})
    with pytest.raises(cachegame.RunError, match="infinite or undefined"):
        json_arrays.numerals(np.array([1.0, bad]))


@pytest.fixture(params=["named", "numbered", "compiled"])
def kept(request, tmp_path, monkeypatch):
    for module, name in ((stored, "LONG_VALUE_BYTES"), (stored, "TRACE_BLOCK_BYTES")):
        monkeypatch.setattr(module, name, 100)
    monkeypatch.setattr(played, "_LINES_A_TASK", 4)
    monkeypatch.setattr(played, "STORED_HOPS_LIMIT", 0)
    monkeypatch.setattr(json_arrays, "ROWS_AT_ONCE", 4)
    source, options = (
        ("ring:9", {}) if request.param == "numbered" else (nx.path_graph(NAMES), FAULTS)
    )
    with compiled.under(compiled.Allowance(0 if request.param == "compiled" else 9)):
        yield cachegame.run(source, engine="sim", out=tmp_path, **options), tmp_path


def test_every_line_is_what_json_would_write_and_the_moves_lead_to_the_profile(kept):
    result, folder = kept
    lines, held = (
        (folder / "trace.jsonl").read_text().splitlines(),
        {n: set() for n in result.gains},
    )
    assert lines == [json.dumps(json.loads(line)) for line in lines]
    moves = list(map(json.loads, lines[1:]))
    for move in moves:
        held[move["node"]] = held[move["node"]] - set(move["out"]) | set(move["in"])
    assert held == {node: set(items) for node, items in result.profile.items()}
    assert moves == list(result.trace()) == list(cachegame.read(folder).trace())
    written = json.loads((folder / "result.json").read_text())
    assert written.pop("files") and written == result.to_dict()


def test_a_stored_result_parses_only_what_is_asked_for(kept, tmp_path_factory):
    result, folder = kept
    again = cachegame.read(folder)
    assert {"gains", "link_load"} <= again._details._postponed.keys()
    assert again.gains == result.gains and "link_load" in again._details._postponed
    again.save(copy := tmp_path_factory.mktemp("copy"))
    assert pickle.loads(pickle.dumps(again)).to_dict() == result.to_dict()
    assert cachegame.read(copy).to_dict() == result.to_dict()
    for name in ("moves", "welfare", "nodes", "links"):
        assert again.table(name) == result.table(name)


@pytest.mark.parametrize("stride", [1, 3, 1000])
def test_a_sample_of_the_trace_has_every_so_many_lines_and_the_last(kept, stride):
    result, count, expected = kept[0], 0, []
    moves = list(result.trace())
    for position, move in enumerate(moves, 1):
        count += not (move.get("crash") or move.get("evicted"))
        if position % stride == 0 or position == len(moves):
            expected.append({**move, "count": count})
    assert cachegame.read(kept[1])._details.sampled_trace(stride) == expected


def test_a_result_that_was_laid_out_otherwise_still_opens(kept):
    result, folder = kept
    document = json.loads((folder / "result.json").read_text())
    for indent in (None, 1, 2):
        (folder / "result.json").write_text(json.dumps(document, indent=indent) + "\n")
        assert cachegame.read(folder).to_dict() == result.to_dict()


def test_a_large_file_is_checked_again_once_it_has_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "TRACE_BLOCK_BYTES", 10)
    moves = list(cachegame.run("paradox-before", engine="sim", out=tmp_path).trace())
    result, trace = cachegame.read(tmp_path), tmp_path / "trace.jsonl"
    assert list(result.trace()) == moves
    time.sleep(0.05)  # past a tick of the file system's clock
    trace.write_text(trace.read_text().replace("50", "51"))
    with pytest.raises(cachegame.InputError, match="has changed since the run"):
        list(result.trace())
