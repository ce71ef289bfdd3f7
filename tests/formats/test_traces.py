"""Long traces: the compiled reader against the careful one, and a trace that is read once."""

import os
import pickle
import random
import struct
import threading
import tracemalloc

import numpy as np
import pytest

import cachegame
from cachegame.base.disk import decoding
from cachegame.topologies.building import recorded
from cachegame.topologies.formats.demand import row_batches

ODD_CELLS = [
    *("", " ", " o1 ", "o 1", "#", "#x", "%x", "%C3%A9", "a#b", '"o1"', '"o', 'o"', '"a,b"', "é"),
    *(
        "e\u0301",
        "\u00a0o1",
        "\u00a0#",
        "o\x0b1",
        "\x1c",
        "\t",
        "NA",
        "1,5",
        "2.5",
        "-1",
        "007",
        "7",
    ),
    *("object", "Object", "node", ":", ":::", "x" * 300),
]


def requests_of(game):
    return [(n, game.items[i]) for pair in game.trace.chunks() for n, i in zip(*pair, strict=True)]


def outcome(caplog, path, options):
    caplog.clear()
    try:
        game = cachegame.load("line:3", demand=path, **options)
    except cachegame.InputError as error:
        return str(error)
    return game.items, game.sizes.tolist(), requests_of(game), caplog.messages


def random_table(draw):
    delimiter = draw.choice([",", ",", ";", "\t", " ", "  ", "|", "::", ", "])
    roles = [
        "object",
        *draw.sample(["time", "node", "size", "user", "op_count"], draw.randrange(5)),
    ]
    draw.shuffle(roles)
    cells = {
        "object": lambda: f"o{int(draw.paretovariate(0.5))}",
        "size": lambda: draw.choice("159"),
    }
    if draw.random() < 0.3:  # names of about eight bytes, and longer
        cells["object"] = lambda: "/pages/" + "x" * draw.randrange(3) + draw.choice("abc")
    rows = [[cells.get(r, lambda: draw.choice("012"))() for r in roles] for _ in range(160)]
    for row in draw.sample(rows[40:], draw.randrange(4)):
        match draw.randrange(9):
            case 0:
                row[:] = draw.choice([roles, [], ["# a remark"], [""] * len(roles), row[:-1]])
            case 1:
                row.append(draw.choice(["", "more", "# a remark"]))
            case _:
                row[draw.randrange(len(row))] = draw.choice(ODD_CELLS)
    has_header = draw.random() < 0.7
    names = {"object": "item", "node": "node", "size": "size", "op_count": "repeats"}
    names |= {} if "node" in roles else {"user": "client"}
    columns = {names[r]: r if has_header else k + 1 for k, r in enumerate(roles) if r in names}
    text = "".join(delimiter.join(row) + "\n" for row in [roles] * has_header + rows)
    return text[: draw.choice([None, -1])].encode(draw.choice(["utf-8", "utf-16"])), columns


def random_records(draw):
    ids = [0, 1, 256, 2**32, 2**63, 2**64 - 1, *range(2, 60)]
    sizes = draw.choice([[512], [0, 1, 7, 2**32 - 1], [0] * 30 + [1]])
    records = [(k // 9, draw.choice(ids), draw.choice(sizes), -1) for k in range(200)]
    columns = draw.choice([{}, {"size": "size"}, {"client": "time"}, {"item": "object+size"}])
    return b"".join(struct.pack("<IQIq", *record) for record in records), columns


def test_the_two_readers_never_disagree(write, caplog, monkeypatch):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 128)
    monkeypatch.setattr("cachegame.topologies.formats.demand.kinds.SAMPLE_LINES", 20)
    quickly, taken, read = row_batches.Reader._quickly, [], 0

    def watched(reader, block):
        taken.append(batch := quickly(reader, block))
        return batch

    for seed in range(int(os.environ.get("CACHEGAME_TRIALS", 250))):
        content, columns = (random_table if seed % 8 else random_records)(random.Random(seed))
        path, options = write("trace", content), {"columns": columns or None}
        monkeypatch.setattr(row_batches.Reader, "_quickly", watched)
        found = outcome(caplog, path, options)
        monkeypatch.setattr(row_batches.Reader, "_quickly", lambda reader, block: None)
        assert found == outcome(caplog, path, options), seed
        read += not isinstance(found, str)
    assert read > seed / 2
    assert 0.03 < taken.count(None) / len(taken) < 0.3


def long_trace(write, rows):
    objects = np.random.default_rng(0).integers(900, size=rows).tolist()
    return objects, write("t.csv", "time,object\n" + "".join(f"1,{k}\n" for k in objects))


def test_a_trace_is_read_once_so_it_may_be_a_pipe(write, tmp_path):
    objects, path = long_trace(write, 200_000)
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[path.read_bytes()], daemon=True).start()
    game = pickle.loads(pickle.dumps(cachegame.load("one-cache", demand=pipe)))
    assert requests_of(game) == [(0, str(k)) for k in objects]
    assert [len(nodes) for nodes, _ in game.trace.chunks()] == [65536] * 3 + [3392]


def test_a_trace_too_long_to_keep_is_read_again_in_little_memory(write, monkeypatch):
    monkeypatch.setattr(recorded, "KEPT_SHARE", 0)
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 2**14)
    monkeypatch.setattr(row_batches, "BATCH_ROWS", 2**10)
    peaks = []
    for rows in (5000, 30_000, 300_000):
        objects, path = long_trace(write, rows)
        tracemalloc.start()
        game = cachegame.load("line:2", demand=path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]
    assert [item for _, item in requests_of(game)] == list(map(str, objects))
    path.write_text(path.read_text().replace("1,899\n", "1,898\n", 1))
    with pytest.raises(cachegame.InputError, match="has changed"):
        requests_of(game)
