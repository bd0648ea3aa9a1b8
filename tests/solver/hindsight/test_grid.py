"""The bound that lists a grid of rivals, against enumeration and against the search over corners."""

import itertools

import numpy as np
import pytest

import robx
from robx import CRRA, KL, Chi2, FiniteUtilities, Newsvendor
from robx.solver.hindsight import grid, listed_utility
from robx.solver.hindsight.additive import AdditiveSearch, Box
from robx.solver.hindsight.rival_search import HindsightProblem
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Effort
from robx.utility.family import Anchored

COSTS = np.array([2, 3, 1, 4, 3])


def shop(seed, budget, **keys):
    random = np.random.default_rng(seed)
    demand = np.minimum(random.poisson(random.uniform(0.5, 2.5, (30, 1)), (30, 5)), 3)
    return Newsvendor(demand, price=[5, 7, 4, 9, 6], cost=COSTS, wealth=60, budget=budget, **keys)


def vertices(budget):
    """Whole orders within the budget, and those with one item cut back or raised to spend it all."""
    whole = np.array(list(itertools.product(range(4), repeat=5)), float)
    moved = whole[:, None] + np.eye(5) * ((budget - whole @ COSTS)[:, None] / COSTS)[:, :, None]
    points = np.vstack([whole, moved.reshape(-1, 5)])
    return np.unique(points[((points >= 0) & (points <= 3)).all(axis=1) & (points @ COSTS <= budget + 1e-9)], axis=0)


@pytest.mark.parametrize("radius", [0.002, 0.3])
@pytest.mark.parametrize("ball", [KL, Chi2])
def test_moments_bound_the_worst_case(ball, radius):
    random = np.random.default_rng(0)
    nominal, values = random.dirichlet(np.full(50, 5.0)), -random.lognormal(0, 1.5, (200, 50))
    ball, mean = ball(nominal, radius), values @ nominal
    std, reach = np.sqrt((values - mean[:, None]) ** 2 @ nominal), mean - values.min(axis=1)
    shares = (mean - ball.worst(values)[0]) / (ball.moment_bound @ np.array([std, reach]))
    assert 0.7 < shares.max() <= 1 + 1e-9


@pytest.mark.parametrize("scores", [1, 100_000], ids=["moments", "worst case"])
@pytest.mark.parametrize("ball", [KL, Chi2])
@pytest.mark.parametrize(("seed", "budget"), [(0, 9.5), (1, 14.5), (2, 17.3), (3, 100)])
def test_the_bound_holds_at_every_vertex_and_meets_them_for_a_linear_utility(seed, budget, ball, scores, monkeypatch):
    monkeypatch.setattr(HindsightProblem, "offer", lambda self, point: None)
    monkeypatch.setattr(AdditiveSearch, "bound", lambda self, box, _: (-np.inf, Box(box.lower, box.upper)))
    monkeypatch.setattr(grid, "_MOST_SCORES", scores)
    problem, ball = shop(seed, budget), ball(np.full(30, 1 / 30), 0.05)
    own, rivals = (
        problem.outcomes(np.array([1, 0.5, 1.5, 0.4, 0.5])),
        np.array([*map(problem.outcomes, vertices(budget))]),
    )
    for member in (CRRA(3), robx.Linear()):
        utility = Anchored(member, 70.0)
        least = ball.worst(utility.value(own) - utility.value(rivals))[0].min()
        for nodes, slack in ((12, 2), (12, 0.5), (12, 0.11), (0, 1e-9), (3, 1e-9), (12, 1e-9)):
            hindsight = listed_utility.UtilityHindsight(DecisionSpace(problem), utility, ball)
            bound = hindsight.prove(own, 1.0, 0.9 * least, Effort(-slack * least, nodes=nodes), None)
            assert bound <= least + 1e-11 < 0
    assert scores == 1 or bound == pytest.approx(least)


@pytest.mark.parametrize(
    ("name", "keys"),
    [("regret", {"integer": True}), ("relative_regret", {"constraints": ["demand_1 + demand_2 <= 3"]})],
)
def test_the_optimum_is_within_the_bounds_of_the_search_over_corners(name, keys, monkeypatch):
    def solve(**limit):
        utilities = FiniteUtilities([robx.Power(0.5), robx.Power(0.2)])
        return robx.solve(shop(4, 16.5, **keys), utilities, KL(np.full(30, 1 / 30), 0.02), name, **limit)

    found = solve()
    monkeypatch.setattr(listed_utility, "_MANY_VARIABLES", 6)
    other, slack = solve(gap=0.05), 1e-6 * found.value
    assert found.status == "optimal"
    assert other.lower_bound - slack <= found.value <= other.upper_bound + slack
    assert other.lower_bound > 0.5 * other.upper_bound


def test_whole_orders_for_fractional_demand_agree_with_enumeration():
    demand, ball = np.random.default_rng(5).uniform(0, 3, (30, 5)), KL(np.full(30, 1 / 30), 0.05)
    problem = Newsvendor(demand, price=[5, 7, 4, 9, 6], cost=COSTS, wealth=60, budget=17, integer=True)
    found = robx.solve(problem, FiniteUtilities([robx.Log()]), ball, "regret")
    orders = [order for order in vertices(17) if (order % 1 == 0).all() and not problem.breaches(order)]
    gains = np.log([*map(problem.outcomes, orders)]) - np.log(problem.outcomes(np.array([*found.decision.values()])))
    assert (found.status, found.value) == ("optimal", pytest.approx(-ball.worst(-gains)[0].min(), rel=1e-5))


@pytest.mark.parametrize("many", [5, 6], ids=["grid", "corners"])
def test_a_whole_rival_may_miss_the_budget_by_as_much_as_the_decision(many, monkeypatch):
    monkeypatch.setattr(listed_utility, "_MANY_VARIABLES", many)
    thirds, ball = np.array([2, 5, 2, 8, 5]), KL(np.full(30, 1 / 30), 0.05)
    cost = (thirds / 3).round(10)
    problem = Newsvendor(shop(3, None).demand, price=2.5 * cost, cost=cost, wealth=40, budget=8, integer=True)
    found = robx.solve(problem, FiniteUtilities([robx.Log()]), ball, "regret")
    orders = [np.array(order, float) for order in itertools.product(range(4), repeat=5) if order @ thirds <= 24]
    gains = np.log([*map(problem.outcomes, orders)]) - np.log(problem.outcomes(np.array([*found.decision.values()])))
    assert found.value == pytest.approx(-ball.worst(-gains)[0].min(), rel=1e-5)
