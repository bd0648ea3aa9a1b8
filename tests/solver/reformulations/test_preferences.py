from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from robx.criteria import Method
from robx.distribution.finite import FiniteDistributions
from robx.distribution.polytope import Polytope
from robx.distribution.simplex import Simplex
from robx.problem.cvxpy_model import CvxpyProblem
from robx.problem.linear import LinearProblem
from robx.problem.newsvendor import Newsvendor
from robx.solver.instance import assemble
from robx.solver.reformulations import certify, parametrisation, solve_program
from robx.utility.preferences import Comparison, Lottery, Preferences

SHORTFALL = Method("shortfall")


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize("name", ["robust", "shortfall"])
def test_vertex_is_the_optimum_of_the_primal_program(cases, name, dimension):
    instance = cases.random_instance(dimension, count=3, comparisons=2, dimension=dimension)
    result = solve_program("vertex", instance, Method(name))
    assert result.bound == pytest.approx(cases.worst_case(instance, name, result.decision), abs=1e-9)
    for other in np.clip(result.decision + np.array([[-1e-3], [1e-3]]), 0, 1):
        assert cases.worst_case(instance, name, other) <= result.bound + 1e-9
    assert solve_program("rlt", instance, Method(name)).bound <= result.bound + 1e-9


def test_sdp_lies_strictly_between_rlt_and_the_optimum(cases):
    rows = np.random.default_rng(34).normal(size=(5, 5))
    instance = cases.random_instance(34, 5, 6, distributions=Polytope(rows, rows.mean(axis=1) + 0.15))
    rlt, sdp, exact = (solve_program(name, instance, SHORTFALL) for name in ("rlt", "sdp", "vertex"))
    assert rlt.bound + 1e-5 < sdp.bound < exact.bound
    assert sdp.bound <= cases.worst_case(instance, "shortfall", sdp.decision)
    assert sdp.bound <= certify("sdp", instance, SHORTFALL, sdp.decision) <= exact.bound
    assert certify("rlt", instance, SHORTFALL, rlt.decision) == pytest.approx(rlt.bound, abs=1e-9)


def test_the_relaxations_are_exact_on_the_simplex(cases):
    instance = cases.random_instance(0, 2, 1, dimension=2, distributions=Simplex(2))
    rlt, sdp, exact = (solve_program(name, instance, SHORTFALL) for name in ("rlt", "sdp", "vertex"))
    assert (rlt.bound, sdp.bound) == pytest.approx((exact.bound, exact.bound), abs=1e-9) and sdp.message == ""


@pytest.mark.parametrize("unit", [1e-6, 1e8])
def test_units_change_nothing(cases, unit):
    plain, other = (solve_program("rlt", cases.random_instance(1, unit=u), SHORTFALL) for u in (1, unit))
    assert (other.bound, *other.decision) == pytest.approx((plain.bound, *plain.decision), abs=1e-9)


def test_the_worst_ratio_leaves_no_slack(cases):
    instance = cases.random_instance(3, count=3)
    (decision,) = solve_program("vertex", instance, Method("relative_shortfall")).decision
    ratio = minimize_scalar(lambda t: cases.worst_case(instance, t, [decision]) ** 2, bracket=(0.5, 1), tol=1e-8).x
    for other in np.clip([decision - 1e-2, decision + 1e-2], 0, 1):
        assert cases.worst_case(instance, ratio, [other]) <= 1e-6


@pytest.mark.parametrize("algorithm", ["vertex", "rlt", "sdp"])
def test_a_ray_limits_the_decision(algorithm):
    # Below 0 a utility may be endlessly steep, and an order above 6 loses money when demand is 2.
    preferences = Preferences(Comparison(40, 0), [Comparison(Lottery([0, 40]), 19)])
    instance = assemble(Newsvendor([2, 20], price=3), preferences, nominal=[0.1, 0.9])
    result = solve_program(algorithm, instance, Method("robust"))
    assert result.decision == pytest.approx([6]) and result.bound == pytest.approx(0.9 * 12 / 40)
    assert certify(algorithm, instance, Method("robust"), np.array([6.000001])) == -np.inf
    hopeless = replace(instance, problem=Newsvendor([2, 20], price=3, min_order=7))
    assert solve_program(algorithm, hopeless, Method("robust")).decision is None


def test_whole_numbers_and_curved_problems():
    preferences = Preferences(Comparison(40, 0), [Comparison(Lottery([0, 40]), 19)])
    whole = assemble(Newsvendor([2.2, 20], price=3, integer=True), preferences, nominal=[0.1, 0.9])
    assert solve_program("rlt", whole, Method("robust")).decision.tolist() == [6]
    x = cp.Variable(nonneg=True)
    curved = assemble(CvxpyProblem(x, [4 - cp.square(x), 9 * cp.sqrt(x)]), preferences, nominal=[0.1, 0.9])
    result = solve_program("sdp", curved, Method("robust"))
    assert result.decision == pytest.approx([2]) and result.bound == pytest.approx(0.9 * 9 * 2**0.5 / 40)


def test_dominance_stops_at_the_benchmarks_worst_outcome():
    problem = LinearProblem({"x": {"min": 0, "max": 1}}, {"gain": {"constant": 5, "coefficients": {"x": [-4, 10]}}})
    instance = assemble(problem, Preferences(), benchmark=[3, 6])
    assert solve_program("vertex", instance, Method("dominance")).decision == pytest.approx([0.5])
    cautious = Method("dominance", objective="worst_case_mean")
    assert solve_program("vertex", replace(instance, distributions=Simplex(2)), cautious).decision == pytest.approx(
        [0.1]
    )


@pytest.mark.parametrize("name", ["shortfall", "dominance"])
def test_hinges_stated_as_needed_give_the_whole_programs_answer(cases, name, monkeypatch):
    members = np.random.default_rng(0).dirichlet(np.ones(40), 3)
    instance = cases.random_instance(0, 40, 2, distributions=FiniteDistributions(members))
    instance = replace(instance, benchmark=instance.problem.outcomes(np.array([0.5])) - 0.05)
    monkeypatch.setattr(parametrisation, "_FIRST_KINKS", 2)
    generated = solve_program("vertex", instance, Method(name))
    monkeypatch.setattr(parametrisation, "_FIRST_KINKS", 1000)
    whole = solve_program("vertex", instance, Method(name))
    assert generated.decision == pytest.approx(whole.decision, abs=1e-8)
    assert generated.bound == pytest.approx(whole.bound, abs=1e-9)
