"""The sorting step, against enumeration and against a linear program."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from robx import FiniteDistributions, Method, Newsvendor, solve
from robx.solver.instance import assemble
from robx.solver.master.level import LevelMethod
from robx.solver.solver import Solver


def verified(problem, method, distributions=None):
    solver = Solver(assemble(problem, None, distributions))
    solution = solver.solve(Method(method))
    assert solution.status == "optimal" and solver.verify(solution) == []
    return solution


@pytest.mark.parametrize("seed", range(24))
def test_whole_orders_and_their_ties_match_enumeration(seed):
    random, items = np.random.default_rng(seed), 1 + seed % 3
    demand = random.integers(0, 16, (4, items)) / 2
    keys = {"cost": random.integers(1, 4, items), "on_hand": random.integers(0, 2, items), "max_order": 8}
    keys |= {"pack_size": random.integers(1, 3, items), "budget": 9 if seed % 4 == 3 else None}
    problem, rivals = Newsvendor(demand, price=4, **keys), random.dirichlet(np.ones(4), 2)
    orders = [order for order in map(np.array, product(np.arange(9.0), repeat=items)) if not problem.breaches(order)]
    outcomes = np.array([problem.outcomes(order) for order in orders])
    means, worst = outcomes.mean(axis=1), (outcomes @ rivals.T).min(axis=1)
    solution = verified(problem, "risk_neutral", FiniteDistributions(rivals))
    assert solution.value == pytest.approx(means.max())
    chosen = problem.outcomes(np.array(list(solution.decision.values())))
    assert (rivals @ chosen).min() == pytest.approx(worst[means > means.max() - 1e-9].max())
    assert verified(problem, "robust", FiniteDistributions(rivals)).value == pytest.approx(worst.max())


@pytest.mark.parametrize("seed", range(12))
def test_one_budget_matches_a_linear_program_without_cuts(seed, monkeypatch):
    monkeypatch.delattr(LevelMethod, "maximise")
    random, count, items = np.random.default_rng(seed), 6, 5
    demand, cost = random.integers(1, 20, (count, items)), random.integers(0, 4, items).astype(float)
    price, budget = 2 * cost + (random.random(items) if seed % 2 else cost == 0), 2 * cost.sum() + 8 * seed
    problem = Newsvendor(demand, price=price, cost=cost, budget=budget, min_order=1)
    # The variables are the orders, and then the sales in each scenario.
    rows = np.block([[-np.tile(np.eye(items), (count, 1)), np.eye(demand.size)], [cost, np.zeros(demand.size)]])
    bounds = [(1, most) for most in demand.max(axis=0)] + [(0, most) for most in demand.ravel()]
    best = linprog([*cost, *np.tile(-price / count, count)], rows, [0] * demand.size + [budget], bounds=bounds)
    assert verified(problem, "risk_neutral").value == pytest.approx(-best.fun)
    assert verified(problem, "regret").value == pytest.approx(0, abs=1e-9)


def test_of_tied_orders_the_lowest_is_taken():
    assert solve(Newsvendor({"a": [2, 6], "b": [9, 3]}, price=2), method="risk_neutral").decision == {"a": 2, "b": 3}
    assert solve(Newsvendor([2, 6], price=2), method="robust").decision == {"order": 2}
