"""One decision variable, against golden-section search on the plain formulas."""

import numpy as np
import pytest

import robx
from robx import Exponential, FiniteDistributions, FiniteUtilities, Log, Method, Newsvendor, Piecewise, Power
from tests.solver.cases import POSITIVE, highest, newsvendor, profits


def criterion(name, members, distributions, demand, benchmark):
    """The function of the order that a method maximises."""

    def means(outcomes):
        return np.array([distributions @ member.value(outcomes) for member in members])

    def equivalents(outcomes):
        return np.array([[member.certainty_equivalent(outcomes, p) for p in distributions] for member in members])

    measure, shape = equivalents if name == "ce_regret" else means, (len(members), len(distributions))
    if "regret" in name:
        best = [
            highest(lambda q, at=at: measure(profits(q, demand))[at], 0, demand.max())[0] for at in np.ndindex(shape)
        ]
        standard = np.reshape(best, shape)
    else:
        standard = 0 if name == "robust" else means(benchmark)
    compare = np.divide if name.startswith("relative") else np.subtract
    return lambda order: compare(measure(profits(order, demand)), standard).min()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "name", ["robust", "shortfall", "regret", "relative_shortfall", "relative_regret", "ce_regret"]
)
def test_every_criterion(name, seed):
    problem, demand, random = newsvendor(seed)
    members, benchmark = random.dirichlet(np.ones(4), 2), profits(demand[1], demand) + random.normal(0, 20, 4)
    value, order = highest(criterion(name, POSITIVE.members, members, demand, benchmark), 0, demand.max())
    for algorithm in ("bisection", "cuts"):
        found = robx.solve(
            problem, POSITIVE, FiniteDistributions(members), Method(name, algorithm), benchmark=benchmark
        )
        assert (found.status, found.algorithm) == ("optimal", algorithm)
        assert found.value == pytest.approx(-value if name in ("regret", "ce_regret") else value, rel=1e-6, abs=1e-9)
        assert found.decision["order"] == pytest.approx(order, abs=1e-4)


def test_regret_in_money_with_a_kinked_utility():
    problem, demand, _ = newsvendor(5)
    utilities = FiniteUtilities([Piecewise([[0, 0], [500, 500], [900, 540]]), Log()])
    members = np.array([[0.7, 0.1, 0.1, 0.1], [0.05, 0.05, 0.1, 0.8]])
    value, _ = highest(criterion("ce_regret", utilities.members, members, demand, None), 0, demand.max())
    found = robx.solve(problem, utilities, FiniteDistributions(members), "ce_regret")
    assert found.status == "optimal"
    assert found.value == pytest.approx(-value, rel=1e-6)


@pytest.mark.parametrize("price", [3, 40, 2000])
def test_exponential_utility_has_its_closed_form_however_small_its_values(price):
    order = 10 + np.log(0.7 * (price - 1) / 0.3) / (0.5 * price)
    found = robx.solve(
        Newsvendor([10, 50], price=price), FiniteUtilities([Exponential(0.5)]), None, "robust", nominal=[0.3, 0.7]
    )
    assert found.status == "optimal"
    assert found.decision["order"] == pytest.approx(order, abs=5e-5)


def test_a_domain_limits_the_order_and_says_so():
    utilities = FiniteUtilities([Power(0.5), robx.Linear(shift=1000)])
    found = robx.solve(Newsvendor([10, 100], price=3), utilities, None, "robust")
    assert found.decision["order"] == pytest.approx(30)
    assert "not defined below 0" in found.warnings[0]


def test_a_scenario_without_probability_does_not_limit_the_order():
    found = robx.solve(Newsvendor([0, 100], price=3), FiniteUtilities([Log()]), None, "robust", nominal=[0, 1])
    assert found.decision["order"] == pytest.approx(100)


def test_no_order_inside_the_domain_is_infeasible():
    found = robx.solve(Newsvendor([0, 100], price=3), FiniteUtilities([Log()]), None, "regret")
    assert found.status == "infeasible"
    assert "log is not defined" in found.message


@pytest.mark.parametrize("integer", [False, True])
def test_ties_go_to_the_worst_case_mean_and_then_to_the_smallest_order(integer):
    problem = Newsvendor([10, 20, 30], price=2, integer=integer)
    nominal = [0.5, 0.0, 0.5]  # Every order from 10 to 30 has the same mean.
    for members, order in [([nominal], 10), ([[0.2, 0.5, 0.3], [0.3, 0.6, 0.1]], 20), ([[0.1, 0.1, 0.8]], 30)]:
        found = robx.solve(problem, None, FiniteDistributions(members), "risk_neutral", nominal=nominal)
        assert found.decision["order"] == pytest.approx(order, abs=1e-9)


