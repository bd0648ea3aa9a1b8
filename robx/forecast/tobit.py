"""The completion of sales to demand before a fit."""

from __future__ import annotations

import numpy as np

from robx._arrays import Array

_PENALTY = 3.0
"""For standardised columns, so it is the number of rows that the prior of no effect is worth."""
_EM_STEPS = 50
"""A fixed number: where every row of some kind is sold out the likelihood has no maximum to converge to."""
_LEAST_DEVIATION = 1e-6
"""In the target's units: it keeps a perfect fit from dividing by 0."""


def completed(design: Array, target: Array, censored: Array, weights: Array) -> Array:
    """The target, with each censored value replaced by its expectation given that it is at least that.

    A fit to the sales would flatten every effect that leads to a stock-out, and dropping those rows would too. This is
    the EM algorithm for a ridge regression with normal errors that are censored on the right (the Tobit model). Only
    the point forecast rests on that normality: the errors' distribution is Kaplan and Meier's.
    """
    if not censored.any():
        return target
    from scipy.special import erfcx

    full = np.column_stack([np.ones(len(design)), design])
    # (XᵀWX + αI)⁻¹XᵀW takes a target to its coefficients. The intercept is free.
    weighted = full.T * weights
    solver = np.linalg.solve(weighted @ full + np.diag([0] + [_PENALTY] * design.shape[1]), weighted)
    filled, variance = target.copy(), np.zeros(len(target))
    for _ in range(_EM_STEPS):
        mean = full @ (solver @ filled)
        deviation = max(np.sqrt(np.average((filled - mean) ** 2 + variance, weights=weights)), _LEAST_DEVIATION)
        limit = (target - mean)[censored] / deviation
        mills = np.sqrt(2 / np.pi) / erfcx(limit / np.sqrt(2))
        filled[censored] = mean[censored] + deviation * mills
        variance[censored] = deviation**2 * np.maximum(1 + limit * mills - mills**2, 0)
    return filled
