"""Wasserstein balls off the sample, against Mohajerin Esfahani and Kuhn's program and against balls on a grid."""

import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

import robx
from robx import Exponential, FiniteUtilities, Linear, Log, Method, Piecewise, Power
from robx.distribution.off_sample import OffSampleWasserstein
from robx.solver.instance import assemble
from robx.solver.solver import Solver
from robx.utility.measures import CVaR, MeanVariance, Spectral
from tests.solver.cases import highest, portfolio

BENT = Piecewise([[0, -2], [1, 1], [2, 2]])
DUAL = {1: "inf", 2: 2, "inf": 1}


def solver_of(problem, members, radius, norm=2, support=None):
    nominal = np.full(problem.scenario_count, 1 / problem.scenario_count)
    ball = OffSampleWasserstein(nominal, radius, problem.coordinates, norm, support)
    return Solver(assemble(problem, FiniteUtilities(members), ball))


def solved(*arguments):
    solution = (solver := solver_of(*arguments)).solve(Method("robust"))
    assert (solution.status, solver.verify(solution)) == ("optimal", [])
    return solution


def lines(member):
    """Slopes and intercepts whose least is the utility, or the measure's integrand."""
    if isinstance(member, Piecewise):
        return [(3, -2), (1, 0)]
    if isinstance(member, CVaR):
        member = Spectral([0, member.level], [member.mean_weight, 1 - member.mean_weight])
    terms = [
        [(0, w * t), (w / (1 - level), w * t * (1 - 1 / (1 - level)))] if level else [(w, 0)]
        for level, w, t in zip(member.levels, member.weights, cp.Variable(len(member.levels)), strict=True)
    ]
    return [tuple(map(sum, zip(*choice, strict=True))) for choice in itertools.product(*terms)]


def by_duality(pieces, points, member, radius, norm, support, constraints):
    """Their Corollary 5.1, for an outcome that is the least of `constant + slopes · ξ` over the pieces."""
    price, scores = cp.Variable(nonneg=True), cp.Variable(len(points))
    for (constant, slopes), (slope, intercept) in itertools.product(pieces, lines(member)):
        value = intercept + slope * (constant + points @ slopes)
        rest = np.ones((len(points), 1)) @ cp.reshape(slope * slopes, (1, points.shape[1]), "C")
        for end, side in (("min", 1), ("max", -1)):
            if end in support:
                multipliers = cp.Variable(points.shape, nonneg=True)
                value -= cp.sum(cp.multiply(multipliers, side * (points - support[end])), axis=1)
                rest -= side * multipliers
        constraints = [*constraints, scores <= value, cp.norm(rest, DUAL[norm], axis=1) <= price]
    return cp.Problem(cp.Maximize(cp.mean(scores) - radius * price), constraints).solve("CLARABEL")


@pytest.mark.parametrize("norm", DUAL)
@pytest.mark.parametrize("member", [BENT, Spectral([0, 0.5, 0.9], [0.3, 0.4, 0.3])])
@pytest.mark.parametrize(
    ("radius", "support", "lowest"),
    [(0.01, {}, 0), (0.15, {"min": -0.4}, 0), (0.1, {"min": -0.35}, -0.5), (0.3, {"min": -0.5, "max": 0.6}, -0.5)],
)
def test_a_portfolio(norm, member, radius, support, lowest):
    problem, returns, _ = portfolio(7, 10, 3, min_weight=lowest, max_weight={"asset_1": -0.1} if lowest else None)
    weights = cp.Variable(3)
    constraints = [cp.sum(weights) == 1, weights >= lowest, *([weights[0] <= -0.1] if lowest else [])]
    expected = by_duality([(1, weights)], returns, member, radius, norm, support, constraints)
    assert solved(problem, [member], radius, norm, support).value == pytest.approx(expected, rel=2e-6, abs=1e-7)


