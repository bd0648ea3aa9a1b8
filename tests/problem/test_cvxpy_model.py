import cvxpy as cp
import numpy as np
import pytest

from robx.errors import InputError
from robx.problem.cvxpy_model import CvxpyProblem
from robx.problem.newsvendor import Newsvendor
from robx.problem.portfolio import Portfolio

TABLE = np.array([[1, 2, 0], [0, 1, -1.0], [1, 0, 1], [2, 1, 1]])


def test_an_affine_model_restates_the_portfolio(check_forms):
    weights, cap = cp.Variable(3, nonneg=True, name="w"), cp.Parameter(value=0.6)
    problem = CvxpyProblem(weights, 1 + TABLE / 10 @ weights, [cp.sum(weights) == 1, weights <= cap])
    cap.value = 0.1
    assert problem.names == ("w[0]", "w[1]", "w[2]") and problem.polyhedral
    assert problem.outcome_range() == pytest.approx(Portfolio(returns=TABLE / 10, max_weight=0.6).outcome_range())
    check_forms(problem, [[0.6, 0.4, 0], [0.2, 0.3, 0.5]])
    assert weights.value is None


def test_a_scalar_model_restates_the_newsvendor(check_forms):
    order = cp.Variable(name="order", bounds=[0, 10], integer=True)
    problem = CvxpyProblem(order, 3 * cp.minimum(order, [5, 10]) - order)
    assert problem.names == ("order",) and problem.region.integer.all()
    assert problem.outcome_range() == pytest.approx(Newsvendor([5, 10], price=3).outcome_range(), abs=1e-5)
    check_forms(problem, [[0], [5], [10], [7]])


@pytest.mark.parametrize(
    "build",
    [
        lambda x: -cp.abs(TABLE @ x),
        lambda x: cp.minimum(TABLE, x),
        lambda x: cp.min(cp.vstack([x, TABLE[:3] @ x]), axis=0),
        lambda x: [-cp.norm1(x), -cp.norm(x), -cp.norm_inf(x), -cp.tv(x)],
        lambda x: [-cp.sum_largest(x, 1.5), -cp.sum_largest(x, 0.5), cp.sum_smallest(x, 2)],
        lambda x: -cp.cummax(x),
    ],
)
@pytest.mark.filterwarnings("ignore:.*CPP backend")
def test_supergradients_hold_at_kinks(build, check_forms):
    x = cp.Variable(3, bounds=[-2, 2])
    check_forms(CvxpyProblem(x, build(x)), [[0, 0, 0], [1, 1, 1], [1, 2, 0], [-1, 1, 0], [0, -1, -1], [2, 0, 2]])


def test_a_wrong_gradient_is_refused(monkeypatch):
    x = cp.Variable(2, bounds=[-2, 2])
    right = cp.exp._grad
    monkeypatch.setattr(cp.exp, "_grad", lambda atom, values: [-each for each in right(atom, values)])
    with pytest.raises(InputError, match="gradient"):
        CvxpyProblem(x, -cp.exp(x))


def test_the_edge_of_a_domain(check_forms):
    x = cp.Variable(name="x")
    problem = CvxpyProblem(x, cp.hstack([cp.sqrt(x), cp.sqrt(4 - x)]))
    assert (problem.region.lower[0], problem.region.upper[0]) == (0, 4)
    assert problem.outcome_range() == pytest.approx((0, 2), abs=1e-5)
    assert problem.outcomes(np.array([-1e-15])) == pytest.approx([0, 2], abs=1e-6)
    check_forms(problem, [[0], [4], [1e-6], [1]])
    with pytest.raises(InputError, match="no lowest"):
        CvxpyProblem(x, cp.log(x), [x <= 1]).outcome_range()


def test_nonlinear_constraints_give_bounds_and_cuts(check_forms):
    x, y = cp.Variable(name="x"), cp.Variable(name="y", nonneg=True)
    problem = CvxpyProblem([x, y], [3 * x + 4 * y, x], {"disc": cp.square(x) + cp.square(y) <= 4})
    assert not problem.polyhedral
    assert [*problem.region.lower, *problem.region.upper] == pytest.approx([-2, 0, 2, 2], abs=1e-6)
    assert problem.outcome_range() == pytest.approx((-6, 10), abs=1e-5)
    outside, angles = np.array([2.0, 1.0]), np.linspace(0, np.pi, 50)
    (cut,) = problem.violations(outside)
    assert cut.normal @ outside > cut.limit >= (cut.normal @ [2 * np.cos(angles), 2 * np.sin(angles)]).max()
    assert problem.breaches(outside) == ("disc",)
    check_forms(problem, [[2, 0], [1, 1]])


def test_conflicts_name_constraints_and_attributes():
    x = cp.Variable(2, name="x", nonneg=True)
    constraints = {"cap": x <= 5, "ball": cp.norm(x) <= 1, "floor": cp.sum(x) >= 2}
    assert CvxpyProblem(x, x, constraints).conflict() == ("ball", "floor")
    assert CvxpyProblem(x, x, [x <= 5, x[0] <= -1]).conflict() == ("x is nonneg", "constraints[1]: x[0] <= -1.0")


def test_attributes_of_some_entries():
    x = cp.Variable(3, boolean=[(0, 2)])
    region = CvxpyProblem(x, x).region
    assert region.integer.tolist() == [True, False, True] and region.upper.tolist() == [1, np.inf, 1]


@pytest.mark.parametrize(
    ("build", "key"),
    [
        (lambda x: (x, cp.square(x)), "outcomes"),
        (lambda x: (x, np.ones(2)), "outcomes"),
        (lambda x: (x, x, [cp.square(x) >= 1]), "constraints[0]"),
        (lambda x: (x, x, [True]), "constraints[0]"),
        (lambda x: (x, x + cp.Variable()), "variable"),
        (lambda x: (2 * x, x), "variable"),
    ],
)
def test_bad_input_names_its_key(build, key):
    with pytest.raises(InputError) as caught:
        CvxpyProblem(*build(cp.Variable(2)))
    assert caught.value.key == key
