import pytest

from robx.solver.separation import preference
from robx.solver.separation.preference import rlt


@pytest.fixture
def no_vertices(monkeypatch):
    """Make small polytopes take the path of large ones."""
    monkeypatch.setattr(preference, "FEW_VERTICES", (1, 1))
    monkeypatch.setattr(preference, "_FEW_PROGRAMS", 1)
    monkeypatch.setattr(rlt, "FEW_VERTICES", (1, 1))
    monkeypatch.setattr(rlt, "_MANY_VERTICES", (1, 1))
