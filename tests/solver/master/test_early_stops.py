"""A master that is stopped early must still bound the optimum, and no solver's point counts unless it is feasible."""

import itertools
import math

import numpy as np
import pytest

import robx
from robx import CRRA, FiniteDistributions, Newsvendor
from robx.numerics import qp
from robx.numerics.lp import LinearProgram, Optimum
from robx.solver.master.integer import BranchAndCut
from robx.solver.master.master import Master
from robx.solver.separation.finite import FiniteMinimum
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Stopping
from robx.utility.family import Anchored
from tests.solver.cases import AVERSE, newsvendor, portfolio


def master_and_optimum(problem, decisions, random, smooth=False):
    utility, members = Anchored(CRRA(6), 450.0), random.dirichlet(np.ones(problem.scenario_count), 3)
    best = max((members @ utility.value(problem.outcomes(np.array(z, float)))).min() for z in decisions)
    separator = FiniteMinimum([utility], members, np.zeros((1, 3)), smooth=smooth)
    return Master(DecisionSpace(problem), separator), best


def stop_after(checks, monkeypatch):
    count = itertools.count()
    monkeypatch.setattr(Stopping, "expired", lambda self: next(count) >= checks)


@pytest.mark.parametrize("kind", ["bisection", "level", "newton"])
def test_continuous_decisions(kind, monkeypatch):
    short = 0
    for seed, checks in itertools.product(range(4), range(3)):
        if kind == "bisection":
            problem, demand, random = newsvendor(seed)
            grid = np.linspace(0, demand.max(), 300)[:, None]
        else:
            problem, _, random = portfolio(seed, 12, 3, wealth=450)
            grid = [np.array([a, b, 30 - a - b]) / 30 for a in range(31) for b in range(31 - a)]
        master, best = master_and_optimum(problem, grid, random, smooth=kind == "newton")
        stop_after(checks, monkeypatch)
        found = master.maximise(master.space.start, Stopping(1e-9, math.inf))
        assert best - 1e-9 <= found.bound < math.inf
        short += found.evaluation.score < best - 1e-6
    assert short


def test_whole_decisions(monkeypatch):
    short = 0
    for seed in range(8):
        random = np.random.default_rng(seed)
        cost = dict(zip("abc", random.integers(7, 30, 3).tolist(), strict=True))
        demand = dict(zip("abc", random.integers(1, 8, (3, 6)), strict=True))
        problem = Newsvendor(demand, price_cost_ratio=2.5, cost=cost, wealth=400, budget=110, integer=True)
        grid = [z for z in itertools.product(range(8), repeat=3) if not problem.breaches(np.array(z, float))]
        for visits in (1, 6):
            monkeypatch.setattr(BranchAndCut, "exhausted", lambda self, *_, visits=visits: self.visits >= visits)
            master, best = master_and_optimum(problem, grid, np.random.default_rng(seed))
            found = master.maximise(np.zeros(3), Stopping(1e-9, math.inf))
            assert best - 1e-9 <= found.bound < math.inf
            short += found.evaluation.score < best - 1e-6
    assert short


@pytest.mark.parametrize("liar", ["daqp", "unchecked daqp", "highs"])
def test_a_solver_that_returns_infeasible_points_cannot_make_a_false_optimum(liar, monkeypatch):
    import daqp

    def solved():
        keys = {"current_weights": [0.25] * 4, "max_turnover": 0.3}
        problem, _, random = portfolio(3, **keys)
        members = FiniteDistributions(random.dirichlet(np.ones(12), 3))
        return problem, robx.solve(problem, AVERSE, members, "regret", time_limit=3)

    truth, quadratic, linear, calls = solved()[1], daqp.solve, LinearProgram.solve, itertools.count()

    def wrong_quadratic(*arguments, **options):
        point, *rest = quadratic(*arguments, **options)
        return (point + 0.1 * (next(calls) % 3 == 2), *rest)

    def wrong_linear(self, *arguments):
        optimum = linear(self, *arguments)
        return Optimum(optimum.status, optimum.point + 0.1 * (next(calls) % 2), optimum.duals)

    if liar == "highs":
        monkeypatch.setattr(daqp, "solve", lambda *_, **__: (None, None, -1, None))
        monkeypatch.setattr(LinearProgram, "solve", wrong_linear)
    else:
        monkeypatch.setattr(daqp, "solve", wrong_quadratic)
    if liar == "unchecked daqp":
        monkeypatch.setattr(qp, "FEASIBILITY", math.inf)
    problem, found = solved()
    assert next(calls) > 10
    assert found.lower_bound - 1e-9 <= truth.value <= found.upper_bound + 1e-9
    assert not any(problem.breaches(model.rival) for model in found.models)
