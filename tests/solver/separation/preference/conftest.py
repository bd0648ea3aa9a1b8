import pytest

from robx.solver.separation.preference import rlt, selection


@pytest.fixture
def no_vertices(monkeypatch):
    """Make small polytopes take the path of large ones."""
    monkeypatch.setattr(selection, "FEW_VERTICES", (1, 1))
    monkeypatch.setattr(selection, "_FEW_PROGRAMS", 1)
    monkeypatch.setattr(rlt, "FEW_VERTICES", (1, 1))
    monkeypatch.setattr(rlt, "_MANY_VERTICES", (1, 1))
