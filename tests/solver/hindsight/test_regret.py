"""Regret over infinite sets, against enumeration of rivals, vertices and the rim of a ball."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq

import robx
from robx import KL, Box, Chi2, FiniteDistributions, FiniteUtilities, LinearProblem, Log, Simplex, TotalVariation
from robx.solver import formulation
from tests.solver.cases import (
    AVERSE,
    POSITIVE,
    answers,
    box_vertices,
    newsvendor,
    portfolio,
    preferences,
    profits,
    worst_difference,
)


def rim(centre, radius, count=180):
    """Distributions over three scenarios at a given KL divergence from the centre."""
    points = []
    for angle in np.linspace(0, 2 * np.pi, count, endpoint=False):
        way = np.cos(angle) * np.array([1, -1, 0]) + np.sin(angle) * np.array([0.58, 0.58, -1.16])
        reach = brentq(lambda t, way=way: (centre + t * way) @ np.log(1 + t * way / centre) - radius, 0, 0.25)
        points.append(centre + reach * way)
    return FiniteDistributions(points)


@pytest.mark.parametrize("method", ["regret", "relative_regret", "ce_regret"])
def test_a_ball_agrees_with_points_round_its_rim(method):
    problem, centre = newsvendor(1, scenarios=3)[0], np.array([0.3, 0.3, 0.4])
    utilities = FiniteUtilities(POSITIVE.members[:2])
    found, sampled = (robx.solve(problem, utilities, s, method) for s in (KL(centre, 0.05), rim(centre, 0.05)))
    assert found.status == "optimal"
    assert found.value == pytest.approx(sampled.value, rel=2e-3)
    assert (
        found.lower_bound <= sampled.value + 1e-9
        if method == "relative_regret"
        else found.value >= sampled.value - 1e-9
    )


@pytest.mark.parametrize("method", ["regret", "relative_regret"])
@pytest.mark.parametrize("kind", ["order", "whole order", "weights"])
def test_the_search_over_rivals_agrees_with_the_vertices(kind, method, monkeypatch):
    if kind == "weights":
        problem = portfolio(2, scenarios=4, assets=3, wealth=500, max_weight=0.8)[0]
    else:
        problem = newsvendor(2, integer=kind == "whole order")[0]
    lower, upper = np.array([0.1, 0.05, 0.2, 0.1]), np.array([0.4, 0.3, 0.5, 0.45])
    exact = robx.solve(problem, POSITIVE, FiniteDistributions(box_vertices(lower, upper)), method)
    monkeypatch.setattr(formulation.Formulation, "vertices", None)
    found = robx.solve(problem, POSITIVE, Box(lower, upper), method)
    assert found.status == "optimal"
    assert found.value == pytest.approx(exact.value, rel=2e-6)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("count", [0, 4])
def test_preferences_agree_with_a_grid_of_rivals(seed, count):
    problem, demand, random = newsvendor(seed)
    comparisons, members = answers(random, count), random.dirichlet(np.ones(4), 2)
    found = robx.solve(problem, preferences(comparisons), FiniteDistributions(members), "regret")
    own = profits(found.decision["order"], demand)
    rivals = [*np.linspace(0, demand.max(), 40), *(model.rival[0] for model in found.models)]
    regret = max(-worst_difference(comparisons, p, own, profits(rival, demand)) for p in members for rival in rivals)
    assert found.status == "optimal"
    assert found.value == pytest.approx(regret, rel=1e-5)


def test_the_simplex_is_its_point_masses():
    problem = portfolio(5, scenarios=6)[0]
    found, listed = (robx.solve(problem, AVERSE, s, "regret") for s in (Simplex(6), FiniteDistributions(np.eye(6))))
    assert found.status == "optimal"
    assert found.value == pytest.approx(listed.value, rel=2e-6)


def test_regret_in_money_is_not_worst_at_a_vertex():
    problem = LinearProblem(
        {"x": {"min": 0, "max": 1}}, {"y": {"constant": [1, 100, 50], "coefficients": {"x": [10, 10, -10]}}}
    )
    score = robx.evaluate(
        problem, FiniteUtilities([Log()]), Simplex(3), "ce_regret", decision={"x": 0.5}, time_limit=20
    )
    grid = np.array([(a, b, 200 - a - b) for a, b in itertools.product(range(201), repeat=2) if a + b <= 200]) / 200
    equivalents = np.exp(grid @ np.log([[1, 100, 50] + x * np.array([10, 10, -10]) for x in np.linspace(0, 1, 21)]).T)
    regret = (equivalents.max(axis=1) - equivalents[:, 10]).max()
    assert regret == pytest.approx(10.64, abs=0.01)
    assert regret - 0.01 <= score.lower_bound <= regret + 0.01
    assert regret <= score.upper_bound < 1.01 * regret


@pytest.mark.parametrize("ball", [KL, Chi2, TotalVariation])
def test_bounds_for_many_assets_hold_at_any_time_limit(ball):
    problem, _, random = portfolio(6, scenarios=30, assets=6, max_weight=0.6)
    distributions = ball(np.full(30, 1 / 30), 0.05)
    found = robx.solve(problem, AVERSE, distributions, "regret", time_limit=0.2)
    sample = FiniteDistributions(distributions.worst(random.normal(size=(20, 30)))[1])
    assert found.status in ("optimal", "bounded")
    assert 0 <= found.lower_bound <= found.upper_bound < np.inf
    assert robx.evaluate(problem, AVERSE, sample, "regret", decision=found.decision).value <= found.value


def test_a_ratio_needs_a_positive_denominator_between_the_vertices_too():
    problem = LinearProblem({"x": {"min": 0, "max": 1}}, {"y": {"constant": [1, -2], "coefficients": {"x": [-3, 3]}}})
    with pytest.raises(robx.InputError, match="positive denominator"):
        robx.solve(problem, None, FiniteDistributions(np.eye(2)), "relative_regret")
    with pytest.raises(robx.InputError, match="not positive"):
        robx.solve(problem, None, FiniteDistributions(np.eye(2)), "relative_shortfall", benchmark=[1, -1])


def test_a_warning_names_the_utility_whose_scale_decides():
    problem, members = newsvendor(0)[0], FiniteDistributions([[0.7, 0.1, 0.1, 0.1], [0.1, 0.1, 0.1, 0.7]])
    raw = robx.solve(problem, FiniteUtilities([robx.Linear(), Log()]), members, "regret")
    level = robx.solve(problem, FiniteUtilities([robx.Linear(), Log()], normalize=[300, 800]), members, "regret")
    assert "linear" in raw.warnings[0]
    assert "ce_regret" in raw.warnings[0]
    assert not level.warnings


def test_a_ball_closes_when_some_rivals_leave_the_domain():
    problem, utilities = robx.Newsvendor([12, 20, 36], price=1.5), FiniteUtilities([robx.CRRA(3)])
    assert robx.solve(problem, utilities, KL(np.full(3, 1 / 3), 0.1), "regret", time_limit=60).status == "optimal"


@pytest.mark.parametrize("member", [robx.CRRA(0.5), Log(), robx.CRRA(10), robx.Exponential(8.0)])
@pytest.mark.parametrize("radius", [0.002, 0.2])
def test_the_bound_that_keeps_curvature_holds_for_every_rival(member, radius):
    from robx.solver.hindsight.entropic import EntropicBound
    from robx.utility.family import Anchored

    random, nominal, utility = np.random.default_rng(0), np.full(25, 0.04), Anchored(member, 1.0)
    corners = 1 + random.normal(0, 0.06, (3, 25))
    rivals, own = np.vstack([np.eye(3), random.dirichlet(np.ones(3), 500)]) @ corners, corners[0]
    scores = KL(nominal, radius).worst(utility.value(own) - utility.value(rivals))[0]
    for point in (rivals[scores.argmin()], rivals[7]):
        assert (
            EntropicBound(utility, 1.0, own, point, nominal, radius).at_corners(corners).min() <= scores.min() + 1e-12
        )
    best = EntropicBound(utility, 1.0, own, rivals[scores.argmin()], nominal, radius).at_corners(corners).min()
    assert best >= 1.2 * scores.min()
