import subprocess
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest

from robx.errors import InputError
from robx.problem.newsvendor import Newsvendor


def test_outcomes_follow_the_formula(check_forms):
    problem = Newsvendor([35, 55, 75], price=9, cost=5, salvage=1, shortage_penalty=0.5, wealth=400)
    orders = np.array([55.0])
    assert problem.names == ("order",)
    assert problem.outcomes(orders) == pytest.approx([400 + 315 - 275 + 20, 400 + 220, 400 + 220 - 10])
    assert problem.sales(orders).ravel().tolist() == [35, 55, 55]
    assert problem.waste(orders).ravel().tolist() == [20, 0, 0]
    assert problem.breakpoints()[0].tolist() == [35, 55, 75]
    check_forms(problem, [[0], [35], [55], [75], [60]])


def test_items_add_up(check_forms):
    demand = pd.DataFrame({"bread": [7, 27, 21], "cake": [18, 6, 21]})
    both = Newsvendor(demand, price={"Bread": 7, "cake": 11}, cost=[3, 6], salvage={"cake": 1}, budget=140)
    bread, cake = Newsvendor(demand.bread, price=7, cost=3), Newsvendor(demand.cake, price=11, cost=6, salvage=1)
    orders = np.array([13.0, 10.0])
    assert both.names == ("bread", "cake")
    assert both.outcomes(orders) == pytest.approx(bread.outcomes(orders[:1]) + cake.outcomes(orders[1:]))
    assert both.breaches(np.array([27.0, 21.0])) == ("budget: 140",)
    check_forms(both, [[0, 0], [7, 18], [27, 6], orders])


def test_one_item_has_bounds_and_no_rows():
    region = Newsvendor([50], price=9, cost=4, budget=70, min_order=2.5, integer=True).region
    assert (region.lower[0], region.upper[0], len(region.matrix)) == (3, 17, 0)
    assert Newsvendor([50], price=9, cost=0.1, budget=0.3, integer=True).region.upper[0] == 3


def test_orders_above_the_largest_demand_do_not_widen_the_range():
    assert Newsvendor([5, 10], price=3, max_order=1000).outcome_range() == (0, 20)


@pytest.mark.parametrize("seed", range(8))
def test_range_matches_enumeration(seed):
    random = np.random.default_rng(seed)
    whole = seed % 2 == 0
    # With equal costs and whole demands, every corner of the continuous problem is a whole order too.
    demand = random.integers(1, 7, (4, 3)) + (random.random((4, 3)) if whole else 0)
    cost = random.integers(1, 5, 3) if whole else np.full(3, 2)
    budget = None if seed < 2 else 2 * int(random.integers(6, 11))
    keys = {"price": random.uniform(1, 9, 3), "salvage": random.uniform(-1, 1, 3), "shortage_penalty": 0.7}
    problem = Newsvendor(demand, cost=cost, budget=budget, integer=whole, min_order=1, **keys)
    orders = [np.array(q, dtype=float) for q in product(*(range(1, int(most) + 1) for most in demand.max(axis=0)))]
    outcomes = [problem.outcomes(q) for q in orders if budget is None or cost @ q <= budget]
    assert problem.outcome_range() == pytest.approx((np.min(outcomes), np.max(outcomes)))


def test_conflicts_are_in_the_users_words():
    demand = {"a": [9], "b": [9]}
    assert Newsvendor(demand, price=2, min_order=6, budget=10).conflict() == ("min_order: 6", "budget: 10")
    assert Newsvendor(demand, price=2, min_order=5, budget=10).conflict() == ()
    fraction = Newsvendor(demand, price=2, min_order={"b": 2.2}, max_order=2.8, budget=100, integer=True)
    assert fraction.conflict() == ("min_order of b: 2.2", "max_order: 2.8", "integer: true")
    with pytest.raises(InputError, match="min_order of b"):
        fraction.outcome_range()


@pytest.mark.parametrize(
    ("demand", "keys", "key"),
    [
        ([5], {}, "price"),
        ([5], {"price": 2, "price_cost_ratio": 2}, "price"),
        ([5], {"price": 2, "salvage": 3}, "salvage"),
        ([5], {"price": "dear"}, "price"),
        ([5], {"price": 2, "cost": -1}, "cost"),
        ([5], {"price": 2, "integer": "yes"}, "integer"),
        ([-5], {"price": 2}, "demand"),
        ([], {"price": 2}, "demand"),
        ([np.nan], {"price": 2}, "demand"),
        ({"a": [1], "b": [1, 2]}, {"price": 2}, "demand"),
        ({"a": [1], "b": [1]}, {"price": {"a": 2}}, "price"),
        ({"a": [1], "b": [1]}, {"price": 2, "salvage": {"c": 1}}, "salvage"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), {"price": 2}, "demand"),
    ],
)
def test_bad_input_names_its_key(demand, keys, key):
    with pytest.raises(InputError) as caught:
        Newsvendor(demand, **keys)
    assert caught.value.key == key


def test_the_problems_import_no_heavy_library():
    script = (
        "import sys, robx.problem.newsvendor, robx.problem.portfolio, robx.problem.cvxpy_model, robx.problem.demand\n"
        "print({'cvxpy', 'scipy', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_worst_order_can_leave_budget_unspent():
    # Ten of one item lose 4 when demand is 2. The 3 that are left of the budget could only gain.
    assert Newsvendor([[2, 2], [10, 10]], price=3, budget=13).outcome_range() == pytest.approx((-4, 26))
