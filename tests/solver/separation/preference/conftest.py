import pytest

from robx.solver.separation.preference import games


@pytest.fixture
def no_vertices(monkeypatch):
    """Make small polytopes take the path of large ones."""
    monkeypatch.setattr(games, "_MOST_VERTICES", 1)
    monkeypatch.setattr(games, "_LAST_RESORT_VERTICES", 1)
    monkeypatch.setattr(games, "_FEW_PROGRAMS", 1)
