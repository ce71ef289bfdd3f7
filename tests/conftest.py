import json
from typing import NamedTuple

import pytest

from cachegame.base.errors import logger
from cachegame.cli.main import execute
from cachegame.coordinator.engines.launcher import ray_session

pytest.register_assert_rewrite("trials", "change_trials", "provider_trials", "learning_trials")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Two fixed halves for two processes: each keeps its order, and one has most Ray tests."""
    for item in items:
        on_ray = item.path.parent.name in ("engines", "studies") or "ray" in item.fixturenames
        item.add_marker(pytest.mark.xdist_group("ray" if on_ray else "rest"))


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not JSON")

        return json.loads(self.out, parse_constant=refuse)

    @property
    def refusal(self):
        """The one line that bad input must get, with exit status 2 and no other output."""
        lines = [line for line in self.err.splitlines() if not line.startswith("note: ")]
        assert (self.status, self.out, len(lines)) == (2, "", 1), self
        assert lines[0].startswith("error: ")
        return lines[0]


@pytest.fixture
def cli(capfd, monkeypatch):
    """The command line, in this process."""
    monkeypatch.setenv("CACHEGAME_TRACEBACK", "1")

    def call(*arguments):
        capfd.readouterr()
        status = execute([str(argument) for argument in arguments])
        logger.handlers, logger.propagate = [], True
        logger.setLevel(0)
        return Outcome(status, *capfd.readouterr())

    return call


@pytest.fixture
def write(tmp_path):
    def save(name, content):
        content = json.dumps(content) if isinstance(content, dict) else content
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="module")
def ray():
    with ray_session() as module:
        yield module
