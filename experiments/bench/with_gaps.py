"""Regret problems whose bounds are hard to close, each with a time limit."""

from __future__ import annotations

import time

import numpy as np

import robx

from . import parameters
from .answer import Answer
from .data import Array

_CRRA = robx.FiniteUtilities([robx.CRRA(2), robx.CRRA(6)])
_PRICES, _COSTS = np.array([16, 19, 20, 15, 14, 21, 24]), np.array([6, 8, 9, 5, 4, 9, 10])
_PERIODS = 4


def capped(
    returns: Array,
    seconds: float,
    ball: str = "KL",
    radius: float | None = None,
    method: str = "regret",
    cap: float = 0.15,
) -> Answer:
    """A portfolio with a cap on each weight, and two CRRA utilities."""
    return _solve(_portfolio(returns, cap), _CRRA, _ball(len(returns), ball, radius), method, seconds)


def preferences(returns: Array, seconds: float) -> Answer:
    """Every increasing concave utility."""
    periods = robx.periods(len(returns), _PERIODS)
    return _solve(_portfolio(returns, 0.15), robx.Preferences(), periods, "regret", seconds)


def budget(demand: Array, seconds: float) -> Answer:
    """The prices, budget and utilities of configs/restaurant_budget.yaml."""
    days, count = demand.shape
    problem = robx.Newsvendor(demand, price=_PRICES[:count], cost=_COSTS[:count], salvage=1, budget=850)
    members = [robx.Linear(), robx.Exponential(0.001), robx.Exponential(0.002)]
    return _solve(problem, robx.FiniteUtilities(members, normalize=[0, 1500]), _ball(days), "regret", seconds)


def items(demand: Array, seconds: float, radius: float | None = None) -> Answer:
    """One price and cost for all, and two CRRA utilities."""
    problem = robx.Newsvendor(demand, price=24, cost=10, budget=1100, wealth=3000)
    return _solve(problem, _CRRA, _ball(len(demand), radius=radius), "regret", seconds)


def one_variable(count: int, seconds: float) -> Answer:
    """`ce_regret` on seeded newsvendors and portfolios of two assets, with 3 to 12 scenarios."""
    closed, longest = 0, 0.0
    for seed in range(count):
        random = np.random.default_rng(seed)
        size = int(random.integers(3, 13))
        nominal, points = random.dirichlet(np.full(size, 5.0)), random.normal(size=(size, 2))
        if seed % 2:
            problem = robx.Portfolio(returns=[0.01, 0.04] + [0.03, 0.15] * points)
        else:
            problem = robx.Newsvendor(20 * np.exp(0.4 * points[:, 0]), price=random.uniform(1.5, 4), cost=1, wealth=100)
        sets = (
            robx.KL(nominal, 0.1),
            robx.Chi2(nominal, 0.2),
            robx.TotalVariation(nominal, 0.1),
            robx.Wasserstein(nominal, 0.2, points),
            robx.Box(0.5 * nominal, np.minimum(1.5 * nominal, 1)),
            robx.Polytope(points.T, points.T @ nominal + 0.1),
            robx.Simplex(size),
        )
        start = time.perf_counter()
        found = _solve(problem, _CRRA, sets[seed % len(sets)], "ce_regret", seconds)
        if found.status not in ("optimal", "bounded"):
            return found
        closed, longest = closed + (found.status == "optimal"), max(longest, time.perf_counter() - start)
    figures = {"optimal": f"{closed} of {count}", "longest, seconds": f"{longest:.2f}"}
    return Answer("optimal" if closed == count else "bounded", figures=figures)


def _portfolio(returns: Array, cap: float) -> robx.Portfolio:
    # The warm-up has too few assets for the cap.
    return robx.Portfolio(returns=returns, max_weight=max(cap, 2 / returns.shape[1]))


def _ball(days: int, kind: str = "KL", radius: float | None = None) -> object:
    size = {"radius": radius} if radius else {"confidence": parameters.KL_CONFIDENCE}
    return getattr(robx, kind)(np.full(days, 1 / days), **size)


def _solve(problem: object, utilities: object, distributions: object, method: str, seconds: float) -> Answer:
    """The value is the upper bound, so the relative gap is (upper − lower) / upper."""
    found = robx.solve(problem, utilities, distributions, method, time_limit=seconds)
    return Answer(found.status, [found.upper_bound], found.upper_bound - found.lower_bound, found.message)
