"""The commands on the gallery's page, at a small size."""

import lzma
import runpy

import gallery
import pytest

from cachegame.reports import finished_sweep

EXAMPLES = gallery.ROOT / "examples"
SMALLER_WORDS = {
    "barabasi-albert:100000": "barabasi-albert:20",
    "offered_load=0.25,0.5,1,1.25,1.5,1.75,2": "offered_load=1",
    "actors=1,2,4": "actors=2",
    "capacity=10,30,100,300": "capacity=10",
    "storage_price=1,2,4,8,16,32,64": "storage_price=1,16",
    "secretive=0,5,11,16,22": "secretive=0,5",
    "2000": "20",
}
SMALLER = {
    "network-size": ["--vary", "network=barabasi-albert:20,barabasi-albert:40"],
    "order-or-game": ["--vary", "network=ring:8,ring:10"],
    "link-failures": ["--vary", "order=async"],
    "altruism": ["--max-rounds", 10],
    "providers": ["--vary", "altruism=0"],
    "trace-policies": ["--requests", 2000],
}


def test_every_question_has_its_command_and_its_picture():
    assert len(gallery.entries()) == gallery.PAGE.read_text(encoding="utf-8").count("\n## ") > 0


@pytest.mark.parametrize("entry", gallery.entries(), ids=lambda entry: entry.picture)
def test_a_command_draws_the_picture_that_the_page_names(cli, tmp_path, monkeypatch, entry):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(EXAMPLES)
    every = finished_sweep.plotted  # drawing them all would take most of the time
    monkeypatch.setattr(finished_sweep, "plotted", lambda rows: {entry.drawn.stem} & {*every(rows)})
    small = ["--replications", 1, "--serial", *SMALLER.get(entry.picture, [])]
    outcome = cli(*(SMALLER_WORDS.get(word, word) for word in entry.arguments), *small)
    assert outcome.status == 0, outcome.err
    assert entry.drawn.read_bytes().startswith(b"\x89PNG")


def test_the_trace_is_the_one_that_its_script_makes():
    made = runpy.run_path(str(EXAMPLES / "make_trace.py"))["trace"]()
    assert lzma.decompress((EXAMPLES / "trace.csv.xz").read_bytes()) == made.encode()
