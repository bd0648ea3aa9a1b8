"""Each problem as cvxpy models.

Returns are in percent where that helps the solvers, and the portfolio's return is a variable of its own wherever it
appears in several rows, which keeps the matrices sparse.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from scipy.spatial.distance import cdist

from . import parameters
from .answer import Answer
from .data import Array

SOLVERS: dict[str, dict[str, Any]] = {
    "Clarabel": {"solver": cp.CLARABEL},
    "ECOS": {"solver": cp.ECOS, "max_iters": 500},
    "HiGHS simplex": {"solver": cp.HIGHS, "highs_options": {"solver": "simplex"}},
    "HiGHS interior": {"solver": cp.HIGHS, "highs_options": {"solver": "ipm", "run_crossover": "off"}},
    "SCS": {"solver": cp.SCS},
    # With the relative gap of robx.
    "HiGHS": {"solver": cp.HIGHS, "highs_options": {"mip_rel_gap": 1e-6}},
    "SCIP": {"solver": cp.SCIP, "scip_params": {"limits/gap": 1e-6}},
}


class _Solver:
    """Solves models, and remembers whether any was flagged as inaccurate."""

    def __init__(self, name: str) -> None:
        self.options, self.status = SOLVERS[name], cp.OPTIMAL

    def __call__(self, problem: cp.Problem) -> float:
        problem.solve(**self.options)
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise cp.SolverError(f"the solver ended with {problem.status}")
        if problem.status != cp.OPTIMAL:
            self.status = problem.status
        return float(problem.value)


def dominance(returns: Array, solver: str) -> Answer:
    """The LP of Dentcheva and Ruszczyński: a shortfall for each day below each of the benchmark's outcomes."""
    percent, days, solve = 100 * returns, len(returns), _Solver(solver)
    levels = percent.mean(axis=1)
    allowed = np.maximum(levels[:, None] - levels, 0).sum(axis=1)
    weights, earned = cp.Variable(returns.shape[1], nonneg=True), cp.Variable(days)
    below = cp.Variable((days, days), nonneg=True)
    constraints = [
        cp.sum(weights) == 1,
        earned == percent @ weights,
        below >= levels[:, None] - earned[None, :],
        cp.sum(below, axis=1) <= allowed,
    ]
    mean = solve(cp.Problem(cp.Maximize(percent.mean(axis=0) @ weights), constraints))
    return Answer(solve.status, [1 + mean / 100])


def kl(returns: Array, solver: str) -> Answer:
    """The dual of the worst case: the largest `level + price · (1 − radius − E exp((level − u) / price))`."""
    days, solve = len(returns), _Solver(solver)
    utility, constraints = _loss_averse(returns)
    level, price, tilt = cp.Variable(), cp.Variable(nonneg=True), cp.Variable(days)
    constraints.append(cp.ExpCone(level - utility, price * np.ones(days), tilt))
    objective = level + (1 - parameters.KL_RADIUS) * price - cp.sum(tilt) / days
    # At 2,000 days ECOS fails on the mean over days, and Clarabel on the sum.
    scale = days if solver == "ECOS" else 1
    value = solve(cp.Problem(cp.Maximize(scale * objective), constraints))
    return Answer(solve.status, [value / scale])


def wasserstein(returns: Array, solver: str) -> Answer:
    """The dual of the transport problem, with a row for each pair of days."""
    days, solve = len(returns), _Solver(solver)
    utility, constraints = _loss_averse(returns)
    price, reached = cp.Variable(nonneg=True), cp.Variable(days)
    constraints.append(reached[:, None] <= utility[None, :] + price * (100 * cdist(returns, returns)))
    objective = cp.sum(reached) / days - 100 * parameters.WASSERSTEIN_RADIUS * price
    value = solve(cp.Problem(cp.Maximize(objective), constraints))
    return Answer(solve.status, [value])


def _loss_averse(returns: Array) -> tuple[cp.Variable, list[cp.Constraint]]:
    """Each day's utility of a portfolio, and the constraints that define it."""
    (_, loss), _, (_, gain) = parameters.LOSS_AVERSE
    weights = cp.Variable(returns.shape[1], nonneg=True)
    earned, utility = cp.Variable(len(returns)), cp.Variable(len(returns))
    constraints = [cp.sum(weights) == 1, earned == (gain * returns) @ weights]
    return utility, [*constraints, utility <= earned, utility <= -loss / gain * earned]