def test_a_nearly_flat_optimum_is_no_tie():
    problem = Newsvendor([10, 30], price=2, wealth=1e6)
    found = robx.solve(problem, FiniteUtilities([Log()]), None, "robust", nominal=[0.499997, 0.500003])
    assert found.decision["order"] == pytest.approx(10 + 6e-6 * (1e6 + 10), abs=1e-4)


@pytest.mark.parametrize("distributions", [robx.Simplex(2), FiniteDistributions(np.eye(2))])
def test_dominance_sees_a_loss_where_a_steep_utility_is_all_but_flat(distributions):
    outcomes = {"y": {"constant": [0, 100], "coefficients": {"x": [20, -10]}}}
    problem, utilities = robx.LinearProblem({"x": {"min": 0, "max": 1}}, outcomes), FiniteUtilities([Exponential(0.5)])
    found = robx.solve(problem, utilities, distributions, "dominance", benchmark=[0, 100])
    assert found.decision["x"] == pytest.approx(0, abs=1e-9)
    assert robx.solve(problem, utilities, distributions, "dominance", benchmark=[0, 120]).status == "infeasible"


def test_a_benchmark_far_below_the_outcomes_keeps_its_utility():
    problem = Newsvendor([10, 20, 30], price=2, wealth=5000)
    assert robx.solve(
        problem, FiniteUtilities([Exponential(0.1)]), None, "shortfall", benchmark=0
    ).value == pytest.approx(1)


def test_the_nominal_mean_counts_scenarios_that_no_member_has():
    problem, members = Newsvendor([0, 20, 40], price=3, wealth=5), FiniteDistributions([[0, 0.5, 0.5]])
    found = robx.solve(problem, FiniteUtilities([Log()]), members, "dominance", benchmark=10)
    assert found.value == pytest.approx(found.mean) == 25


def test_a_ratio_survives_a_visit_to_the_edge_of_the_domain():
    problem = Newsvendor([12, 36], price=1.5)
    utilities, benchmark = FiniteUtilities([robx.CRRA(3), robx.Linear()]), problem.outcomes(np.array([13.0]))
    found = robx.solve(problem, utilities, robx.Simplex(2), "relative_shortfall", benchmark=benchmark)
    assert found.value == pytest.approx(1)


def test_a_cliff_that_no_outcome_reaches_changes_nothing():
    problem, members = (
        Newsvendor([10, 50, 90], price=3, wealth=100),
        FiniteDistributions([[0.6, 0.3, 0.1], [0.1, 0.2, 0.7]]),
    )
    points = [[0, 0], [150, 1], [300, 1.5]]
    plain, cliff = (
        robx.solve(problem, FiniteUtilities([Piecewise(p), Log()]), members, "regret")
        for p in (points, [[-1, -1e9], *points])
    )
    assert cliff.status == "optimal"
    assert cliff.value == pytest.approx(plain.value, rel=1e-6)


@pytest.mark.parametrize("method", ["robust", "regret", "dominance"])
def test_a_generous_limit_changes_nothing(method):
    utilities, members = FiniteUtilities([Exponential(0.05)]), FiniteDistributions([[0.6, 0.3, 0.1], [0.1, 0.2, 0.7]])
    near, far = (
        robx.solve(Newsvendor([10, 20, 30], price=6, max_order=top), utilities, members, method, benchmark=[45, 75, 75])
        for top in (30, 1e12)
    )
    assert far.status == "optimal"
    assert far.value == pytest.approx(near.value, rel=2e-6)


def test_an_outcome_fixed_on_the_edge_of_the_domain():
    start, rate, nominal = np.array([3.0, 7, 0, 3]), np.array([-1.0, -3, 0, 3]), np.array([0.1, 0.3, 0.2, 0.4])
    problem = robx.LinearProblem({"x": {"min": 0, "max": 2}}, {"y": {"constant": start, "coefficients": {"x": rate}}})
    value, place = highest(lambda x: nominal @ np.sqrt(start + rate * x), 0, 2)
    found = robx.solve(problem, FiniteUtilities([Power(0.5)]), None, "robust", nominal=nominal)
    assert (found.status, found.value, found.decision["x"]) == (
        "optimal",
        pytest.approx(value),
        pytest.approx(place, abs=1e-5),
    )
