"""No change of source, library or machine may run compiled code that was made before it."""

import importlib
import pkgutil
import shutil
from pathlib import Path

import pytest
from own_process import python

import cachegame
from cachegame.base import compiled

FILES = {
    "names": "RULES = ('all', 'edge')\nEDGE = RULES.index('edge')\n",
    "factors": "SCALE = 10\n",
    "shapes": "from typing import NamedTuple\nclass Pair(NamedTuple):\n    a: int\n    b: int\n",
    "callee": "from cachegame import factors\nfrom cachegame.base.compiled import inner\n"
    "@inner\ndef scaled(x: int) -> int:\n    return x * factors.SCALE\n",
    "top": "from cachegame.base.compiled import kernel\nfrom cachegame.callee import scaled\n"
    "from cachegame.names import EDGE\nfrom cachegame.shapes import Pair\n"
    "@kernel\ndef answer(pair: Pair) -> int:\n    return scaled(pair.a) + EDGE\n",
}
SCRIPT = """
    from pathlib import Path
    from cachegame.base.compiled import needs_compiling
    from cachegame.top import Pair, answer
    {meanwhile}
    print(needs_compiling(answer), answer(Pair(a=2, b=3)))
    """


def test_stale_code_is_never_run(tmp_path):
    package = tmp_path / "cachegame"
    shutil.copytree(Path(compiled.__file__).parent, package / "base")
    for name, text in {"__init__": "", **FILES}.items():
        (package / f"{name}.py").write_text(text)

    def answer(meanwhile="", **settings):
        script = SCRIPT.format(meanwhile=meanwhile)
        return python(script, tmp_path, PYTHONDONTWRITEBYTECODE="1", **settings).stdout.strip()

    def edit(name, old, new):
        (package / f"{name}.py").write_text(FILES[name].replace(old, new))

    assert (answer(), answer()) == ("True 21", "False 21")
    edit("names", "'all', ", "'all', 'new', ")
    edit("factors", "10", "100")
    assert answer() == "True 202"
    edit("shapes", "a: int\n    b: int", "b: int\n    a: int")
    assert answer() == "True 202"
    edit("factors", "10", "7")  # and an upgrade comes between the import and the first call:
    assert answer("Path('cachegame/factors.py').write_text('SCALE = 9')") == "True 16"
    assert answer() == "True 20"
    assert answer("import numba; numba.__version__ += '.1'") == "True 20"
    assert answer(NUMBA_CPU_NAME="generic") == "True 20"


@pytest.mark.parametrize("room", ["agents", "coordinator", "topologies", "analysis", "replay"])
def test_a_digest_holds_nothing_that_differs_from_process_to_process(room):
    """Or that kernel would be compiled again in every one."""
    from cachegame.base import numba_setup

    folder = Path(cachegame.__file__).parent / room
    for found in pkgutil.walk_packages([str(folder)], f"cachegame.{room}."):
        for value in vars(importlib.import_module(found.name)).values():
            if isinstance(value, compiled.Kernel):
                assert " at 0x" not in repr(list(numba_setup._parts(value, (), set()))), value


def test_no_state_of_the_cache_fails_a_run(tmp_path):
    (tmp_path / "doubling.py").write_text(
        "from cachegame.base.compiled import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
    )

    def compiled_again(first=""):
        script = f"""
            {first}
            from doubling import twice
            assert repr((twice(2), twice(1.25))) == "(4, 2.5)"
            print(twice.compiled.stats.cache_misses.total())
            """
        return int(python(script, tmp_path, PYTHONDONTWRITEBYTECODE="1").stdout)

    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert compiled_again(full_disk) == 2 and not any((tmp_path / "__pycache__").iterdir())
    assert (compiled_again(), compiled_again()) == (2, 0)
    one, other = (tmp_path / "__pycache__").iterdir()  # no index, which two writers could tear
    code = one.read_bytes()
    flipped = code.replace(b"LLVM", b"LLVN").replace(b"twice", b"twicf")  # it would still load
    for damaged in (b"", flipped, other.read_bytes()):
        one.write_bytes(damaged)
        assert compiled_again() == 1
    assert compiled_again() == 0
