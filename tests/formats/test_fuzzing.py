"""No file and no choice of columns may reach an internal error. `python FILE COUNT` runs longer."""

import random
import sys
import tempfile
import traceback
from pathlib import Path

import cachegame
from cachegame.base.errors import quiet
from cachegame.topologies.options.game_options import DEMAND_FORMATS, DEMAND_ROLES

CASES = sorted((Path(__file__).parents[1] / "cases" / "reading").glob("*.*"))
CELLS = [
    *(
        "A",
        "B",
        "C",
        "D",
        "0",
        "1",
        "2",
        "3",
        "1.5",
        "1,5",
        "-1",
        "1e999",
        "inf",
        "NA",
        "—",
        "21ms",
    ),
    *(
        "5%",
        "4MB",
        '"',
        '"a"',
        '"a b"',
        "",
        "",
        " ",
        "#",
        "%",
        "{",
        "}",
        "[1]",
        "²",
        "٣",
        "\\ud800",
    ),
    *("node", "item", "rate", "size", "source", "target", "cost", "time", "key", "weight", "00:00"),
    *("\n", ",", ";", "\t", "::", "9" * 40, "#Fields:", "size (MB)", "op_count", "null"),
]


SOUND = {
    "source": [
        "0 1 5\n1 2 3\n2 3 4 9\n",
        "from,to,rtt\nA,B,1\nB,C,2ms\n",
        ",A,B,C\nA,0,1,2\nB,1,0,3\n",
    ],
    "demand": [
        *(
            "node,item,rate,size\nA,x,1,2\nB,y,2,3\n",
            "1 a 5\n2 a 5\n3 b 6\n",
            ",x,y\nA,1,2\nB,3,4\n",
        ),
        *("#Fields: time cs-uri-stem\n0:1 7\n0:2 7\n", '{"key": "a", "size": 3}\n' * 3),
        '::1 - - [09/Feb/2022:08:15:00 +0000] "GET /a HTTP/1.1" 200 64\n' * 3,
        "1614080580.375 204 ::1 TCP_MISS/200 14 GET /a - NONE/- text/html\n" * 3,
    ],
    "node_weights": [
        "A 1\nB 2\n",
        "src,dst,demand\nA,B,1\nB,A,2\n",
        "0 1 2 3\n" * 4,
        "1\n2\n3\n4\n",
    ],
}


def damaged_text(draw, use):
    if draw.random() < 0.3:
        width, mark = draw.randint(1, 5), draw.choice([",", ",", " ", ";", "\t", "|"])
        pool = CELLS[: draw.choice([8, 18, len(CELLS)])]
        rows = [draw.choices(CELLS[31:42], k=width)] if draw.random() < 0.5 else []
        for _ in range(draw.randint(1, 6)):
            rows.append(draw.choices(pool, k=width + draw.choice([0] * 8 + [-1, 1, 2])))
        return "".join(mark.join(row) + "\n" for row in rows)
    text = (
        draw.choice(SOUND[use])
        if draw.random() < 0.7
        else draw.choice(CASES).read_bytes()[:2000].decode(errors="replace")
    )
    for _ in range(draw.randrange(4)):
        at = draw.randrange(len(text) + 1)
        text = text[:at] + draw.choice(CELLS) + text[at + draw.choice([0, 0, 1, 5, 40]) :]
    return text


def trial(seed, folder):
    """Whether the file was read."""
    draw, path, net = random.Random(seed), folder / "file", folder / "net"
    net.write_text(draw.choice(["A B\nB C\nC D\n", "0 1\n1 2\n2 3\n"]))
    use = draw.choice(["source", "demand", "demand", "node_weights"])
    path.write_text(damaged_text(draw, use))
    options = {} if use == "source" else {use: path}
    roles = {
        "source": draw.choice([["source", "target"], ["source", "target", "cost"], ["cost"]]),
        "demand": ["item", *draw.sample(DEMAND_ROLES, draw.randrange(3))][draw.random() < 0.2 :],
        "node_weights": ["weight"],
    }
    if draw.random() < 0.5:
        names = [*"1122334457", "1+2", "key", "size"]
        options["columns"] = {role: draw.choice(names) for role in roles[use]}
    if draw.random() < 0.3:
        options["input_format" if use == "source" else "demand_format"] = draw.choice(
            ["matrix", "edge-list"] if use == "source" else DEMAND_FORMATS
        )
    options["capacity"] = "1MB" if use == "demand" and draw.random() < 0.2 else 1
    try:
        with quiet():
            return bool(cachegame.load(path if use == "source" else net, **options))
    except cachegame.InputError:
        return False


def test_a_damaged_table_or_log_is_read_or_refused(tmp_path):
    assert 40 < sum(trial(seed, tmp_path) for seed in range(400)) < 360


if __name__ == "__main__":
    seen = set()
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(int(sys.argv[1])):
            try:
                trial(number, Path(scratch))
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                if str(place) not in seen:
                    seen.add(str(place))
                    print(number, repr(error), place, repr(Path(scratch, "file").read_text()[:200]))
    sys.exit(bool(seen))
