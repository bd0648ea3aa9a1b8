"""Several decision variables, against conic models and enumeration."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import robx
from robx import CRRA, KL, FiniteDistributions, FiniteUtilities, LinearProblem, Log, Newsvendor, Piecewise, Portfolio
from robx.solver.instance import assemble
from robx.solver.master.master import Master
from robx.solver.scaling import Scaling
from robx.solver.solver import Solver
from robx.solver.stopping import Stopping
from robx.utility.measures import CVaR
from tests.solver.cases import AVERSE, portfolio

CONIC = [cp.log, lambda x: (1 - cp.power(x, -3)) / 3, lambda x: -cp.exp(-3 * (x - 1))]


def conic_maximum(objective, constraints):
    return cp.Problem(cp.Maximize(objective), constraints).solve(solver="CLARABEL")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("costly", [False, True])
def test_regret_matches_conic_models(seed, costly):
    keys = {"current_weights": 0.25, "trading_cost": 0.01, "max_turnover": 0.8, "min_weight": -0.1} if costly else {}
    problem, returns, random = portfolio(seed, **keys)
    members, weights = random.dirichlet(np.ones(12), 3), cp.Variable(4)
    traded = cp.norm1(weights - 0.25)
    outcomes = 1 + returns @ weights - (0.01 * traded if costly else 0)
    rules = [cp.sum(weights) == 1, *([weights >= -0.1, traded <= 0.8] if costly else [weights >= 0])]
    means = [p @ utility(outcomes) for utility in CONIC for p in members]
    regret = -conic_maximum(cp.min(cp.hstack([mean - conic_maximum(mean, rules) for mean in means])), rules)
    found = robx.solve(problem, AVERSE, FiniteDistributions(members), "regret")
    assert found.status == "optimal"
    assert found.value == pytest.approx(regret, abs=2e-7)
    assert list(found.decision.values()) == pytest.approx(weights.value, abs=2e-3)
    assert sum(model.weight for model in found.models) == pytest.approx(1)


def test_a_kinked_utility_over_a_kl_ball_matches_its_dual():
    problem, returns, _ = portfolio(1, scenarios=40, assets=8)
    weights, price, level, terms = cp.Variable(8, nonneg=True), cp.Variable(nonneg=True), cp.Variable(), cp.Variable(40)
    values = cp.Variable(40)
    rules = [cp.sum(weights) == 1, values <= 3 * returns @ weights, values <= returns @ weights]
    rules += [cp.ExpCone(level - values, price * np.ones(40), terms), cp.mean(terms) <= price]
    utilities = FiniteUtilities([Piecewise([[0, -3], [1, 0], [2, 1]])])
    found = robx.solve(problem, utilities, KL(np.full(40, 1 / 40), 0.1), "robust")
    assert found.status == "optimal"
    assert found.value == pytest.approx(conic_maximum(level - 0.1 * price, rules), abs=1e-7)


def test_second_order_dominance_matches_the_textbook_program():
    problem, returns, _ = portfolio(2, scenarios=25, assets=6)
    benchmark, weights = 1 + returns.mean(axis=1), cp.Variable(6, nonneg=True)
    outcomes = 1 + returns @ weights
    rules = [cp.sum(cp.pos(level - outcomes)) <= np.maximum(level - benchmark, 0).sum() for level in benchmark]
    found = robx.solve(problem, robx.Preferences(), None, "dominance", benchmark=benchmark)
    assert found.status == "optimal"
    assert found.value == pytest.approx(conic_maximum(cp.mean(outcomes), [cp.sum(weights) == 1, *rules]), abs=1e-7)


@pytest.mark.parametrize("objective", ["mean", "worst_case_mean"])
def test_dominance_for_listed_utilities(objective):
    problem, returns, random = portfolio(3)
    members, benchmark, weights = (
        random.dirichlet(np.ones(12), 2),
        1 + returns.mean(axis=1),
        cp.Variable(4, nonneg=True),
    )
    outcomes = 1 + returns @ weights
    rules = [members @ u(outcomes) >= members @ v.value(benchmark) for u, v in zip(CONIC, AVERSE.members, strict=True)]
    mean = cp.mean(outcomes) if objective == "mean" else cp.min(members @ outcomes)
    method = robx.Method("dominance", objective=objective)
    found = robx.solve(problem, AVERSE, FiniteDistributions(members), method, benchmark=benchmark)
    assert found.status == "optimal"
    assert found.value == pytest.approx(conic_maximum(mean, [cp.sum(weights) == 1, *rules]), abs=1e-6)
    assert robx.solve(problem, AVERSE, None, method, benchmark=benchmark + 1).status == "infeasible"


def test_newton_steps_serve_many_assets():
    problem, returns, _ = portfolio(4, scenarios=200, assets=90)
    found = robx.solve(problem, FiniteUtilities([CRRA(5)]), None, "robust")
    weights = np.array(list(found.decision.values()))
    pulls = (1 + returns @ weights) ** -5 @ returns / 200
    assert found.status == "optimal"
    assert pulls.max() - pulls @ weights < 1e-9  # No asset is better at the margin than the portfolio.


@pytest.mark.parametrize("seed", range(3))
def test_whole_units_match_enumeration(seed):
    random = np.random.default_rng(seed)
    demand, members = random.integers(1, 12, (6, 3)), random.dirichlet(np.ones(6), 2)
    prices, costs = np.array([7, 9, 12]), np.array([3, 4, 7])
    problem = Newsvendor(
        dict(zip("abc", demand.T, strict=True)),
        price=dict(zip("abc", prices, strict=True)),
        cost=dict(zip("abc", costs, strict=True)),
        budget=75,
        wealth=80,
        integer=True,
    )
    orders = np.array(
        [q for q in itertools.product(*(range(top + 1) for top in demand.max(axis=0))) if costs @ q <= 75]
    )
    outcomes = 80 + np.minimum(orders[:, None], demand) @ prices - (orders @ costs)[:, None]
    means = np.hstack([np.log(outcomes) @ members.T, 0.01 * outcomes @ members.T])
    utilities = FiniteUtilities([Log(), robx.Linear(scale=0.01)])
    for method, value in [
        ("robust", means.min(axis=1).max()),
        ("regret", (means.max(axis=0) - means).max(axis=1).min()),
    ]:
        found = robx.solve(problem, utilities, FiniteDistributions(members), method)
        assert found.status == "optimal"
        assert found.value == pytest.approx(value, rel=1e-9)
        assert all(order == round(order) for order in found.decision.values())


def test_a_tie_among_portfolios_goes_to_the_worst_case_mean():
    problem = Portfolio(returns={"wild": [-0.2, 0.4], "calm": [0.05, 0.15], "odd": [0.3, -0.1], "poor": [0, 0]})
    members = FiniteDistributions([[0.2, 0.8], [0.3, 0.7]])
    assert robx.solve(problem, None, members, "risk_neutral").decision["wild"] == pytest.approx(1)
    assert robx.solve(problem, None, FiniteDistributions([[0.9, 0.1]]), "risk_neutral").decision[
        "odd"
    ] == pytest.approx(1)


@pytest.mark.parametrize("variables", [{"x": {"min": 0}}, {"x": {"min": 0}, "y": {}}])
def test_variables_without_limits(variables):
    idle = {"y": 0} if "y" in variables else {}
    rising = {"constant": [0, 1], "coefficients": {"x": [1, 2], **idle}}
    falling = {"constant": [10_000, 10_000], "coefficients": {"x": -2}}
    assert robx.solve(LinearProblem(variables, {"gain": rising}), method="robust").status == "unbounded"
    found = robx.solve(LinearProblem(variables, {"gain": [rising, falling]}), method="robust")
    assert found.status == "optimal"
    assert found.decision["x"] == pytest.approx(2499.75)


def test_a_cvxpy_problem_with_a_curved_constraint():
    point = cp.Variable(2)
    problem = robx.CvxpyProblem(point, np.array([[2.0, 5.0], [4.0, 3.0]]) @ point, [cp.norm(point) <= 1])
    found = robx.solve(problem, method="risk_neutral")
    assert found.status == "optimal"
    assert found.lower_bound - 1e-8 <= 5 <= found.upper_bound + 1e-8
    assert list(found.decision.values()) == pytest.approx([0.6, 0.8], abs=1e-3)


def test_whole_variables_without_a_maximum():
    variables = {name: {"min": 0, "integer": True} for name in "xy"}
    pieces = [{"coefficients": {"x": 3, "y": 2}}, {"constant": 50.5, "coefficients": {"x": -1, "y": -2}}]
    found = robx.solve(LinearProblem(variables, {"gain": pieces}), method="risk_neutral")
    assert (found.status, found.value) == ("optimal", 37.5)


def test_limits_that_leave_one_portfolio():
    found = robx.solve(portfolio(0, assets=3, max_weight=1 / 3)[0], AVERSE, None, "regret")
    assert found.status == "optimal"
    assert list(found.decision.values()) == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize("ball", [KL, robx.Chi2])
def test_newton_steps_over_a_ball_agree_with_cuts_alone(ball, monkeypatch):
    problem = portfolio(5, scenarios=400, assets=10)[0]
    utilities = FiniteUtilities([Piecewise([[0, -3], [0.95, -0.15], [1.05, 0.05], [2, 0.5]], scale=0.5)])
    quick = robx.solve(problem, utilities, ball(np.full(400, 1 / 400), 0.05), "robust")
    monkeypatch.setattr(ball, "smooth", False)
    slow = robx.solve(problem, utilities, ball(np.full(400, 1 / 400), 0.05), "robust")
    assert quick.status == slow.status == "optimal"
    assert slow.lower_bound - 1e-12 <= quick.upper_bound <= quick.lower_bound + 1e-9
    assert quick.lower_bound <= slow.upper_bound + 1e-12


def test_a_day_without_demand_allows_no_order_under_a_power_utility():
    problem = Newsvendor({"a": [0, 10, 20], "b": [0, 30, 5]}, price=3)
    found = robx.solve(problem, FiniteUtilities([robx.Power(1 / 3)]), None, "robust")
    assert (found.value, found.decision) == (0, {"a": 0, "b": 0})


@pytest.mark.parametrize(("budget", "units"), [(0.3, 3), (0.39, 3), (0.4, 4)])
def test_a_budget_buys_every_whole_unit_that_it_can(budget, units):
    problem = Newsvendor({"a": [5, 9], "b": [6, 7]}, price=1, cost=0.1, budget=budget, integer=True)
    assert sum(robx.solve(problem, method="risk_neutral").decision.values()) == units


def test_a_cut_turned_at_a_corner_stays_above_the_objective(monkeypatch):
    from robx.solver.master import newton

    turned, real = [], newton._turned

    def recorded(model, at, cut, *rest):
        turned.append((at.decision, real(model, at, cut, *rest), cut))
        return turned[-1][1]

    monkeypatch.setattr(newton, "_turned", recorded)
    problem, _, random = portfolio(5, scenarios=400, assets=10)
    robx.solve(
        problem, FiniteUtilities([Piecewise([[0, -5], [1, 0], [2, 1]])]), KL(np.full(400, 1 / 400), 0.05), "robust"
    )
    assert any(cut is not plain for _, cut, plain in turned)
    for decision, cut, _ in turned:
        ((model, _),) = cut.models
        for step in random.normal(size=(30, 10)) * 10 ** random.uniform(-7, -1, (30, 1)):
            score = model.probabilities @ model.utility.value(problem.outcomes(decision + step))
            assert score <= cut.value + cut.gradient @ step + 1e-13


def test_a_newton_step_leaves_earlier_feasibility_cuts_where_they_are():
    returns = np.array([[0.049, 0.008, -0.059], [0.06, 0.105, 0.205], [-0.064, -0.219, 0.225]])
    problem = Portfolio(returns=returns, trading_cost=0.02, current_weights=[0.2, 0.3, 0.5], max_turnover=1)
    utilities = FiniteUtilities([robx.Exponential(10, shift=0.7), CVaR(0.7, 0.4)])
    ball, limits = robx.TotalVariation([0.25, 0.35, 0.4], 0.3), {"max_std": 0.07005}
    (solver := Solver(assemble(problem, utilities, ball, limits=limits))).plan(method := robx.Method("ce_regret"))
    criterion, stopping, feasible = solver._criteria[method], Stopping(1e-6, np.inf), np.array([0.3512, 0, 0.6488])
    master = Master(criterion.space, criterion.separator(Scaling(), stopping))
    master.maximise(criterion.space.start, stopping)
    model = master._method.model
    assert not criterion.space.problem.violations(feasible)
    assert (model.limits + model.slopes @ model.scaled(feasible))[model.leads == 0].min() >= 0


def test_verify_allows_for_the_tolerance_of_a_limit():
    returns = np.random.default_rng(9).normal([0.02, 0.05, 0.12], [0.05, 0.12, 0.2], (12, 3)).round(2)
    utilities = FiniteUtilities([robx.Exponential(1), Piecewise([[0, -2], [1, 0], [2, 1]])])
    solver = Solver(assemble(Portfolio(returns=returns), utilities, limits={"max_std": 0.101}))
    found = solver.solve(robx.Method("regret"))
    assert (found.status, solver.verify(found)) == ("optimal", [])
