"""A small cvxpy model whose outcomes are not affine: the best worst period's mean, less a cost of market impact."""

from __future__ import annotations

import cvxpy as cp
import numpy as np

import robx

from .answer import Answer
from .data import Array

_PERIODS = 4


def impact(returns: Array) -> Answer:
    problem = robx.CvxpyProblem(*_model(returns))
    found = robx.solve(problem, None, robx.periods(len(returns), _PERIODS), "robust")
    return Answer(found.status, [found.value], found.upper_bound - found.lower_bound, found.message)


def plain(returns: Array) -> Answer:
    _, outcomes, constraints = _model(returns)
    periods = np.repeat(np.eye(_PERIODS), len(returns) // _PERIODS, axis=1)
    problem = cp.Problem(cp.Maximize(cp.min(periods / periods.sum(axis=1, keepdims=True) @ outcomes)), constraints)
    problem.solve(solver=cp.CLARABEL)
    return Answer(problem.status, [float(problem.value)])


def _model(returns: Array) -> tuple[cp.Variable, cp.Expression, list[cp.Constraint]]:
    weights = cp.Variable(returns.shape[1], nonneg=True)
    return weights, 100 * returns @ weights - cp.sum(cp.power(weights, 1.5)), [cp.sum(weights) == 1]