def regret(returns: Array, solver: str, power_cones: bool = False) -> Answer:
    """A conic model for the best portfolio of each utility and period, then one for the least worst regret.

    Utilities keep their own units: on all days, Clarabel and ECOS both fail with them in percent.
    """
    solve, regrets, definitions = _Solver(solver), [], []
    weights = cp.Variable(returns.shape[1], nonneg=True)
    budget = cp.sum(weights) == 1
    for period in np.array_split(returns, parameters.PERIODS):
        wealth = cp.Variable(len(period))
        definitions.append(wealth == 1 + period @ weights)
        for aversion in parameters.RISK_AVERSIONS:
            expected = cp.sum(_crra(wealth, aversion, power_cones)) / len(period)
            best = solve(cp.Problem(cp.Maximize(expected), [budget, definitions[-1]]))
            regrets.append(best - expected)
    worst = solve(cp.Problem(cp.Minimize(cp.max(cp.hstack(regrets))), [budget, *definitions]))
    return Answer(solve.status, [worst])


def _crra(wealth: cp.Expression, aversion: float, power_cones: bool) -> cp.Expression:
    if aversion == 1:
        return cp.log(wealth)
    return (cp.power(wealth, 1 - aversion, approx=not power_cones) - 1) / (1 - aversion)


def cvar(returns: Array, solver: str, max_assets: int) -> Answer:
    """The LP of Rockafellar and Uryasev, with a binary variable for each asset that may be held."""
    (days, assets), solve = returns.shape, _Solver(solver)
    weights, held = cp.Variable(assets, nonneg=True), cp.Variable(assets, boolean=True)
    level, excess = cp.Variable(), cp.Variable(days, nonneg=True)
    constraints = [cp.sum(weights) == 1, weights <= held, cp.sum(held) <= max_assets]
    constraints.append(excess >= -(100 * returns) @ weights - level)
    loss = solve(cp.Problem(cp.Minimize(level + cp.sum(excess) / (days * (1 - parameters.CVAR_LEVEL))), constraints))
    return Answer(solve.status, [loss / 100])


def figure_1(ratios: Array, solver: str) -> Answer:
    """New models at each price."""
    solve, values = _Solver(solver), []
    for ratio in ratios:
        mean, expected, constraints = _newsvendor(ratio)
        best = np.array([solve(cp.Problem(cp.Maximize(model), constraints)) for model in expected])
        values += [solve(problem) for problem in _methods(mean, expected, best, constraints)]
    return Answer(solve.status, values)


def figure_1_compiled(ratios: Array, solver: str) -> Answer:
    """Models that are compiled once, with the price as a parameter."""
    solve, values = _Solver(solver), []
    price, best = cp.Parameter(nonneg=True), cp.Parameter(4)
    mean, expected, constraints = _newsvendor(price)
    rivals = [cp.Problem(cp.Maximize(model), constraints) for model in expected]
    methods = _methods(mean, expected, best, constraints)
    for ratio in ratios:
        price.value = ratio
        best.value = np.array([solve(problem) for problem in rivals])
        values += [solve(problem) for problem in methods]
    return Answer(solve.status, values)


def _newsvendor(price: Any) -> tuple[cp.Expression, list[cp.Expression], list[cp.Constraint]]:
    """Figure 1's nominal mean profit, the expected utility of each of its four models, and its constraints."""
    demand, distributions = np.array([5, 10]), np.array([[0.1, 0.9], [0.7, 0.3]])
    order = cp.Variable(nonneg=True)
    profit = price * cp.minimum(order, demand) - order
    utilities = [3 * cp.power(profit, 1 / 3), -2 * cp.exp(1 - profit / 10)]
    return distributions[0] @ profit, [p @ u for u in utilities for p in distributions], [order <= demand.max()]


def _methods(
    mean: cp.Expression, expected: list[cp.Expression], best: Any, constraints: list[cp.Constraint]
) -> list[cp.Problem]:
    """`risk_neutral`, `robust` and `regret`."""
    models = cp.hstack(expected)
    objectives = [cp.Maximize(mean), cp.Maximize(cp.min(models)), cp.Minimize(cp.max(best - models))]
    return [cp.Problem(objective, constraints) for objective in objectives]
