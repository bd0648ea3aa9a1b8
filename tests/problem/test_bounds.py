"""The box round the decisions holds them all, whatever a solver says."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

from robx.numerics.lp import LinearProgram
from robx.problem._convex_region import ConvexRegion
from robx.problem.bounds import is_empty, tighten
from robx.problem.cvxpy_model import CvxpyProblem
from robx.problem.region import free_region, with_rows

CENTRE = np.array([0.3, -2, 5])
LIES = {
    "half": lambda optimum: replace(optimum, point=optimum.point / 2, duals=optimum.duals / 2),
    "double": lambda optimum: replace(optimum, point=optimum.point * 2, duals=optimum.duals * 2),
    "nearly": lambda optimum: replace(optimum, duals=optimum.duals * (1 - 1e-6)),
    "infeasible": lambda optimum: replace(optimum, status="infeasible"),
}


def lie(monkeypatch, name):
    solve = LinearProgram.solve
    monkeypatch.setattr(LinearProgram, "solve", lambda self: LIES[name](solve(self)))
    monkeypatch.setattr(LinearProgram, "farkas_ray", lambda self: np.abs(solve(self).duals) + 1)


def polytope(count):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(4 * count, count)) * 10 ** rng.uniform(-2, 0, count)
    return with_rows(free_region(count), matrix, np.full(4 * count, -np.inf), np.ones(4 * count))


def test_a_badly_scaled_polytope_gets_its_exact_box():
    region = polytope(30)
    box = tighten(region)
    assert np.isfinite(box.upper - box.lower).all()
    least = [linprog(cost, region.matrix, region.row_upper, bounds=(None, None)).fun for cost in np.eye(30)[:3]]
    assert box.lower[:3] == pytest.approx(least)


@pytest.mark.parametrize("name", LIES)
def test_a_lying_lp_solver_cuts_off_nothing(monkeypatch, name):
    region = polytope(3)
    true = tighten(region)
    lie(monkeypatch, name)
    box = tighten(region)
    assert not is_empty(region)
    assert (box.lower <= true.lower + 1e-9).all() and (box.upper >= true.upper - 1e-9).all()


def ball(norm):
    x = cp.Variable(3)
    return CvxpyProblem(x, x, [cp.norm(x - CENTRE, norm) <= 1]).region


@pytest.mark.parametrize("norm", [1, 2, "inf"])
def test_the_box_of_a_ball(norm):
    region = ball(norm)
    assert [*region.lower, *region.upper] == pytest.approx([*(CENTRE - 1), *(CENTRE + 1)], abs=0.01)


@pytest.mark.parametrize("norm", [1, 2])
@pytest.mark.parametrize("wrong", [0.0, 0.5, 0.9999, 3.0, -1.0, "origin", *LIES])
def test_lying_solvers_cut_off_nothing_of_a_ball(monkeypatch, norm, wrong):
    monkeypatch.setattr("robx.problem.bounds._MOST_ROUNDS", 5)
    minimisers = ConvexRegion.minimisers

    def moved(self, region):
        found = minimisers(self, region).items()
        return {side: 0 * x if wrong == "origin" else CENTRE + wrong * (x - CENTRE) for side, x in found}

    if wrong in LIES:
        lie(monkeypatch, wrong)
    else:
        monkeypatch.setattr(ConvexRegion, "minimisers", moved)
    region = ball(norm)
    assert (region.lower <= CENTRE - 1 + 1e-12).all() and (region.upper >= CENTRE + 1 - 1e-12).all()
