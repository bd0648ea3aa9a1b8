"""Problems whose feasible decisions are few, or none."""

import math

import numpy as np
import pytest

import robx
from robx import FiniteDistributions, FiniteUtilities, Newsvendor, Power
from robx.solver.instance import assemble
from robx.solver.master.oracle import NoFeasiblePoint
from robx.solver.solver import Solver


@pytest.mark.parametrize("method", ["robust", "regret", "ce_regret"])
@pytest.mark.parametrize("integer", [False, True])
def test_an_empty_domain_is_infeasible(method, integer):
    problem = Newsvendor({"a": [4, 9, 6], "b": [8, 3, 5]}, price=2, cost=2, integer=integer)
    assert robx.solve(problem, FiniteUtilities([robx.Log()]), None, method).status == "infeasible"


@pytest.mark.parametrize("method", ["robust", "regret", "ce_regret"])
@pytest.mark.parametrize("exponent", [0.3, 0.8])
@pytest.mark.parametrize("integer", [False, True])
def test_a_domain_of_one_decision_has_finite_bounds(method, exponent, integer):
    problem = Newsvendor({"a": [0, 9, 16], "b": [0, 13, 5]}, price=5, cost=2, integer=integer)
    found = robx.solve(problem, FiniteUtilities([Power(exponent)]), None, method, time_limit=5)
    assert found.status == "optimal" or (found.status == "bounded" and not integer)
    assert list(found.decision.values()) == [0, 0]
    assert -0.1 < found.lower_bound <= 1e-12
    assert -1e-12 <= found.upper_bound < 0.1


@pytest.mark.parametrize("seed", range(2))
def test_dominance_has_an_answer_at_once_if_the_benchmark_is_a_decision(seed):
    random = np.random.default_rng(seed)
    problem = Newsvendor(random.integers(20, 400, (12, 15)), price=7, cost=3, wealth=2e4, budget=7000, integer=True)
    own = np.round(np.quantile(problem.demand, 0.2, axis=0))
    sets = FiniteUtilities([robx.Log()]), robx.Simplex(12)
    found = Solver(assemble(problem, *sets, None, problem.outcomes(own), own), time_limit=1e-3).solve(
        robx.Method("dominance")
    )
    assert found.status in ("optimal", "bounded")
    assert problem.outcomes(own).mean() - 1e-6 <= found.value <= found.upper_bound < math.inf


@pytest.mark.parametrize(("time_limit", "blamed"), [(600, False), (1e-9, True)])
def test_only_a_time_limit_that_has_passed_is_blamed(time_limit, blamed, monkeypatch):
    def fail(*_):
        raise NoFeasiblePoint("no feasible decision was found")

    monkeypatch.setattr("robx.solver.solver.optimise", fail)
    found = robx.solve(Newsvendor([5, 10], price=3), method="robust", time_limit=time_limit)
    assert (found.status, "time_limit" in found.message) == ("failed", blamed)


def test_dominance_warns_when_it_compares_means_alone():
    problem, members = Newsvendor([5, 10], price=3, wealth=20), FiniteDistributions([[0.5, 0.5]])
    plain, averse = (
        robx.solve(problem, utilities, members, "dominance", benchmark=25)
        for utilities in (None, FiniteUtilities([robx.Log()]))
    )
    assert "type: preferences" in plain.warnings[0]
    assert not averse.warnings


def test_an_outcome_at_the_end_of_the_range_does_not_hide_regret():
    outcome = {"constant": [0.5, 0.4, 0.1], "coefficients": {"a": [0.1, 0, 1.1], "b": [0.6, -0.3, -0.4]}}
    problem = robx.LinearProblem({name: {"min": 0, "max": 1} for name in "ab"}, {"x": outcome})
    found = robx.solve(problem, robx.Preferences(), FiniteDistributions([[1 / 3] * 3]), "regret")
    assert found.status == "optimal" and found.value == pytest.approx(3 / 98, rel=1e-4)


def test_regret_over_preferences_that_one_answer_barely_narrows():
    problem = robx.Portfolio(returns={"a": [0.3, 0.1, 0], "b": [0, 0.1, 0.2]})
    utilities = robx.Preferences(robx.Comparison(1, robx.Lottery([0, 2])))
    assert robx.solve(problem, utilities, None, "regret").status == "optimal"


@pytest.mark.parametrize("method", ["regret", "ce_regret"])
def test_a_very_steep_utility_still_has_bounds_that_hold(method):
    if method == "regret":
        returns = dict(zip("abcdefghijklmnop", np.random.default_rng(3).normal(0.02, 0.1, (16, 12)), strict=True))
        problem, ball = robx.Portfolio(returns=returns, max_weight=0.15, wealth=1e5), robx.KL(np.full(12, 1 / 12), 0.1)
    else:
        problem, ball = Newsvendor([0, 800, 1000, 1400], price=3), robx.TotalVariation([0.05, 0.3, 0.35, 0.3], 0.1)
    instance = assemble(problem, FiniteUtilities([robx.Exponential(1)]), ball, None)
    found = Solver(instance, time_limit=1).solve(robx.Method(method))
    assert 0 <= found.lower_bound <= found.upper_bound < math.inf


def test_bounds_that_cross_are_a_failure_and_not_an_optimum(monkeypatch):
    monkeypatch.setattr("robx.solver.separation.base.Separator.upper_bound", lambda _, bound: bound - 1)
    found = robx.solve(Newsvendor([5, 10], price=3), method="robust")
    assert found.status == "failed" and "crossed" in found.message
