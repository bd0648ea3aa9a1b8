"""Ordering rules, against enumeration of the orders."""

from itertools import product

import numpy as np
import pytest

from robx import (
    KL,
    FiniteDistributions,
    FiniteUtilities,
    InputError,
    Linear,
    Method,
    Newsvendor,
    Power,
    evaluate,
    solve,
)
from robx.criteria import CRITERIA
from robx.solver.instance import assemble
from robx.solver.solver import Solver

PRICE, COST, SALVAGE, PENALTY, WEALTH = np.array([9.0, 6.0]), np.array([4.0, 2.0]), 1.0, 0.5, 300.0
ON_HAND, PACK = np.array([3.5, 1.0]), np.array([4.0, 2.5])


def shop(seed, items):
    """A newsvendor with every rule, two rival distributions, and each allowed order with its outcomes."""
    random = np.random.default_rng(seed)
    demand, rivals = random.integers(2, 26, (5, items)).astype(float), random.dirichlet(np.ones(5), 2)
    price, cost, held, pack = (values[:items] for values in (PRICE, COST, ON_HAND, PACK))
    text, weights = ("2 a + b <= 52", [2, 1]) if items == 2 else ("2 a <= 52", [2])
    rules = {"on_hand": held, "pack_size": pack, "service_level": {"a": 0.3}, "constraints": [text]}
    money = {"price": price, "cost": cost, "salvage": SALVAGE, "shortage_penalty": PENALTY, "wealth": WEALTH}
    problem = Newsvendor(dict(zip("ab", demand.T, strict=False)), probabilities=rivals[0], **money, **rules)
    table = {}
    for order in product(*(np.arange(0, top + size, size) for top, size in zip(demand.max(0), pack, strict=True))):
        stock = held + order
        if np.dot(weights, order) <= 52 and rivals[0] @ (demand[:, 0] <= stock[0]) >= 0.3:
            sold = np.minimum(stock, demand)
            profit = price * sold - cost * order + SALVAGE * (stock - sold) - PENALTY * (demand - sold)
            table[order] = WEALTH + profit.sum(axis=1)
    return problem, rivals, table


def scores(method, outcomes, rivals, benchmark, power):
    """Each order's value, to be maximised."""
    values, marks = outcomes**power @ rivals.T, rivals @ benchmark**power
    best, means = values.max(axis=0), outcomes @ rivals[0]
    return {
        "risk_neutral": means,
        "robust": values.min(axis=1),
        "shortfall": (values - marks).min(axis=1),
        "regret": (values - best).min(axis=1),
        "relative_shortfall": (values / marks).min(axis=1),
        "relative_regret": (values / best).min(axis=1),
        "dominance": np.where((values >= marks - 1e-9).all(axis=1), means, -np.inf),
        "ce_regret": (values ** (1 / power) - best ** (1 / power)).min(axis=1),
    }[method]


