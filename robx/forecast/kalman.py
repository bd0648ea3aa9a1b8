"""A regression whose coefficients drift: the dynamic linear model (West and Harrison, 1997), by Kalman's filter."""

from __future__ import annotations

import numpy as np

from robx._arrays import Array
from robx.forecast.lags import moving_mean

_HUBER = 1.5
"""In mean absolute errors: a closed day or a bulk order moves the coefficients no further than an error this large."""
_NOISE_RATE = 0.02
"""The latest row's least share in the mean absolute error."""
_LEAST_NOISE = 1e-9
"""In the target's units: it keeps a perfect fit from dividing by 0."""
_SCORE_HALF_LIFE, _TEMPERING = 120, 0.2
"""In rows, and a power of the likelihood: below 1, so that a run of luck does not leave one filter all the weight."""
_MEAN_SIZE = np.sqrt(2 / np.pi)
"""E|z| for a standard normal z."""


def filtered(design: Array, target: Array, censored: Array, priors: Array, drifts: Array) -> Array:
    """The coefficients after each row, from it and the rows before. The first column of `design` is the constant.

        yₜ = xₜ·βₜ + εₜ,   βₜ = βₜ₋₁ + ωₜ,   εₜ ~ N(0, σ²),   ωₜ ~ N(0, σ² diag(drift)),   β₀ ~ N(0, σ² diag(prior))

    With no drift this is ridge regression with the penalties 1 / prior. Each row of `priors` and `drifts` is a filter.

    1. Predict the row. If it is censored, its error is the expected one given that y is at least the target (Tobit).
    2. Weigh down an error beyond Huber's limit, and make Kalman's update.
    3. Average the filters by the recent likelihood of their errors, taken as Laplace.
    """
    from scipy.special import erfcx

    count, width = priors.shape
    mean, covariance, noise = np.zeros((count, width)), priors[:, None] * np.eye(width), np.full(count, _LEAST_NOISE)
    variances = covariance.reshape(count, -1)[:, :: width + 1]
    mean[:, 0] = target[0]
    means, errors = np.empty((len(target), count, width)), np.empty((len(target), count))
    for row, x in enumerate(design):
        shared = covariance @ x
        variance = shared @ x + 1
        spread = np.sqrt(variance)
        error, information = (target[row] - mean @ x) / spread, 1.0
        size = abs(error)
        if censored[row]:
            limit = error * _MEAN_SIZE / noise
            mills = _MEAN_SIZE / erfcx(limit / np.sqrt(2))
            error, information = mills * noise / _MEAN_SIZE, np.clip(mills * (mills - limit), 0, 1)
            size = np.hypot(error, noise * np.sqrt(1 - information))
        noise += (size + _LEAST_NOISE - noise) * max(_NOISE_RATE, 1 / (row + 1))
        weight = 1 / (variance * np.maximum(size / (_HUBER * noise), 1))
        mean += shared * (weight * error * spread)[:, None]
        covariance -= np.einsum("fi,fj->fij", shared * (weight * information)[:, None], shared)
        variances += drifts
        means[row], errors[row] = mean, size * spread
    scores = moving_mean(errors, _SCORE_HALF_LIFE) + _LEAST_NOISE
    rows = np.cumsum(0.5 ** (np.arange(len(target)) / _SCORE_HALF_LIFE))[:, None]
    weights = (scores.min(axis=1, keepdims=True) / scores) ** (_TEMPERING * rows)
    return np.asarray(np.einsum("tf,tfi->ti", weights / weights.sum(axis=1, keepdims=True), means))
