import pickle

import cvxpy as cp
import numpy as np
import pytest

import robx

YIELDS = np.array([[3.0, 3.6, 24], [2.5, 3.0, 20], [2.0, 2.4, 16]])


def test_the_farmer_gets_the_best_recourse_in_scenarios_that_do_not_bind():
    acres, sold = cp.Variable(3, nonneg=True, name="acres"), cp.Variable((3, 3), nonneg=True, name="sold")
    bought, harvest = cp.Variable((3, 2), nonneg=True, name="bought"), YIELDS @ cp.diag(acres)
    profit = sold @ [170, 150, 10] + 26 * cp.minimum(sold[:, 2], 6000) - bought @ [238, 210] - acres @ [150, 230, 260]
    constraints = {
        "land": cp.sum(acres) <= 500,
        "feed": harvest[:, :2] + bought - sold[:, :2] >= np.tile([200, 240], (3, 1)),
        "beets": sold[:, 2] == harvest[:, 2],
    }
    problem = robx.CvxpyProblem(acres, profit, constraints, recourse=[sold, bought], scenarios=YIELDS)
    found = robx.solve(pickle.loads(pickle.dumps(problem)), None, robx.Simplex(3), "robust")
    assert (found.status, found.value, found.mean) == ("optimal", pytest.approx(59_950), pytest.approx(86_600))
    assert found.decision == pytest.approx({"acres[0]": 100, "acres[1]": 25, "acres[2]": 375})
    assert robx.evaluate(problem, method="risk_neutral", decision=found.decision).value == pytest.approx(86_600)
    assert problem.recourse([170, 80, 250])[:, problem.recourse_names.index("bought[1]")] == pytest.approx([0, 0, 48])
    assert problem.breaches(np.full(3, 200.0)) == ("land",)


def test_scenarios_of_different_shapes_with_an_atom_that_they_share():
    x, y, w = cp.Variable(2, integer=True, bounds=[-5, 5]), cp.Variable(), cp.Variable(2, nonneg=True)
    outcomes = cp.hstack([2 * y, w[0] + 3 * w[1]]) - cp.norm1(x)
    constraints = [y <= x[0] + 0.5, y <= 2.2, cp.sum(w) == x[1] + 1, w[1] <= 1.5, cp.norm1(x) <= 2.5]
    found = robx.solve(robx.CvxpyProblem([x, y, w], outcomes, constraints, recourse=[y, w]), method="risk_neutral")
    whole = cp.Problem(cp.Maximize(cp.mean(outcomes)), constraints).solve(solver="HIGHS")
    assert (found.status, found.value, len(found.decision)) == ("optimal", pytest.approx(whole), 2)


def test_what_is_refused():
    x, y, whole = cp.Variable(bounds=[0, 1]), cp.Variable(2, name="y"), cp.Variable(2, integer=True)
    for outcomes, constraint, recourse, says in (
        (y, cp.sum(y) <= x, y, "y bears on the outcomes of several scenarios"),
        (cp.sqrt(y), y <= x, y, "linear or piecewise linear"),
        (whole, whole <= x, whole, "integer recourse"),
        (y, y >= x, y, "unbounded"),
        (y, y <= x, "y", "expected a cvxpy Variable"),
    ):
        with pytest.raises(robx.InputError, match=says):
            robx.CvxpyProblem(x, outcomes, [constraint], recourse=recourse)