@pytest.mark.parametrize("method", CRITERIA)
@pytest.mark.parametrize(("seed", "items", "power"), [(0, 1, 1), (1, 1, 0.5), (2, 2, 1), (3, 2, 0.5)])
def test_every_method_and_algorithm_finds_the_best_allowed_order(method, seed, items, power):
    problem, rivals, table = shop(seed, items)
    orders, outcomes = list(table), np.array(list(table.values()))
    utilities = FiniteUtilities([Linear() if power == 1 else Power(power)])
    benchmark, sign = outcomes[len(orders) // 3], -1 if CRITERIA[method].minimised else 1
    solver = Solver(assemble(problem, utilities, FiniteDistributions(rivals), benchmark=benchmark))
    expected = scores(method, outcomes, rivals, benchmark, power)
    for algorithm in ("auto", "cuts", "vertex")[: 3 if power == 1 and method != "ce_regret" else 2]:
        solution = solver.solve(Method(method, algorithm))
        assert (solution.status, sign * solution.value) == ("optimal", pytest.approx(expected.max(), abs=1e-5))
        assert expected[orders.index(tuple(solution.decision.values()))] == pytest.approx(expected.max(), abs=1e-5)
        assert all(tuple(model.rival) in table for model in solution.models if model.rival is not None)
        assert solver.verify(solution) == []
        assert solver.evaluate(solution.method, solution.decision).value == pytest.approx(solution.value, abs=1e-5)


def test_the_search_over_rivals_keeps_to_packs():
    problem, rivals, table = shop(2, 2)
    ball, outcomes = KL(rivals[0], 0.05), np.array(list(table.values()))
    expected = min(-ball.worst(own - outcomes)[0].min() for own in outcomes)
    solution = solve(problem, None, ball, "regret")
    assert (solution.status, solution.value) == ("optimal", pytest.approx(expected, rel=1e-5))


@pytest.mark.parametrize(("seed", "items"), [(0, 1), (1, 1), (2, 2), (3, 2), (4, 2)])
def test_range_breaches_and_nearest_order(seed, items, check_forms):
    problem, _, table = shop(seed, items)
    assert problem.outcome_range()[1] == pytest.approx(np.max(list(table.values())))
    assert problem.outcome_range()[0] >= np.min(list(table.values())) - 1e-9
    for order in product(np.arange(0, 34, 2), *[np.arange(0, 30, 1.25)] * (items - 1)):
        assert (not problem.breaches(np.array(order, dtype=float))) == (order in table)
    wanted = np.array([23.0, 19.0])[:items]
    nearest = np.abs(np.array(list(table)) - wanted).sum(axis=1).min()
    assert tuple(order := problem.nearest_order(wanted)) in table
    assert np.abs(order - wanted).sum() == pytest.approx(nearest)
    check_forms(problem, list(table)[::7])


def test_stock_on_hand_sells_and_spoils():
    problem = Newsvendor([2, 9, 20], price=3, on_hand=5)
    assert problem.sales(np.array([6.0])).ravel().tolist() == [2, 9, 11]
    assert problem.waste(np.array([6.0])).ravel().tolist() == [9, 2, 0]


def test_default_max_order():
    def highest(**keys):
        return Newsvendor([3, 10.5], price=3, **keys).region.upper[0]

    assert highest(max_demand=40) == 40
    assert (highest(pack_size=12), highest(pack_size=12, max_demand=40), highest(pack_size=4, max_order=11)) == (
        12,
        48,
        8,
    )
    assert (highest(integer=True), highest(integer=True, service_level=1)) == (10, 11)


def test_a_service_level_that_is_met_exactly_is_met():
    assert Newsvendor(np.arange(1, 11), price=1, service_level=0.8).region.lower[0] == 8
    assert Newsvendor([1, 2, 3], probabilities=[0.5, 0.5, 0], price=1, service_level=1).region.lower[0] == 2


def test_a_fractional_pack_is_scored_and_verified():
    solver = Solver(assemble(Newsvendor([0.3, 0.7, 0.9], price=2, pack_size=0.1)))
    solution = solver.solve(Method("regret"))
    assert solution.decision["order"] == pytest.approx(0.7) and solver.verify(solution) == []
    assert "pack_size: 0.1" in evaluate(Newsvendor([1], price=2, pack_size=0.1), decision={"order": 0.25}).message


def test_conflicts_are_in_the_users_words():
    problem = Newsvendor([5, 9], price=3, service_level=0.9, pack_size=6, max_order=11)
    assert problem.conflict() == ("max_order: 11", "pack_size: 6", "service_level: 0.9 (an order of at least 9)")
    problem = Newsvendor({"a": [20], "b": [20]}, price=3, pack_size={"a": 6, "b": 4}, constraints=["a + b = 7"])
    assert solve(problem).message.endswith("pack_size of a: 6; pack_size of b: 4; a + b = 7")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pack_size": 0}, "positive size"),
        ({"pack_size": 2.5, "integer": True}, "whole number"),
        ({"service_level": 95}, "0.95"),
        ({"on_hand": -1}, "0 or more"),
        ({"constraints": ["cake <= 3"]}, "unknown name"),
    ],
)
def test_bad_rules_say_what_to_try(keys, words):
    with pytest.raises(InputError, match=words):
        Newsvendor([5, 9], price=3, **keys)
