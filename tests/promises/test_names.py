"""A class's name means one thing in the whole source."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("agents", "cachegame", "coordinator", "topologies")


def test_no_two_classes_share_a_name():
    # The links in cachegame/ lead to the other packages, whose files must count once.
    files = {path.resolve() for package in PACKAGES for path in (ROOT / package).rglob("*.py")}
    places = defaultdict(list)
    for path in sorted(files):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append(f"{path}:{node.lineno}")
    assert "Game" in places
    assert {name: found for name, found in places.items() if len(found) > 1} == {}
