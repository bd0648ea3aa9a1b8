import itertools

import numpy as np
import pytest
from scipy import sparse

from robx.numerics.lp import LinearProgram, dual_bound


def program(seed):
    """Costs, rows and a box in three variables, round a feasible origin."""
    rng = np.random.default_rng(seed)
    row_lower = np.where(rng.random(5) < 0.5, -np.inf, -rng.random(5))
    return rng.normal(size=3), rng.normal(size=(5, 3)), row_lower, 2 * rng.random(5), np.full(3, -3.0), np.full(3, 3.0)


def least_over_vertices(costs, matrix, row_lower, row_upper, lower, upper):
    A, b = np.vstack([matrix, -matrix, np.eye(3), -np.eye(3)]), np.concatenate([row_upper, -row_lower, upper, -lower])
    choices = (list(rows) for rows in itertools.combinations(np.flatnonzero(b < np.inf), 3))
    points = [np.linalg.solve(A[rows], b[rows]) for rows in choices if abs(np.linalg.det(A[rows])) > 1e-9]
    return min(costs @ point for point in points if (A @ point <= b + 1e-9).all())


@pytest.mark.parametrize("method", ["dual", "primal", "interior"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_point_and_the_dual_bound_meet_the_best_vertex(method, form):
    for seed in range(4):
        costs, matrix, *limits = data = program(seed)
        optimum, least = LinearProgram(method).load(costs, form(matrix), *limits).solve(), least_over_vertices(*data)
        assert optimum.status == "optimal" and costs @ optimum.point == pytest.approx(least)
        assert dual_bound(costs, optimum.duals, form(matrix), *limits)[0] == pytest.approx(least)


def test_any_multipliers_give_a_bound():
    costs, *rest = data = program(0)
    bounds = [dual_bound(costs, duals, *rest)[0] for duals in np.random.default_rng(1).normal(size=(200, 5))]
    assert np.isfinite(bounds).all() and max(bounds) <= least_over_vertices(*data)


def test_changes_give_the_changed_program():
    costs, matrix, row_lower, row_upper, lower, upper = program(2)
    lp = LinearProgram().load(-costs, matrix[:2], row_lower[:2], row_upper[:2], 2 * lower, 2 * upper)
    lp.solve()
    basis = lp.basis()
    lp.set_costs(costs)
    lp.start_from(basis)
    lp.add_rows(matrix[2:], row_lower[2:], row_upper[2:])
    lp.delete_rows(np.array([0]))
    lp.set_bounds(lower, upper)
    least = least_over_vertices(costs, matrix[1:], row_lower[1:], row_upper[1:], lower, upper)
    assert costs @ lp.solve_feasible().point == pytest.approx(least)


def test_infeasible_and_unbounded():
    rows = np.array([[1.0, 1], [1, -1]]), np.array([3, -np.inf]), np.array([np.inf, 0])
    box = np.zeros(2), np.ones(2)
    lp = LinearProgram().load(np.zeros(2), *rows, *box)
    assert lp.solve().status == "infeasible"
    assert max(dual_bound(np.zeros(2), sign * lp.farkas_ray(), *rows, *box)[0] for sign in (1, -1)) > 0
    assert LinearProgram().load(-np.ones(2), *rows).solve().status == "unbounded"


@pytest.mark.parametrize("seed", range(4))
def test_whole_numbers_against_enumeration(seed):
    costs, matrix, row_lower, row_upper, *_ = data = program(seed)
    points = np.array(list(itertools.product(range(-3, 4), repeat=3)))
    feasible = ((points @ matrix.T >= row_lower) & (points @ matrix.T <= row_upper)).all(axis=1)
    bound, point = LinearProgram().load(*data).solve_integer(np.ones(3, dtype=bool), 1000)
    assert [bound, costs @ point] == pytest.approx([(points[feasible] @ costs).min()] * 2, abs=1e-8)
