from itertools import product

import numpy as np
import pytest

from robx.errors import InputError
from robx.problem.portfolio import Portfolio

RETURNS = {"A": [0.1, -0.2, 0.05], "B": [0.0, 0.3, -0.1], "C": [0.02, 0.01, 0.4]}


def test_the_three_forms_of_data_agree():
    weights = np.array([0.25, 0.75])
    for problem in (
        Portfolio(returns={"A": [0.1, -0.5]}, riskless_rate=0.02, wealth=100),
        Portfolio(gross_returns={"A": [1.1, 0.5]}, riskless_gross_return=1.02, wealth=100),
        Portfolio(prices={"A": [10, 11, 5.5]}, riskless_rate=0.02, wealth=100),
    ):
        assert problem.names == ("A", "riskless")
        assert problem.outcomes(weights) == pytest.approx([27.5 + 76.5, 12.5 + 76.5])
        assert problem.drifted(weights, 1) == pytest.approx([12.5 / 89, 76.5 / 89])


def test_the_table_is_not_copied():
    table = np.zeros((4, 3))
    assert np.shares_memory(Portfolio(returns=table).jacobian(np.full(3, 1 / 3)), table)


def test_riskless_is_cash():
    keys = {"returns": RETURNS, "riskless_rate": 0.0, "current_weights": {"A": 0.3}, "trading_cost": 0.01}
    problem = Portfolio(**keys, min_weight=-0.1, max_weight=0.3, max_turnover=0.3)
    cash = np.array([0, 0, 0, 1.0])
    assert problem.equal_weight() == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0])
    assert problem.breaches(cash) == ()
    assert problem.outcomes(cash) == pytest.approx([0.997] * 3)
    borrowed = np.array([1.5, 0, 0, -0.5])
    assert Portfolio(**keys, min_weight=-1).breaches(borrowed) == ("min_weight of riskless: 0 (the default)",)
    assert Portfolio(**keys, min_weight={"riskless": -1}).breaches(borrowed) == ()


def test_costs_and_turnover(check_forms):
    held = [0.5, 0.3, 0.2]
    problem = Portfolio(returns=RETURNS, current_weights=held, trading_cost=0.01, max_turnover=0.4, wealth=7)
    allowed = np.array([held, [0.5, 0.1, 0.4], [0.7, 0.2, 0.1], [0.4, 0.3, 0.3]])
    assert problem.outcomes(allowed[1])[0] == pytest.approx(7 * (1 + 0.058 - 0.004))
    check_forms(problem, allowed)
    far = np.array([0.0, 0.0, 1.0])
    (cut,) = problem.violations(far)
    assert cut.normal @ far > cut.limit and (allowed @ cut.normal <= cut.limit + 1e-12).all()
    assert problem.breaches(far) == ("max_turnover: 0.4",)


def test_shorts_give_finite_bounds(check_forms):
    problem = Portfolio(returns=RETURNS, min_weight=-0.5, riskless_rate=0.01)
    assert problem.region.upper == pytest.approx([2, 2, 2, 2.5])
    check_forms(problem, [[2, -0.5, -0.5, 0], [0, 0, 0, 1]])


@pytest.mark.parametrize("seed", range(32))
def test_range_matches_enumeration(seed):
    cash, cost, turnover, group, shorts = (seed >> bit & 1 for bit in range(5))
    table = np.random.default_rng(seed).normal(0, 0.1, (6, 3 - cash))
    problem = Portfolio(
        returns=table,
        riskless_rate=0.01 if cash else None,
        min_weight=-0.2 * shorts,
        max_weight=0.6,
        current_weights=[0.8, 0.2, 0][: 3 - cash],
        trading_cost=0.05 * cost,
        max_turnover=0.8 if turnover else None,
        constraints=["asset_1 + asset_2 <= 0.8"] * group,
    )
    grid = [np.array([a, b, 10 - a - b]) / 10 for a, b in product(range(-2, 7), repeat=2)]
    outcomes = [problem.outcomes(weights) for weights in grid if not problem.breaches(weights)]
    assert problem.outcome_range() == pytest.approx((np.min(outcomes), np.max(outcomes)), abs=1e-9)


def test_conflicts_are_smallest():
    def conflict(**keys):
        return Portfolio(returns=RETURNS, **keys).conflict()

    assert conflict(max_weight=0.3) == ("the weights sum to 1", "max_weight: 0.3")
    assert conflict(max_weight=1 / 3) == conflict(min_weight=1 / 3) == ()
    texts = ["tech <= 0.2", "A + B >= 0.5", "C <= 0.1", "A >= 0.3"]
    assert conflict(groups={"tech": ["a", "B"]}, constraints=texts) == ("tech <= 0.2", "A + B >= 0.5")
    found = conflict(current_weights={"A": 1}, max_turnover=0.1, max_weight={"A": 0.5, "B": 0.9})
    assert found == ("max_weight of A: 0.5", "max_turnover: 0.1")


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"returns": None}, "returns"),
        ({"prices": RETURNS}, "prices"),
        ({"returns": [-5, 3]}, "returns"),
        ({"returns": None, "prices": [1, 0]}, "prices"),
        ({"returns": None, "prices": [1]}, "prices"),
        ({"returns": {"riskless": [0]}, "riskless_rate": 0}, "riskless_rate"),
        ({"wealth": 0}, "wealth"),
        ({"trading_cost": -0.1}, "trading_cost"),
        ({"max_turnover": 0.1}, "max_turnover"),
        ({"current_weights": {"A": 30, "B": 70}}, "current_weights"),
        ({"max_weight": {"Z": 1}}, "max_weight"),
        ({"groups": {"A": ["B"]}}, "groups.A"),
        ({"groups": {"g": ["B", "b"]}}, "groups.g"),
        ({"constraints": ["A <= 1", "Z <= 1"]}, "constraints[1]"),
    ],
)
def test_bad_input_names_its_key(keys, key):
    with pytest.raises(InputError) as caught:
        Portfolio(**{"returns": RETURNS, **keys})
    assert caught.value.key == key


def test_the_trades_lead_from_the_current_weights_to_a_decision():
    returns = {"A": [0.1], "B": [0.2], "C": [0.0], "D": [0.0]}
    keys = {"current_weights": {"A": 0.5, "C": 0.25}, "trading_cost": {"A": 0.01, "B": 0.02}, "riskless_rate": 0}
    problem = Portfolio(returns=returns, wealth=1000, **keys)
    decision = {"A": 0.25, "B": 0.5, "C": 0.25, "D": 0.0, "riskless": 0.0}
    trades = problem.trade_list(decision)
    assert trades == [
        ("A", 0.5, 0.25, -0.25, -250, 2.5),
        ("B", 0, 0.5, 0.5, 500, 10),
        ("C", 0.25, 0.25, 0, 0, 0),
        ("riskless", 0.25, 0, -0.25, -250, 0),
    ]
    assert problem.outcomes(np.array(list(decision.values()))) == pytest.approx(1125 - sum(t.cost for t in trades))
