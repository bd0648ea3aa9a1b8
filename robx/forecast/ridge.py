"""Ridge regression that withstands outliers, and the completion of sales to demand before a fit."""

from __future__ import annotations

from typing import Any

import numpy as np

from robx._arrays import Array

_PENALTIES = (3.0, 10.0, 30.0, 100.0, 300.0)
"""For standardised columns, so each is the number of rows that the prior of no effect is worth."""
_HUBER = 1.5
"""In standard deviations: a larger error counts linearly."""
_REWEIGHTINGS = 2
_EM_STEPS = 50
"""A fixed number: where every row of some kind is sold out the likelihood has no maximum to converge to."""
_LEAST_DEVIATION = 1e-6
"""In the target's units: it keeps a perfect fit from dividing by 0."""


def huber_ridge(design: Array, target: Array, weights: Array) -> tuple[Any, Array]:
    """The fitted regressor, and each row's prediction with that row left out.

    It minimises Σ wᵢ·huber(yᵢ − b − xᵢ·β) + α‖β‖² by reweighted least squares, with α chosen by leave-one-out error.
    For the final weights, the error left out is exactly the residual over 1 − leverage.
    """
    from sklearn.linear_model import RidgeCV

    ridge, robust = RidgeCV(_PENALTIES).fit(design, target, sample_weight=weights), weights
    for _ in range(_REWEIGHTINGS):
        sizes = abs(target - ridge.predict(design))
        # 1.48 times the median absolute error estimates a normal standard deviation.
        limit = _HUBER * max(1.48 * float(np.median(sizes)), 0.5 * sizes.mean(), _LEAST_DEVIATION)
        robust = weights * limit / np.maximum(sizes, limit)
        ridge.fit(design, target, sample_weight=robust)
    full, solver = _normal_equations(design, robust, ridge.alpha_)
    leverage = (full * solver.T).sum(axis=1)
    return ridge, target - (target - ridge.predict(design)) / (1 - leverage)


def completed(design: Array, target: Array, censored: Array, weights: Array) -> Array:
    """The target, with each censored value replaced by its expectation given that it is at least that.

    A fit to the sales would flatten every effect that leads to a stock-out, and dropping those rows would too. This is
    the EM algorithm for a ridge regression with normal errors that are censored on the right (the Tobit model). Only
    the point forecast rests on that normality: the errors' distribution is Kaplan and Meier's.
    """
    if not censored.any():
        return target
    from scipy.special import erfcx

    full, solver = _normal_equations(design, weights, _PENALTIES[0])
    filled, variance = target.copy(), np.zeros(len(target))
    for _ in range(_EM_STEPS):
        mean = full @ (solver @ filled)
        deviation = max(np.sqrt(np.average((filled - mean) ** 2 + variance, weights=weights)), _LEAST_DEVIATION)
        limit = (target - mean)[censored] / deviation
        mills = np.sqrt(2 / np.pi) / erfcx(limit / np.sqrt(2))
        filled[censored] = mean[censored] + deviation * mills
        variance[censored] = deviation**2 * np.maximum(1 + limit * mills - mills**2, 0)
    return filled


def _normal_equations(design: Array, weights: Array, penalty: float) -> tuple[Array, Array]:
    """X with a free intercept, and (XᵀWX + αI)⁻¹XᵀW, which takes a target to its coefficients."""
    full = np.column_stack([np.ones(len(design)), design])
    weighted = full.T * weights
    return full, np.linalg.solve(weighted @ full + np.diag([0] + [penalty] * design.shape[1]), weighted)
