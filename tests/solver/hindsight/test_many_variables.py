"""The bounds that need no corners, against enumeration of rivals and against the search over corners."""

import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest

import robx
from robx import CRRA, KL, Chi2, FiniteDistributions, FiniteUtilities, Method, Newsvendor, TotalVariation
from robx.solver import cutting_plane
from robx.solver.hindsight import listed_utility
from robx.solver.hindsight.hinge_search import HingeSearch
from robx.solver.hindsight.lifted.search import LiftedSearch
from robx.solver.hindsight.preference_set import PreferenceHindsight
from robx.solver.hindsight.rival_search import HindsightProblem
from robx.solver.instance import assemble
from robx.solver.solver import Solver
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Effort
from robx.utility.family import Anchored
from tests.solver.cases import portfolio

BALLS = {"kl": (KL, 0.05), "chi2": (Chi2, 0.3), "total variation": (TotalVariation, 0.05)}
MANDATES = {
    "cap": {"max_weight": 0.4},
    "shorts": {"max_weight": 0.6, "min_weight": -0.2},
    "groups": {"max_weight": 0.6, "constraints": ["a + b <= 0.4", "c >= d"]},
    "trades": {"current_weights": [0.2] * 5, "trading_cost": 0.01, "max_turnover": 0.8},
}
BENT = robx.Piecewise([[0, -3], [1, 0], [1.1, 0.1], [3, 1]])


@pytest.fixture
def no_luck(monkeypatch):
    """No rival is found along the way, so only the bounds can hold the worst."""
    monkeypatch.setattr(HindsightProblem, "offer", lambda self, point: None)


def five_assets(seed, **keys):
    random = np.random.default_rng(seed)
    problem = robx.Portfolio(returns=dict(zip("abcde", random.normal(0.02, 0.1, (5, 20)), strict=True)), **keys)
    grid = (np.array([*steps, 5 - sum(steps)]) / 5 for steps in itertools.product(range(-1, 4), repeat=4))
    return problem, [rival for rival in grid if not problem.breaches(rival)]


def least_score(problem, utility, distributions, own, rivals, weight=1.0):
    values = utility.value(np.array([problem.outcomes(rival) for rival in rivals]))
    return distributions.worst(utility.value(own) - weight * values)[0].min()


@pytest.mark.parametrize("ball", BALLS)
def test_a_balls_dual_holds_at_any_prices_and_is_tight_at_its_own(ball):
    random = np.random.default_rng(0)
    nominal, values = random.dirichlet(np.full(50, 5.0)), random.normal(size=50)
    ball = BALLS[ball][0](nominal, BALLS[ball][1])

    def dual(prices):
        return nominal @ ball.conjugate(values, prices) + ball.free_mass * values.max()

    highest = -ball.worst(-values[None])[0][0]
    assert all(dual(prices) >= highest - 1e-12 for prices in random.normal(size=(50, 2)))
    assert dual(ball.prices(values, nominal)) == pytest.approx(highest, rel=1e-4)


@pytest.mark.usefixtures("no_luck")
@pytest.mark.parametrize("mandate", MANDATES)
@pytest.mark.parametrize("ball", BALLS)
def test_the_lifted_bound_holds_for_every_rival(ball, mandate, monkeypatch):
    monkeypatch.setattr(HindsightProblem, "search", lambda self: -math.inf)
    monkeypatch.setattr(HindsightProblem, "ascend", lambda *_: None)
    problem, rivals = five_assets(len(ball + mandate), **MANDATES[mandate])
    own, distributions = problem.outcomes(np.full(5, 0.2)), BALLS[ball][0](np.full(20, 0.05), BALLS[ball][1])
    for member, weight in ((CRRA(4), 1.0), (BENT, 0.9)):
        hindsight = listed_utility.UtilityHindsight(DecisionSpace(problem), Anchored(member, 1.0), distributions)
        least = least_score(problem, hindsight.utility, distributions, own, rivals, weight)
        bounds = [hindsight.prove(own, weight, 0.5 * least, Effort(1e-9, nodes=nodes), None) for nodes in (0, 40)]
        assert least < 0
        assert max(bounds) <= least + 1e-12
        assert bounds[1] > (5 if distributions.free_mass else 1.5) * least