@pytest.mark.parametrize("norm", DUAL)
@pytest.mark.parametrize("member", [BENT, CVaR(0.7, 0.5)])
@pytest.mark.parametrize(("radius", "support"), [(1, {}), (12, {"min": 0}), (12, {"min": 0, "max": [70, 90]})])
def test_a_newsvendor_with_two_items(norm, member, radius, support):
    demand, price, penalty = np.random.default_rng(8).uniform(10, 60, (6, 2)), np.array([9, 6]), np.array([2, 1])
    problem, orders = robx.Newsvendor(demand, price=price, cost=3, shortage_penalty=penalty), cp.Variable(2)
    pieces = [
        ((short * (price + penalty) - 3) @ orders, cp.Constant(np.where(short, -penalty, price)))
        for short in np.array([*itertools.product((0, 1), repeat=2)])
    ]
    expected = by_duality(pieces, demand, member, radius, norm, support, [orders >= 0, orders <= demand.max(axis=0)])
    assert solved(problem, [member], radius, norm, support).value == pytest.approx(expected, rel=2e-6, abs=1e-5)


@pytest.mark.parametrize("members", [[Log(shift=-150)], [Power(0.5, shift=-150)], [Exponential(0.02), CVaR(0.5)]])
@pytest.mark.parametrize("integer", [False, True])
def test_one_item_is_the_ball_on_the_scenarios_and_the_ends(members, integer):
    demand, keys = (
        [20.0, 35, 41, 58],
        {"price": 9, "cost": 4, "shortage_penalty": 2, "max_order": 80, "integer": integer},
    )
    found = solved(robx.Newsvendor(demand, **keys), members, 2, 2, {"min": 0, "max": 80})
    extended = robx.Newsvendor([*demand, 0, 80], **keys)
    ball = robx.Wasserstein([0.25] * 4 + [0, 0], 2, extended.coordinates)
    assert found.value == pytest.approx(robx.solve(extended, FiniteUtilities(members), ball, "robust").value, rel=3e-6)


@pytest.mark.parametrize("norm", [1, "inf"])
@pytest.mark.parametrize("member", [Exponential(4), Log(), MeanVariance(9)])
def test_a_curved_score_is_that_of_a_transport_program_on_a_grid(norm, member):
    returns = np.array([[0.1, -0.1], [0.0, 0.2], [-0.2, 0.1], [0.3, 0.1]])
    found = solved(robx.Portfolio(gross_returns=1 + returns), [member], 0.05, norm, {"min": 0.6, "max": 1.5})
    grid = np.array([*itertools.product(np.linspace(-0.4, 0.5, 10), repeat=2)])
    distances = np.linalg.norm(returns[:, None] - grid, float(norm), axis=2).reshape(1, -1)
    outcomes, sends = 1 + grid @ list(found.decision.values()), np.kron(np.eye(4), np.ones(100))

    def worst(threshold):
        values = outcomes - 4.5 * (outcomes - threshold) ** 2 if member.measure else member.value(outcomes)
        return linprog(np.tile(values, 4), distances, [0.05], sends, np.full(4, 0.25)).fun

    expected = highest(worst, 0.6, 1.5)[0] if member.measure else worst(0)
    assert found.value == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("member", [Linear(), CVaR(0), MeanVariance(0), Piecewise([[-9, -27], [-5, -15], [0, -10]])])
def test_without_ends_the_radius_is_spent_at_the_steepest_slope(member):
    """The piecewise utility is steep only far below the outcomes, so its worst case is a limit."""
    found = solved(robx.Portfolio(returns=[[0.1], [0.3]]), [member], 0.01)
    assert found.value == pytest.approx(-8.8 - 3 * 0.01 if member.corners() else 1.2 - 0.01)


