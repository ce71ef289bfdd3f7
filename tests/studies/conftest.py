import pytest

from cachegame.reports import finished_sweep


@pytest.fixture
def fewer_plots(monkeypatch):
    """Drawing is most of the time that a small sweep takes."""
    monkeypatch.setattr(finished_sweep, "PLOTTED", ("welfare",))
