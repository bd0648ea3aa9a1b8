import cvxpy as cp
import daqp
import numpy as np
import pytest

from robx.numerics.qp import solve_quadratic

TOTAL = np.ones((1, 3)), np.ones(1), np.ones(1)


@pytest.mark.parametrize("seed", range(4))
def test_against_clarabel(seed):
    rng = np.random.default_rng(seed)
    factor, costs, limits = rng.normal(size=(6, 4)), 9 * rng.normal(size=4), rng.random(5)
    matrix = rng.normal(size=(5, 4)) * 10.0 ** rng.integers(-1, 2, (5, 1))
    box = -np.ones(4), np.ones(4)
    point, multipliers = solve_quadratic(factor.T @ factor, costs, matrix, np.full(5, -np.inf), limits, box)
    x = cp.Variable(4)
    rows = matrix @ x <= limits
    cp.Problem(cp.Minimize(cp.sum_squares(factor @ x) / 2 + costs @ x), [rows, cp.abs(x) <= 1]).solve("CLARABEL")
    assert point == pytest.approx(x.value, abs=1e-5) and multipliers == pytest.approx(rows.dual_value, abs=1e-3)


def test_the_projection_on_the_simplex():
    point, _ = solve_quadratic(np.eye(3), -np.array([0.9, 0.5, -1]), *TOTAL, (np.zeros(3), np.ones(3)))
    assert point == pytest.approx([0.7, 0.3, 0])
    assert solve_quadratic(np.eye(3), np.zeros(3), *TOTAL, (np.zeros(3), np.full(3, 0.3))) is None


@pytest.mark.parametrize("weight", [0.6, np.nan])
def test_a_false_success_is_refused(monkeypatch, weight):
    monkeypatch.setattr(daqp, "solve", lambda *_, **__: (np.full(3, weight), 0.0, 1, {"lam": np.zeros(1)}))
    assert solve_quadratic(np.eye(3), np.zeros(3), *TOTAL) is None