def test_the_saved_points_are_checked():
    problem = portfolio(9, 10, 3, trading_cost=0.002, current_weights="equal_weight")[0]
    solver = solver_of(problem, [CVaR(0.8)], 0.05, 1, {"min": -0.5})
    (model,) = (found := solver.solve(Method("robust"))).models
    assert solver.verify(found) == []
    assert solver.evaluate(Method("robust"), found.decision).value == pytest.approx(found.value)
    sources, foreign = problem.coordinates[model.origins], ["the distribution of saved model 1 is not in the set"]

    def faults(**changes):
        return solver.verify(replace(found, models=(replace(model, **changes),)))

    assert faults(points=model.points - 0.01) == foreign
    assert faults(origins=model.origins + 10) == foreign
    assert faults(points=None) == foreign
    assert faults(probabilities=model.probabilities[::-1]) == foreign
    assert "the saved models prove the bound" in faults(points=(model.points + sources) / 2)[0]


def test_limits_are_measured_on_the_scenarios():
    problem, returns, _ = portfolio(7, 10, 3)
    ball, weights = OffSampleWasserstein(np.full(10, 0.1), 0.01, returns, 1, {"min": -1}), cp.Variable(3)
    least = 0.9 * returns.mean(axis=0).max() + 0.1 * returns.mean()
    constraints = [cp.sum(weights) == 1, weights >= 0, returns.mean(axis=0) @ weights >= least]
    found = robx.solve(problem, FiniteUtilities([CVaR(0.8)]), ball, "robust", limits={"min_mean": least})
    assert found.value == pytest.approx(
        by_duality([(1, weights)], returns, CVaR(0.8), 0.01, 1, {"min": -1}, constraints), rel=2e-6
    )


def test_a_known_value_after_another_method():
    """Twelve demands, whose worst case the dual on every whole demand from 0 to 100 gives."""
    demand = [64, 36, 58, 54, 62, 65, 53, 30, 57, 52, 33, 55]
    solver = solver_of(
        robx.Newsvendor(demand, price=9, cost=4, shortage_penalty=2, max_order=100),
        [Piecewise([[-1, -3], [0, 0], [1, 1]])],
        3,
        2,
        {"min": 0, "max": 100},
    )
    solver.solve(Method("risk_neutral"))
    assert solver.solve(Method("robust")).value == pytest.approx(145.5)


def test_no_radius_is_the_nominal_and_the_mean_needs_no_worst_case():
    problem = portfolio(9)[0]
    assert solver_of(problem, [Log()], 0).solve(Method("regret")).value == pytest.approx(0, abs=1e-9)
    found = (solver := solver_of(problem, [Log()], 0.1)).solve(Method("risk_neutral"))
    assert (found.status, solver.verify(found)) == ("optimal", [])


@pytest.mark.parametrize(
    ("member", "norm", "support", "method", "words"),
    [
        (Linear(), 1, {}, "regret", "Use robust"),
        (Exponential(1), 1, {}, "robust", "is −∞"),
        (MeanVariance(1), 1, {"min": -1}, "robust", "is −∞"),
        (Log(), 1, {"min": -1}, "robust", "is not defined"),
        (Exponential(1), 2, {"min": -1}, "robust", "norm: 1"),
        (Linear(), 3, {}, "robust", "1, 2 or inf"),
        (Linear(), 1, {"min": 0}, "robust", "outside the support"),
        (Linear(), 1, {"min": [-1, -1]}, "robust", "2 numbers for 4 columns"),
        (Linear(), 1, {"low": -1}, "robust", "expected min, max"),
    ],
)
def test_refusals_give_the_reason(member, norm, support, method, words):
    with pytest.raises(robx.InputError, match=words):
        solver_of(portfolio(0)[0], [member], 0.01, norm, support).solve(Method(method))


def test_a_large_wealth_is_no_reason_to_solve_again():
    problem = robx.Portfolio(returns=portfolio(0)[1], wealth=1e6)
    (solver := solver_of(problem, [CVaR()], 0.01)).plan(method := Method("robust"))
    space = solver._criteria[method].space
    assert not space.starts_far_from(space.start)