@pytest.mark.parametrize(("ball", "name"), [("kl", "ce_regret"), *((ball, "regret") for ball in BALLS)])
def test_a_capped_portfolio_closes_in_and_its_proof_is_replayed(ball, name, monkeypatch):
    def solver():
        problem = robx.Portfolio(returns=np.random.default_rng(0).normal(0, 0.01, (200, 13)), max_weight=0.15)
        return Solver(assemble(problem, FiniteUtilities([CRRA(3)]), BALLS[ball][0](np.full(200, 0.005), 0.02)))

    monkeypatch.setattr("robx.solver.solver.TIME_LIMIT", 60)
    monkeypatch.setattr(cutting_plane, "_LONG", 0)
    monkeypatch.setattr(cutting_plane, "_WITHIN_REACH", -1)
    gap = 3.0 if ball == "total variation" else 0.2  # Without extreme days, any scenario may take the free mass.
    monkeypatch.setattr("robx.solver.stopping.GOOD_ENOUGH", gap)
    found = solver().solve(Method(name))
    assert found.upper_bound <= (1 + gap) * found.lower_bound
    assert found.status == "optimal" or "solver.time_limit" in found.message
    monkeypatch.setattr(LiftedSearch, "_search", None)
    assert solver().verify(replace(found, certificate=json.loads(json.dumps(found.certificate)))) == []


def items(seed, integer):
    demand = np.random.default_rng(seed).integers(0, 4, (12, 5))
    problem = Newsvendor(demand, price=[5, 7, 4, 9, 6], cost=[2, 3, 1, 4, 3], wealth=60, budget=22, integer=integer)
    grid = (np.array(orders, float) for orders in itertools.product(range(4), repeat=5))
    return problem, [rival for rival in grid if not problem.breaches(rival)]


@pytest.mark.usefixtures("no_luck")
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("member", [robx.Linear(), CRRA(3)], ids=["linear", "crra"])
def test_the_bound_for_items_holds_when_it_stops_early_and_goes_on(member, integer):
    problem, rivals = items(1, integer)
    distributions, utility = KL(np.full(12, 1 / 12), 0.1), Anchored(member, 70.0)
    hindsight = listed_utility.UtilityHindsight(DecisionSpace(problem), utility, distributions)
    for step, nodes in enumerate((0, 2, 8, 60)):
        own = problem.outcomes(np.array([1.0, 1, 2, 1, 1])) - 1e-3 * step
        least = least_score(problem, utility, distributions, own, rivals)
        bound = hindsight.prove(own, 1.0, least / 2, Effort(1e-9, nodes=nodes), None)
        assert -math.inf < bound <= least + 1e-12 < 0
    assert bound > 1.5 * least


def test_whole_orders_of_five_items_agree_with_enumeration():
    (problem, rivals), distributions = items(2, True), Chi2(np.full(12, 1 / 12), 0.2)
    outcomes = np.array([problem.outcomes(rival) for rival in rivals])
    found = robx.solve(problem, None, distributions, "regret")
    own = problem.outcomes(np.array([*found.decision.values()]))
    assert found.status == "optimal"
    assert found.value == pytest.approx(-distributions.worst(own - outcomes)[0].min(), rel=2e-6)


@pytest.mark.parametrize("seed", range(2))
def test_the_search_over_one_hinge_agrees_with_the_search_over_rivals(seed, monkeypatch):
    problem, _, random = portfolio(seed, 5, 3, max_weight=0.7)
    sets = robx.Preferences(robx.Comparison(2, 0)), FiniteDistributions(random.dirichlet(np.ones(5), 2))
    found = robx.solve(problem, *sets, "regret")
    monkeypatch.setattr(HingeSearch, "applies", lambda self: False)
    spatial = robx.evaluate(problem, *sets, "regret", decision=found.decision, gap=1e-2)
    assert found.status == "optimal"
    assert spatial.lower_bound - 1e-9 <= found.value <= spatial.upper_bound * (1 + 2e-6)


@pytest.mark.usefixtures("no_luck")
@pytest.mark.parametrize("seed", range(3))
def test_the_search_over_one_hinge_holds_when_it_stops_early(seed):
    problem, rivals = five_assets(seed, max_weight=0.6)
    members, own = np.random.default_rng(seed).dirichlet(np.ones(20), 3), problem.outcomes(np.full(5, 0.2))
    outcomes, preferences = np.array([problem.outcomes(y) for y in rivals]), robx.Preferences(robx.Comparison(2, 0.5))
    least = min(
        ((np.minimum(own, kink) - np.minimum(outcomes, kink)) @ members.T).min() / (kink - 0.5)
        for kink in np.linspace(0.6, 1.5, 200)
    )
    preferences = preferences.anchored(problem.outcome_range, None)
    hindsight = PreferenceHindsight(DecisionSpace(problem), preferences, FiniteDistributions(members))
    for nodes in (0, 4, 16, 80):
        assert -math.inf < (bound := hindsight.prove(own, 1.0, 0.0, Effort(1e-9, nodes=nodes), None)) <= least < 0
    assert bound > 1.2 * least
